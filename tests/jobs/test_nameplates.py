import pytest

from rotortrim.jobs.nameplates import loss_of
from rotortrim.models.physics import nameplate
from rotortrim.schemas.loss import LossCurve
from rotortrim.schemas.settings.turbine import Nameplate

PLATE = Nameplate(126, 5000, 12.1, 90)


@pytest.fixture
def derived(monkeypatch, tmp_path):
    """The mean winds for which the physics was asked."""
    winds = []

    def derive(plate, blades, wind):
        winds.append(wind)
        return LossCurve(pitch_error_deg=(1.0,), annual_energy_loss_pct=(wind / 3,))

    monkeypatch.setattr(nameplate, "nameplate_loss", derive)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return winds


def in_a_new_process(wind):
    return loss_of.__wrapped__(PLATE, 3, wind).annual_energy_loss_pct


def test_each_is_derived_once_and_again_if_its_file_is_damaged(derived, tmp_path):
    assert [in_a_new_process(wind) for wind in (7.0, 8.0, 7.0)] == [(7 / 3,), (8 / 3,), (7 / 3,)]
    for path in tmp_path.glob("rotortrim/nameplates/*"):
        path.write_bytes(path.read_bytes().replace(b"2.3", b"9.3"))
    assert (in_a_new_process(7.0), derived) == ((7 / 3,), [7.0, 8.0, 7.0])


def test_a_cache_that_cannot_be_written_is_done_without(derived, tmp_path):
    (tmp_path / "rotortrim").write_text("")
    assert in_a_new_process(7.0) == (7 / 3,)

import pytest

from rotortrim.recordings.manifest import read_manifest
from rotortrim.schemas.errors import InputError


def masses(folder, mass, wind):
    (folder / "a.csv").touch()
    path = folder / "manifest.csv"
    path.write_text(f"file;mass1_kg_m;mass2_kg_m;mass3_kg_m;wind_m_s\na.csv;{mass};0;0;{wind}\n")
    return read_manifest(path, 3)[0].mass_kg_m


@pytest.mark.parametrize(
    ("mass", "wind"), [("3.000", "7,2"), ("3.000", "7"), ("3,000", "7.2"), ("3,000", "7")]
)
def test_a_mass_that_may_have_grouped_thousands_is_refused(tmp_path, mass, wind):
    with pytest.raises(InputError, match=r"line 2: mass1_kg_m .* ambiguous"):
        masses(tmp_path, mass, wind)


@pytest.mark.parametrize(("mass", "wind"), [("500.250", "7.2"), ("500,250", "7,2")])
def test_another_number_shows_which_mark_is_the_decimal_one(tmp_path, mass, wind):
    assert masses(tmp_path, mass, wind) == (500.25, 0, 0)

import re
from pathlib import Path

import msgspec
import pytest

from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import Settings, load_settings

ROOT = Path(__file__).resolve().parents[2]


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "fleet.toml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path / "fleet.toml")


def test_by_default_nothing_is_commanded_and_nothing_listens_outside():
    settings = load_settings(None)
    assert (settings.mode, settings.metrics.host) == ("monitor", "127.0.0.1")


def test_a_turbine_inherits_from_its_type_and_then_from_all(tmp_path):
    settings = load(
        tmp_path,
        """
        turbine = {min_power_kw = 20, azimuth_zero_deg = 90}
        types.V90 = {signature = "v90.json", azimuth_zero_deg = 180}
        turbines.WT01 = {type = "V90", blade_order = "trailing"}
        turbines.WT02 = {type = "V90", azimuth_zero_deg = 0}
        kafka.ca_file = "ca.pem"
        """,
    )
    one, two, other = map(settings.for_turbine, ("WT01", "WT02", "WT99"))
    assert (one.min_power_kw, one.azimuth_zero_deg, one.blade_order) == (20, 180, "trailing")
    assert (two.azimuth_zero_deg, two.signature) == (0, str(tmp_path / "v90.json"))
    assert (other.azimuth_zero_deg, other.signature) == (90, None)
    assert settings.kafka.ca_file == str(tmp_path / "ca.pem")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_is_read(tmp_path, encoding):
    assert load(tmp_path, '# 0.5°\r\nmode = "auto"\r\n', encoding).mode == "auto"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[trim]\nmax_ofset_deg = 1",
            "unknown setting trim.max_ofset_deg. Did you mean max_offset_deg",
        ),
        ('mode = "automatic"', "mode: .*'automatic'.*'supervised'"),
        ("[trim]\nmax_offset_deg = -1", "trim.max_offset_deg"),
        ("[trim]\nmax_offset_deg = nan", "trim.max_offset_deg"),
        ('[turbines.WT07]\nblades = "three"', "turbines.WT07.blades"),
        ("[turbines.WT07]\nblade = 3", "unknown setting turbines.WT07.blade"),
        ('[turbines.WT07]\ntype = "V80"', r"no \[types.V80\]"),
        ('[turbine]\ninverted = ["flap1"]', "'flap1', which is not a channel"),
        ("turbines = 3", "turbines must hold one table for each name"),
        ("kafka = 3", "kafka"),
        ("version = 2", "version"),
        ("mode = auto", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_setting_is_an_error_that_names_it(tmp_path, text, message):
    with pytest.raises(InputError, match=f"fleet.toml: .*{message}"):
        load(tmp_path, text)


def test_a_missing_file_is_an_error_that_names_it(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.toml: cannot be read"):
        load_settings(tmp_path / "nowhere.toml")


def test_every_setting_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    tables = [field.type for field in msgspec.structs.fields(Settings)]
    names = [
        name for table in (Settings, *tables) for name in getattr(table, "__struct_fields__", ())
    ]
    assert [name for name in names if not re.search(rf"\b{name}\b", manual)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["ÅÄÖ", "Peñas ½", "Ærø €", "°"])
def test_a_name_is_read_as_it_was_typed(name, encoding, tmp_path):
    (path := tmp_path / "site.toml").write_bytes(f'[site]\r\nname = "{name}"'.encode(encoding))
    assert load_settings(path).site.name == name

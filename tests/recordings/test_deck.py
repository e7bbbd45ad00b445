import re

import pytest
from msgspec.structs import replace

from benchmarks.physics_cases import EXAMPLE
from rotortrim.models.physics.blade import mesh_blade
from rotortrim.recordings.decks.description import read_model
from rotortrim.schemas.errors import InputError
from tests.records.deck import write_deck

MAIN, POLAR = "main.fst", "Airfoils/plain.dat"
ELASTO, TOWER, AERO, SERVO, BLADE, SHAPE = (
    f"{part}.dat" for part in ("elasto", "tower", "aero", "servo", "blade", "shape")
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return read_model(write_deck(tmp_path_factory.mktemp("deck")) / MAIN)


@pytest.fixture
def deck(tmp_path):
    return write_deck(tmp_path)


def edit(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def set_field(path, name, value):
    edit(path, rf"^\s*\S+(\s+(! )?{re.escape(name)}\s)", lambda match: f"{value}{match[1]}")


def test_our_own_deck_gives_what_was_written(original):
    rotor, control = original.rotor, original.control
    assert (rotor.radius_m, rotor.cone_deg, rotor.tilt_deg) == (45, 2, 5)
    assert (control.rated_power_kw, control.rated_speed_rpm) == pytest.approx((2000, 16))
    assert mesh_blade(original).mass.sum() == pytest.approx(1.1 * 22 * (225 + 80), rel=0.01)


def test_deck_gives_the_published_turbine(shared):
    """Jonkman and others (2009), tables 1-1 and 2-2."""
    original = read_model(shared / "turbines" / "nrel5mw" / "NREL-5MW.fst")
    rotor, control, blade = original.rotor, original.control, mesh_blade(original)
    assert (rotor.radius_m, rotor.cone_deg, rotor.tilt_deg) == (63, 2.5, 5)
    assert (control.rated_power_kw, control.efficiency) == pytest.approx((5000, 0.944))
    assert control.rated_speed_rpm == pytest.approx(12.1, abs=0.001)
    assert blade.mass.sum() == pytest.approx(17_740, rel=0.01)
    assert blade.root_moment_kg_m == pytest.approx(363_231, rel=0.01)
    assert original.notes == ()


@pytest.mark.parametrize(
    ("newline", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "cp1252"), ("\r\n", "utf-16")]
)
def test_line_endings_and_encodings_change_nothing(deck, original, newline, encoding):
    for file in (path for path in deck.rglob("*") if path.is_file()):
        file.write_bytes((file.read_text() + "\n°").replace("\n", newline).encode(encoding))
    assert read_model(deck / MAIN) == original


def test_paths_from_windows_are_followed_into_other_folders(deck, original):
    (deck / "Base Files").mkdir()
    for name in (ELASTO, TOWER, BLADE):
        (deck / name).rename(deck / "Base Files" / name)
    set_field(deck / MAIN, "EDFile", f'"base files\\{ELASTO.upper()}"')
    edit(deck / AERO, "Airfoils/", r".\\airfoils\\")
    assert read_model(deck / MAIN) == original


def test_fields_of_other_versions_are_understood(deck, original):
    edit(deck / BLADE, r" PitchAxis| 0\.25", "")
    edit(deck / ELASTO, r"BldFile\((\d)\)", r"BldFile\1")
    edit(deck / MAIN, r"^(.*CompElast.*)", r"1 NRotors - new\nF F MirrorRotor - new\n\1")
    edit(deck / POLAR, r"^!\s+\(deg\).*\n", "")
    set_field(deck / AERO, "AirDens", '"default"')
    set_field(deck / ELASTO, "NacMass", "0.7D+05")
    assert read_model(deck / MAIN) == original


def test_files_that_are_not_needed_may_be_absent(deck, original):
    (deck / "wind.dat").unlink()
    assert read_model(deck / MAIN) == original


@pytest.mark.parametrize("name", ["DISCON.IN", SERVO])
def test_a_missing_controller_is_assumed_and_said_so(deck, name):
    (deck / name).unlink()
    model = read_model(deck / MAIN)
    assert model.control.rated_speed_rpm == pytest.approx(16)
    assert "No rated power" in model.notes[0]


def test_the_simple_torque_law_is_referred_to_the_rotor(deck):
    fields = {"VSContrl": 1, "VS_RtGnSp": 1173.7, "VS_RtTq": 43093.55, "VS_Rgn2K": 0.0255764}
    for name, value in (fields | {"GenEff": 94.4}).items():
        set_field(deck / SERVO, name, value)
    set_field(deck / ELASTO, "GBRatio", 97)
    control = read_model(deck / MAIN).control
    assert (control.rated_speed_rpm, control.rated_power_kw) == pytest.approx(
        (12.1, 5000), rel=1e-4
    )
    assert control.torque_constant_nm_s2 == pytest.approx(2.332287 * 97**3, rel=1e-4)


@pytest.mark.parametrize(
    ("missing", "parent", "field"),
    [
        (ELASTO, MAIN, "EDFile"),
        (AERO, MAIN, "AeroFile"),
        (TOWER, ELASTO, "TwrFile"),
        (BLADE, ELASTO, "BldFile"),
        (SHAPE, AERO, "ADBlFile"),
        (POLAR, AERO, "AFNames"),
    ],
)
def test_a_missing_file_is_named_with_the_field_that_wants_it(deck, missing, parent, field):
    (deck / missing).unlink()
    with pytest.raises(InputError, match=f"{parent}: {field}.*{missing}"):
        read_model(deck / MAIN)


@pytest.mark.parametrize(
    ("file", "field", "value"),
    [
        (ELASTO, "TipRad", -63),
        (ELASTO, "HubRad", 70),
        (ELASTO, "NumBl", 2.5),
        (ELASTO, "NacMass", "NaN"),
        (ELASTO, "TowerHt", 40),
        (ELASTO, "GBRatio", 0),
        (ELASTO, "GBRatio", 1),
        (ELASTO, "ShftTilt", "five"),
        (AERO, "AirDens", 0),
        (SERVO, "GenEff", 940),
        (TOWER, "NTwInpSt", 14),
        (TOWER, "NTwInpSt", 2),
        (TOWER, "AdjFASt", -1),
        (POLAR, "NumAlf", 900),
        ("DISCON.IN", "VS_RtPwr", -5e6),
    ],
)
def test_an_impossible_value_is_named_with_its_file(deck, file, field, value):
    set_field(deck / file, field, value)
    with pytest.raises(InputError, match=f"{file}: .*{field}"):
        read_model(deck / MAIN)


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        (SHAPE, " 3.3", " -3.3", "BlChord on line 6"),
        (SHAPE, "^10 ", "90 ", "BlSpn"),
        (SHAPE, "0.6 1", "0.6 9", "BlAFID"),
        (TOWER, "9e10 9e10", "0 9e10", "TwFAStif"),
        (BLADE, " 150 ", " heavy ", "BMassDen"),
    ],
)
def test_an_impossible_cell_is_named_with_its_column(deck, file, old, new, named):
    edit(deck / file, old, new)
    with pytest.raises(InputError, match=f"{file}: {named}"):
        read_model(deck / MAIN)


def test_a_description_changes_only_what_it_gives_of_its_deck(deck, original):
    (deck / "site.toml").write_text(f'deck = "{MAIN}"\n[control]\nrated_power_kw = 1800\n')
    expected = replace(original, control=replace(original.control, rated_power_kw=1800))
    assert read_model(deck / "site.toml") == expected


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("radius_m = 41.45", "radius_m = -41.45", r"rotor\.radius_m"),
        ("overhang_m", "overhang", "Did you mean overhang_m"),
        ("[1.9, 1.9,", "[1.9,", "`chord_m` has 7 values"),
        ("[airfoils.round]", "[airfoils.circle]", r"add \[airfoils\.round\]"),
        ("height_m = 98.3", "height_m = 30", r"tower\.height_m"),
        ("wall_m = [0.036,", "wall_m = [36,", "wall_m"),
        ("mass_kg = 58_000", "mass_kg = nan", r"nacelle\.mass_kg"),
        ("drag = [0.5, 0.5]", "drag = [0.5]", "drag"),
    ],
)
def test_a_wrong_description_is_refused_by_key(tmp_path, old, new, named):
    (tmp_path / "mine.toml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"mine\.toml: .*{named}"):
        read_model(tmp_path / "mine.toml")

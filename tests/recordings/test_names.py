import pytest

from rotortrim.recordings.columns.names import recognise
from rotortrim.recordings.columns.units import factor
from rotortrim.recordings.table import Column
from rotortrim.schemas.settings.recording import ROLES


@pytest.mark.parametrize("role", ROLES)
def test_a_channels_own_name_is_recognised_in_its_own_unit(role):
    match = recognise(Column(role))
    assert (match.role, factor(role, match.unit)) == (role, 1)


@pytest.mark.parametrize(
    ("name", "role", "to_own_unit"),
    [
        ("RotSpeed_[rpm]", "rotor_speed_rpm", 1),
        ("Rotor speed (rad/s)", "rotor_speed_rpm", 9.5493),
        ("Rotordrehzahl [1/min]", "rotor_speed_rpm", 1),
        ("Generator RPM", "generator_speed_rpm", 1),
        ("Rotor azimuth angle in rad", "azimuth_deg", 57.296),
        ("Active Power, MW", "power_kw", 1000),
        ("Blade B flapwise moment [MN·m]", "flap2_knm", 1000),
        ("edgewise_3_Nm", "edge3_knm", 0.001),
        ("RootMOoP2 (kN-m)", "out_of_plane2_knm", 1),
        ("Nacelle side-to-side acceleration [mg]", "accel_ss_m_s2", 0.0098067),
        ("ACCEL_FA_LEFT_G", "accel_fa_left_m_s2", 9.8067),
        ("NcIMUTAxs (m/s^2)", "accel_fa_m_s2", 1),
        ("B2RootMyr (N-m)", "flap2_knm", 0.001),
        ("NcIMUTAgys (m/s^2)", "accel_ss_m_s2", 1),
        ("WT07/WROT1.RotSpd.mag.f [rpm]", "rotor_speed_rpm", 1),
        ("WGEN.RotSpd (rad/s)", "generator_speed_rpm", 9.5493),
        ("WROT.PtAngValBl3 (deg)", "pitch3_deg", 1),
        ("Blade angle (pitch position) B (°)", "pitch2_deg", 1),
        ("wtc_MainSRpm_mean", "rotor_speed_rpm", 1),
        ("time_ms", "time_s", 0.001),
        ("wind_speed_m_s", "wind_speed_m_s", 1),
    ],
)
def test_usual_names_and_units_are_recognised(name, role, to_own_unit):
    match = recognise(Column(name))
    assert (match.role, factor(role, match.unit)) == (role, pytest.approx(to_own_unit, rel=1e-4))


@pytest.mark.parametrize(
    "name",
    [
        "PtfmPitch",
        "Blade 1 pitch rate",
        "Demanded generator speed",
        "Nacelle yaw angle",
        "Gearbox.Speed",
        "Yaw/Power",
        "Wind direction",
        "Reactive power",
        "RootMzb1",
        "Spn1MLyb1",
        "Rotor speed std",
        "TipDxb1",
    ],
)
def test_names_that_only_look_alike_are_not(name):
    assert recognise(Column(name)) is None


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        *((f"{mark}NcIMUTAxs", -1) for mark in "-_mM"),
        ("MRootMyb1", -1),
        ("Mflap1", 1),
        ("Myb1", 1),
        ("_time", 1),
        ("NacYaw", -1),  # OpenFAST counts it anticlockwise.
        ("Nacelle position", 1),
    ],
)
def test_a_name_can_give_the_sign(name, sign):
    assert recognise(Column(name)).sign == sign

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.physics_records import recorded_turbine, steady_gains
from rotortrim.models.physics.bem import element_forces, rotor_loads
from rotortrim.models.physics.control import RPM


def with_inflow(blade, inflow):
    return blade._replace(rotor=replace(blade.rotor, inflow=inflow))


def test_balanced_rotor_matches_an_independent_code(five_mw):
    """welib 3.5.0's SteadyBEM gives 1.922 MW and 388 kN."""
    loads = rotor_loads(five_mw.blade, 8, 9.16 * RPM, np.zeros(3), 1.225)
    assert loads.power == pytest.approx(1.922e6, rel=0.02)
    assert loads.thrust == pytest.approx(388e3, rel=0.02)


@pytest.mark.parametrize(("ratio", "pitch_deg"), [(8, 1), (7, 3), (5, 10), (4, 16)])
def test_coefficients_match_the_table_of_nrel(shared, five_mw, ratio, pitch_deg):
    from weio.rosco_performance_file import ROSCOPerformanceFile

    table = ROSCOPerformanceFile(str(shared / "turbines/nrel5mw/Cp_Ct_Cq.NREL5MW.txt"))
    cell = list(table["TSR"]).index(ratio), list(table["pitch"]).index(pitch_deg)
    loads = rotor_loads(five_mw.blade, 1, ratio / 63, np.radians([pitch_deg] * 3), 1.225)
    pressure = 0.5 * 1.225 * np.pi * 63**2
    assert loads.power / pressure == pytest.approx(table["CP"][cell], rel=0.05)
    assert loads.thrust / pressure == pytest.approx(table["CT"][cell], rel=0.05)


def test_both_inflows_agree_on_a_balanced_rotor(generic):
    individual, shared = (
        rotor_loads(with_inflow(generic.blade, inflow), 8, 1.6, np.full(3, 0.02), 1.225)
        for inflow in ("individual", "shared")
    )
    assert shared.blade_thrust == pytest.approx(individual.blade_thrust)


def test_feathering_one_blade_loads_the_others_only_through_a_shared_inflow(generic):
    pitches = np.radians([[0, 0, 0], [4, 0, 0]])
    aligned, faulty = rotor_loads(generic.blade, 8, 1.6, pitches, 1.225).blade_thrust
    assert faulty[0] < aligned[0]
    assert faulty[1:] == pytest.approx(aligned[1:])
    aligned, faulty = rotor_loads(with_inflow(generic.blade, "shared"), 8, 1.6, pitches, 1.225)[0]
    assert (faulty[1:] > 1.02 * aligned[1:]).all()


def test_shared_inflow_loses_power_either_way_from_the_best_pitch(generic):
    """The trend of Mazzeo and others (2022): loss grows with the offset, on both sides."""
    pitches = np.radians([[offset, 0, 0] for offset in (-6, -3, 0, 3, 6)])
    power = rotor_loads(with_inflow(generic.blade, "shared"), 8, 1.6, pitches, 1.225).power
    assert power[0] < power[1] < power[2] > power[3] > power[4]


def test_the_default_inflow_is_the_one_nearer_to_the_recordings(shared, five_mw):
    def error(turbine):
        recorded, modelled, _ = steady_gains(shared, turbine, 8, "pitch1")["flap_mean"]
        return abs(modelled / recorded - 1)

    assert five_mw.model.rotor.inflow == "individual"
    assert error(five_mw) < 0.05 < error(recorded_turbine(shared, "shared"))


@pytest.mark.parametrize("inflow", ["individual", "shared"])
def test_every_state_has_finite_loads_and_none_beats_betz(generic, inflow):
    rng = np.random.default_rng(0)
    wind, speed = rng.uniform(0.5, 50, 400), rng.uniform(0.01, 4, 400)
    pitch = np.radians(rng.uniform(-20, 95, (400, 1)) + rng.uniform(-10, 10, (400, 3)))
    loads = rotor_loads(with_inflow(generic.blade, inflow), wind, speed, pitch, 1.225)
    assert np.isfinite(loads.blade_root_moment).all()
    assert (loads.power < 16 / 27 * 0.5 * 1.225 * np.pi * 41.45**2 * wind**3).all()


def test_a_blade_of_pure_drag_is_pushed_along_the_air(generic):
    blade = generic.blade._replace(polars=np.full_like(generic.blade.polars, 1e-6j))
    force = element_forces(blade, np.array(3.0), np.array(4.0), np.zeros(1), 2.0)[0]
    assert force == pytest.approx(1e-6 * blade.chord * blade.width * 5 * (3 - 4j), rel=1e-3)

import numpy as np
import pytest

from rotortrim.models.asymmetry import asymmetry
from rotortrim.models.trimming.design import Design
from rotortrim.models.trimming.evidence import Evidence
from rotortrim.models.trimming.identify import Knowledge, identify
from rotortrim.models.trimming.priors import from_physics
from rotortrim.models.trimming.readings import Readings
from rotortrim.schemas.features import OperatingPoint

ERROR = complex(asymmetry((1.0, 0.2, -0.6)))
TRIMS = [(0.0, 0.0, 0.0), (-1.0, 0.5, 0.5), (0.5, -1.0, 0.5)]
RATED = OperatingPoint(rotor_speed_rpm=12.0, pitch_deg=15.0)


def measure(evidence, trim, blocks, noise, random, gain=2 - 1j, operating=RATED, name="yaw_moment"):
    for _ in range(blocks):
        z = gain * (ERROR + asymmetry(trim) + noise * complex(*random.normal(size=2)) / 2**0.5)
        evidence.add(trim, {name: (z.real, z.imag)}, operating, 30.0)


def found(evidence):
    return identify(evidence, Readings.of(evidence), Knowledge()).posterior.error


def test_the_stated_uncertainty_holds_and_is_not_idle():
    random, scores = np.random.default_rng(0), []
    for _ in range(100):
        evidence = Evidence()
        for trim in TRIMS:
            measure(evidence, trim, 10, 0.5, random)
        error = found(evidence)
        scores.append(abs(error.mean - ERROR) / error.sd)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.05


def test_a_noisy_step_counts_for_little():
    random, evidence = np.random.default_rng(1), Evidence()
    measure(evidence, TRIMS[0], 40, 0.05, random)
    measure(evidence, TRIMS[1], 40, 0.05, random)
    measure(evidence, TRIMS[2], 40, 8.0, random)
    assert abs(found(evidence).mean - ERROR) < 0.08


def test_nothing_is_sized_from_one_trim_or_from_a_probe_lost_in_noise():
    random, evidence = np.random.default_rng(2), Evidence()
    measure(evidence, TRIMS[0], 20, 1.0, random)
    assert identify(evidence, Readings.of(evidence), Knowledge()) is None
    measure(evidence, (0.1, 0.0, 0.0), 20, 1.0, random)
    assert identify(evidence, Readings.of(evidence), Knowledge()) is None


def test_sway_that_turns_over_at_an_undeclared_resonance_is_not_averaged_away():
    random, evidence = np.random.default_rng(3), Evidence()
    slow = OperatingPoint(rotor_speed_rpm=8.0, pitch_deg=15.0)
    for trim in TRIMS:
        measure(evidence, trim, 8, 0.1, random, gain=-0.3, operating=slow, name="accel_fa")
        measure(evidence, trim, 12, 0.1, random, gain=1.0, name="accel_fa")
    assert abs(found(evidence).mean - ERROR) < 0.15


def test_the_models_derivatives_match_finite_differences():
    random, evidence = np.random.default_rng(4), Evidence()
    for speed, trim in zip((8.0, 10.0, 12.0), TRIMS, strict=True):
        for _ in range(6):
            observed = {name: tuple(random.normal(size=2)) for name in ("flap_mean", "accel_fa")}
            evidence.add(trim, observed, OperatingPoint(rotor_speed_rpm=speed, pitch_deg=0.0), 30.0)
    points = [cell.point for cell in evidence.cells]
    design = Design(
        evidence, [from_physics(name, points) for name in evidence.names], points[0], 0.1
    )
    at, nudge = 0.3 * random.normal(size=design.size), 1e-6 * random.normal(size=design.size)
    change = (design.residuals(at - nudge) - design.residuals(at + nudge)) / 2
    assert design.jacobian(at) @ nudge == pytest.approx(change, rel=1e-5)

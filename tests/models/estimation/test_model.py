"""The estimator's mathematics, on the evidence of a simulated turbine with installed sensors."""

from functools import cache

import numpy as np
import pytest

from benchmarks.fleets import changing_weather, fleet_with, simulated_blocks
from rotortrim.models.estimation.data import Readings
from rotortrim.models.estimation.explanations import Explanations, Hypothesis
from rotortrim.models.estimation.gains import Knowledge
from rotortrim.models.estimation.linearised import Linearised
from rotortrim.models.estimation.model import Model
from rotortrim.models.estimation.priors import GAUGE_FAULT_COST, INSTALLATION_COSTS
from rotortrim.models.estimation.wiring import wirings_of
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.simulator.faults import PitchError, SensorGain
from rotortrim.streams.detect.stage import DetectStage


@cache
def watched():
    faults = [PitchError((1, 0, 0)), SensorGain("edge2_knm", 1.1)]
    blocks = simulated_blocks(faults, changing_weather(3, 3), seconds_each=200)
    states = {}
    DetectStage(fleet_with(None)).step(states, blocks)
    monitor = states["WT"].monitor
    known = Knowledge(states["WT"].available, TurbineSettings(), None, monitor.size)
    cells = monitor.evidence.averages().renamed(monitor.evidence.names, known.design.names)
    return Model(known, monitor.evidence, cells, monitor.trim, monitor.noise.leak_sd), monitor


def differences(value, at):
    """The slopes of a function of the parameters, by parameter."""
    return np.array([(value(at + s) - value(at - s)) / 2e-5 for s in 1e-5 * np.eye(len(at))])


def test_the_slopes_are_the_derivatives_of_the_prediction():
    model = watched()[0]
    at = 0.5 * np.random.default_rng(0).normal(size=model.size)
    bend = model.bend(at)
    slopes = np.concatenate([model.slopes(model.predict(at, bend)), model.gauge_effects])
    true = differences(lambda there: model.predict(there, bend).value, at)[: model.dense]
    assert abs((true - slopes) / abs(slopes).max(axis=(0, 1))).max() < 1e-6


@pytest.mark.parametrize("faults", [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_each_state_of_the_gauges_is_solved_as_the_plain_normal_equations_would(faults):
    """Those have every parameter, and slopes from differences."""
    model, monitor = watched()
    start = 0.2 * np.random.default_rng(1).normal(size=model.size)
    span = model.places["faults"]
    start[span] *= np.resize(np.repeat(faults, 2), span.stop)
    at = Linearised(Readings(model, monitor.noise).wired(0), start)
    rows = -differences(at.residuals_at, start)
    measured = at.residuals + start @ rows
    fit = Explanations(at, Hypothesis(model, np.zeros(model.size), np.ones(model.size, bool)))
    assert any(state.failed for state in fit.states)
    scores, slope = [], np.random.default_rng(2).normal(size=model.size)
    for state, mean, covariance in zip(fit.states, *fit.reported(), strict=True):
        found = fit.solved(state)
        scaled = found.prior_sd[:, None] * rows
        plain = np.linalg.inv(scaled @ scaled.T + np.eye(model.size))
        solution = plain @ scaled @ measured
        left = measured - solution @ scaled
        assert found.parameters == pytest.approx(found.prior_sd * solution, abs=1e-5)
        assert mean[span] == pytest.approx(solution[span], abs=1e-5)
        assert covariance[span, span] == pytest.approx(plain[span, span], abs=1e-6)
        assert found.chi_square == pytest.approx(left @ left + solution @ solution, rel=1e-5)
        variance = (slope * found.prior_sd) @ plain @ (slope * found.prior_sd)
        assert at.variance(slope, at.posterior(found.prior_sd)) == pytest.approx(variance, rel=1e-5)
        cost = INSTALLATION_COSTS[state.installation] + GAUGE_FAULT_COST * bool(state.failed)
        scores.append((np.linalg.slogdet(plain)[1] - found.chi_square) / 2 - cost - state.score)
    assert np.ptp(scores) < 1e-4  # The noise's own determinant is the same in all.


def test_one_inverted_sensor_exchanges_sway_and_twist():
    wirings = wirings_of(("accel_fa", "accel_twist"))

    def observed(left, right):
        return np.array([(left + right) / 2, right - left])

    for label, read in {
        "accel_fa_left_m_s2": observed(-3, 5),
        "accel_fa_right_m_s2": observed(3, -5),
        "swapped_pair": observed(5, 3),
    }.items():
        assert wirings.vectors(read, wirings.labels.index(label)) == pytest.approx(observed(3, 5))

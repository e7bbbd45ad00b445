"""The table's slopes and the solver's shortcuts, against plain differences and normal equations."""

from functools import cache

import numpy as np
import pytest

from benchmarks.fleets import changing_weather, fleet_with, simulated_blocks
from rotortrim.models.estimation import solver
from rotortrim.models.estimation.changes import Outlook, Search
from rotortrim.models.estimation.model import Change, Model
from rotortrim.models.estimation.shapes import Conditions
from rotortrim.models.estimation.solver import Fit, Linearised
from rotortrim.models.estimation.terms import FAILURE, FAILURE_COST, SWITCHES, TERMS
from rotortrim.models.estimation.wiring import wirings_of
from rotortrim.simulator.faults import PitchError, SensorGain
from rotortrim.streams.detect.stage import DetectStage


@cache
def watched():
    faults = [PitchError((1, 0, 0)), SensorGain("edge2_knm", 1.3)]
    blocks = simulated_blocks(faults, changing_weather(3, 3), seconds_each=200)
    stage, states = DetectStage(fleet_with(None)), {}
    stage.step(states, blocks)
    monitor, known = states["WT"].monitor, stage.knowledge("WT", states["WT"])
    conditions = Conditions(known, monitor.spans, monitor.fitted_s, monitor.noise.leak_sd)
    return Model(conditions, None), monitor.noise.readings(conditions, 0.0, 0)


def differences(value, at):
    """The slopes of a function of the parameters, by parameter."""
    return np.array([(value(at + s) - value(at - s)) / 2e-5 for s in 1e-5 * np.eye(len(at))])


def test_every_term_has_a_name_of_its_own_a_source_and_a_prior_for_each_state():
    assert len({term.name for term in TERMS}) == len(TERMS)
    for term in TERMS:
        assert term.source and np.size(term.prior) == len(SWITCHES.get(term.switch, [0])), term.name


def test_the_slopes_are_the_derivatives_of_the_prediction():
    changes = [Change("pitch", 200, creeps=True), Change("flap1_sensor_gain", 300)]
    model = watched()[0].with_changes(changes)
    at = 0.5 * np.random.default_rng(0).normal(size=model.size)
    straight = 0 * model.bend(at)
    slopes = np.concatenate([own for _, own in model.slopes(model.predict(at, straight).carriers)])
    true = differences(lambda there: model.predict(there, straight).value, at)
    assert abs((true - slopes) / abs(slopes).max(axis=(0, 1))).max() < 1e-6


@pytest.mark.parametrize("held", [{}, {"mass": np.zeros(2)}, {"pitch": np.array([0.01, -0.005])}])
def test_each_state_is_solved_as_the_plain_normal_equations_would(monkeypatch, held):
    monkeypatch.setattr(solver, "FAINT", -1)
    model, readings = watched()
    at = Linearised(model, readings, 0.2 * np.random.default_rng(1).normal(size=model.size))
    fit, fixed = Fit(at, held), model.parameters(held)
    assert any(FAILURE in state.switches for state in fit.states)
    for state in fit.states:
        sds = np.ones(model.size)
        sds[at.varying] = state.sds
        scaled, measured = sds[:, None] * at.rows, at.data - fixed @ at.rows
        plain = np.linalg.inv(scaled @ scaled.T + np.eye(model.size))
        solution = plain @ scaled @ measured
        chi_square = np.sum((measured - solution @ scaled) ** 2) + solution @ solution
        costs = (
            SWITCHES.get(name, {}).get(own, FAILURE_COST) for name, own in state.switches.items()
        )
        score = (np.linalg.slogdet(plain)[1] - chi_square) / 2 - sum(costs)
        assert at.completed(state.found.mean) == pytest.approx(fixed + sds * solution, abs=1e-5)
        covariance = (plain * np.outer(sds, sds))[np.ix_(at.varying, at.varying)]
        assert state.found.covariance == pytest.approx(covariance, abs=1e-6)
        assert (state.chi_square, state.score) == pytest.approx((chi_square, score), rel=1e-5)


def test_the_search_shifts_the_faults_as_a_fit_with_that_step_does(monkeypatch):
    model, readings = watched()
    monkeypatch.setattr(solver, "FAINT", -1)
    fit = Fit(Linearised(model, readings, np.zeros(model.size)), {})
    search = Search(fit, Outlook(8.0, -1.0, False))
    for moment, time_s in enumerate(search.times_s):
        stepped = model.with_changes([Change("pitch", time_s), Change("mass", time_s)])
        whole = Fit(Linearised(stepped, readings, np.zeros(stepped.size)), {})
        state = next(each for each in whole.states if each.switches == fit.best.switches)
        moved = whole.total(state, ["pitch"]).mean - fit.total(fit.best, ["pitch"]).mean
        assert search.shifts(np.array([moment])).mean[0, :2] == pytest.approx(moved, abs=1e-7)
    assert len(search.times_s) > 5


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

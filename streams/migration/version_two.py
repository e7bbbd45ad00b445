"""Detection's state of version 2. Its averages were not kept in order of time, so each becomes a
span of its own, at its mean time."""

from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from ...models.detection.monitor import Monitor
from ...models.estimation.changes import TRIM_COST
from ...models.estimation.design import CAUSES, GaugeFault
from ...models.estimation.model import Change
from ...models.estimation.spans import Averages
from ...models.estimation.wiring import wirings_of
from ..detect.state import DetectState
from ..state_codec import unpack_array


def without_monitor(old: dict[str, Any]) -> DetectState:
    """Of version 1 too."""
    now = old | {"version": 3, "monitor": None}
    state = msgspec.convert(now, DetectState, dec_hook=unpack_array)
    for standing in state.standing:
        if not standing.alarm.revision:
            standing.alarm = replace(standing.alarm, raised_s=standing.alarm.time_s)
    state.renew()
    return state


def detect(old: dict[str, Any]) -> DetectState:
    state = without_monitor(old)
    if not (stored := old["monitor"]):
        return state
    evidence, blades = stored["evidence"], len(unpack_array(np.ndarray, stored["trim"]))
    none = dict.fromkeys(Averages.__struct_fields__, ("<f8", [0], b""))
    kept = stored | {"spans": none, "waiting": none, "cusums": None, "level": 0.0}
    kept["reference_s"] = evidence["reference_s"]
    monitor = state.monitor = msgspec.convert(kept, Monitor, dec_hook=unpack_array)
    monitor.spans, monitor.waiting = (
        Averages.none(blades),
        Averages.none(blades, len(monitor.names)),
    )
    if monitor.noise:  # It may know of fewer wirings. New ones go last, and start from their prior.
        known, costs = monitor.noise.wiring_scores, wirings_of(monitor.names).costs
        monitor.noise.wiring_scores = np.r_[known, -costs[len(known) :]]
    monitor.changes = tuple(each for change in evidence["changes"] for each in _changes(change))
    for part in (evidence["cells"], evidence["recent"]):
        facts, values, variances = (unpack_array(np.ndarray, each) for each in part.values())
        if len(facts):
            times, weights = facts[:, [3, 3, 3]] - [1e-4, 0, 0], np.zeros((len(facts), 2))
            facts = np.hstack([facts[:, 1:3], facts[:, 4:15], weights, facts[:, 15:]])
            monitor.add(Averages.of(times, facts, values, variances), tuple(evidence["names"]))
    return state


def _changes(old: dict[str, Any]) -> list[Change]:
    terms = [*filter(old.get, CAUSES), *(GaugeFault(*fault).name for fault in old["gauges"])]
    time_s, flags = (
        old["time_s"],
        {key: bool(old.get(key)) for key in ("may_mend", "by_trim", "told")},
    )
    cost = TRIM_COST * (not flags["told"])
    return [Change(term, time_s, False, cost, (time_s, time_s), **flags) for term in terms]

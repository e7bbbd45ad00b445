"""Stored state of every earlier version, in today's form."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Final

import msgspec

from ...schemas.fleet import Fleet
from ..detect.profiles import Profiles
from ..detect.state import DetectState
from ..rebalance.state import RebalanceState
from ..state_codec import StateCodec, version_of
from . import version_one, version_two
from .version_one import Old

_DAMAGE: Final = (msgspec.ValidationError, ValueError, TypeError, LookupError)


def upgrade(states: Mapping[str, Mapping[str, bytes]], fleet: Fleet) -> dict[str, dict[str, bytes]]:
    """By stage and turbine, the new form of each state that has an old one."""
    detect, rebalance = (_of_version(1, states.get(stage, {})) for stage in ("detect", "rebalance"))
    profiles, new = Profiles(fleet), {"detect": {}, "rebalance": {}}
    # What cannot be read stays as it is, and is reported as damaged when it is loaded.
    for turbine, old in (detect | _of_version(2, states.get("detect", {}))).items():
        with suppress(*_DAMAGE):
            if turbine in detect:
                state = version_one.detect(
                    old, rebalance.get(turbine, {}), profiles.of(turbine, {})
                )
            else:
                state = version_two.detect(old)
            new["detect"][turbine] = StateCodec(DetectState).encode(state)
    for turbine, old in rebalance.items():
        with suppress(*_DAMAGE):
            state = version_one.rebalance(old)
            new["rebalance"][turbine] = StateCodec(RebalanceState).encode(state)
    return new


def _of_version(version: int, states: Mapping[str, bytes]) -> dict[str, Old]:
    old = {name: data for name, data in states.items() if version_of(data) == version}
    return {name: msgspec.msgpack.decode(data) for name, data in old.items()}

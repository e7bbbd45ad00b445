"""State that an earlier release stored must stay readable.

After raising a state's version, add its fixture, and keep the older ones:
``python -m tests.streams.worker.test_stored_state``
"""

from pathlib import Path

import msgspec
import pytest

from rotortrim.connections.topics import topic_names
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.fleet import Fleet
from rotortrim.streams.local import LocalPipeline
from rotortrim.streams.migration import upgrade
from rotortrim.streams.state_codec import StateCodec
from rotortrim.streams.worker.machine import Machine
from rotortrim.streams.worker.routes import routes
from tests.streams.worker.scenario import STEP_S, STEPS, gateways, undisturbed_run

FOLDER = Path(__file__).with_name("stored_state")
STAGES = {route.stage.name: route.stage for route in routes(Fleet(), topic_names("t"))}


def present_states(stage):
    return getattr(undisturbed_run()[0], f"{stage}_states")


def fixture_path(stage):
    return FOLDER / f"{stage}-v{present_states(stage)['WT01'].version}.msgpack"


def load(path):
    stage = path.name.partition("-")[0]
    machine, stored = Machine(STAGES[stage]), msgspec.msgpack.decode(path.read_bytes())
    for turbine, data in (stored | upgrade({stage: stored}, Fleet()).get(stage, {})).items():
        assert machine.load(turbine, data)
    return machine


@pytest.mark.parametrize("stage", STAGES)
def test_the_present_version_has_a_fixture_of_which_nothing_is_dropped(stage):
    stored = msgspec.msgpack.decode(fixture_path(stage).read_bytes())
    for turbine, data in load(fixture_path(stage)).save(set(stored)).items():
        assert msgspec.msgpack.decode(stored[turbine]).keys() <= msgspec.msgpack.decode(data).keys()


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.msgpack")), ids=lambda path: path.stem)
def test_every_stored_version_loads(path):
    assert load(path).states.keys() == {"WT01", "WT02", "WT03", "WT04"}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_stages_go_on_from_stored_state_with_its_alarms(version):
    pipeline = LocalPipeline(Fleet())
    for stage in STAGES:
        path = sorted(FOLDER.glob(f"{stage}-*"))[:version][-1]
        getattr(pipeline, f"{stage}_states").update(load(path).states)
    gateway = gateways(installed=version > 1)[2]
    gateway.frames(STEPS * STEP_S)
    outputs = pipeline.feed(gateway.frames(STEP_S))
    diagnosis = [one for one in outputs if type(one).__name__ == "Diagnosis"][-1]
    (alarm,) = diagnosis.alarms
    assert (alarm.cause, alarm.blades) == ("pitch", (1,))
    if version == 1:
        assert alarm.onset_s == pytest.approx(500, abs=60)
    else:  # It had been probed, and this gateway has lost that trim.
        assert diagnosis.pitch_error_deg == pytest.approx((-2 / 3, 1 / 3, 1 / 3), abs=0.1)


@pytest.mark.parametrize("stage", STAGES)
def test_newer_state_is_refused_and_damaged_state_starts_afresh(stage):
    machine = Machine(STAGES[stage])
    with pytest.raises(InputError, match=rf"{stage} state of version 99.*Upgrade rotortrim"):
        machine.load("WT01", msgspec.msgpack.encode({"version": 99, "sequence": "other"}))
    assert not machine.load("WT01", b"\xc1damaged")
    assert not machine.states


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, each in STAGES.items():
        codec = StateCodec(each.state_type)
        states = {turbine: codec.encode(state) for turbine, state in present_states(name).items()}
        if not fixture_path(name).exists():
            fixture_path(name).write_bytes(msgspec.msgpack.encode(states))

"""No command is written until something else than the offsets themselves has confirmed them."""

import asyncio

import numpy as np
import pytest

from rotortrim.schemas.errors import InputError
from tests.gateways.devices import (
    PANEL,
    SHOWN,
    Asyncua,
    FloatModbus,
    Modbus,
    NodeOpcua,
    answer_to,
    running,
    until,
)
from tests.gateways.parts import ZERO
from tests.gateways.plant import CHANNELS, PITCHES, serving

GOAL = (0.8, -0.4, -0.4)
SWAPPED = ("high_first", "low_first")


@pytest.fixture(autouse=True)
def quick_drives(monkeypatch):
    for name, value in {"DRIVE_S": 0.3, "READ_EVERY_S": 0.02, "PATIENCE_S": 2}.items():
        monkeypatch.setattr(f"rotortrim.gateways.proof.{name}", value)
    monkeypatch.setattr("rotortrim.gateways.sources.modbus.CHECKED_POLLS", 5)


@pytest.mark.parametrize("kind", [FloatModbus, pytest.param(NodeOpcua, marks=pytest.mark.long)])
def test_encoders_that_follow_prove_the_offsets_once_for_these_settings(kind, tmp_path):
    with serving(kind, tmp_path, CHANNELS + PITCHES) as plant:
        plant.turn()
        assert answer_to(GOAL, plant.settings()).status == "applied"
        assert plant.offsets() == pytest.approx(GOAL)
        blind = [(name, f"# {name}") for name in PITCHES]
        assert answer_to(ZERO, plant.settings(*blind), 2).status == "applied"
        swapped = [("offset1", "first"), ("offset2", "offset1"), ("first", "offset2")]
        other = swapped if kind is NodeOpcua else [("= 300,", "= 300, offset = 1,")]
        assert "not proven" in answer_to(GOAL, plant.settings(*blind, *other), 3).reason
        assert plant.offsets() == ZERO


@pytest.mark.parametrize(
    ("kind", "changes", "drives", "most_deg", "line"),
    [
        (FloatModbus, [SWAPPED], lambda held: held, 1e-30, "offset 1"),
        pytest.param(Asyncua, [], np.degrees, 1.2, "offset 1", marks=pytest.mark.long),
        pytest.param(Modbus, [("0.01", "0.02")], np.array, 0.3, "offset 1", marks=pytest.mark.long),
        pytest.param(Modbus, [], np.negative, 0.3, "offset 1", marks=pytest.mark.long),
        (Modbus, [], lambda held: (held[0], held[2], held[1]), 0.3, "offset 2"),
        pytest.param(
            Modbus, [], lambda held: (*held[:2], 0), 0.3, "offset 3", marks=pytest.mark.long
        ),
    ],
    ids=["word order", "radians", "scale", "sign", "blade order", "another register"],
)
def test_a_wrong_setting_is_refused_before_a_blade_has_gone_far(
    kind, changes, drives, most_deg, line, tmp_path
):
    with serving(kind, tmp_path, CHANNELS + PITCHES) as plant:
        plant.turn(drives)
        ack = answer_to(GOAL, plant.settings(*changes))
        assert f"not proven: for {line} the encoders moved" in ack.reason
        assert (ack.status, ack.trim_deg, plant.offsets()) == ("refused", ZERO, ZERO)
        assert np.abs([drives(held) for held in plant.held]).max() <= most_deg


@pytest.mark.parametrize(
    ("channels", "changes", "more", "line"),
    [
        (CHANNELS, [], "", "nothing can confirm them"),
        (CHANNELS + PITCHES, [('"float32", word', '"int32", word')], "", "no test is safe"),
        (CHANNELS + PITCHES, [], PANEL, "not offsets_shown_deg"),
    ],
)
def test_with_no_witness_nothing_is_written(channels, changes, more, line, tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr("pymodbus.client.AsyncModbusTcpClient.write_registers", written.append)
    with serving(FloatModbus, tmp_path, channels) as plant:
        plant.turn()
        assert line in answer_to(GOAL, plant.settings(*changes, more=more)).reason
    assert written == []


def test_the_panel_proves_the_right_word_order_and_not_the_wrong_one(tmp_path):
    async def trouble():
        async with running(plant.settings(SWAPPED, more=PANEL)) as gateway:
            return await until(lambda: gateway.site.trouble)

    with serving(FloatModbus, tmp_path) as plant:
        plant.call(plant.server.set_offsets("WT01", SHOWN))
        plant.turn()
        assert "word_order" in asyncio.run(trouble())
        assert answer_to(GOAL, plant.settings(more=PANEL)).status == "applied"
        assert plant.offsets() == pytest.approx(GOAL)
        with pytest.raises(InputError, match="must differ from each other, and from 0"):
            plant.settings(more="offsets_shown_deg = [0.2, -0.2, 0]")

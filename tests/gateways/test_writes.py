"""A write is whole or undone, whatever the link and the device do."""

import asyncio
import itertools
import random
import shutil
import time

import pytest
from asyncua import ua
from msgspec.structs import replace

from rotortrim.jobs.sources import all_sources
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import load_settings
from tests.gateways.devices import (
    PANEL,
    SHOWN,
    Asyncua,
    Modbus,
    NodeOpcua,
    answer_to,
    running,
    until,
)
from tests.gateways.parts import PROBE
from tests.gateways.plant import serving
from tests.gateways.relay import ModbusWire, OpcUaWire, Relay

WAYS, FAULTS = ("request", "answer"), ("lose", "delay", "repeat")
TIMEOUT_S = 1.0


@pytest.fixture
def impatient(monkeypatch):
    for module in ("modbus", "opcua_login"):
        monkeypatch.setattr(f"rotortrim.gateways.sources.{module}.ANSWER_S", TIMEOUT_S)


def through(port, plant, settings, turbine, folder):
    own = settings.sources[turbine]
    own = replace(own, url=own.url.replace(f":{plant.server.port}", f":{port}"))
    gateway = replace(settings.gateway, state_folder=str(folder))
    return replace(settings, sources={turbine: own}, gateway=gateway)


async def write_despite(relay, restart, plant, settings, turbine, goal, folder):
    """The answers to one command, and what the device holds once all is quiet."""
    faults = len(relay.faults)
    async with relay.listening() as port:
        before, after = (through(port, plant, settings, turbine, folder / n) for n in "ab")
        folder.mkdir()
        async with running(before, turbine) as gateway:

            def crash():
                """The next gateway finds the disk as it is now, and this one reaches nothing."""
                relay.on_fault = lambda: None
                shutil.copytree(folder / "a", folder / "b")
                relay.cut()
                gateway.task.cancel()

            relay.on_fault = crash if restart else relay.on_fault
            await gateway.ready()
            gateway.send(1, goal)
            await until(lambda: len(relay.faults) < faults)
            if restart:
                async with running(after, turbine) as gateway:
                    gateway.send(1, goal)
                    return await outcome(gateway, relay, plant, turbine)
            return await outcome(gateway, relay, plant, turbine)


async def outcome(gateway, relay, plant, turbine):
    """Quiet is three looks at the offsets, with nothing written, on its way or astray."""
    relay.reads = 0
    deadline_s = time.monotonic() + 120
    while relay.reads < 3:
        await asyncio.sleep(0.05)
        busy = relay.faults, relay.delayed, gateway.site.astray, not gateway.acks
        relay.reads *= not any(busy)
        assert time.monotonic() < deadline_s, (turbine, busy, gateway.site.problem, gateway.acks)
    return gateway.acks, await asyncio.to_thread(plant.offsets, turbine)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        (Modbus, 0),
        (NodeOpcua, 0),
        *(pytest.param(kind, 1, marks=pytest.mark.long) for kind in (Modbus, Asyncua)),
    ],
)
def test_the_device_ends_at_the_old_offsets_or_the_new_and_the_ack_says_which(
    kind, seed, tmp_path, impatient
):
    """Each case has a turbine and a link of its own. Seeds past 0 also spoil the recovery."""
    wire, exchanges = (ModbusWire, 4) if kind is Modbus else (OpcUaWire, 2)
    cases = list(itertools.product(range(exchanges), WAYS, FAULTS, (False, True)))
    turbines, rng = [f"T{number}" for number in range(len(cases))], random.Random(seed)

    async def check(turbine, exchange, way, fault, restart):
        first, second = rng.choice([-9, -6, 5, 8]), rng.choice([-7, -4, 11, 14])
        goal = (first / 10, second / 10, (-first - second) / 10)
        faults = {(exchange, way): fault}
        if seed:
            faults[exchange + rng.randint(1, 3), rng.choice(WAYS)] = rng.choice(FAULTS)
        relay = Relay(wire, plant.server.port, faults, rng.uniform(1.5, 5) * TIMEOUT_S)
        acks, held = await write_despite(
            relay, restart, plant, settings, turbine, goal, tmp_path / turbine
        )
        (status,) = {ack.status for ack in acks}
        ordered = goal if status == "applied" else SHOWN
        assert (held, acks[-1].trim_deg) == (ordered, ordered), (faults, restart, acks)
        return status

    async def check_all():
        both = zip(turbines, cases, strict=True)
        return await asyncio.gather(*(check(turbine, *case) for turbine, case in both))

    with serving(kind, tmp_path, turbines=turbines) as plant:
        for turbine in turbines:
            plant.call(plant.server.set_offsets(turbine, SHOWN))
        plant.turn()
        settings = plant.settings(("rate_hz = 10", "rate_hz = 2"), more=PANEL)
        assert set(asyncio.run(check_all())) == {"applied", "refused"}


@pytest.fixture
def modbus(tmp_path, monkeypatch):
    monkeypatch.setattr("rotortrim.gateways.sources.modbus.CHECKED_POLLS", 5)
    with serving(Modbus, tmp_path) as plant:
        plant.call(plant.server.set_offsets("WT01", SHOWN))
        plant.turn()
        yield plant


def test_while_the_device_is_away_after_half_a_write_there_is_an_alert_and_no_answer(
    modbus, tmp_path, impatient
):
    async def run():
        relay = Relay(ModbusWire, modbus.server.port, {(1, "request"): "lose"})
        relay.on_fault = lambda: setattr(relay, "down", True)
        async with relay.listening() as port:
            settings = through(port, modbus, modbus.settings(more=PANEL), "WT01", tmp_path / "a")
            async with running(settings) as gateway:
                gateway.send(1, PROBE)
                await until(lambda: gateway.site.astray)
                assert (gateway.acks, modbus.offsets()) == ([], (PROBE[0], *SHOWN[1:]))
            async with running(settings) as gateway:
                assert f"The offsets must be {SHOWN}" in gateway.site.trouble
                relay.down = False
                ack = await gateway.order(2, (9, -9, 0))
                assert (ack.trim_deg, modbus.offsets(), gateway.site.trouble) == (SHOWN, SHOWN, "")

    asyncio.run(run())


@pytest.mark.parametrize("code", [0x06, 0x0B])
def test_a_busy_modbus_device_is_asked_again(modbus, tmp_path, code):
    asked = itertools.count()

    def every_other(request):
        if next(asked) % 2:
            return request[:4] + bytes([0, 3, request[6], request[7] | 0x80, code])

    async def run():
        async with Relay(ModbusWire, modbus.server.port, {}, 0, every_other).listening() as port:
            settings = through(port, modbus, modbus.settings(more=PANEL), "WT01", tmp_path / "a")
            async with running(settings) as gateway:
                assert (await gateway.order(1, PROBE)).status == "applied"
                assert await until(gateway.site.frames)
                assert (gateway.site.counts["connections"], modbus.offsets()) == (1, PROBE)

    asyncio.run(run())


def test_an_offset_that_does_not_fit_its_register_moves_no_blade(modbus):
    more = f"offsets_shown_deg = {[angle / 200 for angle in (20, 40, -60)]}"
    modbus.call(modbus.server.set_offsets("WT01", (20, 40, -60)))
    ack = answer_to((-1, -1, 2), modbus.settings(("0.01", "0.00005"), more=more))
    assert "does not fit in int16" in ack.reason and modbus.offsets() == (20, 40, -60)


def test_a_write_that_one_blade_refuses_is_taken_back(tmp_path, monkeypatch):
    with serving(Asyncua, tmp_path) as plant:
        plant.call(plant.server.set_offsets("WT01", SHOWN))
        plant.turn()
        space, stuck = plant.server.server.iserver.aspace, plant.server.node("WT01.offset2").nodeid
        plain = space.write_attribute_value

        async def refusing(node, *rest):
            refusal = ua.StatusCode(ua.StatusCodes.BadDeviceFailure)
            return refusal if node == stuck else await plain(node, *rest)

        monkeypatch.setattr(space, "write_attribute_value", refusing)
        ack = answer_to(PROBE, plant.settings(more=PANEL))
        assert "refused offset 2" in ack.reason and ack.trim_deg == plant.offsets() == SHOWN

        async def read_only():
            async with running(
                plant.settings(("offset1", "WROT.RotSpd"), ("rotor_sp", "#"))
            ) as new:
                await until(lambda: "offset 1: this user may not write" in str(new.site.problem))

        asyncio.run(read_only())


def two_turbines(tmp_path, first, second):
    def table(id_, url, azimuth, offsets):
        return (
            f'[turbines.{id_}.source]\nurl = "{url}"\ntype = "int32"\noffsets = {offsets}\n'
            f"channels = {{ azimuth_deg = {azimuth}, wind_speed_m_s = 90 }}\n"
        )

    (tmp_path / "s.toml").write_text(table("A", *first) + table("B", *second))
    return all_sources(load_settings(tmp_path / "s.toml"))


@pytest.mark.parametrize(
    ("second", "line"),
    [
        (("modbus://plc", 2, ["holding:300", 312, 314]), "B, offset 1: .* A's offset 1"),
        (("modbus://PLC:502/1", 2, [310, 312, 305]), "B, offset 3: .* A's offset 3"),
        (("modbus://plc", '"holding:0"', []), "B, azimuth_deg: .* A's azimuth_deg"),
        (("modbus://plc", 302, []), "B, azimuth_deg: .* A's offset 2"),
        (("modbus://plc/2", 0, [300, "holding:300", 304]), "B, offset 1: .*overlaps offset 2"),
        (("mqtt://plc", 0, [300, 302, 304]), "B, offsets: this protocol cannot"),
    ],
)
def test_one_register_in_two_spellings_is_refused(tmp_path, second, line):
    with pytest.raises(InputError, match=line):
        two_turbines(tmp_path, ("modbus://plc", 0, [300, 302, 304]), second)


@pytest.mark.parametrize(
    "second", [("modbus://plc/2", 0, [300, 302, 304]), ("modbus://plc", '"input:0"', [])]
)
def test_other_units_and_tables_and_a_shared_wind_are_no_clash(tmp_path, second):
    assert len(two_turbines(tmp_path, ("modbus://plc", 0, [300, 302, 304]), second)) == 2

"""What real OPC UA servers do, on asyncua and on node-opcua."""

import asyncio
import re
import subprocess
import time
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
import pytest
from asyncua import ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256, SecurityPolicyNone
from cryptography import x509
from msgspec.structs import replace

from rotortrim.gateways.claims import Claims
from rotortrim.schemas.errors import InputError
from rotortrim.simulator.serving.opcua import NAMESPACE
from services import free_port
from services.process import find_program
from tests.gateways.devices import PANEL, SHOWN, Asyncua, NodeOpcua, answer_to, running, until
from tests.gateways.parts import PROBE, ZERO
from tests.gateways.plant import certify, serving
from tests.gateways.relay import OpcUaWire, Relay
from tests.server_fixtures import or_skip

BY_NUMBER = (f"nsu={NAMESPACE}", "ns=2")
TURBINES = [f"WT{number:02}" for number in range(1, 13)]
ARRAYS = {"block": [0.0] * 10, "blades": [1.0, 2.0, 3.0]}
ACCEL = f'"nsu={NAMESPACE};s=WT01.accel_ss_m_s2"'
FEW = {"serverCapabilities": {"maxSessions": 2, "maxSubscriptionsPerSession": 2}}


@pytest.fixture(scope="module", params=[pytest.param(Asyncua, marks=pytest.mark.long), NodeOpcua])
def plant(request, tmp_path_factory):
    """On node-opcua, one session is left beside the one that drives the turbines."""
    folder, more = tmp_path_factory.mktemp("opcua"), {"extra": ARRAYS, "options": FEW}
    with serving(request.param, folder, turbines=TURBINES, **more) as plant:
        plant.turn()
        yield plant


def connect(source):
    async def run():
        async with source.connected():
            return await source.read(list(source.tags))

    return asyncio.run(run())


def test_twelve_turbines_share_a_session_and_one_may_leave_it(plant):
    async def run():
        async with AsyncExitStack() as stack:
            settings = plant.settings()
            first, *others = [
                await stack.enter_async_context(running(settings, t)) for t in TURBINES
            ]
            for gateway in (first, *others):
                await until(gateway.site.frames, 30)
            first.task.cancel()
            await asyncio.wait([first.task])
            left_s = time.time()
            for gateway in others:
                await until(lambda g=gateway: [f for f in g.site.frames() if f.end_s > left_s])
            assert {gateway.site.counts["connections"] for gateway in others} == {1}
            if isinstance(plant.server, NodeOpcua):
                other_login = plant.source(more='security = "sign"')
                with pytest.raises(InputError, match="WT01, session: the server has no session"):
                    await stack.enter_async_context(other_login.connected())

    asyncio.run(run())


@pytest.mark.parametrize("name", ["offset2", "accel_ss_m_s2"])
def test_one_node_in_two_spellings_stops_both_turbines(plant, name):
    settings = plant.settings((f"nsu={NAMESPACE};s=WT02.{name}", f"ns=2;s=WT01.{name}"))
    second = settings.sources["WT02"]
    settings.sources["WT02"] = replace(second, url=second.url.replace("127.0.0.1", "localhost"))

    async def run():
        claims = Claims()
        async with running(settings, "WT01", claims) as one:
            await until(lambda: one.site.problem is None)
            # Under this name it needs a session of its own.
            if isinstance(plant.server, NodeOpcua):
                settings.sources["WT02"] = second
            async with running(settings, "WT02", claims) as two:
                await until(lambda: "overlaps WT01's" in str(two.site.problem))
                await until(lambda: "overlaps WT02's" in str(one.site.problem))

    asyncio.run(run())


def array(name, details):
    return ACCEL, f'{{ address = "nsu={NAMESPACE};s={name}"{details} }}'


def test_an_array_needs_its_meaning_said_and_an_index_reads_one_element(plant):
    assert connect(plant.source(array("blades", ", index = 1")))[-1] == 2
    for details, line in (("", "either index.* or stamp"), (", index = 3", "no element 3")):
        with pytest.raises(InputError, match=f"WT01, accel_ss_m_s2: .*{line}"):
            connect(plant.source(array("blades", details)))


@pytest.mark.parametrize(
    ("stamp", "rate_hz"),
    [
        ("last", 20),
        *(pytest.param(*case, marks=pytest.mark.long) for case in [("first", 20), ("last", 10)]),
    ],
)
def test_an_array_of_samples_keeps_its_phase_or_at_a_wrong_rate_is_left_out(plant, stamp, rate_hz):
    """Ten samples at 20 Hz. The acceleration is the sine of the azimuth."""

    async def publish():
        start_s = time.time()
        for block in range(200):
            times = start_s + (10 * block + np.arange(10)) / 20
            await asyncio.sleep(times[-1] - time.time())
            values = np.sin(0.4 * np.pi * times).tolist()
            await plant.server.put("block", times[0 if stamp == "first" else -1], values)

    async def run():
        change, rows = array("block", f', stamp = "{stamp}", rate_hz={rate_hz}'), []
        async with running(plant.settings(change)) as gateway:
            while len(rows) < 25:
                for frame in await until(gateway.site.frames):
                    rows += np.frombuffer(frame.samples, "<f4").reshape(-1, 3).tolist()
            return np.array(rows[15:]), " ".join(gateway.site.source.notes.values())

    publishing = plant.start(publish())
    rows, notes = asyncio.run(run())
    publishing.cancel()
    if rate_hz == 20:
        rows = rows[np.isfinite(rows).all(axis=1)]
        assert len(rows) >= 5
        assert rows[:, 2] == pytest.approx(np.sin(np.radians(rows[:, 0])), abs=0.01)
    else:
        assert np.isnan(rows[:, 2]).all() and "10 samples come every 0.5 s" in notes


@pytest.mark.parametrize("kind", [pytest.param(Asyncua, marks=pytest.mark.long), NodeOpcua])
def test_after_its_namespaces_are_renumbered_the_same_nodes_are_written(kind, tmp_path):
    url, other = f"opc.tcp://127.0.0.1:{free_port()}", "urn:another"
    for sequence, spaces in enumerate([(NAMESPACE, other), (other, NAMESPACE)], 1):
        with serving(kind, tmp_path, url=url, spaces=spaces) as plant:
            plant.call(plant.server.set_offsets("WT01", SHOWN))
            plant.turn()
            ack = answer_to(PROBE, plant.settings(BY_NUMBER, more=PANEL), sequence)
            assert plant.call(plant.server.offsets("WT01", other)) == ZERO
            assert (ack.reason, plant.offsets()) == ("", PROBE)


def test_a_rotor_that_stands_is_dated_though_the_keep_alives_are_not(plant, monkeypatch):
    monkeypatch.setattr("rotortrim.gateways.sources.opcua.IDLE_START_S", 0.5)
    turning = ("WROT.RotPos", "WROT.RotSpd", "accel_ss_m_s2")
    still = [(f'WT01.{name}"', f'WT01.offset{n}"') for n, name in enumerate(turning, 1)]

    async def clock():
        source = plant.source(*still)
        async with source.connected():
            streaming = asyncio.ensure_future(source.stream())
            now_s = await until(source.timeline.clock)
            streaming.cancel()
            return now_s - time.time()

    assert abs(asyncio.run(clock())) < 60


class ClearPasswords(Asyncua):
    async def secure(self):
        await super().secure()
        self.server.set_identity_tokens([ua.UserNameIdentityToken])


@pytest.mark.parametrize(
    ("kind", "policies", "refused"),
    [
        pytest.param(ClearPasswords, [], True, marks=pytest.mark.long),
        (NodeOpcua, [], True),
        (NodeOpcua, [SecurityPolicyBasic256Sha256.URI], False),
    ],
)
def test_a_password_never_crosses_the_wire_in_clear(kind, policies, refused, tmp_path, monkeypatch):
    monkeypatch.setenv("ROTORTRIM_SOURCE_PASSWORD", "true-secret")
    more = {"users": {"ada": "true-secret"}, "driven": False}
    more["options"] = {"securityPolicies": [SecurityPolicyNone.URI, *policies]}

    async def run():
        relay = Relay(OpcUaWire, plant.server.port, {})
        async with relay.listening() as port, AsyncExitStack() as stack:
            source = plant.source((f":{plant.server.port}", f":{port}"), more='username = "ada"')
            if refused:
                stack.enter_context(pytest.raises(InputError, match=r"WT01, login: .* in clear"))
            await stack.enter_async_context(source.connected())
        return relay.requests

    with serving(kind, tmp_path, **more) as plant:
        sent = asyncio.run(run())
    assert b"rotortrim" in sent and b"true-secret" not in sent


def test_the_docs_certificate_opens_a_server_that_refuses_unencrypted_discovery(tmp_path):
    docs = (Path(__file__).parents[2] / "docs" / "gateway.md").read_text(encoding="utf-8")
    with or_skip():
        find_program("openssl", remedy="Install OpenSSL.")
    line = re.search(r"openssl req[^`]*", docs)[0]
    subprocess.run(["sh", "-c", line], cwd=tmp_path, check=True, capture_output=True)
    made = x509.load_pem_x509_certificate((tmp_path / "client.pem").read_bytes())
    assert not made.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    certify(tmp_path, "other")
    options = {
        "disableDiscovery": True,
        "securityModes": [ua.MessageSecurityMode.SignAndEncrypt],
        "securityPolicies": [SecurityPolicyBasic256Sha256.URI],
    }
    own = 'cert_file = "client.pem"\nkey_file = "client.key"\nserver_cert_file = "{}"'
    with serving(NodeOpcua, tmp_path, options=options, driven=False) as plant:
        pinned = plant.server.process.folder / "pki" / "own" / "certs" / "certificate.pem"
        assert connect(plant.source(more=own.format(pinned))) == [0, 0, 0]
        for more, line in (
            ("", "If it insists on encryption"),
            (own.format("other.der"), "server_cert_file"),
        ):
            with pytest.raises(InputError, match=f"WT01.*{line}"):
                connect(plant.source(more=more))

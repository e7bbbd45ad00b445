"""``record`` and ``browse`` against real servers."""

import re
import ssl
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from asyncua import ua
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from rotortrim.api import analyze
from rotortrim.jobs.browse import browse
from rotortrim.jobs.record import record
from rotortrim.jobs.sources import source_of
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import load_settings
from rotortrim.simulator.serving.modbus import ModbusServer
from rotortrim.simulator.serving.mqtt import MqttPublisher
from rotortrim.simulator.serving.opcua import OpcUaServer
from services.mosquitto import MosquittoServer
from services.secured import Authority
from tests.gateways.plant import CHANNELS, certify, rotor, serving
from tests.server_fixtures import or_skip

EXAMPLES = Path(__file__).parents[2] / "examples" / "recordings"


@pytest.fixture(scope="module")
def opcua(tmp_path_factory):
    with serving(OpcUaServer, tmp_path_factory.mktemp("opcua")) as plant:
        yield plant


@pytest.fixture
def modbus(tmp_path):
    with serving(ModbusServer, tmp_path) as plant:
        yield plant


def recorded(plant, table, out, speed, late={}, source=None):  # noqa: B006
    """The table is played from the moment that the recorder listens."""
    source, seconds, turns = (
        source or plant.source(),
        len(table[CHANNELS[0]]) / 10,
        iter(range(999)),
    )

    def begin(_):
        if next(turns, 0) == (0 if isinstance(plant.server, ModbusServer) else 5):
            plant.play(table, speed, late)

    return record(source, seconds - 1, out, begin)


@pytest.mark.parametrize(
    "protocol", ["opcua", "mqtt", pytest.param("modbus", marks=pytest.mark.long)]
)
def test_a_served_record_gives_the_answer_of_its_file(protocol, tmp_path):
    data = pd.read_parquet(EXAMPLES / "T05" / "1.parquet")[:1500]
    data = data.filter(regex="time|azimuth|rotor_speed|pitch|power|nod|yaw")
    data.to_parquet(tmp_path / "file.parquet")
    table = {name: data[name].to_numpy() for name in data if name != "time_s"}
    with ExitStack() as stack:
        kind, url, speed = {"opcua": OpcUaServer, "modbus": ModbusServer}.get(protocol), None, 60
        if protocol == "mqtt":
            with or_skip():
                kind, url = MqttPublisher, stack.enter_context(MosquittoServer()).url
        plant = stack.enter_context(serving(kind, tmp_path, list(table), url))
        if protocol == "modbus":
            plant.call(plant.server.publish("WT01", [0], {k: v[:1] for k, v in table.items()}))
        late = {"yaw_moment_knm": 0.6} if protocol == "opcua" else {}
        # At this speed, a busy machine's stall of a second would lose a minute of the late one.
        source = plant.source(more="lateness_s = 10") if late else None
        speed = 1 if protocol == "modbus" else speed
        recorded(plant, table, tmp_path / "served.parquet", speed, late, source)
    file, served = (
        analyze(tmp_path / f"{name}.parquet", signature=EXAMPLES / "nrel5mw.json")
        for name in ("file", "served")
    )
    for found in (file, served):  # Blade 3 is 0.6° out.
        assert [(alarm.cause, alarm.blades) for alarm in found.alarms] == [("pitch", (3,))]
    for name in ("nod_moment_knm", "yaw_moment_knm"):
        assert served.one_p[name].phase_deg == pytest.approx(file.one_p[name].phase_deg, abs=2)


def test_a_bad_status_is_missing_and_a_servers_small_limits_are_kept(opcua, tmp_path, monkeypatch):
    table = rotor(5)
    table["accel_ss_m_s2"][20:30] = np.nan
    service = opcua.server.server.iserver.subscription_service
    create = service.create_monitored_items

    async def two_at_most(asked):
        if len(asked.ItemsToCreate) > 2:
            raise ua.utils.ServiceError(ua.StatusCodes.BadTooManyOperations)
        return await create(asked)

    monkeypatch.setattr(service, "create_monitored_items", two_at_most)
    monkeypatch.setattr(opcua.server.server.iserver, "max_monitored_item_queue_size", 4)
    done = recorded(opcua, table, tmp_path / "a.parquet", 1)
    found = pd.read_parquet(tmp_path / "a.parquet").dropna()
    assert done.missing_pct == {CHANNELS[0]: 0, CHANNELS[1]: 0, CHANNELS[2]: 25}
    assert set(found.rotor_speed_rpm) == {12}
    assert found.accel_ss_m_s2.to_numpy() == pytest.approx(
        np.sin(np.radians(found.azimuth_deg)), abs=1e-4
    )


def refusal(source, tmp_path):
    with pytest.raises(InputError) as caught:
        record(source(), 5, tmp_path / "a.parquet")
    assert not list(tmp_path.glob("a.parquet*")) and "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("RotSpd", "RotSpeed", r"WT01, rotor_speed_rpm: the server has no variable .*browse"),
        (
            "nsu=urn:rotortrim:simulated;s=WT01.WROT.RotPos",
            "i=2261",
            r"WT01, azimuth_deg: .*String",
        ),
        ("nsu=urn:rotortrim:simulated;s=WT01.WROT.RotPos", "RotPos", r"azimuth_deg: .*no node id"),
        ("accel_ss_m_s2 =", "accel_ss =", r"WT01, accel_ss: .*Did you mean accel_ss_m_s2"),
        ("opc.tcp://", "opc.tcp://ada:secret@", r"`url` holds a login(?!.*secret)"),
        ("opc.tcp://", "http://", r"WT01, url: it must start with"),
    ],
)
def test_a_wrong_opcua_setting_gets_one_line(opcua, tmp_path, old, new, line):
    assert re.search(line, refusal(lambda: opcua.source((old, new)), tmp_path))


@pytest.mark.parametrize(
    ("change", "more", "line"),
    [
        (
            ("address = 4,", "address = 40005,"),
            "",
            r'WT01, accel_ss_m_s2: .*"holding:5" with first_a',
        ),
        (("address = 4,", "address = 3,"), "", r"WT01, rotor_speed_rpm: .*overlaps accel_ss_m_s2"),
        ((', type = "float32"', ""), "", r"WT01, azimuth_deg: .*Set type"),
        (("rate", "rate"), "first_address = 1", r"WT01, azimuth_deg: .*Check first_address"),
        (("rate", "rate"), 'word_order = "low_first"', r'WT01, \w+: .*word_order = "high_first"'),
    ],
)
def test_a_wrong_modbus_setting_gets_one_line(modbus, tmp_path, change, more, line):
    modbus.play(rotor(10))
    assert re.search(line, refusal(lambda: modbus.source(change, more=more), tmp_path))


def test_modbus_reports_its_jitter_and_converts_units(modbus, tmp_path):
    modbus.play(rotor(10))
    source = modbus.source(("address = 2,", 'address = 2, unit = "rad/s", scale = 0.1,'))
    done = record(source, 3, tmp_path / "a.parquet")
    assert done.ranges["rotor_speed_rpm"] == pytest.approx((36 / np.pi,) * 2)
    assert 0 < done.jitter_ms < 1000


def test_browsing_writes_settings_that_record_takes(opcua, tmp_path):
    async def add():
        parent = opcua.server.server.nodes.objects
        for name in ("WTG07", "WROT1", "RotSpd", "mag"):
            parent = await parent.add_object(2, name)
        await parent.add_variable(2, "f", 1.0)
        await parent.add_variable(ua.NodeId('x"\n[kafka]', 2), ua.QualifiedName("odd\n[a]", 2), 1.0)

    opcua.call(add())
    found = browse(opcua.settings().sources["WT01"], "WT01")
    assert {id_: set(own) for id_, own in found.channels.items()} == {
        "WT01": set(CHANNELS),
        "WTG07": {"rotor_speed_rpm"},
    }
    (tmp_path / "found.toml").write_text(found.settings, encoding="utf-8")
    settings = load_settings(tmp_path / "found.toml")
    assert not settings.sources["WT01"].offsets
    done = recorded(
        opcua, rotor(10), tmp_path / "a.parquet", 20, source=source_of(settings, "WT01", False)
    )
    assert done.seconds == 9


def test_opcua_encrypts_and_takes_only_the_pinned_server(tmp_path):
    class Secured(OpcUaServer):
        async def secure(self):
            self.server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
            await self.server.load_certificate(tmp_path / "server.der")
            await self.server.load_private_key(tmp_path / "server.pem")

    for name in ("server", "client"):
        certify(tmp_path, name)
    own = 'cert_file = "client.der"\nkey_file = "client.pem"\nserver_cert_file = "{}.der"'
    with serving(Secured, tmp_path) as plant:
        for more, line in (
            ("", "WT01, certificate: the server wants one"),
            (own.format("client"), "WT01, certificate: the server shows another"),
            (own.format("none"), "WT01, server_cert_file: cannot be read"),
            (
                own.format("server") + '\nsecurity = "sign"',
                "WT01, security: the server does not offer",
            ),
        ):
            assert line in refusal(lambda more=more: plant.source(more=more), tmp_path)
        source = plant.source(more=own.format("server"))
        assert recorded(plant, rotor(10), tmp_path / "b.parquet", 20, source=source).seconds == 9


def test_mqtt_takes_tls_and_a_login_and_shows_no_password(tmp_path, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    authority = Authority(tmp_path)

    class Secured(MqttPublisher):
        async def start(self):
            self.client = Client(CallbackAPIVersion.VERSION2)
            self.client.tls_set_context(ssl.create_default_context(cafile=authority.ca_file))
            self.client.username_pw_set("ada", "true-secret")
            self.client.connect(self.host, self.port)
            self.client.loop_start()

    with (
        or_skip(),
        MosquittoServer(authority.issue("broker"), ("ada", "true-secret")) as broker,
        serving(Secured, tmp_path, url=broker.url) as plant,
    ):
        login = 'username = "ada"\nca_file = "ca.pem"'
        monkeypatch.setenv("ROTORTRIM_SOURCE_PASSWORD", "wrong-secret")
        lines = [refusal(lambda m=m: plant.source(more=m), tmp_path) for m in (login, "")]
        assert "WT01, login: refused" in lines[0] and "WT01, certificate: not trusted" in lines[1]
        monkeypatch.setenv("ROTORTRIM_SOURCE_PASSWORD", "true-secret")
        source = plant.source(more=login)
        assert recorded(plant, rotor(10), tmp_path / "b.parquet", 20, source=source).seconds == 9
    assert "-secret" not in caplog.text + "".join(lines)


def test_turbines_inherit_their_types_channels(tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        [types.V.source]
        url = "opc.tcp://site:4840"
        channels.azimuth_deg = { address = "ns=2;s={turbine}.Pos", unit = "rad" }
        [turbines.A]
        type = "V"
        source.channels.power_kw = { address = "ns=2;i=7", unit = "W" }
        [turbines.B]
        """
    )
    settings = load_settings(tmp_path / "s.toml")
    tags = source_of(settings, "A", True).tags
    assert list(settings.sources) == ["A"] and tags["azimuth_deg"].address == "ns=2;s=A.Pos"
    assert [tag.scale for tag in tags.values()] == pytest.approx([180 / np.pi, 1e-3])

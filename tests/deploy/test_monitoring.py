"""One run of the whole stack: ``simulate``, a worker, Prometheus, Alertmanager and a webhook."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from benchmarks.rig import Rig
from rotortrim.jobs.operate import control_room
from rotortrim.schemas.codec import decode_frame
from services import free_port
from services.monitoring import AlertmanagerServer, PrometheusServer
from services.process import DEPLOY
from tests.server_fixtures import eventually, or_skip

pytestmark = pytest.mark.servers

NAME = 'Süd "A" \\ <b>{{ . }} '
MISALIGNED, HEALTHY, HEAVY = (f"{NAME}0{number}" for number in (1, 2, 3))
DASHBOARDS = [
    json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((DEPLOY / "grafana/dashboards").glob("*.json"))
]
QUERIES = {
    f"{dashboard['title']}/{panel['title']}/{target['refId']}": target
    for dashboard in DASHBOARDS
    for panel in dashboard["panels"]
    for target in panel["targets"]
}


@contextmanager
def webhook(alerts):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def stack(broker, redis_url):
    port, alerts = free_port(), []
    settings = {
        "mode": "auto",
        "metrics.port": port,
        "kafka.partitions": 2,
        # Fifteen seconds of the wall clock, for a command's way there and back on a busy machine.
        "trim.command_lifetime_s": 1500,
        # Any model will do for the column of lost energy, once a probe has sized the error.
        f"turbines.{json.dumps(MISALIGNED)}.model": str(DEPLOY.parent / "examples/turbine.toml"),
    }
    with ExitStack() as running:
        with or_skip():
            receiver = running.enter_context(webhook(alerts))
            manager = running.enter_context(AlertmanagerServer(receiver))
            prometheus = PrometheusServer([f"127.0.0.1:{port}"], manager.address)
            running.enter_context(prometheus)
        rig = running.enter_context(Rig(broker, redis_url, settings))
        rig.start_worker().await_ready()
        rig.send_raw(rig.topics.frames, {0: [(b"broken", b"not a frame")]})
        options = ["--turbines=3", "--speed=100", "--duration=3000", f"--name={NAME}", "--json"]
        simulate = [sys.executable, "-m", "rotortrim.cli", "simulate", "--config", rig.config]
        summary = json.loads(subprocess.check_output([*simulate, *options]))
        rig.send(rig.topics.frames, [decode_frame(rig.records(rig.topics.frames)[-1].value)])
        with control_room(rig.settings) as room:
            assert room.order("acknowledge", HEAVY, "ada", wait_s=60)
        turbines = {turbine["id"]: turbine for turbine in summary["turbines"]}
        yield SimpleNamespace(prometheus=prometheus, alerts=alerts, turbines=turbines)


def as_grafana_would(query):
    escaped = MISALIGNED.replace("\\", "\\\\").replace('"', '\\"')
    values = {"turbine": escaped, "channel": "nod_moment_knm", "__rate_interval": "1m"}
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


def test_worker_in_auto_mode_balances_the_misaligned_rotor_and_moves_no_other(stack):
    turbine = stack.turbines[MISALIGNED]
    assert np.ptp(turbine["truth"]["pitch_error_deg"]) > 0.5
    assert np.ptp(np.add(turbine["truth"]["pitch_error_deg"], turbine["trim_deg"])) <= 0.2
    assert stack.turbines[HEAVY]["truth"]["mass_kg_m"] > 2000
    assert stack.turbines[HEALTHY]["steps"] == stack.turbines[HEAVY]["steps"] == 0


def test_simulated_fault_reaches_the_webhook_with_its_blade_and_its_id_intact(stack):
    alert = eventually(
        lambda: [one for one in stack.alerts if one["labels"].get("turbine") == MISALIGNED]
    )[0]
    blade = 1 + np.argmax(np.abs(stack.turbines[MISALIGNED]["truth"]["pitch_error_deg"]))
    assert (alert["labels"]["alertname"], alert["status"]) == ("RotorImbalance", "firing")
    assert alert["annotations"]["summary"] == f"{MISALIGNED} has a pitch imbalance on blade {blade}"
    assert parse_qs(urlsplit(alert["annotations"]["page"]).query) == {"id": [MISALIGNED]}


@pytest.mark.parametrize("name", QUERIES)
def test_panel_has_data(stack, name):
    query = as_grafana_would(QUERIES[name]["expr"])

    def values():
        now = time.time()
        span = 0 if QUERIES[name].get("instant") else 300
        found = stack.prometheus.api("query_range", query=query, start=now - span, end=now, step=1)
        return [value for one in found["result"] for _, value in one["values"] if value != "NaN"]

    assert eventually(values, timeout_s=20)


def test_dashboards_variables_offer_every_turbine_and_its_channels(stack):
    offered = {}
    for variable in (one for board in DASHBOARDS for one in board["templating"]["list"]):
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = {"match[]": as_grafana_would(series)}
        offered[variable["name"]] = stack.prometheus.api(f"label/{label}/values", **match)
    assert offered["turbine"] == [MISALIGNED, HEALTHY, HEAVY]
    assert {"accel_ss_m_s2", "nod_moment_knm"} <= set(offered["channel"])


def test_every_series_that_a_rule_names_exists(stack):
    rules = [rule for group in stack.prometheus.api("rules")["groups"] for rule in group["rules"]]
    named = {
        name for rule in rules for name in re.findall(r"\brotortrim_(?!gateway)\w+", rule["query"])
    }
    assert {rule["health"] for rule in rules} == {"ok"}
    assert len(named) > 10
    eventually(lambda: named <= set(stack.prometheus.api("label/__name__/values")), timeout_s=20)

import socket
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from urllib.error import HTTPError

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from rotortrim.connections import endpoint
from rotortrim.connections.endpoint import serve_metrics
from rotortrim.schemas.base import Tally
from rotortrim.schemas.diagnoses import Alarm, DetectionLimits, Diagnosis, MassImbalance, Phasor
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.frames import GatewayStamp
from rotortrim.schemas.operations import Findings, TrimStatus
from rotortrim.schemas.rejections import Rejection
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import MetricsSettings
from rotortrim.streams.worker.metrics import Metrics
from services import free_port
from services.monitoring import fetch
from services.process import DEPLOY, find_program
from tests.gateways.parts import Clock
from tests.server_fixtures import or_skip


def diagnosis(turbine="WT01", cause=None, **fields):
    times = {"time_s": 0, "onset_s": 0, "after_s": 0}
    alarms = (Alarm(turbine=turbine, id="a", cause=cause, blades=(2,), **times),) if cause else ()
    block = {"origin_s": 0, "sequence": 1, "start_s": 0, "end_s": 30}
    return Diagnosis(turbine=turbine, alarms=alarms, **block, **fields)


def make(clock=None, **settings):
    return Metrics(Settings(metrics=MetricsSettings(**{"port": 0} | settings)), clock or Clock())


def scrape(metrics, name, label="turbine"):
    """One metric's values by a label, as a scraper parses them."""
    text = generate_latest(metrics.registry).decode()
    return {
        sample.labels.get(label): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == f"rotortrim_{name}"
    }


@pytest.fixture
def full():
    metrics = make()
    sized = diagnosis(
        cause="pitch",
        pitch_error_deg=(-0.5, 1.0, -0.5),
        pitch_error_sd_deg=0.02,
        trim_deg=(0.2, -0.4, 0.2),
        gateway=GatewayStamp(trim_deg=(0.2, -0.4, 0.2), clock_s=0),
        mass_imbalance=MassImbalance(kg_m=35, angle_deg=210, sd_kg_m=60),
        one_p={
            "nod_moment_knm": Phasor(amplitude=2, phase_deg=10),
            "accel_ss_m_s2": Phasor(amplitude=0.003, phase_deg=None),
            "made up": Phasor(amplitude=1, phase_deg=1),
        },
    )
    metrics.observe(0, [sized, TrimStatus(turbine="WT01", phase="measuring")])
    metrics.observe(0, [Tally("WT01", "gap"), Rejection(turbine="?", reason="invalid", detail="")])
    metrics.lag("rotortrim.frames", 0, 12)
    metrics.consumed("rotortrim.frames", 5)
    metrics.committed(0.002)
    return metrics


def test_series_give_the_latest_findings_in_their_stated_units(full):
    assert scrape(full, "pitch_error_degrees", "blade") == {"1": -0.5, "2": 1.0, "3": -0.5}
    assert scrape(full, "trim_degrees", "blade") == {"1": 0.2, "2": -0.4, "3": 0.2}
    assert scrape(full, "pitch_spread_degrees") == {"WT01": pytest.approx(1.5 - 0.6)}
    assert scrape(full, "one_p_moment_newton_meters", "channel") == {"nod_moment_knm": 2000}
    assert scrape(full, "one_p_phase_degrees", "channel") == {"nod_moment_knm": 10}
    assert scrape(full, "alarm", "blades") == {"2": 1}
    assert scrape(full, "trim_phase", "phase") == {"measuring": 1}
    assert scrape(full, "rejections_total", "reason") == {"invalid": 1}


def test_a_detection_limit_has_a_series_only_if_that_fault_could_show():
    metrics = make()
    metrics.observe(0, [diagnosis("A", detection_limits=DetectionLimits(pitch_deg=0.2))])
    metrics.observe(0, [diagnosis("B", detection_limits=DetectionLimits(mass_kg_m=700))])
    assert scrape(metrics, "pitch_detection_limit_degrees") == {"A": 0.2}
    assert scrape(metrics, "mass_detection_limit_kilogram_meters") == {"B": 700}


def test_cleared_alarm_and_unknown_sizes_have_no_series(full):
    full.observe(0, [diagnosis()])
    assert scrape(full, "alarm") == scrape(full, "pitch_error_degrees") == {}


def test_probes_size_the_error_where_no_signature_does_until_a_new_alarm():
    metrics, found = make(), Findings(pitch_error_deg=(1.0, -0.5, -0.5))
    metrics.observe(0, [diagnosis(), TrimStatus(turbine="WT01", phase="done", findings=found)])
    assert scrape(metrics, "pitch_spread_degrees") == {"WT01": 1.5}
    metrics.observe(0, [diagnosis(cause="pitch")])
    assert scrape(metrics, "pitch_spread_degrees") == {}


def test_series_leave_with_their_partition(full):
    full.observe(1, [diagnosis("WT02")])
    full.drop(0)
    assert b"WT01" not in generate_latest(full.registry)
    assert scrape(full, "lag_messages", "topic") == {}
    assert list(scrape(full, "data_age_seconds")) == ["WT02"]


def test_age_counts_from_the_brokers_time_so_a_restart_does_not_reset_it():
    metrics = make(Clock(5000))
    metrics.observe(0, [diagnosis(received_s=1000)])
    assert scrape(metrics, "data_age_seconds") == {"WT01": 4000}


def test_series_are_bounded_and_turbines_in_trouble_keep_theirs():
    metrics = make(max_turbines=3)
    metrics.observe(0, [diagnosis(f"WT{number:02}") for number in range(50)])
    metrics.observe(0, [diagnosis("WT40", cause="mass"), diagnosis("WT41", received_s=1)])
    assert set(scrape(metrics, "data_age_seconds")) == {"WT00", "WT40", "WT41"}
    assert scrape(metrics, "turbines_omitted") == {None: 47}


def test_ids_stay_text():
    metrics, ids = make(), {'a"} 1\nrotortrim_ready{x="', "back\\slash", "风机\x1b[31m", "{{ . }}"}
    metrics.observe(0, [diagnosis(id_) for id_ in ids])
    assert set(scrape(metrics, "data_age_seconds")) == ids
    assert scrape(metrics, "ready") == {None: 0}


def test_names_follow_prometheus_conventions(full):
    with or_skip():
        promtool = find_program("promtool", remedy="On Debian, install prometheus.")
    text = generate_latest(full.registry)
    done = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_every_metric_is_in_the_manual(full):
    manual = (DEPLOY.parent / "docs/monitoring.md").read_text(encoding="utf-8")
    names = [family.name for family in full.registry.collect() if "rotortrim" in family.name]
    assert not [name for name in names if f"`{name.removeprefix('rotortrim_')}" not in manual]


def test_outage_makes_a_worker_unready_and_only_a_stall_makes_it_unhealthy():
    clock = Clock()
    metrics = make(clock)

    def status(path):
        try:
            return fetch(f"http://127.0.0.1:{port}{path}") and 200
        except HTTPError as error:
            return error.code

    with serve_metrics(metrics) as port:
        assert (status("/healthz"), status("/readyz")) == (200, 503)
        metrics.problem("worker", None)
        assert (status("/readyz"), status("/metrics"), status("/other")) == (200, 200, 404)
        metrics.problem("redis", "unreachable")
        assert (status("/healthz"), status("/readyz")) == (200, 503)
        clock.now_s += 121
        assert status("/healthz") == 503
        metrics.beat()
        assert status("/healthz") == 200


@pytest.mark.parametrize("path", ["/metrics", "/healthz"])
@pytest.mark.parametrize(("host", "status"), [("localhost:9464", 200), ("site.example", 421)])
def test_on_loopback_no_other_sites_name_is_answered(path, host, status):
    with serve_metrics(make()) as port, closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path, headers={"Host": host})
        assert connection.getresponse().status == status


def test_chosen_port_that_is_taken_names_the_setting():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        metrics = make(port=taken.getsockname()[1])
        with pytest.raises(InputError, match=r"metrics\.port"), serve_metrics(metrics):
            pass


def test_second_worker_on_the_default_port_takes_a_later_one(monkeypatch):
    with socket.create_server(("127.0.0.1", free_port())) as taken:
        default = MetricsSettings(port=taken.getsockname()[1])
        monkeypatch.setattr(endpoint, "MetricsSettings", lambda: default)
        with serve_metrics(make(port=default.port)) as port:
            assert port > default.port
            assert fetch(f"http://127.0.0.1:{port}/healthz") == "ok\n"

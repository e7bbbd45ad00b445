"""What can be known of ``deploy/`` and docker-compose.yml without a Docker engine."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main
import yaml

from rotortrim.cli.main import build_app
from rotortrim.schemas.settings import load_settings
from services.containers import KAFKA_IMAGE, REDIS_IMAGE
from services.kafka import POM
from services.process import DEPLOY, find_program
from tests.server_fixtures import or_skip

ROOT, HERE = DEPLOY.parent, Path(__file__).parent


def read(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


SERVICES = read(ROOT / "docker-compose.yml")["services"]
ALERTS = [
    rule
    for group in read(DEPLOY / "prometheus/rules.yml")["groups"]
    for rule in group["rules"]
    if "alert" in rule
]


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def mounted(service, inside):
    """The repository's file that a container sees at this path."""
    for volume in SERVICES[service]["volumes"]:
        source, target, *_ = volume.split(":")
        if Path(inside).is_relative_to(target):
            return ROOT / source / Path(inside).relative_to(target)
    raise AssertionError(f"{service} has nothing mounted at {inside}")


def test_compose_file_follows_the_compose_specification():
    schema = ("--builtin-schema", "vendor.compose-spec")
    succeeds(sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml")


@pytest.mark.parametrize("name", SERVICES)
def test_service_is_pinned_checked_and_on_loopback(name):
    service = SERVICES[name]
    assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert "healthcheck" in service or name == "fleet"
    assert all("healthcheck" in SERVICES[other] for other in service.get("depends_on", {}))
    for volume in service["volumes"]:
        if volume.startswith("."):
            assert (ROOT / volume.split(":")[0]).exists()
            assert volume.endswith(":ro")


def test_tests_run_the_versions_that_are_deployed():
    assert (SERVICES["kafka"]["image"], SERVICES["redis"]["image"]) == (KAFKA_IMAGE, REDIS_IMAGE)
    assert f"<version>{KAFKA_IMAGE.split(':')[1]}</version>" in POM.read_text()


def test_image_is_pinned_runs_unprivileged_and_gets_every_package():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert all(
        re.search(r":\d+\.\d+\.\d+", image) for image in re.findall(r"FROM (\S+)", dockerfile)
    )
    assert int(re.findall(r"^USER (\d+)$", dockerfile, re.MULTILINE)[-1]) > 0
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    sent = set(
        re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    )
    assert set(project["tool"]["setuptools"]["package-dir"].values()) <= sent
    assert all((ROOT / name).exists() for name in sent)
    extras = re.search(r"/source\[(.*)\]", dockerfile)[1].split(",")
    assert set(extras) <= set(project["project"]["optional-dependencies"])


@pytest.mark.parametrize("name", ["worker", "fleet", "page"])
def test_our_containers_have_valid_commands_and_settings_that_find_the_servers(name):
    job, *arguments = SERVICES[name]["command"]
    parsed = typer.main.get_command(build_app()).commands[job].make_context(job, arguments)
    settings = load_settings(mounted(name, parsed.params["config"]))
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"://{settings.kafka.broker}," in advertised
    assert settings.redis.url == "redis://redis:6379/0"
    (job,) = read(mounted("prometheus", "/etc/prometheus/prometheus.yml"))["scrape_configs"]
    assert job["dns_sd_configs"][0]["port"] == settings.metrics.port
    assert f":{settings.metrics.port}/readyz" in SERVICES["worker"]["healthcheck"]["test"][-1]


def test_grafana_finds_three_dashboards_and_their_data_source():
    provisioning = mounted("grafana", "/etc/grafana/provisioning")
    (source,) = read(provisioning / "datasources/prometheus.yml")["datasources"]
    (provider,) = read(provisioning / "dashboards/rotortrim.yml")["providers"]
    paths = list(mounted("grafana", provider["options"]["path"]).glob("*.json"))
    assert len(paths) == 3
    for path in paths:
        cells = []
        for panel in json.loads(path.read_text(encoding="utf-8"))["panels"]:
            assert panel["datasource"]["uid"] == source["uid"]
            x, y, w, h = (panel["gridPos"][key] for key in "xywh")
            cells += [(x + i, y + j) for i in range(w) for j in range(h)]
        assert len(cells) == len(set(cells)), f"panels overlap in {path.name}"


def test_alert_rules_pass_promtool():
    with or_skip():
        promtool = find_program("promtool", remedy="On Debian, install prometheus.")
    succeeds(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yml")
    succeeds(promtool, "test", "rules", HERE / "rules.test.yml")


@pytest.mark.parametrize("rule", ALERTS, ids=lambda rule: rule["alert"])
def test_alert_has_a_severity_a_runbook_entry_and_a_test(rule):
    name = rule["alert"]
    assert rule["for"]
    assert rule["labels"]["severity"] in ("info", "warning", "critical")
    assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"
    assert f"\n### {name}\n" in (ROOT / "docs/runbook.md").read_text(encoding="utf-8")
    assert re.search(rf"\b{name}\b", (HERE / "rules.test.yml").read_text())

"""Prometheus and Alertmanager on the files in ``deploy/``, with local addresses put in."""

import json
from typing import Any, Final
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import yaml

from .process import DEPLOY, Server, find_program

REMEDY: Final = "On Debian, install prometheus and prometheus-alertmanager."


def fetch(url: str) -> str:
    """The body of a local page. Raises OSError for any status but success."""
    with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
        return response.read().decode()


class _WebServer(Server):
    def ready(self) -> bool:
        try:
            fetch(f"http://{self.address}/-/ready")
        except OSError:
            return False
        return True

    def _options(self, configuration: dict[str, Any]) -> list[str]:
        (self.folder / "config.yml").write_text(yaml.safe_dump(configuration))
        return ["--config.file=config.yml", f"--web.listen-address={self.address}"]


class AlertmanagerServer(_WebServer):
    name = "Alertmanager"

    def __init__(self, webhook: str) -> None:
        self._program = find_program("alertmanager", "prometheus-alertmanager", remedy=REMEDY)
        super().__init__()
        self._webhook = webhook

    def command(self) -> list[str]:
        configuration = yaml.safe_load((DEPLOY / "alertmanager.yml").read_text())
        configuration["receivers"][0]["webhook_configs"] = [{"url": self._webhook}]
        alone = "--cluster.listen-address="  # By default it listens for peers on every interface.
        return [self._program, *self._options(configuration), "--storage.path=data", alone]


class PrometheusServer(_WebServer):
    """Scrapes and evaluates every second."""

    name = "Prometheus"

    def __init__(self, workers: list[str], alertmanager: str) -> None:
        self._program = find_program("prometheus", remedy=REMEDY)
        super().__init__()
        self._workers, self._alertmanager = workers, alertmanager

    def command(self) -> list[str]:
        folder = DEPLOY / "prometheus"
        configuration = yaml.safe_load((folder / "prometheus.yml").read_text())
        configuration["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        configuration["rule_files"] = [str(folder / name) for name in configuration["rule_files"]]
        (alerting,) = configuration["alerting"]["alertmanagers"]
        alerting["static_configs"] = [{"targets": [self._alertmanager]}]
        (job,) = configuration["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": self._workers}]
        return [self._program, *self._options(configuration), "--storage.tsdb.path=data"]

    def api(self, path: str, **parameters: object) -> Any:
        url = f"http://{self.address}/api/v1/{path}?{urlencode(parameters)}"
        return json.loads(fetch(url))["data"]

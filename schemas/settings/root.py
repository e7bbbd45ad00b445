"""The settings file as a whole."""

from typing import Literal

from msgspec.structs import replace

from .detection import DetectionSettings
from .recording import RecordingSettings
from .section import Section
from .servers import KafkaSettings, MetricsSettings, RedisSettings
from .source import GatewaySettings, SourceSettings
from .trim import TrimSettings
from .turbine import TurbineSettings
from .worker import WorkerSettings

Mode = Literal["monitor", "supervised", "auto"]


class Settings(Section, kw_only=True, frozen=True):
    version: Literal[1] = 1
    mode: Mode = "monitor"
    """``monitor`` only advises, ``supervised`` waits for approval, ``auto`` trims."""
    detection: DetectionSettings = DetectionSettings()
    trim: TrimSettings = TrimSettings()
    kafka: KafkaSettings = KafkaSettings()
    redis: RedisSettings = RedisSettings()
    metrics: MetricsSettings = MetricsSettings()
    worker: WorkerSettings = WorkerSettings()
    gateway: GatewaySettings = GatewaySettings()
    recording: RecordingSettings = RecordingSettings()
    turbine: TurbineSettings = TurbineSettings()
    """For every turbine, unless its type or its own table says otherwise."""
    types: dict[str, TurbineSettings] = {}
    turbines: dict[str, TurbineSettings] = {}
    """By id. ``load_settings`` fills in what each inherits."""
    sources: dict[str, SourceSettings] = {}
    """By id: each turbine's ``source`` table, which ``load_settings`` moves here."""

    def for_turbine(self, turbine: str) -> TurbineSettings:
        return self.turbines.get(turbine, self.turbine)


def with_servers(
    settings: Settings, broker: str | None = None, redis: str | None = None
) -> Settings:
    """``settings`` with the command line's ``--broker`` and ``--redis`` laid over them."""
    if broker is not None:
        settings = replace(settings, kafka=replace(settings.kafka, broker=broker))
    if redis is not None:
        settings = replace(settings, redis=replace(settings.redis, url=redis))
    return settings

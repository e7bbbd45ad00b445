"""The settings file as a whole."""

from collections.abc import Callable
from typing import Literal, Self, get_args

from msgspec.structs import replace

from ..errors import InputError
from .detection import DetectionSettings
from .recording import RecordingSettings
from .section import Section
from .servers import KafkaSettings, MetricsSettings, RedisSettings
from .site import SiteSettings
from .source import GatewaySettings, SourceSettings
from .trim import TrimSettings
from .turbine import Mode, TurbineSettings
from .worker import WorkerSettings


class Settings(Section, kw_only=True, frozen=True):
    version: Literal[1] = 1
    mode: Mode = "monitor"
    """``monitor`` only advises, ``supervised`` waits for approval, ``auto`` trims."""
    site: SiteSettings = SiteSettings()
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

    def mode_of(self, turbine: str) -> Mode:
        return self.for_turbine(turbine).mode or self.mode

    def with_turbines(self, change: Callable[[TurbineSettings], TurbineSettings]) -> Self:
        turbines = {name: change(own) for name, own in self.turbines.items()}
        return replace(self, turbine=change(self.turbine), turbines=turbines)


def with_mode(settings: Settings, mode: Mode | None) -> Settings:
    """The command line's ``--mode`` is the fleet's, and no turbine's own may be bolder."""
    if mode is None:
        return settings
    boldness = get_args(Mode).index
    return replace(settings, mode=mode).with_turbines(
        lambda own: replace(own, mode=own.mode and min(own.mode, mode, key=boldness))
    )


def with_tolerance(settings: Settings, tolerance_deg: float | None) -> Settings:
    """The command line's ``--tolerance`` holds for every turbine."""
    if tolerance_deg is None:
        return settings
    if not 0.01 <= tolerance_deg <= 10:
        raise InputError(f"--tolerance is {tolerance_deg:g}. Give degrees from 0.01 to 10.")
    return settings.with_turbines(lambda own: replace(own, tolerance_deg=tolerance_deg))


def with_servers(
    settings: Settings, broker: str | None = None, redis: str | None = None
) -> Settings:
    """``settings`` with the command line's ``--broker`` and ``--redis`` laid over them."""
    if broker is not None:
        settings = replace(settings, kafka=replace(settings.kafka, broker=broker))
    if redis is not None:
        settings = replace(settings, redis=replace(settings.redis, url=redis))
    return settings

"""``rotortrim gateway``."""

from ...schemas.errors import needs_extra
from ..options import Broker, Sources


def command(config: Sources, broker: Broker = None) -> None:
    """Send turbines' OPC UA, Modbus and MQTT data to Kafka, and obey commands where allowed."""
    from ..process import log_to_stderr, stop_on_signal, use_one_core

    use_one_core()

    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_servers

    with needs_extra("gateway", "The gateway"):
        from ...gateways.service import run_gateway
        from ...jobs.sources import all_sources

    settings = with_servers(load_settings(config), broker)
    sources = all_sources(settings)
    log_to_stderr()
    with stop_on_signal() as stop:
        run_gateway(settings, sources, stop)

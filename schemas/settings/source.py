"""Where a turbine's signals are read, for ``record`` and ``gateway``."""

from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta

from .section import Positive, Section
from .servers import TlsFiles

NumberType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high_first", "low_first"]
Finite = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Tag(Section, kw_only=True, frozen=True):
    """The value is ``raw * scale + offset``, in ``unit``."""

    address: str | int
    """A node's id, a register or a topic. ``{turbine}`` in it stands for the turbine's id."""
    unit: str | None = None
    """Default: the one that ends the channel's name."""
    scale: Finite = 1.0
    offset: Finite = 0.0
    type: NumberType | None = None
    word_order: WordOrder | None = None
    """These two are for Modbus. Default: the source's."""
    index: Annotated[int, Meta(ge=0)] | None = None
    """For an OPC UA array: the one element to read, from 0."""
    stamp: Literal["first", "last"] | None = None
    """For an OPC UA array of successive samples: the one that its timestamp belongs to."""
    rate_hz: Annotated[float, Meta(ge=1, le=100_000)] | None = None
    """Of those samples. Default: the source's."""
    field: str | None = None
    """For MQTT: the key in a JSON message, with dots between nested ones."""

    def __post_init__(self) -> None:
        if not self.scale:
            raise ValueError("`scale` is 0")


class SourceSettings(TlsFiles, kw_only=True, frozen=True):
    url: str
    rate_hz: Annotated[float, Meta(ge=1, le=1000)] = 10.0
    channels: dict[str, str | int | Tag] = {}
    offsets: tuple[str | int | Tag, ...] = ()
    """Each blade's pitch offset, blade 1 first. Nothing is ever written unless these are set."""
    offsets_shown_deg: tuple[Finite, ...] = ()
    """What the turbine's own panel shows them to be. Reading these once proves ``offsets``."""
    lateness_s: Annotated[float, Meta(ge=0.05, le=30)] = 2.0
    """How long a channel may arrive after the others. It grows if one proves later."""
    username: str | None = None
    password_file: str | None = None
    """Default: the password is in the environment variable ROTORTRIM_SOURCE_PASSWORD."""

    server_cert_file: str | None = None
    """OPC UA: the one certificate that the server may show. It turns ``security`` on."""
    security: Literal["encrypt", "sign"] = "encrypt"

    type: NumberType | None = None
    word_order: WordOrder = "high_first"
    first_address: Literal[0, 1] = 0
    """Modbus: the number that the device's manual gives its first register."""

    time_field: str | None = None
    """MQTT: the key of a message's time. Default: time_s, timestamp, time, ts or t."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """MQTT: of a time that is a number. Needed unless it is Unix time, or its key is time_s."""

    def __post_init__(self) -> None:
        if "@" in self.url:
            raise ValueError("`url` holds a login. Use `username` and `password_file`")
        shown = sorted((0.0, *self.offsets_shown_deg))
        if any(high - low < 0.05 for low, high in pairwise(shown)):
            raise ValueError("`offsets_shown_deg` must differ from each other, and from 0")


class GatewaySettings(Section, kw_only=True, frozen=True):
    state_folder: str = "rotortrim-state"
    """For the spool and each turbine's last command. It must outlast a restart."""
    spool_mb: Positive = 1000.0
    """Past this, the oldest frames that wait for Kafka give way."""

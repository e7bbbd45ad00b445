"""A turbine type's signature: how each observable answers to pitch and mass, and its noise.

For each observable (see ``docs/glossary.md``), in SI units and radians::

    z = pitch_gain · A(δ) + pitch_curvature · A(δ²) + mass_gain · A(mass) + noise

where δ is ``pitch_error + trim`` and A is the asymmetry over the blades.
"""

from pathlib import Path
from typing import Annotated, Final

import msgspec
from msgspec import Meta, Struct

from .base import Pair
from .errors import InputError
from .output import write_whole
from .text import read_text

FORMAT: Final = "rotortrim.signature"
VERSION: Final = 1
MAX_SIGNATURE_BYTES: Final = 20_000_000

Positive = Annotated[float, Meta(gt=0)]
Spread = Annotated[float, Meta(ge=0)]


class Gain(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """One fault's effect at one operating point. Lists follow ``Signature.observables``."""

    value: tuple[Pair, ...]
    sd: tuple[Spread, ...]
    """The error of each value, independent of the others."""
    support: Positive | None = None
    """Seconds of data times squared fault behind a fit. Adds the error ``noise / support``."""


class Node(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """One operating point. Between neighbours everything is linear."""

    speed_rad_s: Positive
    pitch_rad: float | None = None
    power_w: float | None = None
    flap_n_m: tuple[float, float, float] | None = None
    """A blade's mean flap moment, and its own 1P, for which the gains hold. Shear, yaw and
    curtailment move these, and a misaligned blade turns them onto its edge gauge."""
    pitch_gain: Gain | None = None
    """Per radian, at the signature's air density. None where nothing supports it."""
    pitch_curvature: tuple[Pair, ...] | None = None
    mass_gain: Gain | None = None
    """Per kg·m."""
    noise: tuple[tuple[Pair, ...], ...] | None = None
    """Covariance of a block's observables times its duration. None: learnt from the stream."""


class Signature(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    format: str = FORMAT
    version: int = VERSION
    source: str
    """What it was made from, in words."""
    blades: Annotated[int, Meta(ge=2, le=4)]
    observables: Annotated[tuple[str, ...], Meta(min_length=1)]
    nodes: Annotated[tuple[Node, ...], Meta(min_length=1)]
    """In order of rising wind."""
    air_density_kg_m3: Positive = 1.225
    scale_sd: Spread = 0.0
    """A relative error common to all gains, which no amount of data averages away."""
    shared_errors: tuple[dict[str, Pair], ...] = ()
    """More such errors, independent of each other. Each gives, by a part of the observables' names,
    what one standard deviation adds to the logarithms of their gains for pitch and for mass."""
    blade_moment_kg_m: Positive | None = None
    """One blade's first mass moment about its root, the scale for a mass worth an alarm."""
    tower_hz: Positive | None = None
    """The first bending frequency of the tower for which the accelerations' gains hold."""
    from_nameplate: bool = False
    """Its tower and its blades' weight are then assumed, and give way to what the data shows."""
    notes: tuple[str, ...] = ()
    """Its range and what its source could not support."""

    def __post_init__(self) -> None:
        count = len(self.observables)
        for number, node in enumerate(self.nodes):
            gains = [gain for gain in (node.pitch_gain, node.mass_gain) if gain]
            lists = [part for gain in gains for part in (gain.value, gain.sd)]
            if node.pitch_curvature is not None:
                lists.append(node.pitch_curvature)
            if node.noise is not None:
                lists += [node.noise, *node.noise]
            if any(len(values) != count for values in lists):
                raise ValueError(f"node {number} does not have one value for each observable")
            if node.noise and not _is_covariance(node.noise):
                raise ValueError(f"the noise of node {number} is not a covariance")
        for part in ("pitch_gain", "mass_gain", "noise", "pitch_rad", "power_w", "flap_n_m"):
            if len({getattr(node, part) is None for node in self.nodes}) > 1:
                raise ValueError(f"only some nodes have {part}")


def _is_covariance(rows: tuple[tuple[Pair, ...], ...]) -> bool:
    """Whether elimination meets only positive pivots."""
    matrix = [[complex(*pair) for pair in row] for row in rows]
    while matrix:
        (pivot, *top), *below = matrix
        if not pivot.real > 0:
            return False
        matrix = [
            [x - row[0] * t / pivot for x, t in zip(row[1:], top, strict=True)] for row in below
        ]
    return True


class _Header(Struct):
    format: object = None
    version: object = None


def load_signature(path: Path) -> Signature:
    remedy = "Write it again with `rotortrim calibrate`."
    text = read_text(path, MAX_SIGNATURE_BYTES, "a signature")
    try:
        header = msgspec.json.decode(text, type=_Header)
        if header.format != FORMAT:
            raise InputError(f"{path}: not a rotortrim signature. {remedy}")
        if header.version != VERSION:
            raise InputError(
                f"{path}: signature version {header.version!r} is newer than or unknown to this "
                f"release, which reads version {VERSION}. Upgrade rotortrim."
            )
        return msgspec.json.decode(text, type=Signature)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not a signature ({error}). {remedy}") from error


def save_signature(signature: Signature, path: Path) -> None:
    write_whole(path, msgspec.json.encode(signature) + b"\n")

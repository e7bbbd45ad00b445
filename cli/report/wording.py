"""Numbers and names as a reader should see them."""

from collections.abc import Iterable, Sequence
from typing import Final

from ...schemas import channels as ch
from ..console import plain

CHANNEL_TITLES: Final = {
    ch.ACCEL_FA: "Fore-aft acceleration",
    ch.ACCEL_FA_LEFT: "Fore-aft acceleration, left",
    ch.ACCEL_FA_RIGHT: "Fore-aft acceleration, right",
    ch.ACCEL_SS: "Side-to-side acceleration",
    ch.NOD: "Nodding moment",
    ch.YAW: "Yaw moment",
    **{
        name: f"{axis.capitalize()} moment {blade}"
        for axis in ("flap", "edge")
        for blade, name in enumerate(ch.root_channels(axis, ch.MAX_BLADES), 1)
    },
}


def channel_title(channel: str) -> str:
    return CHANNEL_TITLES.get(channel) or plain(channel.removesuffix("_m_s2"))


def channel_unit(channel: str) -> tuple[float, str]:
    """The factor that takes a sensor channel to a handy unit, and that unit."""
    return (1000.0, "mm/s²") if channel.endswith("_m_s2") else (1.0, "kN·m")


def angles(degrees: Iterable[float], decimals: int = 1) -> str:
    return " ".join(f"{angle:+z.{decimals}f}°" for angle in degrees)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def blades(numbers: Sequence[int]) -> str:
    return f"blade{'s' * (len(numbers) > 1)} {listing([str(number) for number in numbers])}"

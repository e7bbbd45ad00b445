"""Numbers and names as a reader should see them."""

import shlex
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Final

from ..schemas import channels as ch
from ..schemas.diagnoses import DetectionLimits, MassImbalance, Signed
from ..schemas.settings import TurbineSettings
from ..schemas.settings.site import SiteSettings
from ..schemas.text import plain

CHANNEL_TITLES: Final = {
    ch.ACCEL_FA: "Fore-aft acceleration",
    ch.ACCEL_FA_LEFT: "Fore-aft acceleration, left",
    ch.ACCEL_FA_RIGHT: "Fore-aft acceleration, right",
    ch.ACCEL_SS: "Side-to-side acceleration",
    ch.NOD: "Nodding moment",
    ch.YAW: "Yaw moment",
    ch.TOWER_FA: "Tower base, fore-aft",
    ch.TOWER_SS: "Tower base, side to side",
    ch.SHAFT_Y: "Shaft bending, y",
    ch.SHAFT_Z: "Shaft bending, z",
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


def is_fixed_frame(channel: str) -> bool:
    """In a blade's moment, 1P is mostly its weight and the shear, and tells of no imbalance."""
    return channel.endswith("_m_s2") or channel in (ch.NOD, ch.YAW, ch.TOWER_FA, ch.TOWER_SS)


def level(channel: str, amplitude: float) -> str:
    factor, unit = channel_unit(channel)
    size = factor * amplitude
    return f"{size:,.0f} {unit}" if size >= 100 else f"{size:.3g} {unit}"


def angles(degrees: Iterable[float] | None, decimals: int = 1) -> str:
    if degrees is None:
        return "unknown"
    return " ".join(f"{angle:+z.{decimals}f}°" for angle in degrees)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:.0f} days"


def is_date(time_s: float) -> bool:
    """A turbine's clock may also count from the start of a recording."""
    return 1e9 < time_s < 1e10


def when(time_s: float, seconds: bool = False) -> str:
    if not is_date(time_s):
        return f"{time_s:,.0f} s"
    return datetime.fromtimestamp(time_s, UTC).strftime(f"%Y-%m-%d %H:%M{':%S' * seconds} UTC")


def signed(order: Signed) -> str:
    """As ``by ada on DATE (her reason)``."""
    date = f" on {when(order.time_s)}" * is_date(order.time_s)
    return f"by {order.by or 'a setting or an operator'}{date}" + f" ({order.why})" * bool(
        order.why
    )


def command(words: str, turbine: str) -> str:
    """Safe to paste, whatever the id. One that starts with a dash must not pass for an option."""
    name, _, options = words.partition(" ")
    if turbine.startswith("-"):
        return f"rotortrim {words} -- {shlex.quote(turbine)}"
    return f"rotortrim {name} {shlex.quote(turbine)} {options}".rstrip()


def round_figure(value: float) -> str:
    """To two digits, or in whole units."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:z,.0f}" if abs(rounded) >= 10 else f"{rounded:z.1f}"


def energy(loss_mwh: float | None, site: SiteSettings) -> str:
    if loss_mwh is None:
        return ""
    text = f"{round_figure(max(loss_mwh, 0))} MWh"
    if site.price_per_mwh is not None:
        money = f"{round_figure(max(loss_mwh, 0) * site.price_per_mwh)} {site.currency}"
        text += f" ({money.strip()})"
    return f"{text} a year"


def tolerance(own: TurbineSettings) -> str:
    mass = f" and {own.tolerance_kg_m:,g} kg·m" if own.tolerance_kg_m else ""
    return f"±{own.tolerance_deg:g}° on each blade{mass}"


def passing(within: bool | None) -> str:
    return {True: "Pass", False: "Fail", None: "Cannot say"}[within]


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def blades(numbers: Sequence[int]) -> str:
    return f"blade{'s' * (len(numbers) > 1)} {listing([str(number) for number in numbers])}"


def weights_kg_m(mass: MassImbalance | None) -> dict[int, float]:
    """By blade, if any are advised. One that is lost in the uncertainty is left out."""
    if not (mass and mass.weights_kg_m):
        return {}
    least = min(mass.sd_kg_m / 4, max(mass.weights_kg_m))
    return {n: float(f"{w:.2g}") for n, w in enumerate(mass.weights_kg_m, 1) if w >= least}


def weights(mass: MassImbalance | None) -> str:
    each = [f"{weight:,.0f} kg·m to blade {blade}" for blade, weight in weights_kg_m(mass).items()]
    if not (mass and each):
        return ""
    return (
        f"Add {listing(each)}, which should leave about {mass.sd_kg_m:,.0f} kg·m. "
        "`rotortrim balance` gives kilograms, and sharpens them with a trial weight."
    )


def limit_sizes(limits: DetectionLimits) -> tuple[str, str]:
    """Of pitch and of mass. Empty for what could not have shown."""
    pitch, mass = limits.pitch_deg, limits.mass_kg_m
    return "" if pitch is None else f"{pitch:.3g}°", "" if mass is None else f"{mass:,.0f} kg·m"


def ruled_out(limits: DetectionLimits) -> str:
    """What an all-clear means. Empty if it means nothing."""
    pitch, mass = limit_sizes(limits)
    pitch, mass = pitch and f"{pitch} or more between blades", mass and f"{mass} or more"
    if pitch and mass:
        return f"This rules out {pitch}, and a mass imbalance of {mass}."
    if pitch:
        return f"This rules out {pitch}; a mass imbalance could not have shown."
    return (
        mass and f"This rules out a mass imbalance of {mass}; a pitch error could not have shown."
    )


def detection_limits(limits: DetectionLimits) -> str:
    pitch, mass = limit_sizes(limits)
    return (
        f"pitch {f'{pitch} between blades' if pitch else 'could not have shown'}; "
        f"mass {mass or 'could not have shown'}"
    )

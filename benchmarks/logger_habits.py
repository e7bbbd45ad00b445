"""What loggers do to a recording's values, and how they lay it out in files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

import numpy as np
import pandas as pd
from nptdms import ChannelObject, TdmsWriter
from scipy.interpolate import CubicSpline

from rotortrim.schemas import channels as ch

Random = np.random.Generator
START: Final = pd.Timestamp("2024-10-27 00:56", tz="UTC")
"""Four minutes before Europe's clocks go back."""


@dataclass
class Logged:
    """At 10 Hz."""

    data: pd.DataFrame
    turbine: dict[str, Any] = field(default_factory=dict)
    """The settings that its owner would state."""
    names: dict[str, str] = field(default_factory=dict)
    """Columns that the file calls otherwise."""

    @property
    def sensors(self) -> list[str]:
        return [name for name in self.data.columns if name in ch.SENSOR_CHANNELS]

    @property
    def controller(self) -> list[str]:
        return [name for name in self.data.columns if name in ch.OPERATING_CHANNELS]

    def some(self, random: Random, of: list[str]) -> list[str]:
        return list(random.choice(of, random.integers(1, 3), replace=False))

    def holes(self, random: Random) -> np.ndarray:
        every, length = random.integers(150, 900), random.choice([1, 3, 5, 10, 20, 60])
        return (np.arange(len(self.data)) + random.integers(every)) % every < length


def mirrored(log: Logged, random: Random) -> None:
    left, right = ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT
    log.data = log.data.rename(columns={left: right, right: left})
    log.data[[name for name in (ch.ACCEL_SS, ch.YAW) if name in log.data]] *= -1
    log.turbine["rotation"] = random.choice(["anticlockwise", "anticlockwise", "clockwise"]).item()


def tower_axes(log: Logged, random: Random) -> None:
    """As OpenFAST writes them, with a nacelle that turns through its wrap."""
    if ch.ACCEL_FA in log.data:
        yaw = random.uniform(-180, 180) + np.linspace(0, random.uniform(-40, 40), len(log.data))
        turned = (log.data[ch.ACCEL_FA] + 1j * log.data[ch.ACCEL_SS]) * np.exp(1j * np.radians(yaw))
        log.data[ch.ACCEL_FA], log.data[ch.ACCEL_SS] = np.real(turned), np.imag(turned)
        log.data["NacYaw"] = (yaw + 180) % 360 - 180
        log.names |= {ch.ACCEL_FA: "YawBrTAxp (m/s^2)", ch.ACCEL_SS: "YawBrTAyp (m/s^2)"}


def negated(log: Logged, random: Random) -> None:
    tools = {ch.ACCEL_FA: "NcIMUTAxs", ch.ACCEL_SS: "NcIMUTAys", "flap2_knm": "RootMyb2"}
    for name in (name for name in tools if name in log.data):
        log.data[name] *= -1
        log.names[name] = random.choice(list("-_mM")) + log.names.get(name, tools[name])


def drifting(log: Logged, random: Random) -> None:
    time, rate = log.data.time_s, random.choice([-1, 1]) * random.choice([2e-4, 3e-3, 6e-3, 1e-2])
    accelerometers = [name for name in log.sensors if name in ch.ACCELEROMETERS]
    for name in accelerometers if accelerometers and random.random() < 0.7 else log.sensors:
        log.data[name] = CubicSpline(time, log.data[name], extrapolate=False)(time * (1 + rate))


def quantised(log: Logged, random: Random) -> None:
    for name in [ch.POWER, *log.some(random, log.sensors)]:
        step = log.data[name].std() / random.choice([2, 5, 20])
        log.data[name] = (log.data[name] / step).round() * step


def held(log: Logged, random: Random) -> None:
    rows = random.choice([3, 5, 10, 20])
    names = log.controller if rows > 5 or random.random() < 0.6 else log.sensors
    renewed = np.maximum((np.arange(len(log.data)) + 2) // rows * rows - 2, 0)
    log.data[names] = log.data[names].to_numpy()[renewed]


def interpolated(log: Logged, random: Random) -> None:
    time, slow = log.data.time_s, log.data[:: random.choice([5, 10, 15])]
    log.data[ch.AZIMUTH] = np.interp(time, slow.time_s, slow[ch.AZIMUTH])


def unsigned(log: Logged, random: Random) -> None:
    for name in log.some(random, log.sensors):
        count = abs(log.data[name]).max() / random.uniform(300, 20000)
        log.data[name] = (log.data[name] / count).round() % 65536 * count


def zeros(log: Logged, random: Random) -> None:
    names = random.choice([1, 1, 0]) * log.some(random, log.sensors) or log.controller
    log.data.loc[log.holes(random), names] = 0


def sentinels(log: Logged, random: Random) -> None:
    code = random.choice([-1234.5, 88888, 999999, -2147483648, 3.4e38, 65535, -1e10])
    log.data.loc[log.holes(random), log.some(random, log.sensors + log.controller)] = code


def marked_bad(log: Logged, random: Random) -> None:
    name, bad = random.choice(log.sensors), log.holes(random)
    good, other = [("Good", "Bad"), (192, 24), (0, 0x80310000)][random.integers(3)]
    log.data.loc[bad, name] += 3 * log.data[name].std()
    log.data[f"{log.names.get(name, name)}.Quality"] = np.where(bad, other, good)


HABITS: Final[tuple[Callable[[Logged, Random], None], ...]] = (
    *(mirrored, tower_axes, negated, drifting, quantised, held, interpolated, unsigned),
    *(zeros, sentinels, marked_bad),
)
"""In the order in which they would befall a signal."""


def _stamps(time_s: pd.Series) -> pd.Series:
    return START + pd.to_timedelta(time_s.round(3), unit="s")


def _groups(log: Logged, random: Random) -> list[pd.DataFrame]:
    """The controller's, at a rate of its own, and the sensors', which start later."""
    slow = log.data[["time_s", *log.controller]][:: random.choice([1, 2, 5, 10])]
    fast = log.data.drop(columns=log.controller)[random.integers(40) :]
    return [part.rename(columns=log.names).reset_index(drop=True) for part in (slow, fast)]


def flat(log: Logged, random: Random, folder: Path) -> None:
    log.data.rename(columns=log.names).to_csv(folder / "1.csv", index=False)


def local_time(log: Logged, random: Random, folder: Path) -> None:
    local = _stamps(log.data.time_s).dt.tz_convert("Europe/Berlin")
    data = log.data.assign(time_s=local.dt.strftime("%Y-%m-%d %H:%M:%S.%f %Z"))
    data.rename(columns=log.names | {"time_s": "timestamps"}).to_csv(folder / "1.csv", index=False)


def time_columns(log: Logged, random: Random, folder: Path) -> None:
    slow, fast = _groups(log, random)
    both = pd.concat([fast, slow.rename(columns={"time_s": "Time PLC [s]"})], axis=1)
    both.to_csv(folder / "1.csv", index=False)


def file_per_group(log: Logged, random: Random, folder: Path) -> None:
    """In two pieces each, which are cut at different times."""
    for name, part in zip(("plc", "daq"), _groups(log, random), strict=True):
        part, cut = part.assign(time_s=_stamps(part.time_s)), random.integers(50, len(part) - 50)
        part[:cut].to_parquet(folder / f"{name}1.parquet")
        part[cut:].to_parquet(folder / f"{name}2.parquet")


def tdms_groups(log: Logged, random: Random, folder: Path) -> None:
    channels = []
    for group, part in enumerate(_groups(log, random)):
        start = _stamps(part.time_s).dt.tz_localize(None).to_numpy("datetime64[us]")[0]
        facts = {"wf_start_time": start, "wf_increment": round(np.diff(part.time_s[:2])[0], 3)}
        for name in part.columns.drop("time_s"):
            values = part[name].replace({"Good": "192", "Bad": "0"}).to_numpy(np.float64)
            channels.append(ChannelObject(str(group), name, values, facts))
    with TdmsWriter(folder / "1.tdms") as writer:
        writer.write_segment(channels)


def long_format(log: Logged, random: Random, folder: Path) -> None:
    parts = []
    for part in _groups(log, random):
        for name in (n for n in part.columns.drop("time_s") if not n.endswith("Quality")):
            quality = part.get(f"{name}.Quality", pd.Series("Good", part.index)).astype(str)
            quality = np.where(quality == quality.mode()[0], "Good", "Bad")
            parts.append(
                pd.DataFrame(
                    {"time": part.time_s, "tag": name, "value": part[name], "quality": quality}
                )
            )
    rows = pd.concat(parts).sort_values(random.choice(["time", "tag"]).item(), kind="stable")
    rows.to_csv(folder / "1.csv", index=False)


def among_others(log: Logged, random: Random, folder: Path) -> None:
    """Its id is WT01. The other turbine runs backwards in time, so that it is nothing like it."""
    own = log.data.rename(columns=log.names)
    other = own[::-1].assign(time_s=own.time_s.to_numpy())
    rows = pd.concat([other.assign(Turbine="WT02"), own.assign(Turbine="WT01")])
    rows.sort_values("time_s", kind="stable").to_csv(folder / "1.csv", index=False)


LAYOUTS: Final[tuple[Callable[[Logged, Random, Path], None], ...]] = (
    *(flat, local_time, time_columns, file_per_group, tdms_groups, long_format, among_others),
)

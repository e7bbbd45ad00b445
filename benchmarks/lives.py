"""Steps, creep, repairs and sensors' own 1P over days: ``python -m benchmarks.lives``.

Each turbine has two accelerometers, a nameplate and the azimuth's zero, unless a row says more.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace as changed
from itertools import product
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from msgspec.structs import replace

from rotortrim.jobs.fleet import load_fleet
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.features import Features
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.status import TurbineStatus
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.streams.detect.stage import DetectStage

from .accuracy import RECORDS
from .fleets import Case, Outcome, recorded_fleet
from .seasons import CHANNELS, DAY_S, SENSOR_SETS, START_S, TWO, Library, Life, Record

ROTOR_CAUSES: Final = ("pitch", "mass", "unknown")
GAIN_SHARE: Final = 0.15
"""How far the gains that a life's faults are added with may be from the recordings'."""
SENSOR_EFFECTS: Final = {
    "run-out 0.1 %": {"runout": 0.001},
    "run-out 2 %": {"runout": 0.02},
    "wobble 0.1 mrad": {"wobble_rad": 1e-4},
    "wobble 0.4 mrad": {"wobble_rad": 4e-4},
    "swell 30 mm/s²": {"swell_m_s2": 0.03},
    "temperature, with root gauges": {"knm_per_kelvin": 20},
}


class Watched(NamedTuple):
    messages: list[Alarm]
    diagnoses: list[Diagnosis]

    @classmethod
    def of(cls, blocks: Iterable[Features], fleet: Fleet | None = None) -> "Watched":
        stage = DetectStage(fleet or load_fleet(Settings(turbine=FIVE_MW.nameplate())))
        outputs = stage.step({}, list(blocks))
        return cls(*([o for o in outputs if isinstance(o, kind)] for kind in (Alarm, Diagnosis)))  # pyright: ignore

    @property
    def last(self) -> Diagnosis:
        return self.diagnoses[-1]

    @property
    def rotor_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.messages if alarm.cause in ROTOR_CAUSES]

    def named(self, blade: int) -> Alarm | None:
        return next((a for a in self.messages if (a.cause, a.blades) == ("pitch", (blade,))), None)

    def production_h(self, start_s: float, end_s: float) -> float:
        return sum(d.duration_s for d in self.diagnoses if start_s < d.end_s <= end_s) / 3600


def passes(found: Diagnosis) -> bool:
    status = TurbineStatus.of("WT", found, None, 0.0)
    return bool(status.within_tolerance) and status.verdict == "no_alarm"


def is_sized_well(found: Diagnosis, truth_deg: Sequence[float]) -> bool:
    if found.pitch_error_sd_deg is None:
        return False
    allowed = 3 * found.pitch_error_sd_deg + GAIN_SHARE * np.ptp(truth_deg) * 2 / 3
    return Outcome([], found).pitch_miss_deg(truth_deg) <= allowed


def one_blade(blade: int, size: float) -> list[float]:
    return [size * (each == blade) for each in (1, 2, 3)]


class Change(NamedTuple):
    named_h: float
    """Of production after the onset. Infinite if the blade was never named."""
    misdated_h: float
    in_range: bool
    sized: bool
    false: bool
    """An alarm came before the fault, or for another cause or blade."""
    size_deg: float
    """The true one, when it was named."""


def follow(library: Library, life: Life, blade: int, onset_day: float) -> Change:
    watched, onset_s = Watched.of(life.blocks(library)), START_S + onset_day * DAY_S
    wrong = [
        alarm
        for alarm in watched.rotor_alarms
        if alarm.time_s < onset_s or alarm.cause == "mass" or set(alarm.blades) - {blade}
    ]
    sized = is_sized_well(watched.last, life.pitch_deg((watched.last.end_s - START_S) / DAY_S))
    if not (first := watched.named(blade)):
        return Change(np.inf, np.inf, False, sized, bool(wrong), np.inf)
    latest = next((alarm for alarm in watched.last.alarms if alarm.id == first.id), first)
    early, late = latest.onset_range_s or (np.inf, np.inf)
    return Change(
        named_h=watched.production_h(onset_s, first.time_s),
        misdated_h=watched.production_h(*sorted((onset_s, latest.onset_s))),
        in_range=(early or 0) <= onset_s <= late,
        sized=sized,
        false=bool(wrong),
        size_deg=float(np.ptp(life.pitch_deg((first.time_s - START_S) / DAY_S))),
    )


def step(library: Library, seed: int, sound_days: float, size_deg: float) -> Change:
    """Every other turbine has a wobble. A long past is recorded ten minutes an hour."""
    blade, size_deg = 1 + seed % 3, size_deg * (-1) ** (seed // 2)
    every_s, after = (3600, 8) if sound_days > 10 else (Life.every_s, 1.5)
    life = Life(
        seed,
        sound_days + after,
        pitch_deg=lambda day: one_blade(blade, size_deg * (day >= sound_days)),
        every_s=every_s,
        wobble_rad=3e-4 * (seed % 2),
    )
    return follow(library, life, blade, sound_days)


def creep(library: Library, seed: int) -> Change:
    """To 0.9° in twelve days, after three sound ones."""
    blade = 1 + seed % 3
    life = Life(seed, 15, lambda day: one_blade(blade, 0.075 * max(day - 3, 0)), every_s=1830)
    return follow(library, changed(life, wobble_rad=3e-4 * (seed % 2)), blade, 3)


def with_two(case: Case) -> list[Features]:
    record = Record.of(case.blocks)
    table = np.stack([record.means, record.one_p.real, record.one_p.imag], axis=2).tolist()
    return [
        replace(block, channels={n: (*rows[CHANNELS.index(n)], 0, 0, 0, 0) for n in TWO})
        for block, rows in zip(record.blocks, table, strict=True)
    ]


def wrong_after(first: Case, second: Case) -> list[str]:
    """What is wrong with the answer after an hour of one rotor and, a week later, of another."""
    later = [
        replace(
            b, sequence=b.sequence + 999, start_s=b.start_s + 7 * DAY_S, end_s=b.end_s + 7 * DAY_S
        )
        for b in with_two(second)
    ]
    last = Watched.of([*with_two(first), *later]).last
    apart = np.subtract(second.pitch_error_deg, np.median(second.pitch_error_deg))
    truths = {"pitch": apart, "mass": np.array(second.mass_kg_m)}
    due = {"pitch": np.ptp(apart) >= 0.5, "mass": abs(asymmetry(second.mass_kg_m)) >= 1500}
    is_sound, causes = not any(map(np.any, truths.values())), {a.cause for a in last.alarms}
    alone = {alarm.cause for alarm in Watched.of(later).last.alarms}
    wrong = [f"no {cause} alarm" for cause in due if due[cause] and cause in alone - causes]
    for alarm in last.alarms:
        truth = truths.get(alarm.cause, np.full(3, not is_sound))
        if not (truth.any() and all(truth[blade - 1] for blade in alarm.blades)):
            wrong.append(f"false {alarm.cause} alarm")
    checks = {
        "wrong size": not is_sized_well(last, second.pitch_error_deg),
        "false pass": passes(last) and any(due.values()),
        "no pass": is_sound and not passes(last),
    }
    return wrong + [what for what, failed in checks.items() if failed]


def sound(library: Library, seed: int, days: float, effect: dict[str, float]) -> Watched:
    channels = SENSOR_SETS["both" if "knm_per_kelvin" in effect else "two"]
    return Watched.of(changed(Life(seed, days), **effect).blocks(library, channels))


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _changes(title: str, found: Sequence[Change]) -> str:
    hours, misdated, in_range, sized, false, size = np.transpose(found)
    ranges = (f"{np.median(each):.1f} / {each.max():.1f} h" for each in (hours, misdated))
    counts = (f"{each.sum():.0f} of {len(found)}" for each in (in_range, sized, false))
    return _row(title, *ranges, *counts, f"{size.max():.2f}°")


def changes(library: Library, seeds: range) -> Iterator[str]:
    yield (
        "| Fault | Named after, median / worst | Misdated by | Onset in its range | Sized well "
        "| False claims | Largest when named |"
    )
    for size, days in product((0.7, 0.3), (1, 7, 60)):
        found = [step(library, seed + 1000 * days, days, size) for seed in seeds]
        yield _changes(f"{size}° after {days} d", found)
    yield _changes("Creep", [creep(library, seed) for seed in seeds])


def sensors(library: Library, seeds: range) -> Iterator[str]:
    yield "| Sound, with | Rotor alarms | Pass on day 5 | Ruled out on day 7, median / worst |"
    for title, effect in {"nothing": {}, **SENSOR_EFFECTS}.items():
        lives = [sound(library, seed, 7, effect) for seed in seeds]
        fifth = [[d for d in w.diagnoses if d.end_s < START_S + 5 * DAY_S][-1] for w in lives]
        limits = [w.last.detection_limits.pitch_deg or np.inf for w in lives]
        yield _row(
            title,
            f"{sum(bool(w.rotor_alarms) for w in lives)} of {len(lives)}",
            f"{sum(map(passes, fifth))} of {len(lives)}",
            f"{np.median(limits):.2f} / {max(limits):.2f}°",
        )


def pairs(cases: dict[str, Case]) -> Iterator[str]:
    wrong = {(a, b): wrong_after(cases[a], cases[b]) for a, b in product(cases, cases) if a != b}
    yield f"{sum(not each for each in wrong.values())} of {len(wrong)} pairs are right."
    yield from (f"{a} then {b}: {', '.join(each)}" for (a, b), each in wrong.items() if each)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", type=Path, nargs="*", help="another tower's ideal recordings")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--only", choices=("changes", "sensors", "pairs"))
    options = parser.parse_args()
    own = [RECORDS / folder / "manifest.csv" for folder in ("calibration", "fleet")]
    library = Library.recorded(*options.manifests or own)
    seeds = range(options.first, options.first + options.runs)
    parts = {
        "changes": lambda: changes(library, seeds),
        "sensors": lambda: sensors(library, seeds),
        "pairs": lambda: pairs(recorded_fleet(own[1])),
    }
    for name in [options.only] if options.only else parts:
        for line in parts[name]():
            print(line, flush=True)


if __name__ == "__main__":
    main()

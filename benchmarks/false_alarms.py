"""False alarms on long simulated healthy runs: ``python -m benchmarks.false_alarms``.

Years of samples would take days, so blocks are simulated directly. Each ten minutes takes its
operating points and symmetric loads from a healthy recording, and draws new asymmetries with that
recording's covariance, correlated from block to block and with a wandering level for heavy tails.
The recordings follow each other in random order, so the wind changes more abruptly than outdoors.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

import numpy as np
from msgspec.structs import replace
from scipy.signal import lfilter
from scipy.stats import chi2

from rotortrim.api.calibration import recording_blocks, signature_from_recordings
from rotortrim.models.arrays import ComplexArray
from rotortrim.models.observables import projection
from rotortrim.recordings.manifest import read_manifest
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.features import Features
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.detection import DetectionSettings
from rotortrim.streams.detect.stage import DetectStage

from .accuracy import RECORDS
from .fleets import SENSOR_SETS, fleet_with, without

YEAR_S: Final = 365.25 * 86400
BLOCK_CORRELATION: Final = 0.2
LEVEL_SD: Final = 0.3
"""Of the noise's logarithm, from block to block."""


class Spell:
    """One healthy recording, as a source of new noise."""

    def __init__(self, blocks: Sequence[Features]) -> None:
        self.blocks = blocks
        self._project = project = projection(tuple(blocks[0].channels), 3)
        self._tables = np.array([[b.channels[name] for name in project.channels] for b in blocks])
        self.recorded = np.array([project(table[:, :3]) for table in self._tables])
        matrix = project.matrix.reshape(len(project.names), -1)
        self._inverse = np.linalg.pinv(np.vstack([matrix.real, matrix.imag]))

    def noise(self, random: np.random.Generator) -> ComplexArray:
        count = len(self.blocks)
        white = random.normal(size=(count, count, 2)).view(complex)[..., 0] / np.sqrt(2 * count)
        mixed = lfilter([np.sqrt(1 - BLOCK_CORRELATION**2)], [1, -BLOCK_CORRELATION], white, axis=0)
        level = np.exp(LEVEL_SD * random.normal(size=(count, 1)) - LEVEL_SD**2)
        return level * mixed @ self.recorded

    def draw(self, random: np.random.Generator) -> Iterator[Features]:
        change, tables = self.noise(random) - self.recorded, self._tables.copy()
        shift = np.hstack([change.real, change.imag]) @ self._inverse.T
        tables[..., :3] += shift.reshape(len(tables), -1, 3)
        for block, table in zip(self.blocks, tables.tolist(), strict=True):
            yield replace(
                block,
                channels=block.channels | dict(zip(self._project.channels, table, strict=True)),
            )


def healthy_blocks(records: Path) -> list[list[Features]]:
    entries = read_manifest(records / "fleet" / "manifest.csv", 3)
    healthy = [e for e in entries if not any((*(e.pitch_error_deg or ()), *(e.mass_kg_m or ())))]
    return [recording_blocks([entry.path], Settings()) for entry in healthy]


def texture(spells: Sequence[ComplexArray]) -> tuple[float, float]:
    """The correlation of neighbouring blocks, and the kurtosis, which is 2 for a normal law."""
    units = [noise / np.sqrt((abs(noise) ** 2).mean(axis=0)) for noise in spells]
    correlation = np.mean([(unit[1:] * unit[:-1].conj()).real.mean() for unit in units])
    return float(correlation), float(np.mean([(abs(unit) ** 4).mean() for unit in units]))


def false_alarms(spells: Sequence[Spell], fleet: Fleet, seconds: float, seed: int) -> Counter[str]:
    """Alarms raised, by cause. Each day is a new turbine, so cold starts are tried too."""
    random, stage, raised = np.random.default_rng(seed), DetectStage(fleet), Counter[str]()
    while seconds > 0:
        states, now_s, sequence = {}, 0.0, 0
        while now_s < min(seconds, 86400):
            blocks = []
            for block in spells[random.integers(len(spells))].draw(random):
                sequence, start_s, now_s = sequence + 1, now_s - 5, now_s + block.duration_s
                blocks.append(replace(block, sequence=sequence, start_s=start_s, end_s=now_s))
            outputs = stage.step(states, blocks)
            raised.update(o.cause for o in outputs if isinstance(o, Alarm) and o.revision == 0)
        seconds -= now_s
    return raised


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=0.1, help="for each row")
    parser.add_argument("--budget", type=float, default=DetectionSettings().false_alarms_per_year)
    parser.add_argument("--sensors", choices=SENSOR_SETS, nargs="+", default=list(SENSOR_SETS))
    parser.add_argument(
        "--signature", choices=("with", "without"), nargs="+", default=("with", "without")
    )
    parser.add_argument("--records", type=Path, default=RECORDS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    recorded = healthy_blocks(options.records)
    signature = signature_from_recordings(
        options.records / "calibration" / "manifest.csv", Settings()
    )
    spells, random = [Spell(blocks) for blocks in recorded], np.random.default_rng(0)
    drawn = [spell.noise(random) for spell in spells * 20]
    for name, noise in (("recorded", [spell.recorded for spell in spells]), ("simulated", drawn)):
        print("{}: correlation {:.2f}, kurtosis {:.2f}".format(name, *texture(noise)))
    for sensors in options.sensors:
        spells = [Spell(without(blocks, SENSOR_SETS[sensors])) for blocks in recorded]
        for use in options.signature:
            fleet = fleet_with(signature if use == "with" else None)
            detection = DetectionSettings(false_alarms_per_year=options.budget)
            fleet = replace(fleet, settings=replace(fleet.settings, detection=detection))
            raised = false_alarms(spells, fleet, options.years * YEAR_S, options.seed)
            bound = chi2.ppf(0.95, 2 * raised.total() + 2) / 2 / options.years
            print(
                f"{sensors}, {use} a signature: {raised.total()} in {options.years:g} years, "
                f"under {bound:.2g} a year with 95 % confidence {dict(raised) or ''}",
                flush=True,
            )


if __name__ == "__main__":
    main()

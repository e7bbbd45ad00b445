"""The words for an azimuth that is not proven to be the rotor's, or the sensors'."""

from typing import Final

from .notes import Note

ZERO_MOVES: Final = Note(
    "azimuth_unproven",
    "The azimuth's zero moves: the blades pass the tower at other readings than before, so it "
    "shows no blade. An encoder that is zeroed at each start does that, and so does a counter "
    "that restarts or a rounded gear ratio. Record an absolute azimuth, or a once-a-turn pulse.",
)


def azimuth_creeps(rate: float) -> Note:
    return Note(
        "azimuth_unproven",
        f"The azimuth {'loses' if rate > 0 else 'gains'} about {100 * abs(rate):.2g}% against the "
        "blades' passing, so it shows no blade. If it comes through the gearbox, give the logger "
        "the exact ratio. If the sensors have a logger of their own, give both one clock.",
    )


def azimuth_ahead(seconds: float) -> Note:
    return Note(
        "azimuth_unproven",
        f"The azimuth is {seconds:.1f} s ahead of the speed, as the last value of a window is of "
        "its mean. The sensors may be as late, so it shows no blade. Export the samples "
        "themselves, or the azimuth at each window's middle.",
    )


def clock_drifts(sensors: str, rate: float) -> Note:
    how = (
        f"drifts against the azimuth's, by about {100 * abs(rate):.2g}% or {abs(rate) * 600:.2g} s "
        "in ten minutes"
    )
    return Note(
        "clock_drift",
        f"The clock of the {sensors} {how if rate else 'jumps against that of the azimuth'}, so "
        "their phase shows no blade. Record them with one clock, or give each logger's true time.",
    )


def closed_up(seconds: float) -> Note:
    return Note(
        "clock_drift",
        f"The accelerometers' columns and the speed's end {abs(seconds):.2g} s apart, and the "
        "gusts that they share show them shifted by that, so their phase shows no blade. Export "
        "missing values as empty cells, and do not close them up.",
    )

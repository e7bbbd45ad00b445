"""What a crew is to do, in steps that fit on one page."""

from typing import Final, NamedTuple

from ..models.correction.hub import way
from . import pitch, wording
from .trace import Trace
from .verdict import is_being_verified, is_trimmed, standing

WAYS: Final = {
    "feather": "Towards feather is the way that a blade turns when the turbine stops: its pitch "
    "angle rises.",
    "stall": "Towards stall is away from the position in which the turbine stops: the pitch angle "
    "falls.",
}


class WorkOrder(NamedTuple):
    blades: list[tuple[int, str, bool]]
    """Each blade, what is to be done to it, and whether that is anything."""
    before: list[str]
    at_the_hub: list[str]
    after: list[str]
    cautions: list[str]


def work_order(trace: Trace) -> WorkOrder | None:
    """None unless there is sized work for a crew."""
    now, causes = trace.now, {a.cause for a in standing(trace) if not is_being_verified(trace, a)}
    due = "pitch" in causes or is_trimmed(trace) or now.within_tolerance is False
    known = pitch.mend_of(trace) if due else None
    moves = known.moves if known else {}
    weights = wording.weights_kg_m(now.mass_imbalance) if "mass" in causes and not moves else {}
    if pitch.is_moving(trace) or not (moves or weights):
        return None
    jobs = {n: f"Turn by {abs(by):.1f}° towards {way(by)}" for n, by in moves.items()}
    jobs |= {n: f"Add {moment:,.0f} kg·m" for n, moment in weights.items()}
    blades = range(1, trace.settings.blades + 1)
    return WorkOrder(
        blades=[(n, jobs.get(n, "Leave as it is"), n in jobs) for n in blades],
        before=[
            *_trim_steps(trace, bool(moves)),
            "Stop and lock the rotor as its maker prescribes.",
        ],
        at_the_hub=[
            _which_blade(trace),
            *(_turning(moves) if moves else _weighting(trace, weights)),
        ],
        after=_afterwards(trace, moves, weights),
        cautions=_cautions(trace, bool(moves)),
    )


def _takes_commands(trace: Trace) -> bool:
    stamped = trace.found is not None and trace.found.gateway is not None
    return stamped and trace.fleet.mode_of(trace.turbine) != "monitor"


def _trim_steps(trace: Trace, turning: bool) -> list[str]:
    """The order stays true only while no command moves the trim."""
    commanded = _takes_commands(trace)
    if not (turning and trace.trim_deg):
        halt = f"Halt its trimming: `{wording.command('halt', trace.turbine)}`."
        check = "Check that no pitch offset (trim) is set. If one is, this order is out of date."
        return [*[halt] * commanded, *[check] * turning]
    offsets = wording.listing(
        [f"{by:+.1f}° on blade {n}" for n, by in enumerate(trace.trim_deg, 1)]
    )
    how = f"`{wording.command('untrim', trace.turbine)}`" if commanded else "at the controller"
    return [f"Set the trim to zero ({how}). It is now {offsets}. Check that all read zero."]


def _which_blade(trace: Trace) -> str:
    own = trace.settings
    order = "before" if own.blade_order == "leading" else "after"
    return (
        "Go by the controller's blade numbers. Blade 1 points up when the azimuth reads "
        f"{own.azimuth_zero_deg % 360:g}°"
        + f", and blade 2 passes the top just {order} it" * (own.blades > 2)
        + "."
    )


def _turning(moves: dict[int, float]) -> list[str]:
    return [
        *(
            f"Turn blade {blade} by {abs(by):.1f}° towards {way(by)}. {WAYS[way(by)]}"
            for blade, by in moves.items()
        ),
        "Make the new position the blade's zero, so that the controller reads the same angle as "
        "before the turn.",
    ]


def _weighting(trace: Trace, weights: dict[int, float]) -> list[str]:
    heavy = [blade for alarm in standing(trace) if alarm.cause == "mass" for blade in alarm.blades]
    steps = [
        f"Inspect {wording.blades(heavy) if heavy else 'the blades'} for ice, water or damage. "
        "If you find any, mend that and fit no weight."
    ]
    radius_m = round((trace.settings.rotor_diameter_m or 60) / 6)
    return steps + [
        f"Add {moment:,.0f} kg·m to blade {blade}. That is mass times distance from the rotor's "
        f"axis, such as {moment / radius_m:,.0f} kg at {radius_m} m."
        for blade, moment in weights.items()
    ]


def _afterwards(trace: Trace, moves: dict[int, float], weights: dict[int, float]) -> list[str]:
    if trace.now_s is None:
        return ["Record production again, and analyse it to prove the repair."]
    done = [f"--to-{way(by)} {blade}={abs(by):g}" for blade, by in moves.items()]
    done += [f"--weight {blade}={moment:.0f}" for blade, moment in weights.items()]
    record = wording.command(f"repaired {' '.join(done)}", trace.turbine)
    resume = f"Let it be trimmed again: `{wording.command('resume', trace.turbine)}`."
    return [
        f"Before it starts, record what was done: `{record}`.",
        *[resume] * _takes_commands(trace),
    ]


def _cautions(trace: Trace, turning: bool) -> list[str]:
    found, cautions = trace.found, []
    assert found is not None
    if turning and pitch.is_rough(trace):
        cautions.append("The size is rough, so a second, smaller turn may follow.")
    if found.conventions in ("in_doubt", "contradicted"):
        cautions.append(
            "The data contradicts this turbine's settings for azimuth, blade order or signs. "
            "Settle that before any work: the report's notes say how."
        )
    elif found.conventions != "confirmed":
        cautions.append(
            "No sensor confirms the blades' numbers. If the azimuth or the order of the blades is "
            "not as stated above, do no work."
        )
    if found.reference:
        cautions.append("Sizes are counted from an accepted reference, not from a symmetric rotor.")
    return cautions

"""A fleet's ranking as CSV, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from typing import Final

from ..schemas.channels import MAX_BLADES
from ..schemas.text import plain
from .trace import Trace
from .verdict import Verdict

_FORMULA_STARTS: Final = tuple("=+-@＝＋－＠")


def ranking_csv(pairs: Iterable[tuple[Trace, Verdict]]) -> bytes:
    """UTF-8 with a byte-order mark, by which Excel knows it. What is not known is left empty."""
    rows = [_row(rank, *pair) for rank, pair in enumerate(pairs, 1)]
    unused = {f"pitch_error{n}_deg" for n in range(3, MAX_BLADES + 1)}
    titles = [t for t in rows[0] if t not in unused or any(row[t] is not None for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([titles, *([_cell(row[title]) for title in titles] for row in rows)])
    return text.getvalue().encode("utf-8-sig")


def _row(rank: int, trace: Trace, verdict: Verdict) -> dict[str, object]:
    now, site = trace.now, trace.fleet.site
    errors, mass = dict(enumerate(now.pitch_error_deg or (), 1)), now.mass_imbalance
    lost_mwh, price = now.annual_energy_loss_mwh, site.price_per_mwh
    return {
        "rank": rank,
        "turbine": trace.turbine,
        "site": site.name,
        "type": trace.settings.type,
        "within_tolerance": {True: "pass", False: "fail", None: "unknown"}[now.within_tolerance],
        "tolerance_deg": trace.settings.tolerance_deg,
        "verdict": now.verdict,
        "causes": " ".join(alarm.cause for alarm in now.alarms),
        **{f"pitch_error{blade}_deg": errors.get(blade) for blade in range(1, MAX_BLADES + 1)},
        "pitch_error_sd_deg": now.pitch_error_sd_deg,
        "mass_kg_m": mass and mass.kg_m,
        "mass_angle_deg": mass and mass.angle_deg,
        "mass_sd_kg_m": mass and mass.sd_kg_m,
        "pitch_limit_deg": now.detection_limits.pitch_deg,
        "mass_limit_kg_m": now.detection_limits.mass_kg_m,
        "energy_lost_mwh_a_year": lost_mwh,
        "money_lost_a_year": None if lost_mwh is None or price is None else round(lost_mwh * price),
        "currency": site.currency,
        "production_s": round(trace.data_s),
        "finding": verdict.headline,
        "action": verdict.action,
        "notes": " ".join(trace.warnings),
    }


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text

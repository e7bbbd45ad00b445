"""An OpenFAST deck (ElastoDyn, AeroDyn 15, ServoDyn) as the tables of a turbine description."""

from pathlib import Path
from typing import Final

import numpy as np

from .control import Table, read_control
from .fields import ANY, NOT_NEGATIVE, POSITIVE, DeckFile

_LEAN: Final = (-30.0, 30.0)
_OFFSET: Final = (-50.0, 50.0)
_ANGLE: Final = (-181.0, 181.0)
_FRACTION: Final = (0.0, 1.0)
_DENSITY: Final = (0.5, 2.0)
_PLATFORM_MOTIONS: Final = ("PtfmSgDOF", "PtfmSwDOF", "PtfmRDOF", "PtfmPDOF")
_SPAN_SHORTFALL: Final = 0.1
_SPAN_EXCESS: Final = 0.02


def read_deck(path: Path) -> Table:
    main = DeckFile(path)
    if "EDFile" not in main:
        raise main.error("EDFile", "is missing. Give a deck's main .fst file, or a .toml file.")
    if main.number("CompAero", ANY, 2) == 1:
        raise main.error("CompAero", "is 1, but only AeroDyn 15 is read. Convert the deck to it.")
    if main.number("NRotors", ANY, 1) != 1:
        raise main.error(
            "NRotors", "asks for several rotors, but only one is modelled. Set it to 1."
        )
    if main.flag("MirrorRotor"):
        raise main.error(
            "MirrorRotor",
            "is set, but a signature is always a clockwise rotor's. Set it to False, and "
            'rotation = "anticlockwise" in the turbine\'s settings.',
        )
    elasto, aero = main.open("EDFile"), main.open("AeroFile")
    servo = main.open("ServoFile") if main.find("ServoFile") else None
    rotor = _rotor(elasto) | {"drag_in_induction": aero.flag("AIDrag")}
    shape, airfoils = _blade_shape(aero, rotor["radius_m"] - rotor["hub_radius_m"])
    tower = _tower(elasto)
    if main.number("CompSub", ANY, 0) or any(map(elasto.flag, _PLATFORM_MOTIONS)):
        tower["foundation"] = "flexible"
    density = aero.number("AirDens", _DENSITY, main.number("AirDens", _DENSITY, 1.225))
    sensors = [elasto.number(name, _OFFSET, 0) for name in ("NcIMUxn", "NcIMUzn")]
    return {
        "rotor": rotor,
        "blade_shape": shape,
        "blade_structure": _blade_structure(elasto),
        "airfoils": airfoils,
        "nacelle": _nacelle(elasto) | {"yaw_stiffness_nm_per_rad": _yaw(servo, elasto, tower)},
        "tower": tower,
        "control": read_control(servo, elasto),
        "sensors": {"position_m": sensors if any(sensors) else None},
        "site": {"air_density_kg_m3": density},
        "notes": _notes(main, elasto, aero),
    }


def _rotor(elasto: DeckFile) -> Table:
    radius = elasto.number("TipRad", (0.05, 500))
    return {
        "blades": elasto.count("NumBl", (2, 4)),
        "radius_m": radius,
        "hub_radius_m": elasto.number("HubRad", (0, 0.49 * radius)),
        "cone_deg": -elasto.number("PreCone(1)", _LEAN),
        "tilt_deg": -elasto.number("ShftTilt", _LEAN),
        "overhang_m": -elasto.number("OverHang", _OFFSET),
        "hub_mass_kg": elasto.number("HubMass", (0, 1e7)),
    }


def _blade_shape(aero: DeckFile, length: float) -> tuple[Table, Table]:
    count = aero.count("NumAFfiles", (1, 1000))
    polars = aero.open_list("AFNames", count)
    blade = aero.open("ADBlFile(1)")
    limits = {"BlSpn": NOT_NEGATIVE, "BlCrvAng": _ANGLE, "BlTwist": _ANGLE, "BlChord": (1e-6, 30)}
    table = blade.table("NumBlNds", limits | {"BlAFID": (1, len(polars))})
    span = table["BlSpn"] / length
    if not 1 - _SPAN_SHORTFALL <= span[-1] <= 1 + _SPAN_EXCESS:
        raise blade.error(
            "BlSpn",
            f"ends at {table['BlSpn'][-1]:g} m, but ElastoDyn's TipRad less HubRad is "
            f"{length:g} m. Mend either.",
        )
    # The first and last nodes need not stand at the blade's ends.
    padded = {name: np.pad(column, 1, mode="edge") for name, column in table.items()}
    numbers = padded["BlAFID"].astype(int).tolist()
    shape = {
        "span_fraction": [0.0, *np.minimum(span, 1).tolist(), 1.0],
        "chord_m": padded["BlChord"].tolist(),
        "twist_deg": padded["BlTwist"].tolist(),
        "prebend_deg": (-padded["BlCrvAng"]).tolist(),
        "airfoil": [str(number) for number in numbers],
    }
    return shape, {str(number): _polar(polars[number - 1], aero) for number in set(numbers)}


def _polar(airfoil: DeckFile, aero: DeckFile) -> Table:
    """The file's first table."""
    limits = {"Alfa": _ANGLE, "Cl": (-10, 10), "Cd": (-1, 10)}
    places = {name: aero.count(f"InCol_{name}", (1, 20)) - 1 for name in limits}
    table = airfoil.rows_below(airfoil.line_of("NumAlf"), "NumAlf", places, limits)
    if len(table["Alfa"]) == 1:
        table = {name: column.repeat(2) for name, column in table.items()}
        table["Alfa"] = np.array([-180.0, 180.0])
    columns = (column.tolist() for column in table.values())
    return dict(zip(("alpha_deg", "lift", "drag"), columns, strict=True))


def _blade_structure(elasto: DeckFile) -> Table:
    fields = {
        "mass_kg_per_m": ("BMassDen", "AdjBlMs"),
        "flap_stiffness_nm2": ("FlpStff", "AdjFlSt"),
        "edge_stiffness_nm2": ("EdgStff", "AdjEdSt"),
    }
    span, columns = _distributed(elasto.open("BldFile(1)"), "NBlInpSt", "BlFract", fields)
    return {"span_fraction": span, **columns}


def _tower(elasto: DeckFile) -> Table:
    tower = elasto.open("TwrFile")
    fields = {
        "mass_kg_per_m": ("TMassDen", "AdjTwMa"),
        "fore_aft_stiffness_nm2": ("TwFAStif", "AdjFASt", "FAStTunr(1)"),
        "side_stiffness_nm2": ("TwSSStif", "AdjSSSt", "SSStTunr(1)"),
    }
    heights, columns = _distributed(tower, "NTwInpSt", "HtFract", fields)
    top = elasto.number("TowerHt", (0.05, 500))
    if top + elasto.number("Twr2Shft", _OFFSET) <= elasto.number("TipRad"):
        raise elasto.error("TowerHt", "lets blades of this TipRad reach the ground. Mend either.")
    base = elasto.number("TowerBsHt", (-200, min(0.99 * top, 200)), 0)
    return {
        "height_m": top - base,
        "base_height_m": base,
        "height_fraction": heights,
        "damping_ratio": tower.number("TwrFADmp(1)", (0, 50)) / 100,
        **columns,
    }


def _distributed(
    file: DeckFile, rows: str, axis: str, fields: dict[str, tuple[str, ...]]
) -> tuple[list[float], Table]:
    """An ElastoDyn table: each column times its adjustment factors, under our name for it."""
    table = file.table(rows, {axis: _FRACTION} | {name: POSITIVE for name, *_ in fields.values()})
    if len(table[axis]) == 1:  # ElastoDyn's way to say uniform.
        table = {name: column.repeat(2) for name, column in table.items()} | {axis: np.arange(2.0)}
    if table[axis][0] > 1e-3 or table[axis][-1] < 1 - 1e-3:
        raise file.error(axis, f"does not run from 0 to 1. Check the table and {rows}.")
    columns = {
        ours: (table[name] * np.prod([file.number(f, (1e-3, 1e3), 1) for f in factors])).tolist()
        for ours, (name, *factors) in fields.items()
    }
    return table[axis].tolist(), columns


def _nacelle(elasto: DeckFile) -> Table:
    generator = elasto.number("GenIner", NOT_NEGATIVE) * elasto.number("GBRatio") ** 2
    return {
        "mass_kg": elasto.number("NacMass", (0, 1e7)) + elasto.number("YawBrMass", (0, 1e7), 0),
        "centre_m": [elasto.number(name, _OFFSET) for name in ("NacCMxn", "NacCMzn")],
        "shaft_height_m": elasto.number("Twr2Shft", _OFFSET),
        "drivetrain_inertia_kg_m2": elasto.number("HubIner", NOT_NEGATIVE) + generator,
    }


def _yaw(servo: DeckFile | None, elasto: DeckFile, tower: Table) -> float | None:
    """ElastoDyn's tower cannot twist, so some decks put its torsion into the yaw spring.

    A spring much stiffer than the tower is the yaw drive's alone, and says little.
    """
    spring = servo.number("YawSpr", NOT_NEGATIVE, 0) if servo and elasto.flag("YawDOF") else 0
    compliance = np.trapezoid(1 / np.array(tower["side_stiffness_nm2"]), tower["height_fraction"])
    return spring if 0.1 < spring * compliance * tower["height_m"] < 2 else None


def _notes(main: DeckFile, elasto: DeckFile, aero: DeckFile) -> list[str]:
    def differ(file: DeckFile, name: str) -> bool:
        fields = [f"{name}({blade})" for blade in range(1, elasto.count("NumBl", (2, 4)) + 1)]
        return len({file.text(field) for field in fields if field in file}) > 1

    notes = {
        "The deck's blades are BeamDyn's, but ElastoDyn's are used, which do not twist under "
        "load.": main.number("CompElast", ANY, 1) == 2,
        "The deck's blades differ, and all are taken to be like blade 1.": (
            differ(elasto, "BldFile") or differ(aero, "ADBlFile")
        ),
        "The deck's hub teeters, but a rigid one is modelled: do not rely on this model.": (
            elasto.flag("TeetDOF") and elasto.number("NumBl") == 2
        ),
    }
    return [note for note, applies in notes.items() if applies]

"""Tables of np phase shifts, with the columns that `hpcags nn` prints."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.numerics.arrays import RealArray
from hpcags.tables.columns import TextTable
from hpcags.tables.headings import (
    Units,
    parse_columns,
    report_comments,
    report_other_columns,
    report_units,
    warn,
)
from hpcags.tables.text import read_text
from hpcags.tables.units import SIZES
from hpcags.twobody.phase_shifts import labels

_MAX_J, _MAX_ROWS, _ENERGY_RANGE = 8, 200, (1e-3, 1000)
_WAVES = waves_up_to(_MAX_J)
_LABELS = {label.lower() for wave in _WAVES for label in labels(wave)}
_HINT = f"; phase shifts are named like 1S0, 3P2 and eps2, with j up to {_MAX_J}"


class PhaseTable(NamedTuple):
    """Energies in MeV, and each wave's Stapp phases [energy, label] in degrees, or NaN."""

    t_lab: RealArray
    phases: dict[Wave, RealArray]


def read_phase_table(path: str | Path) -> PhaseTable:
    """A column Tlab and any of 1S0, 3S1, eps1, …, in which cells may be empty."""
    what = "phase-shift table"
    table = parse_columns(read_text(path, what), f"{what} {path}", ["Tlab"], _proper_name, _units)
    if len(table) > _MAX_ROWS:
        raise InputError(f"{table.source} has {len(table)} energies; the limit is {_MAX_ROWS}")
    for row, pair in enumerate(table.text("pair") if "pair" in table else ()):
        if pair.lower() not in ("np", "pn"):
            raise table.error(row, f"the fit takes np phase shifts only, not {pair!r}")
    t_lab, (low, high) = table.numbers("Tlab"), _ENERGY_RANGE
    for row in np.flatnonzero((t_lab < low) | (t_lab > high)).tolist():
        raise table.error(row, f"Tlab must be from {low:g} to {high:g} MeV")

    def column(label: str) -> RealArray:
        values = table.numbers(label, allow_empty=True) if label in table else np.nan * t_lab
        for row in np.flatnonzero(np.abs(values) > 180):
            raise table.error(int(row), f"{label} must be from -180 to 180 degrees")
        return values

    phases = {wave: np.column_stack([column(label) for label in labels(wave)]) for wave in _WAVES}
    phases = {wave: values for wave, values in phases.items() if not np.isnan(values).all()}
    report_other_columns(table, {"tlab", "pair", *_LABELS}, _HINT)
    if not phases:
        raise InputError(f"{table.source} has no phase shifts beside Tlab")
    _report_comments(table)
    _report_repeats(table, t_lab, np.hstack(list(phases.values())))
    return PhaseTable(t_lab, phases)


def _proper_name(heading: str) -> str | None:
    """T_lab and Elab are Tlab, E1 and ε₁ are eps1, and delta_1S0 is 1S0."""
    name = re.sub(r"^(?:e|ep|epsilon|varepsilon|ε|ϵ)(?=\d$)", "eps", heading.removeprefix("delta"))
    return "tlab" if name == "elab" else name if name in (*_LABELS, "pair") else None


def _units(name: str) -> Units | None:
    return SIZES["energy"] if name == "tlab" else SIZES["angle"] if name in _LABELS else None


def _report_comments(table: TextTable) -> None:
    first = next(name for name in table.names if name in _LABELS)
    report_units(table, first.upper().replace("EPS", "eps"), r"\brad(?:ians?)?\b", "degrees")
    report_units(table, "Tlab", r"(?<!\d)(?<!\d )\b[kg]ev\b", "MeV")
    report_comments(
        table,
        r"\b[et]_?cm\b|\bc\.? ?m\.? energ|cent(?:re|er).of.mass",
        "Tlab is the laboratory energy",
    )
    report_comments(table, r"blatt|biedenharn|eigen-? ?phase", "the phases are taken as Stapp's")
    report_comments(
        table,
        r"^(?!.*\b(?:np|pn|neutron.proton)\b).*\b(?:pp|proton.proton|neutron.neutron)\b",
        "the phases are taken as np",
    )


def _report_repeats(table: TextTable, t_lab: RealArray, phases: RealArray) -> None:
    """Two values of one phase at one energy may be two measurements, or two models."""
    given = ~np.isnan(phases)
    for row, energy in enumerate(t_lab):
        if (given[:row][t_lab[:row] == energy] & given[row]).any():
            place = f"{table.source}, line {table.lines[row]}"
            return warn(f"{place}: Tlab = {energy:g} MeV comes again; all its rows are fitted")

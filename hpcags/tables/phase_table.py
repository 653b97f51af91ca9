"""Tables of np phase shifts, with the columns that `hpcags nn` prints."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.numerics.arrays import RealArray
from hpcags.tables.columns import read_columns
from hpcags.twobody.phase_shifts import labels

_MAX_J, _MAX_ROWS, _ENERGY_RANGE = 8, 200, (1e-3, 1000)


class PhaseTable(NamedTuple):
    """Energies in MeV, and each wave's Stapp phases [energy, label] in degrees, or NaN."""

    t_lab: RealArray
    phases: dict[Wave, RealArray]


def read_phase_table(path: str | Path) -> PhaseTable:
    """A column Tlab and any of 1S0, 3S1, eps1, …, in which cells may be empty."""
    table = read_columns(path, "phase-shift table", ["Tlab"])
    waves = waves_up_to(_MAX_J)
    known = {"tlab", "", *(label.lower() for wave in waves for label in labels(wave))}
    if unknown := [name for name in table.names if name not in known]:
        raise InputError(
            f'{table.source}: the column "{unknown[0]}" is not a phase shift; '
            f"name them like 1S0, 3P2 and eps2, with j up to {_MAX_J}"
        )
    if len(table) > _MAX_ROWS:
        raise InputError(f"{table.source} has {len(table)} energies; the limit is {_MAX_ROWS}")
    t_lab, (low, high) = table.numbers("Tlab"), _ENERGY_RANGE
    for row in np.flatnonzero((t_lab < low) | (t_lab > high)):
        raise table.error(int(row), f"Tlab must be from {low:g} to {high:g} MeV")

    def column(label: str) -> RealArray:
        values = table.numbers(label, allow_empty=True) if label in table else np.nan * t_lab
        for row in np.flatnonzero(np.abs(values) > 180):
            raise table.error(int(row), f"{label} must be from -180 to 180 degrees")
        return values

    phases = {wave: np.column_stack([column(label) for label in labels(wave)]) for wave in waves}
    phases = {wave: values for wave, values in phases.items() if not np.isnan(values).all()}
    if not phases:
        raise InputError(f"{table.source} has no phase shifts beside Tlab")
    return PhaseTable(t_lab, phases)

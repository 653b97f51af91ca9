"""The two-nucleon observables of a force, as plain values."""

from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.numerics.arrays import RealArray
from hpcags.twobody.deuteron import Deuteron
from hpcags.twobody.effective_range import THRESHOLD_MOMENTA, fit_effective_range
from hpcags.twobody.phase_shifts import labels, nn_momentum, np_momentum

PhaseSolver = Callable[[Wave, RealArray], RealArray]

_DEUTERON_PROPERTIES = (
    "binding_energy",
    "d_state_percent",
    "asymptotic_s",
    "asymptotic_ratio",
    "radius",
    "quadrupole_moment",
    "kinetic_energy",
)


def summarise(
    deuteron: Deuteron, phases: PhaseSolver, waves: Sequence[Wave], t_lab: Sequence[float]
) -> dict[str, Any]:
    """What `hpcags nn --json` prints, for these np and nn waves."""
    summary: dict[str, Any] = {
        "hbar2_over_m": deuteron.hbar2_over_m,
        "deuteron": {name: getattr(deuteron, name) + 0.0 for name in _DEUTERON_PROPERTIES},
        "effective_range": [_effective_range(phases, w) for w in waves if w.orbitals[0] == 0],
    }
    for pair, key, momentum in (
        ("np", "phase_shifts", np_momentum),
        ("nn", "phase_shifts_nn", nn_momentum),
    ):
        k = momentum(np.array(t_lab, dtype=float))
        columns = {
            label: column + 0.0  # no negative zeros
            for wave in sorted(waves, key=_table_order)
            if wave.pair == pair
            for label, column in zip(labels(wave), phases(wave, k).T, strict=True)
        }
        summary[key] = [
            {"Tlab": energy, **{label: float(column[row]) for label, column in columns.items()}}
            for row, energy in enumerate(t_lab if columns else ())
        ]
    return summary


def _table_order(wave: Wave) -> tuple[int, int, int]:
    """By j: singlet, uncoupled triplet, coupled triplet."""
    return wave.j, wave.s, len(wave.orbitals)


def _effective_range(phases: PhaseSolver, wave: Wave) -> dict[str, Any]:
    fit = fit_effective_range(THRESHOLD_MOMENTA, phases(wave, THRESHOLD_MOMENTA)[:, 0])
    values = {name: value if isfinite(value) else None for name, value in fit._asdict().items()}
    return {"pair": wave.pair, "wave": labels(wave)[0], **values}

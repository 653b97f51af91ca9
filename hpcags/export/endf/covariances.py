"""MF33: the covariances of the cross sections that follow from those of a force's constants.

Along each principal axis of the constants' covariance, the force is solved again one standard
deviation from the best values. With the relative changes d_k(E) of a cross section, the relative
covariance is Σ_k d_k(E) d_k(E').
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.export.endf.base import (
    BREAKUP,
    ELASTIC,
    EV_PER_MEV,
    TOTAL,
    Base,
    Section,
    numbered,
    rounded,
)
from hpcags.export.endf.cross_sections import above_threshold, in_ev
from hpcags.numerics.arrays import RealArray
from hpcags.results.result import EnergyResult

Solve = Callable[[dict[str, float], list[float]], Sequence[EnergyResult]]  # constants, MeV

_REACTIONS = {TOTAL: "sigma_total", ELASTIC: "sigma_elastic", BREAKUP: "sigma_breakup"}
_SOLVED_NEAR = (0, 0.1, 0.5, 1, 2, 3.5, 5, 8, 14, 25, 50, 100, 1e4)  # MeV
_DIAGONAL = 1 + 2e-5  # keeps a matrix of low rank positive when its numbers are rounded


@dataclass(frozen=True)
class Constants:
    """What a calibration says of the constants of a three-nucleon force."""

    best: dict[str, float]
    covariance: RealArray

    @classmethod
    def of(cls, report: Any) -> "Constants":
        """From the dict of `hpcags calibrate --json`."""
        try:
            best = {str(name): float(value) for name, value in report["parameters"].items()}
            covariance = np.array(report["covariance"], dtype=float).reshape(len(best), len(best))
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(
                "a calibration must hold `parameters` and their `covariance`, as from "
                "`hpcags calibrate --json`"
            ) from None
        if not best or not np.isfinite(covariance).all():
            raise InputError("the calibration does not fix all its constants: it has no covariance")
        values = np.linalg.eigvalsh(covariance)
        if values[0] < -1e-8 * values[-1] or not np.allclose(covariance, covariance.T, 1e-6, 0):
            raise InputError("the calibration's covariance is not symmetric and positive")
        return cls(best, covariance)

    def differing(self, table: Mapping[str, Any]) -> list[str]:
        """The constants that an input's table does not set to within a tenth of their error."""
        errors = np.sqrt(self.covariance.diagonal())
        return [
            name
            for (name, value), error in zip(self.best.items(), errors, strict=True)
            if table.get(name) is None or abs(table[name] - value) > 0.1 * error + 1e-7 * abs(value)
        ]


def relative_changes(
    constants: Constants, energies: Sequence[EnergyResult], base: Base, solve: Solve
) -> dict[int, tuple[RealArray, RealArray]]:
    """By MT: about ten of the result's energies, and d[axis, energy] there."""
    breaking = above_threshold(energies, base)
    nearest = {min(energies, key=lambda one: abs(one.e_lab - e)).e_lab for e in _SOLVED_NEAR}
    chosen = np.array(sorted(nearest | {one.e_lab for one in breaking[:1]}))
    variances, axes = np.linalg.eigh(constants.covariance)
    centre = np.array(list(constants.best.values()))
    points = [centre, *(centre + (axes * np.sqrt(abs(variances))).T)]
    solved = [
        solve(dict(zip(constants.best, point.tolist(), strict=True)), chosen.tolist())
        for point in points
    ]
    changes = {}
    for mt, name in _REACTIONS.items():
        own = chosen >= (
            min((one.e_lab for one in breaking), default=np.inf) if mt == BREAKUP else 0
        )
        values = np.array([[getattr(one, name) for one in each] for each in solved])[:, own]
        if own.any():
            changes[mt] = EV_PER_MEV * chosen[own], values[1:] / values[0] - 1
    return changes


def _subsection(mt: int, edges: RealArray, matrix: RealArray, is_symmetric: bool) -> Section:
    """Relative covariances with the reaction `mt`, between groups of energies (LB=5)."""
    rows = {
        row: {k: value for k, value in enumerate(values, 1) if k >= row or not is_symmetric}
        for row, values in enumerate(matrix.tolist(), 1)
    }
    part = {"LB": 5, "LS": int(is_symmetric), "NE": edges.size, "E": numbered(edges.tolist())}
    other = {"XMF1": 0.0, "XLFS1": 0.0, "MAT1": 0, "MT1": mt}
    return other | {"NC": 0, "NI": 1, "ni_subsection": {1: part | {"F": rows}}}


def covariance_sections(
    changes: Mapping[int, tuple[RealArray, RealArray]], energies: Sequence[EnergyResult], base: Base
) -> dict[int, Section]:
    """Each reaction with itself and with the later ones. All are 0 outside the result's range."""
    nodes = in_ev(energies)
    edges = rounded([*base.span, base.threshold, *nodes])
    middles, by_group = np.sqrt(edges[1:] * edges[:-1]), {}
    for mt, (known, rows) in changes.items():
        inside = ((base.threshold if mt == BREAKUP else nodes[0]) < middles) & (middles < nodes[-1])
        by_group[mt] = inside * np.array([np.interp(middles**0.5, known**0.5, d) for d in rows])
    sections = {}
    for mt, own in by_group.items():
        parts = []
        for other in (other for other in by_group if other >= mt):
            matrix = own.T @ by_group[other]
            if other == mt:
                matrix[np.diag_indices_from(matrix)] *= _DIAGONAL
            parts.append(_subsection(other, edges, matrix, other == mt))
        sections[mt] = base.head(33, mt) | {
            "MTL": 0,
            "NL": len(parts),
            "subsection": numbered(parts),
        }
    return sections


def drop_stale_covariances(base: Base, replaced: Sequence[int]) -> None:
    """Remove those of the replaced reactions, and the other reactions' references to them."""
    for mf in (33, 34, 35):
        base.tape[mf] = {mt: one for mt, one in base.tape.get(mf, {}).items() if mt not in replaced}
    for mt, section in list(base.tape[33].items()):
        kept = [
            part
            for part in section.get("subsection", {}).values()
            if part["MT1"] not in replaced and not part["NC"]  # those derived from others
        ]
        section |= {"NL": len(kept), "subsection": numbered(kept)}
        if not kept:
            del base.tape[33][mt]

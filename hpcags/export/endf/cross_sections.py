"""MF3: the elastic and breakup cross sections, and the sums that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcags.export.endf.base import (
    BREAKUP,
    ELASTIC,
    EV_PER_MEV,
    JUST_ABOVE,
    MB_PER_BARN,
    NONELASTIC,
    TOTAL,
    Base,
    Section,
    cross_section,
    linear,
    partial_reactions,
    rounded,
)
from hpcags.export.endf.grid import geometric, spline
from hpcags.numerics.arrays import RealArray
from hpcags.results.result import EnergyResult

BLEND = 10  # the base gives way between the lowest computed energy over this, and that energy


def in_ev(energies: Sequence[EnergyResult]) -> RealArray:
    """The laboratory energies, as the file has them."""
    return rounded([EV_PER_MEV * energy.e_lab for energy in energies])


def above_threshold(energies: Sequence[EnergyResult], base: Base) -> list[EnergyResult]:
    """Those that are far enough above the force's threshold and the file's for both to agree."""
    own, files = energies[0].kinematics.threshold, base.threshold / EV_PER_MEV
    least = max(own, files) + 0.01 + 2 * abs(own - files)
    return [energy for energy in energies if energy.e_lab > least and energy.sigma_breakup > 0]


@dataclass(frozen=True)
class Curves:
    """The computed cross sections between the energies of a result."""

    energies: Sequence[EnergyResult]
    base: Base

    def elastic(self, points: RealArray) -> RealArray:
        """ln σ is a spline in √E."""
        values = np.log([energy.sigma_elastic / MB_PER_BARN for energy in self.energies])
        return np.exp(spline(np.sqrt(in_ev(self.energies)), values)(np.sqrt(points)))

    def breakup(self, points: RealArray) -> RealArray:
        """With x the energy above the threshold, phase space grows as x², so the spline is that
        of ln(σ/x²) in √x.
        """
        known = above_threshold(self.energies, self.base)
        nodes, x = in_ev(known) - self.base.threshold, np.maximum(points - self.base.threshold, 0)
        values = np.log([energy.sigma_breakup / MB_PER_BARN for energy in known] / nodes**2)
        return np.asarray(x**2 * np.exp(spline(np.sqrt(nodes), values)(np.sqrt(x))))

    def change_without_one(self, mt: int) -> tuple[float, float]:
        """How far the curve misses an inner energy that is left out, at most; and that energy."""
        known = self.energies if mt == ELASTIC else above_threshold(self.energies, self.base)
        curve, changes = Curves.elastic if mt == ELASTIC else Curves.breakup, [(0.0, 0.0)]
        for one in known[1:-1]:
            others = Curves([other for other in self.energies if other is not one], self.base)
            ratio = curve(others, in_ev([one])) / curve(self, in_ev([one]))
            changes.append((abs(ratio.item() - 1), one.e_lab))
        return max(changes)

    @property
    def mismatch(self) -> float:
        """The computed elastic cross section over the base's, at the lowest energy."""
        first = in_ev(self.energies[:1])
        return float((self.elastic(first) / cross_section(self.base.tape, ELASTIC, first)).item())


def _union_grid(curves: Curves) -> RealArray:
    """Dense enough for linear interpolation to 1e-3, also of capture's 1/v."""
    base, computed = curves.base, in_ev(curves.energies)
    parts = [geometric(*base.span, 1.07), geometric(computed[0] / BLEND, computed[-1], 1.03)]
    parts += [computed, np.array([computed[-1] * JUST_ABOVE, base.threshold])]
    if computed[-1] > base.threshold:
        parts.append(base.threshold + geometric(1e3, computed[-1] - base.threshold, 1.06))
    for mt in partial_reactions(base.tape):
        own = np.array(base.tape[3][mt]["xstable"]["E"])
        parts += [own, own[1:][np.diff(own) == 0] / JUST_ABOVE]  # the foot of each step
    grid = rounded(np.concatenate(parts))
    return np.asarray(grid[(base.span[0] <= grid) & (grid <= base.span[1])])


def cross_sections(curves: Curves) -> dict[int, Section]:
    """The sections that change, by MT, on one grid."""
    base, grid = curves.base, _union_grid(curves)
    first, last = in_ev(curves.energies)[[0, -1]]
    values = {mt: cross_section(base.tape, mt, grid) for mt in partial_reactions(base.tape)}
    low, inside = grid < first, (first <= grid) & (grid <= last)
    blend = np.maximum(1 + np.log(grid[low] / first) / np.log(BLEND), 0)
    values[ELASTIC][low] *= curves.mismatch**blend
    values[ELASTIC][inside] = curves.elastic(grid[inside])
    if above_threshold(curves.energies, base):
        values[BREAKUP][inside] = curves.breakup(grid[inside])
    values[BREAKUP][grid <= base.threshold] = 0
    values[NONELASTIC] = np.sum([value for mt, value in values.items() if mt != ELASTIC], axis=0)
    values[TOTAL] = values[ELASTIC] + values[NONELASTIC]
    sections = {}
    for mt in (TOTAL, ELASTIC, NONELASTIC, BREAKUP):
        own = grid >= (base.threshold if mt == BREAKUP else 0)
        table = {"E": grid[own].tolist(), "xs": values[mt][own].tolist(), **linear(int(own.sum()))}
        old = base.tape[3].get(mt) or {**base.head(3, mt), "QM": 0.0, "QI": 0.0, "LR": 0}
        sections[mt] = old | {"xstable": table}
    return sections

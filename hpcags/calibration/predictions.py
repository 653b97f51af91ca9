"""The theory at all measured points, for many values of the constants at once.

It is that of `compare` at one set of values, plus the change that the emulator gives. Between two
of the emulator's energies that change is interpolated linearly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcags.emulator.emulator import Emulator
from hpcags.emulator.energy_model import EnergyModel
from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.spin import SPIN_COEFFICIENTS, spin_coefficients


class _Share(NamedTuple):
    """What one energy of the emulator adds to some of the points."""

    model: EnergyModel
    angles: RealArray  # distinct, in degrees
    points: Array
    weights: RealArray  # for each of `points`, like the next two
    quantities: Array
    places: Array  # in `angles`

    def values(self, constants: RealArray) -> RealArray:
        """[sample, point], at the emulator's points t[sample, constant]."""
        model, s_matrices = self.model, self.model.s_matrices(constants)
        found = model.observables(s_matrices, self.angles)
        found |= cartesian_analysing_powers(found)
        names = set(self.quantities.tolist())
        if spins := names.intersection(SPIN_COEFFICIENTS):
            blocks = map(model.blocks_with, s_matrices)
            each = [spin_coefficients(one, model.kinematics, self.angles) for one in blocks]
            found |= {name: np.array([one[name] for one in each]) for name in spins}
        values = np.empty((len(constants), len(self.points)))
        for name in names:
            rows, table = self.quantities == name, found[name]
            values[:, rows] = table[:, self.places[rows]] if table.ndim > 1 else table[:, None]
        return values

    def errors(self, constants: RealArray) -> RealArray:
        """The emulator's error [point] at one point t[1, constant]."""
        found = self.model.errors(constants, self.angles)
        tables = (found.get(name, found["ay"])[0] for name in self.quantities.tolist())
        return np.array([t[k] if t.ndim else t for t, k in zip(tables, self.places, strict=True)])


def _column(sets: Sequence[Measurement], name: str, missing: float = 0.0) -> Array:
    values = ((getattr(one, name), one.value.size) for one in sets)
    return np.concatenate([np.broadcast_to(missing if v is None else v, n) for v, n in values])


class Predictions:
    """`theory[point]` is that at the emulator's point `anchor`, with NaN where there is none.

    With `is_paired`, a point has the theory of the nearest energy, whatever its projectile.
    """

    def __init__(
        self,
        emulator: Emulator,
        sets: Sequence[Measurement],
        theory: RealArray,
        anchor: RealArray,
        is_paired: bool,
    ) -> None:
        self._shares: list[_Share] = []
        self._offset, self._anchor = np.zeros_like(theory), anchor
        self.distances = np.zeros_like(theory)  # of the theory's energy from the point's, relative
        for projectile in emulator.projectiles if sets else ():
            models = sorted(emulator.of(projectile).models, key=lambda one: one.kinematics.e_lab)
            nodes = np.array([one.kinematics.e_lab for one in models])
            e_lab, angles = _column(sets, "e_lab", nodes[0]), _column(sets, "theta_cm", 90)
            quantities, is_own = (
                _column(sets, "quantity"),
                _column(sets, "projectile") == projectile,
            )
            is_served = np.isfinite(theory) & (
                is_own | is_paired & (len(emulator.projectiles) == 1)
            )
            if is_paired:
                nearest = nodes[abs(e_lab[:, None] - nodes).argmin(axis=1)]
                self.distances[is_served], e_lab = abs(nearest / e_lab - 1)[is_served], nearest
            for model, unit in zip(models, np.eye(len(nodes)), strict=True):
                weights = np.interp(np.log(e_lab), np.log(nodes), unit)
                if (rows := np.flatnonzero(is_served & (weights > 1e-4))).size:
                    distinct, places = np.unique(angles[rows], return_inverse=True)
                    share = _Share(model, distinct, rows, weights[rows], quantities[rows], places)
                    self._shares.append(share)
        self._offset = theory - self(anchor[None])[0]

    def __call__(self, constants: RealArray) -> RealArray:
        """[sample, point], at the emulator's points t[sample, constant]."""
        theory = np.tile(self._offset, (len(constants), 1))
        for share in self._shares:
            theory[:, share.points] += share.weights * share.values(constants)
        return theory

    def errors(self) -> RealArray:
        """The emulator's error [point] at the anchor."""
        errors = np.zeros_like(self._offset)
        for share in self._shares:
            errors[share.points] += share.weights * share.errors(self._anchor[None])
        return errors

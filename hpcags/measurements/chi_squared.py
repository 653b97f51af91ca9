"""The theory at measured points, and how far they lie from it.

With values v, bars σ and the theory t, and for each set a normalisation N = 1 + δ x,

    χ² = min over x of  Σ ((N t - v)/σ)² + Σ x².

Each set has its own x, unless it shares one with others. N multiplies the theory and not the
values, since a fit would otherwise gain by shrinking both. With a = δ t/σ and b = (t - v)/σ the
minimum lies at x = -Σ a b/(1 + Σ a²), summed over the points that x acts on.
"""

from collections.abc import Sequence

import numpy as np

from hpcags.measurements.points import DataSet, Measurement
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.spin import SPIN_COEFFICIENTS, spin_coefficients
from hpcags.results.result import EnergyResult


def theory_at(data: Measurement, energy: EnergyResult) -> RealArray:
    """The set's quantity at each of its angles, in its units; NaN where the theory is infinite.

    The set's energies are not looked at: choose its points with `match_energies` first.
    """
    if data.theta_cm is None:
        values = np.full(data.value.size, getattr(energy, data.quantity), dtype=float)
    elif not data.value.size:
        values = np.empty(0)
    elif data.quantity in SPIN_COEFFICIENTS:
        values = spin_coefficients(energy.blocks, energy.kinematics, data.theta_cm)[data.quantity]
    else:
        observables = energy.observables(data.theta_cm)
        values = (observables | cartesian_analysing_powers(observables))[data.quantity]
    return np.where(np.isfinite(values), values, np.nan)


def counted_points(data: DataSet, theory: RealArray) -> Array:
    """A mask of the points that enter χ²: those with a theory and a positive error."""
    return np.asarray(np.isfinite(theory) & (data.error > 0))


def _sums(terms: Array, index: Array, count: int) -> RealArray:
    """[..., count]: the sums of terms [..., point] by their index. Index `count` is dropped."""
    sums = np.zeros((*terms.shape[:-1], count + 1))
    order = np.argsort(index, kind="stable")
    present, starts = np.unique(index[order], return_index=True)
    if present.size:
        sums[..., present] = np.add.reduceat(terms[..., order], starts, axis=-1)
    return sums[..., :count]


class ChiSquared:
    """χ² of exactly these sets, whether or not they are marked as counted.

    A `theory` is one array [..., point] with the points of all sets in order, and NaN where there
    is none. Time and memory grow as the number of points.
    """

    def __init__(self, sets: Sequence[DataSet]) -> None:
        self._sizes = np.array([one.value.size for one in sets], dtype=int)
        self._set = np.repeat(np.arange(len(sets)), self._sizes)  # of each point
        self._value = np.concatenate([[], *(one.value for one in sets)])
        error = np.concatenate([[], *(one.error for one in sets)])
        self._weight = 1 / np.where(error > 0, error, np.inf)
        self._delta = np.array([one.normalisation_error for one in sets], dtype=float)
        names = [one.normalisation_group or k for k, one in enumerate(sets)]
        free = dict.fromkeys(name for name, delta in zip(names, self._delta, strict=True) if delta)
        numbers = {name: number for number, name in enumerate(free)}
        self._count = len(numbers)  # of the x; a set without one has this as its number
        self._x = np.array([numbers.get(name, self._count) for name in names], dtype=int)

    def split(self, array: Array) -> list[Array]:
        """An array [..., point] as one for each set."""
        return np.split(array, np.cumsum(self._sizes)[:-1], axis=-1) if self._sizes.size else []

    def _weights(self, theory: RealArray) -> RealArray:
        return np.where(np.isfinite(theory), self._weight, 0)

    def _by_x(self, terms: RealArray) -> RealArray:
        return _sums(terms, self._x[self._set], self._count)

    def _of_sets(self, x: RealArray) -> RealArray:
        return np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)[..., self._x]

    def _minimum(self, theory: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """a, b and the best x."""
        weight, theory = self._weights(theory), np.where(np.isfinite(theory), theory, 0)
        a, b = self._delta[self._set] * theory * weight, (theory - self._value) * weight
        return a, b, -self._by_x(a * b) / (1 + self._by_x(a**2))

    def residuals(self, theory: RealArray) -> RealArray:
        """[..., residual], whose squares sum to χ²: each point's, 0 if unused, and then each x."""
        a, b, x = self._minimum(theory)
        return np.concatenate([b + a * self._of_sets(x)[..., self._set], x], axis=-1)

    def jacobian(self, theory: RealArray, slopes: RealArray) -> RealArray:
        """[residual, constant], from one theory [point] and its slopes [point, constant]."""
        a, b, x = self._minimum(theory)
        db = np.where(np.isfinite(theory), slopes.T, 0) * self._weights(theory)
        da, x_of_points = self._delta[self._set] * db, self._of_sets(x)[self._set]
        dx = -self._by_x(da * (b + 2 * a * x_of_points) + a * db) / (1 + self._by_x(a**2))
        points = db + da * x_of_points + a * self._of_sets(dx)[:, self._set]
        return np.concatenate([points, dx], axis=1).T

    def total(self, theory: RealArray) -> RealArray:
        """χ² as [...]."""
        return np.asarray(np.sum(self.residuals(theory) ** 2, axis=-1))

    def points(self, theory: RealArray) -> Array:
        """[..., set]: how many points enter χ²."""
        used = (self._weights(theory) > 0).astype(float)
        return _sums(used, self._set, self._sizes.size).astype(int)

    def by_set(self, theory: RealArray) -> RealArray:
        """[..., set], which sum to χ². The sets that have points share their x² equally."""
        points, penalties = np.split(self.residuals(theory) ** 2, [self._set.size], axis=-1)
        sharing = ((self.points(theory) > 0) & (self._delta > 0)).astype(float)
        shares = penalties / np.maximum(_sums(sharing, self._x, self._count), 1)
        own = _sums(points, self._set, self._sizes.size)
        return np.asarray(own + sharing * self._of_sets(shares))

    def pulls(self, theory: RealArray) -> RealArray:
        """[..., point]: (N t - v)/σ, and NaN at the points that do not enter χ²."""
        pulls = self.residuals(theory)[..., : self._set.size]
        return np.where(self._weights(theory) > 0, pulls, np.nan)

    def normalisations(self, theory: RealArray) -> RealArray:
        """[..., set]: the best factor N on the theory."""
        return np.asarray(1 + self._delta * self._of_sets(self._minimum(theory)[2]))


def residuals(data: DataSet, theory: RealArray) -> RealArray:
    """The residuals of one set on its own: one for each of `counted_points`, and x if δ > 0."""
    points, x = np.split(ChiSquared([data]).residuals(theory), [data.value.size])
    return np.append(points[counted_points(data, theory)], x)

"""A local force given by its values on grids in r."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.local import LocalPotential
from hpcags.interactions.operators import local_factors
from hpcags.interactions.tabulated import defined_pairs, missing_rows, stand_in
from hpcags.numerics.arrays import RealArray

DEGREE = 5


class Labels(NamedTuple):
    """Where a curve applies; None stands for every value. lf ≤ li, and the two may be swapped."""

    pair: str | None
    s: int | None
    j: int | None
    t: int | None
    lf: int | None
    li: int | None

    def cover(self, other: "Labels") -> bool:
        """Whether some element has both these labels and the other's."""
        return all(a is None or b is None or a == b for a, b in zip(self, other, strict=True))


class Curve:
    """V(r) in MeV: a spline through r V, so that a 1/r at the origin does no harm; zero beyond."""

    def __init__(self, radii: RealArray, values: RealArray) -> None:
        from scipy.interpolate import make_interp_spline  # slow to import

        self._spline, self._end = make_interp_spline(radii, radii * values, k=DEGREE), radii[-1]

    def __call__(self, r: RealArray) -> RealArray:
        """The values at any positive r."""
        return np.where(r <= self._end, self._spline(r) / r, 0)


class RadialTable(LocalPotential):
    """Curves by their labels: either the elements "V", or "central", "spin_orbit" and "tensor"."""

    def __init__(
        self, curves: Mapping[Labels, Mapping[str, Curve]], source: str, s_waves_only: bool = False
    ) -> None:
        self._curves, self.source, self._s_waves_only = curves, source, s_waves_only
        self._given_pairs = {labels.pair or "np" for labels in curves}
        self._for_all_pairs = any(labels.pair is None for labels in curves)
        self.pairs = self.pairs if self._for_all_pairs else defined_pairs(self._given_pairs)

    def element(self, wave: Wave, final: int, initial: int, r: RealArray) -> RealArray:
        """V_l'l(r) in MeV."""
        factors = {"V": 1.0, **local_factors(wave, final, initial)}
        parts = self._parts(wave, *sorted((final, initial)))
        return sum((factors[name] * curve(r) for name, curve in parts.items()), np.zeros_like(r))

    def _parts(self, wave: Wave, lower: int, upper: int) -> Mapping[str, Curve]:
        if not self._for_all_pairs:
            wave = stand_in(wave, self._given_pairs)
        for labels, parts in self._curves.items():
            if labels.cover(Labels(*wave, lower, upper)):
                return parts
        # A table of parts that names orbital momenta leaves the others without a force.
        by_orbital = "V" not in parts and all(labels.lf is not None for labels in self._curves)
        if by_orbital and not any(each[-2:] == (lower, upper) for each in self._curves):
            return {}
        if self._s_waves_only and wave.orbitals[0] == 0 and upper:
            return {}
        raise missing_rows(self.source, (wave, lower, upper))

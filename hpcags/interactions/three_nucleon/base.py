"""A three-nucleon force as a sum of parts, and as a list of (name, natural size, operator).

Spin states are numbered (m1, m2, m3) in C order with up = 0, and isospin states likewise with
proton = 0. `isospin_states` is a real [8, n] matrix whose orthonormal columns are the isospin
states in use, and a spin-isospin state has the index n * spin + column.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcags.interactions.three_nucleon.constants import Declaration
from hpcags.numerics.arrays import RealArray

USUAL_RADIUS = 8.0  # fm: the hyperradius beyond which a force of pion range is left out
_PROBE_SHAPE = np.array([[0, 0, 0], [1.1, 0, 0], [0.3, 0, 1.4]])  # fm
PROBE_TRIANGLES = np.multiply.outer([0.6, 1, 2], _PROBE_SHAPE)


def weighted_sum(values: RealArray) -> float:
    """One number that changes with each of the values."""
    return float(np.cos(np.arange(values.size) ** 2) @ values.ravel())


@dataclass(frozen=True)
class ForcePart:
    """A force that is Hermitian, symmetric in the nucleons and invariant under time reversal.

    Each constant in which it is linear is a field, unless `values` and `with_values` say otherwise.
    """

    @property
    def declarations(self) -> tuple[Declaration, ...]:
        """Its constants c_k."""
        return ()

    @property
    def values(self) -> dict[str, float]:
        """The c_k by name."""
        return {one.name: getattr(self, one.name) for one in self.declarations}

    def with_values(self, values: Mapping[str, float]) -> "ForcePart":
        """The same part with other values of some of its constants."""
        return replace(self, **values)

    def operator(self, name: str) -> "ForcePart":
        """O_k: the part with c_k = 1, and nothing else."""
        return self.with_values(dict.fromkeys(self.values, 0.0) | {name: 1.0})

    @property
    def radius(self) -> float:
        """The hyperradius in fm that its box must have; at least `USUAL_RADIUS`."""
        return USUAL_RADIUS

    @property
    def hardness(self) -> float:
        """Its momenta, relative to the highest that the usual box resolves.

        This must not depend on the constants, whose operators all share one box.
        """
        return 1.0

    def fingerprint(self, isospin_states: RealArray) -> list[float]:
        """Sums over its values, which change if the force does."""
        raise NotImplementedError


class LocalPart(ForcePart):
    """A force that acts on the wave function at triangles of nucleons, with no factor in p or q."""

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """V[point, 8 n, 8 n] in MeV, at positions[point, nucleon, axis] in fm in the xz plane.

        It is summed over the cyclic orders. What is no such matrix, `threebody.terms` adds.
        """
        raise NotImplementedError

    def fingerprint(self, isospin_states: RealArray) -> list[float]:
        """See `ForcePart`."""
        matrices = self.matrix(PROBE_TRIANGLES, isospin_states)
        return [weighted_sum(matrices), float(np.linalg.norm(matrices))]


class Constant(NamedTuple):
    """One summand c_k O_k of a force."""

    name: str
    natural_size: float
    value: float
    operator: "ThreeNucleonForce"


@dataclass(frozen=True)
class ThreeNucleonForce:
    """The sum of some parts: V = fixed part + Σ c_k O_k."""

    parts: tuple[ForcePart, ...]

    @property
    def constants(self) -> dict[str, Constant]:
        """The c_k O_k by name."""
        return {
            name: Constant(name, size, part.values[name], ThreeNucleonForce((part.operator(name),)))
            for part in self.parts
            for name, size, *_ in part.declarations
        }

    def with_values(self, values: Mapping[str, float]) -> "ThreeNucleonForce":
        """The same force with other values of some of its constants."""
        if unknown := values.keys() - self.constants.keys():
            raise KeyError(f"the force has no constant {unknown.pop()}")
        parts = (
            part.with_values({name: values[name] for name in part.values if name in values})
            for part in self.parts
        )
        return ThreeNucleonForce(tuple(parts))

"""What a three-nucleon force must supply.

Spin states are numbered (m1, m2, m3) in C order with up = 0, and isospin states likewise with
proton = 0. `isospin_states` is a real [8, n] matrix whose orthonormal columns are the isospin
states in use, and a spin-isospin state has the index n * spin + column.
"""

from typing import Protocol

from hpcags.numerics.arrays import RealArray


class ThreeNucleonForce(Protocol):
    """A force that is Hermitian, symmetric in the nucleons and invariant under time reversal."""

    @property
    def regulator(self) -> str:
        """One of "local", "nonlocal" and "semilocal". All but chiral forces are local."""

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """V[point, 8 n, 8 n] in MeV, at positions[point, nucleon, axis] in fm in the xz plane.

        It is the whole of a local force, summed over the cyclic orders, and the two-pion part of a
        semilocal one. A nonlocal force has no such matrix.
        """

"""The off-shell t-matrix at any real energy, from one diagonalisation. Units: ħ²/M = 1."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.deuteron import hamiltonian


def pole_remainder(grid: PanelMesh, energies: RealArray) -> ComplexArray:
    """What the grid's quadrature misses of ∫ k² dk / (E + i0 - k²), for each energy."""
    end = grid.edges[-1]
    root = np.sqrt(np.abs(energies))
    above = 0.5 * np.log(np.abs((end + root) / (end - root))) - 0.5j * np.pi
    exact = root * np.where(energies > 0, above, np.arctan2(end, root))
    summed = energies * (grid.weights / (energies[:, None] - grid.nodes**2)).sum(axis=1)
    return np.asarray(exact - summed)


@lru_cache(maxsize=2)  # one wave after another asks for the same
def _on_shell(grid: PanelMesh, energy_bytes: bytes) -> tuple[RealArray, Array]:
    """The grid's interpolation [energy, node] to k0 = √E, or 0, and `pole_remainder`."""
    energies = np.frombuffer(energy_bytes)
    remainder = pole_remainder(grid, energies)
    interpolation = grid.basis(np.sqrt(np.maximum(energies, 0)))
    return interpolation, remainder if (energies > 0).any() else remainder.real


class TMatrix:
    """t(E) = V + V (E + i0 - H)⁻¹ V of one partial wave, coupled or not.

    On the grid, the resolvent is a sum over the eigenstates of H. The pole of the free
    propagator at k0 = √E (for E < 0, its peak at k0 = 0) is then restored by subtraction, which
    adds to the propagator a term of rank one for each orbital momentum. The Woodbury identity
    takes that term into account without another solve.
    """

    def __init__(self, potential: RealArray, grid: PanelMesh) -> None:
        """`potential` is V M/ħ² in fm at the grid's nodes, in blocks of orbital momentum."""
        self.grid = grid
        self.potential = potential
        self.orbital_count = len(potential) // grid.nodes.size
        self._measure = np.tile(grid.nodes * np.sqrt(grid.weights), self.orbital_count)
        self.levels, self._states = np.linalg.eigh(hamiltonian(potential, grid, 1.0))

    def form_factor(self) -> RealArray:
        """g = V|ψ⟩ of the lowest state at the nodes, Eq. (2.45), with ψ positive at small p."""
        state = self._states[:, 0]
        sign = np.sign(state[: self.grid.panels[0].size].sum())
        return np.asarray(self.potential @ (sign * self._measure * state))

    def between(self, left: RealArray) -> Callable[[RealArray], Array]:
        """left · t(E) · leftᵀ as a function of energies in fm⁻²; real if none is positive.

        The rows of `left` are linear functionals of values at the nodes, such as interpolation.
        """
        acting = left @ self.potential
        return partial(self._at, acting @ left.T, (acting * self._measure) @ self._states)

    def _at(self, born: RealArray, vertices: RealArray, energies: RealArray) -> Array:
        resolvent = 1 / (energies[:, None] - self.levels)
        result = born + (vertices * resolvent[:, None]) @ vertices.T

        # The elements of the unsubtracted t at k0, from t = G0⁻¹ G G0⁻¹ - G0⁻¹. Unlike
        # V + V G V, this form stays accurate when k0 comes close to a node.
        size = self.grid.nodes.size
        interpolation, remainder = _on_shell(self.grid, energies.astype(float).tobytes())
        shell = interpolation / self._measure[:size]
        inverse_free = shell * (energies[:, None] - self.grid.nodes**2)
        overlaps = (inverse_free @ self._states.reshape(self.orbital_count, size, -1)).swapaxes(
            0, 1
        )
        propagated = overlaps * resolvent[:, None]
        half_shell = propagated @ vertices.T
        identity = np.eye(self.orbital_count)
        on_shell = propagated @ overlaps.swapaxes(1, 2)
        on_shell -= (shell * inverse_free).sum(axis=1)[:, None, None] * identity

        remainder = remainder[:, None, None]
        rescattered = np.linalg.solve(identity - remainder * on_shell, remainder * half_shell)
        return np.asarray(result + half_shell.swapaxes(1, 2) @ rescattered)

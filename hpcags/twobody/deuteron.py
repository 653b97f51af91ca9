"""The deuteron and its static properties."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, Wave
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.grid import momentum_grid

DEUTERON = Wave("np", s=1, j=1, t=0)
_MEASURED_BINDING = 2.2246  # MeV


@dataclass(frozen=True)
class Deuteron:
    """ψ[l/2, p] on a grid, with Σ_l ∫ p² dp ψ_l² = 1 and ψ_0 > 0 at small p.

    In the plane-wave convention ψ_2 is negative there. Properties are those of point nucleons.
    """

    binding_energy: float
    hbar2_over_m: float
    grid: PanelMesh
    wave_function: RealArray

    def _integral(self, values: RealArray) -> float:
        return float(np.sum(self.grid.weights * self.grid.nodes**2 * values))

    @property
    def d_state_percent(self) -> float:
        """P_D in per cent."""
        return 100 * self._integral(self.wave_function[1] ** 2)

    @property
    def kinetic_energy(self) -> float:
        """⟨ħ²p²/M⟩ in MeV."""
        return self.hbar2_over_m * self._integral((self.grid.nodes * self.wave_function) ** 2)

    @property
    def asymptotic_s(self) -> float:
        """A_S in fm^(-1/2), of u(r) → A_S e^(-γr)."""
        return self._asymptotic(0)

    @property
    def asymptotic_ratio(self) -> float:
        """η = A_D/A_S."""
        return self._asymptotic(2) / self._asymptotic(0)

    def _asymptotic(self, orbital: int) -> float:
        """A_l from the pole ψ_l → √(2/π) A_l (ip/γ)^l/(p² + γ²), extrapolating in p² to -γ²."""
        gamma_squared = self.binding_energy / self.hbar2_over_m
        low = self.grid.nodes < 0.5
        square = self.grid.nodes[low] ** 2
        vertex = (square + gamma_squared) * self.wave_function[orbital // 2, low]
        threshold = (-square / gamma_squared) ** (orbital // 2)
        fit = np.polynomial.Chebyshev.fit(square, vertex / threshold, 4, w=np.abs(threshold))
        return sqrt(pi / 2) * float(fit(-gamma_squared))

    @property
    def radius(self) -> float:
        """The rms distance of a nucleon from the centre of mass, in fm."""
        return sqrt(self._r_squared(0) + self._r_squared(2)) / 2

    @property
    def quadrupole_moment(self) -> float:
        """Q = (1/20) ∫ r² w (√8 u - w) dr in fm²."""
        s_slope, d_slope = self._slopes()
        mixed = self._integral(s_slope * (d_slope + 3 * self.wave_function[1] / self.grid.nodes))
        return (sqrt(8) * mixed - self._r_squared(2)) / 20

    def _r_squared(self, orbital: int) -> float:
        """∫ p² dp [ψ_l'² + l(l+1) ψ_l²/p²], the share of one l in ⟨r²⟩."""
        centrifugal = (self.wave_function[orbital // 2] / self.grid.nodes) ** 2
        return self._integral(
            self._slopes()[orbital // 2] ** 2 + orbital * (orbital + 1) * centrifugal
        )

    def _slopes(self) -> RealArray:
        """dψ/dp of the grid's interpolating polynomials."""
        nodes, step = self.grid.nodes, 1e-4 * self.grid.weights
        difference = self.grid.basis(nodes + step) - self.grid.basis(nodes - step)
        return np.asarray(self.wave_function @ difference.T / (2 * step))


def hamiltonian(potential: RealArray, grid: PanelMesh, hbar2_over_m: float) -> RealArray:
    """The symmetric matrix H that acts on p √w ψ, from the potential on the grid's nodes."""
    blocks = len(potential) // grid.nodes.size
    scale = np.tile(grid.nodes * np.sqrt(grid.weights), blocks)
    kinetic = np.diag(np.tile(hbar2_over_m * grid.nodes**2, blocks))
    return np.asarray(kinetic + np.outer(scale, scale) * potential)


def lowest_state(
    potential: RealArray, grid: PanelMesh, hbar2_over_m: float
) -> tuple[float, RealArray]:
    """The lowest energy in MeV, which is positive if nothing is bound, and its ψ[l, p]."""
    matrix = hamiltonian(potential, grid, hbar2_over_m)
    vector = np.linalg.eigh(matrix)[1][:, 0]
    # The Rayleigh quotient escapes the rounding error that the largest momenta put in eigenvalues.
    energy = float(vector @ matrix @ vector)
    state = vector.reshape(-1, grid.nodes.size) / (grid.nodes * np.sqrt(grid.weights))
    return energy, np.copysign(1, state[0, 0]) * state


def solve_deuteron(force: Interaction, panel_size: int = 14) -> Deuteron:
    """The ground state of 3S1-3D1."""
    grid = momentum_grid(force.p_max, panel_size)
    energy, state = lowest_state(force.matrix(DEUTERON, grid.nodes), grid, force.hbar2_over_m)
    if energy >= 0:
        raise InputError(
            "the force has no deuteron: 3S1-3D1 holds no bound state. "
            "Check the units (MeV fm^3, fm^-1) and the normalisation of the potential"
        )
    return Deuteron(-energy, force.hbar2_over_m, grid, state)


def binding_warnings(binding_energy: float) -> list[str]:
    """A warning if the deuteron's energy in MeV is more than 10 % from the measured one."""
    if abs(binding_energy / _MEASURED_BINDING - 1) < 0.1:
        return []
    return [
        f"the force binds the deuteron by {binding_energy:.4g} MeV, far from the measured "
        f"{_MEASURED_BINDING} MeV; check its units and its normalisation"
    ]

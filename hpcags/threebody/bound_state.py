"""The triton: the Faddeev equation ψ = G0 t P ψ, Eq. (2.6), on the scattering kernel.

In terms of Q = P ψ it reads Q = G0 P t Q. The largest eigenvalue η(E) of that kernel rises with
E, and the bound state is where it reaches 1. Units inside: ħ²/M = 1.
"""

from dataclasses import dataclass

import numpy as np

from hpcags.errors import ConvergenceError, InputError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import bound_state_mesh
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.kernel.permutation import Sector
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.pair_forces import PairForces

_EIGENVALUE_TOLERANCE = 1e-7  # on η; a hundredth of a keV in the energy
_MAX_ENERGIES = 30
_CLOSEST = 1e-3  # fm⁻¹: the weakest binding, relative to n + d, that is looked for


@dataclass(frozen=True)
class Triton:
    """The bound state with J^π = ½⁺."""

    binding_energy: float  # MeV, positive
    probabilities: dict[str, float]  # of S, S', P and D, in per cent
    isospin_three_halves_percent: float
    steps: int  # kernel applications


def _state_name(sector: Sector) -> str:
    """S is the part of L = 0 whose spin-isospin state has pure symmetry, and S' the rest."""
    if sector.orbital:
        return "SPD"[sector.orbital]
    return "S" if sector.symmetry else "S'"


class _BoundState:
    """One rank's share of the eigenvalue problem."""

    def __init__(self, forces: PairForces, team: Team) -> None:
        self.forces, self.team = forces, team
        self.layout = BlockLayout(forces, 1, 1)
        self.mesh = bound_state_mesh(forces.sizes, forces.p_max)
        own = team.share(self.mesh.nodes.size)
        self.rows = self.mesh.nodes[own]
        self.measure = (self.mesh.nodes * np.sqrt(self.mesh.weights))[own, None]
        residue = self.layout.deuteron_states(forces.form_factor)[:1]
        self.state: Array = residue * self.measure * np.exp(-3 * self.rows[:, None])
        self.steps = 0

    def _kernel(self, energy: float, power: int) -> Kernel:
        """G0^power P."""
        cosines, x_weights = gauss_legendre(self.forces.sizes.x_nodes + 6)
        q, other = self.rows[:, None, None], self.mesh.nodes[:, None]
        propagator = 1 / (energy - q**2 - other**2 - q * other * cosines)
        weights = propagator**power * self.mesh.weights[:, None] * other**2 * x_weights
        tables = KernelTables(self.forces.basis, self.rows, self.mesh.nodes, weights, np.float64)
        return Kernel(tables, self.layout)

    def eigenvalue(self, energy: float) -> float:
        """η(E) by Arnoldi's method, starting from the last eigenvector and replacing it."""
        kernel = self._kernel(energy, 1)
        t_matrices = self.forces.expand(energy - 0.75 * self.rows**2)

        def operator(state: Array) -> Array:
            scattered = self.layout.apply(t_matrices, state) / self.measure
            return np.asarray(kernel.apply(scattered, self.team) * self.measure)

        krylov = BlockKrylov(operator, self.state, self.team)
        for _ in range(self.forces.sizes.max_steps):
            krylov.extend()
            values, vectors = np.linalg.eig(krylov.hessenberg[:-1])
            best = np.argmax(values.real)
            value, vector = self.team.broadcast((values[best].real, vectors[:, best]))
            residual = self.team.broadcast(abs(krylov.hessenberg[-1, -1] * vector[-1]))
            if residual < max(_EIGENVALUE_TOLERANCE, 1e-3 * min(abs(value - 1), 0.1)):
                self.state = krylov.combine(vector.real[:, None])
                self.steps += krylov.steps
                return float(value)
        raise ConvergenceError(
            f"the triton's eigenvalue did not converge in {krylov.steps} steps "
            "(mesh.max_steps sets the limit)"
        )

    def sector_norms(self, energy: float) -> RealArray:
        """⟨ψ|(1 + P)|ψ⟩ in each sector, with ψ = G0 t Q: a third of the norm of (1 + P)ψ."""
        t_matrices = self.forces.expand(energy - 0.75 * self.rows**2)
        weighted = self.layout.apply(t_matrices, self.state)
        exchange = self._kernel(energy, 2).by_sector(
            weighted * self.measure, weighted / self.measure, self.team
        )
        basis, recoupling = self.forces.basis, self.layout.recoupling
        p = basis.carrier.nodes
        propagator = (
            p * np.sqrt(basis.carrier.weights) / (energy - p**2 - 0.75 * self.rows[:, None] ** 2)
        )
        direct = np.zeros(len(recoupling.sectors))
        for orbital, matrix in recoupling.matrices.items():
            values = weighted[0][:, self.layout.positions[orbital]] @ basis.values[orbital].T
            squares = (np.tensordot(matrix, values * propagator[:, None], (2, 1)) ** 2).sum((2, 3))
            direct += 2 * squares.sum(axis=0) - squares[0]  # each M > 0 stands for -M too
        return np.asarray(self.team.sum(direct) + exchange)


def _find_energy(problem: _BoundState) -> float:
    """The secant method for 1/η = 1, which is nearly linear in κ = √(ε_d - E)."""
    threshold = -problem.forces.binding_energy / problem.forces.hbar2_over_m
    momenta, misses = [0.36], []
    for _ in range(_MAX_ENERGIES):
        energy = threshold - momenta[-1] ** 2
        misses.append(1 / problem.eigenvalue(energy) - 1)
        if abs(misses[-1]) < 3 * _EIGENVALUE_TOLERANCE:
            return energy
        if momenta[-1] <= _CLOSEST and misses[-1] > 0:
            raise InputError("the force has no triton: three nucleons are not bound below n + d")
        slope = np.diff(misses)[-1] / np.diff(momenta)[-1] if len(misses) > 1 else 1.8
        momenta.append(problem.team.broadcast(max(momenta[-1] - misses[-1] / slope, _CLOSEST)))
    raise ConvergenceError(f"the triton's energy did not converge in {_MAX_ENERGIES} trials")


def solve_triton(forces: PairForces, team: Team) -> Triton:
    """The ground state. Every rank of the team must call this."""
    problem = _BoundState(forces, team)
    energy = _find_energy(problem)
    norms = problem.sector_norms(energy)
    probabilities, three_halves = dict.fromkeys(("S", "S'", "P", "D"), 0.0), 0.0
    for sector, norm in zip(problem.layout.recoupling.sectors, norms, strict=True):
        percent = float(100 * norm / norms.sum())
        probabilities[_state_name(sector)] += percent
        three_halves += percent * (sector.two_isospin == 3)
    return Triton(float(-energy * forces.hbar2_over_m), probabilities, three_halves, problem.steps)

"""The triton and ³He: the Faddeev equation without an incoming wave, Eq. (2.6).

The largest eigenvalue η(E) of the operator K rises with E, and the bound state is where it
reaches 1. Units inside: ħ²/M = 1.
"""

from dataclasses import dataclass

import numpy as np

from hpcags.errors import ConvergenceError, InputError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.basis.meshes import bound_state_mesh
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.operator import FaddeevOperator, OperatorTerms
from hpcags.threebody.terms import box_terms
from hpcags.threebody.terms.base import TermContext

_EIGENVALUE_TOLERANCE = 1e-7  # on η; a hundredth of a keV in the energy
_MAX_ENERGIES = 30
_CLOSEST = 1e-3  # fm⁻¹: the weakest binding, relative to a nucleon and a deuteron, that is sought


class NotBound(InputError):
    """Three nucleons are not bound below the nucleon and the deuteron."""


class BoundStateProblem:
    """One rank's share of the eigenvalue problem for J^π = ½⁺. All methods are collective."""

    def __init__(self, hamiltonian: Hamiltonian, team: Team) -> None:
        self.hamiltonian, self.team = hamiltonian, team
        self.mesh = bound_state_mesh(hamiltonian.sizes, hamiltonian.pair.p_max)
        self._boxes = box_terms(TermContext(hamiltonian, None, team, np.float64))

    def terms(self, energy: float) -> OperatorTerms:
        """The tables of K at an energy in fm⁻², below that of the deuteron."""
        rows = SpectatorRows(self.mesh, self.team, energy, None, np.float64)
        return OperatorTerms(self.hamiltonian.pair, rows, self._boxes)

    def first_guess(self, operator: FaddeevOperator) -> Array:
        """A deuteron with a nucleon near it."""
        residue = operator.layout.deuteron_states(self.hamiltonian.pair.form_factor)[:1]
        on_mesh = residue * operator.rows.measure * np.exp(-3 * operator.rows.nodes[:, None])
        in_boxes = (np.zeros((1, *shape)) for shape in operator.parts.shapes[1:])
        return operator.parts.join([on_mesh, *in_boxes])

    def eigenvalue(self, operator: FaddeevOperator, start: Array) -> tuple[float, Array]:
        """η and its eigenvector, by Arnoldi's method from the state `start`."""
        krylov = BlockKrylov(operator, start, self.team)
        for _ in range(self.hamiltonian.sizes.max_steps):
            krylov.extend()
            values, vectors = np.linalg.eig(krylov.hessenberg[:-1])
            best = np.argmax(values.real)
            value, vector = self.team.broadcast((values[best].real, vectors[:, best]))
            residual = self.team.broadcast(abs(krylov.hessenberg[-1, -1] * vector[-1]))
            if residual < max(_EIGENVALUE_TOLERANCE, 1e-3 * min(abs(value - 1), 0.1)):
                return float(value), krylov.combine(vector.real[:, None])
        raise ConvergenceError(
            f"the bound state's eigenvalue did not converge in {krylov.steps} steps "
            "(mesh.max_steps sets the limit)"
        )

    def solve(self) -> tuple[FaddeevOperator, Array]:
        """K at the energy of the ground state, and the state.

        The secant method finds 1/η = 1, which is nearly linear in κ = √(ε_d - E).
        """
        pair = self.hamiltonian.pair
        threshold = -pair.binding_energy / pair.hbar2_over_m
        momenta, misses, state = [0.36], [], None
        for _ in range(_MAX_ENERGIES):
            operator = FaddeevOperator(self.terms(threshold - momenta[-1] ** 2), 1, 1)
            start = self.first_guess(operator) if state is None else state
            eigenvalue, state = self.eigenvalue(operator, start)
            misses.append(1 / eigenvalue - 1)
            if abs(misses[-1]) < 3 * _EIGENVALUE_TOLERANCE:
                return operator, state
            if momenta[-1] <= _CLOSEST and misses[-1] > 0:
                projectile = self.hamiltonian.projectile
                raise NotBound(
                    f"the force has no {projectile.nucleus}: "
                    f"three nucleons are not bound below {projectile.name} + d"
                )
            slope = np.diff(misses)[-1] / np.diff(momenta)[-1] if len(misses) > 1 else 1.8
            momenta.append(self.team.broadcast(max(momenta[-1] - misses[-1] / slope, _CLOSEST)))
        raise ConvergenceError(f"the bound state did not converge in {_MAX_ENERGIES} trials")


class FaddeevComponent:
    """ψ = G0 (T + F_own) of a solved state, not normalised. Every rank holds all of it."""

    def __init__(self, problem: BoundStateProblem, operator: FaddeevOperator, state: Array) -> None:
        self._pair, self._operator = problem.hamiltonian.pair, operator
        sources, rows = operator.sources(state), operator.rows
        self._on_mesh = problem.team.gather_rows(
            sources.pair[0] / rows.measure, rows.mesh.nodes.size
        )
        in_boxes = list(zip(operator.box_terms, sources.boxes, strict=True))
        self._in_boxes = [(term.box, source.own) for term, source in in_boxes]
        self.q_max = rows.mesh.end
        # ψ reaches the channels without a pair force only through the boxes.
        others = sorted(set(operator.box_channels) - set(operator.layout.channels))
        self.channels: tuple[Channel, ...] = (*operator.layout.channels, *others)
        # ⟨Ψ|V|Ψ⟩ = 3 ⟨ψ|V (1 + P)|ψ⟩ of the forces in boxes.
        self.expectation_values = {"three_nucleon_energy": 0.0, "coulomb_energy": 0.0}
        for (term, source), wave in zip(in_boxes, operator.box_waves(state), strict=True):
            self.expectation_values[term.expectation_value] += 3 * float(
                np.vdot(wave, source.total)
            )

    def __call__(self, p: RealArray, q: RealArray) -> RealArray:
        """ψ[γ, p, q] on the product of two grids."""
        operator, layout = self._operator, self._operator.layout
        functions = self._pair.basis.at(p)
        parts = np.split(operator.rows.mesh.basis(q) @ self._on_mesh, layout.offsets[1:-1], axis=1)
        source = np.zeros((len(self.channels), p.size, q.size))
        for index, (channel, part) in enumerate(zip(layout.channels, parts, strict=True)):
            source[index] = functions[channel.pair_orbital] @ part.T
        places = [self.channels.index(channel) for channel in operator.box_channels]
        for box, own in self._in_boxes:
            source[places] += box.on_grid(operator.box_channels, own, p, q)[0]
        return np.asarray(source / (operator.rows.energy - p[:, None] ** 2 - 0.75 * q**2))


@dataclass(frozen=True)
class GroundState:
    """The energy in MeV, positive, and the Faddeev component."""

    binding_energy: float
    component: FaddeevComponent


def ground_state(hamiltonian: Hamiltonian, team: Team) -> GroundState:
    """The triton, or ³He for a proton. Every rank of the team must call this."""
    problem = BoundStateProblem(hamiltonian, team)
    operator, state = problem.solve()
    binding_energy = float(-operator.rows.energy * hamiltonian.pair.hbar2_over_m)
    return GroundState(binding_energy, FaddeevComponent(problem, operator, state))

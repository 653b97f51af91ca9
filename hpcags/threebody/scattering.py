"""Neutron-deuteron scattering at one energy, block by block. Units inside: ħ²/M = 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from hpcags.errors import ConvergenceError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import block_name
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import SpectatorMesh, angular_nodes, scattering_mesh
from hpcags.threebody.breakup import BreakupShell
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.propagator import propagator_weights
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.noyes_kowalski import DeuteronPole, regularising_shift
from hpcags.threebody.solution import Block, Kinematics, SolutionRows

_ZERO_ENERGY = 1e-7  # MeV: here tan δ / q0 equals its limit to six digits
_WEAK_COLUMN = 0.1  # the largest error of a column, as a share of its driving term


def residual_gain(q0: float, two_j: int) -> float:
    """A bound on the share of a residual that is left after one more step.

    Beyond the J that reach the force, the centrifugal barrier weakens the kernel by more than a
    factor 2 for each J.
    """
    return float(np.clip(2.0 ** (max(2.5, 1.5 + 2 * q0) - two_j / 2), _WEAK_COLUMN, 1))


def spectator_mesh(forces: Hamiltonian, e_lab: float) -> tuple[Kinematics, SpectatorMesh]:
    """The on-shell momenta and the q mesh of one energy."""
    kinematics = forces.kinematics(e_lab)
    return kinematics, scattering_mesh(kinematics, forces.sizes, forces.pair.p_max)


def energy_meshes(forces: Hamiltonian, e_lab: float) -> dict[str, Array]:
    """The nodes and weights in q, and the x nodes of the low partial waves."""
    kinematics, mesh = spectator_mesh(forces, e_lab)
    cosines = gauss_legendre(angular_nodes(kinematics, forces.sizes, 1))[0]
    return {"q_nodes": mesh.nodes, "q_weights": mesh.weights, "x_nodes": cosines}


class ScatteringProblem:
    """One rank's share of one energy: its nodes μ, their t-matrices and their kernel tables."""

    def __init__(self, forces: Hamiltonian, e_lab: float, team: Team) -> None:
        self.forces, self.team = forces.pair, team
        self.kinematics, self.mesh = spectator_mesh(forces, e_lab)
        self.own = team.share(self.mesh.nodes.size)
        self.rows = self.mesh.nodes[self.own]
        # Unknowns carry q_μ √ω_μ, as in Eq. (2.42), so that sums over μ are integrals.
        self.measure = (self.mesh.nodes * np.sqrt(self.mesh.weights))[self.own, None]
        self.t_matrices = forces.pair.expand(self.kinematics.energy - 0.75 * self.rows**2)
        self._t_unweighted = {  # from the unknowns to plain values of T
            wave: matrices / self.measure[..., None] for wave, matrices in self.t_matrices.items()
        }
        self.dtype = complex if self.kinematics.q_breakup else float
        inner = self.mesh.singular
        self._shell = inner and BreakupShell(forces.pair, self.kinematics, inner, team)
        self._tables: dict[str, KernelTables] = {}
        self._report: dict[str, float] = {}

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        key = f"seconds_{stage}"
        self._report[key] = self._report.get(key, 0) + perf_counter() - start

    def tables(self, part: str, x_nodes: int) -> KernelTables:
        """The "interior" of G0 P, or its "edge": the column q0, with q0 itself as a last row."""
        if part not in self._tables or self._tables[part].shape[2] != x_nodes:
            self._tables.pop(part, None)  # free the old tables first
            rows, mesh, precision = self.rows, self.mesh, self.forces.sizes.precision
            if part == "edge":
                q0 = np.array([self.kinematics.q0])
                rows, precision = np.append(rows, q0), np.float64
                mesh = SpectatorMesh(q0, q0**-2, None, mesh.end)  # q0 √ω0 = 1
            weights = propagator_weights(self.kinematics.energy, rows, mesh, x_nodes)
            self._tables[part] = KernelTables(
                self.forces.basis, rows, mesh.nodes, weights, precision
            )
        return self._tables[part]

    def driving_term(self, layout: BlockLayout) -> tuple[RealArray, DeuteronPole]:
        """This rank's rows of P|φ⟩ = G0 P g, and the pole with Z; Eqs. (2.46) to (2.48)."""
        # The deuteron's wave function is narrow in x, and at high J this term is all there is.
        x_nodes = angular_nodes(self.kinematics, self.forces.sizes, 0)
        x_nodes += 16 + 12 * (layout.two_j // 24)
        residues = layout.deuteron_states(self.forces.form_factor)
        permuted = Kernel(self.tables("edge", x_nodes), layout).apply(residues, Team())
        exchange = residues[:, 0] @ permuted[:, -1].T
        exchange = self.team.broadcast((exchange + exchange.T) / 2)
        shift = self.team.broadcast(regularising_shift(exchange))
        q0 = self.kinematics.q0
        pole = DeuteronPole(exchange, shift, self.mesh.pole_weight(q0), q0)
        return permuted[:, :-1] * self.measure, pole

    def kernel(self, layout: BlockLayout) -> Kernel:
        """G0 P between the nodes."""
        x_nodes = angular_nodes(self.kinematics, self.forces.sizes, layout.two_j)
        return Kernel(self.tables("interior", x_nodes), layout)

    def _overlap(self, left: Array, right: Array) -> Array:
        """Σ leftᵀ right over all rows, without conjugation: the kernel is complex symmetric."""
        size = left[0].size
        return self.team.sum(left.reshape(len(left), size) @ right.reshape(len(right), size).T)

    def _unconverged(self, layout: BlockLayout, error: float, steps: int) -> ConvergenceError:
        return ConvergenceError(
            f"the block J = {block_name(layout.two_j, layout.parity)} at "
            f"{self.kinematics.e_lab:g} MeV did not converge: residual {error:.2g} after "
            f"{steps} steps, mesh.tolerance = {self.forces.sizes.tolerance:g} "
            "(mesh.max_steps sets the limit)"
        )

    def _iterate(
        self, layout: BlockLayout, driving: Array, pole: DeuteronPole
    ) -> tuple[Array, Array]:
        """Q̃ of Eq. (2.33), and X - w0 before it is symmetrised."""
        sizes, driving = self.forces.sizes, driving.astype(self.dtype)
        source = np.tensordot(pole.inverse, driving, 1)  # P̃, Eq. (2.32)
        dressed = layout.apply(self.t_matrices, source)
        projections = [np.zeros((len(source), 0))]  # ⟨P̃, V⟩ for the Krylov basis V
        kernels: list[Kernel] = []  # built on demand, since high J needs no step

        def operator(state: Array) -> Array:
            """W t̃, Eq. (2.54)."""
            if not kernels:
                with self._timed("tables"):
                    kernels.append(self.kernel(layout))
            scattered = layout.apply(self._t_unweighted, state)
            with self._timed("kernel"):
                permuted = kernels[0].apply(scattered, self.team)
            projections.append(self._overlap(dressed, state))
            permuted *= self.measure
            permuted -= np.tensordot(projections[-1].T, driving, 1)
            return permuted

        krylov = BlockKrylov(operator, source, self.team, 1 if sizes.precision is np.float32 else 2)
        goals = None
        while True:
            solution, residual = krylov.minimise()
            rescattering = np.hstack(projections) @ solution
            # Judge the residual as that of G0 U|φ⟩, whose scale does not depend on Z.
            norms = np.linalg.norm(residual @ pole.on_shell(rescattering).normalisation, axis=0)
            if goals is None:  # a weak column, too, must get its leading digits right
                goals = np.clip(_WEAK_COLUMN * norms, 1e-12, sizes.tolerance)
            errors = residual_gain(pole.q0, layout.two_j) * norms
            converged, error = self.team.broadcast((all(errors <= goals), float(errors.max())))
            if converged:
                break
            if krylov.steps == sizes.max_steps or not np.isfinite(error):
                raise self._unconverged(layout, error, krylov.steps)
            krylov.extend()
        flops = self.team.sum(np.array([sum(kernel.flops for kernel in kernels)], dtype=float))
        self._report.update(steps=krylov.steps, residual=error, kernel_flops=float(flops[0]))
        self._report["kernel_bytes"] = sum(kernel.tables.nbytes for kernel in kernels)

        # Adding the residual r to Q̃ is one more Neumann step, for free. Adding ⟨Q̃ + r, r⟩ to X
        # makes it stationary: what is left is of second order in r, and of first in the kernel.
        state = krylov.combine(np.pad(solution, ((0, len(source)), (0, 0))) + residual)
        dressed = layout.apply(self.t_matrices, state) if krylov.steps else dressed
        return state, rescattering + self._overlap(dressed, krylov.combine(residual))

    def solve_block(self, two_j: int, parity: int) -> tuple[Block, SolutionRows]:
        """Solve one J^π. Every rank of the team must call this."""
        self._report = {f"seconds_{stage}": 0.0 for stage in ("tables", "kernel", "breakup")}
        messages, traffic = self.team.messages, self.team.bytes
        with self._timed("total"):
            with self._timed("driving"):
                layout = BlockLayout(self.forces, two_j, parity)
                driving, pole = self.driving_term(layout)
            state, rescattering = self._iterate(layout, driving, pole)
            unsymmetrised = pole.on_shell(rescattering).s_matrix
            result = pole.on_shell((rescattering + rescattering.T) / 2)
            state = np.tensordot(result.normalisation.T, state, 1) / self.measure
            amplitude, direct = None, np.zeros(len(state))
            if self._shell:
                with self._timed("breakup"):
                    amplitude, direct = self._shell.solve(layout, state)
        eigenvalues = np.abs(np.linalg.eigvalsh(pole.exchange))
        self._report.update(
            asymmetry=float(np.abs(unsymmetrised - unsymmetrised.T).max()),
            z_condition=float(eigenvalues.max() / max(eigenvalues.min(), 1e-100)),
            z_shift=pole.shift,
            unknowns=layout.size * self.mesh.nodes.size,
            messages=self.team.messages - messages,
            bytes=self.team.bytes - traffic,
        )
        s_matrix, absorption, diagnostics = self.team.broadcast(
            (result.s_matrix, result.absorption, dict(sorted(self._report.items())))
        )
        block = Block(
            two_j,
            parity,
            layout.open_channels,
            s_matrix,
            absorption,
            direct,
            amplitude,
            diagnostics,
        )
        values = np.ascontiguousarray(state.transpose(1, 2, 0), np.complex64)
        return block, SolutionRows(layout.channels, self.mesh.nodes.size, self.own, values)


def scattering_lengths(forces: Hamiltonian, team: Team) -> tuple[float, float]:
    """The doublet and quartet lengths a = -lim tan δ / q0, in fm."""
    problem = ScatteringProblem(forces, _ZERO_ENERGY, team)
    lengths = []
    for two_j in (1, 3):
        block = problem.solve_block(two_j, 1)[0]
        index = [channel.orbital for channel in block.channels].index(0)
        phase = np.angle(block.s_matrix[index, index]) / 2
        lengths.append(float(-np.tan(phase) / problem.kinematics.q0))
    return lengths[0], lengths[1]

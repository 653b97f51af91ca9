"""Nucleon-deuteron scattering at one energy, block by block. Units inside: ħ²/M = 1."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcags.errors import ConvergenceError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import OpenChannel, block_name
from hpcags.threebody.basis.meshes import SpectatorMesh, angular_nodes, scattering_mesh
from hpcags.threebody.basis.rows import SpectatorRows
from hpcags.threebody.block_breakup import BlockBreakup, keeps_amplitudes
from hpcags.threebody.block_solution import BlockSolution
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.higher_waves import HigherWaves
from hpcags.threebody.iteration import Iteration, iterate
from hpcags.threebody.matching import CoulombMatching, coulomb_scattering_length
from hpcags.threebody.noyes_kowalski import DeuteronPole, regularising_shift
from hpcags.threebody.operator import FaddeevOperator, OperatorTerms
from hpcags.threebody.solution import Block, SolutionRows
from hpcags.threebody.stopwatch import Stopwatch
from hpcags.threebody.terms import box_terms
from hpcags.threebody.terms.base import TermContext
from hpcags.threebody.terms.coulomb import CoulombTerm

ZERO_ENERGY = 1e-7  # MeV: here tan δ / q0 equals its limit to six digits
LOW_ENERGIES = (1e-3, 2e-3)  # MeV: from these the pd scattering lengths are extrapolated
_STAGES = ("driving", "tables", "kernel", "box", "breakup", "higher_waves")
# The released columns of `--csv diagnostics`. Any other comes after them.
_COLUMNS = """asymmetry bytes kernel_bytes kernel_flops messages residual seconds_box
    seconds_breakup seconds_driving seconds_kernel seconds_mpi seconds_tables seconds_total
    steps unknowns z_condition z_shift"""


def _in_column_order(diagnostics: dict[str, float]) -> dict[str, float]:
    return {name: diagnostics[name] for name in (*_COLUMNS.split(), *diagnostics)}


def spectator_mesh(hamiltonian: Hamiltonian, e_lab: float) -> tuple[Kinematics, SpectatorMesh]:
    """The on-shell momenta and the q mesh of one energy."""
    kinematics = hamiltonian.kinematics(e_lab)
    sizes, further = hamiltonian.sizes, CoulombTerm.further_nodes(hamiltonian, kinematics)
    return kinematics, scattering_mesh(kinematics, sizes, hamiltonian.pair.p_max, further)


def needs_more_x_nodes(hamiltonian: Hamiltonian, kinematics: Kinematics) -> bool:
    """Whether the x rule must follow J; see `angular_nodes`.

    That is for breakup amplitudes whose high J apply the kernel. In pd they all do, and there the
    accuracy that the higher waves aim at needs it too.
    """
    if hamiltonian.boxes.as_released or not kinematics.q_breakup:
        return False
    if hamiltonian.projectile.is_charged:
        return keeps_amplitudes(hamiltonian) or hamiltonian.first_order is not None
    return kinematics.q0 > 0.8


def energy_meshes(hamiltonian: Hamiltonian, e_lab: float) -> dict[str, Array]:
    """The nodes and weights in q, and the x nodes of the low partial waves."""
    kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
    cosines = gauss_legendre(angular_nodes(kinematics.q0, hamiltonian.sizes, 1))[0]
    return {"q_nodes": mesh.nodes, "q_weights": mesh.weights, "x_nodes": cosines}


def coulomb_matching(hamiltonian: Hamiltonian, e_lab: float) -> CoulombMatching:
    """What turns the S matrices of the screened Coulomb force into those of the true one."""
    kinematics, grid = hamiltonian.kinematics(e_lab), hamiltonian.pair.grid
    radius = CoulombTerm.box_sizes(hamiltonian, kinematics.q0).radius
    return CoulombMatching(grid, hamiltonian.pair.deuteron(grid.nodes), kinematics, radius)


def _orbitals(channels: tuple[OpenChannel, ...]) -> list[int]:
    return [channel.orbital for channel in channels]


class ScatteringProblem:
    """One rank's share of one energy. Every rank of the team must call the same methods."""

    def __init__(
        self, hamiltonian: Hamiltonian, e_lab: float, team: Team, breakup: bool = True
    ) -> None:
        """Without `breakup`, the blocks get no breakup amplitudes."""
        self.hamiltonian, self.team = hamiltonian, team
        self.kinematics, mesh = spectator_mesh(hamiltonian, e_lab)
        q0, precision = self.kinematics.q0, hamiltonian.precision
        follows_j = needs_more_x_nodes(hamiltonian, self.kinematics)
        self.rows = SpectatorRows(mesh, team, self.kinematics.energy, q0, precision, follows_j)
        boxes = box_terms(TermContext(hamiltonian, q0, team, precision))
        self.terms = OperatorTerms(hamiltonian.pair, self.rows, boxes)
        self._breakup = BlockBreakup(hamiltonian, self.kinematics, self.rows) if breakup else None
        bands = hamiltonian.first_order, hamiltonian.born
        self.higher = HigherWaves(hamiltonian.pair, *bands, self.rows) if any(bands) else None

    @cached_property
    def matching(self) -> CoulombMatching:
        """See `coulomb_matching`."""
        return coulomb_matching(self.hamiltonian, self.kinematics.e_lab)

    def driving_term(self, operator: FaddeevOperator) -> tuple[RealArray, DeuteronPole]:
        """This rank's rows of the incoming wave, and the deuteron's pole with Z."""
        incoming, exchange = operator.incoming_wave()
        shift, q0 = self.team.broadcast(regularising_shift(exchange)), self.kinematics.q0
        return incoming, DeuteronPole(exchange, shift, self.rows.mesh.pole_weight(q0), q0)

    def iterate(self, operator: FaddeevOperator, incoming: Array, pole: DeuteronPole) -> Iteration:
        """The Noyes-Kowalski solution of a block, to the mesh's tolerance."""
        sizes, layout = self.hamiltonian.sizes, operator.layout
        found = iterate(operator, incoming, pole, sizes)
        if not found.converged:
            raise ConvergenceError(
                f"the block J = {block_name(layout.two_j, layout.parity)} at "
                f"{self.kinematics.e_lab:g} MeV did not converge: residual {found.residual:.2g} "
                f"after {found.steps} steps, mesh.tolerance = {sizes.tolerance:g} "
                "(mesh.max_steps sets the limit)"
            )
        return found

    def unscreened(
        self, channels: tuple[OpenChannel, ...], s_matrix: ComplexArray
    ) -> tuple[ComplexArray, RealArray]:
        """For pd: S relative to Coulomb waves, and the flux that each channel loses."""
        s_matrix = self.matching.unscreen(_orbitals(channels), s_matrix)
        loss = np.maximum(1 - (abs(s_matrix) ** 2).sum(axis=0), 0)
        return s_matrix, loss if self.kinematics.q_breakup else np.zeros_like(loss)

    def solve_block(self, two_j: int, parity: int) -> tuple[Block, SolutionRows]:
        """The result of one J^π, the same on every rank, and this rank's rows of its solution."""
        stopwatch, messages, traffic = Stopwatch(), self.team.messages, self.team.bytes
        in_mpi = self.team.seconds
        block, rows = stopwatch.timed("rest", self._solve_block)(two_j, parity, stopwatch)
        in_mpi = self.team.sum(np.array([self.team.seconds - in_mpi]))[0] / self.team.size
        diagnostics = {
            **block.diagnostics,
            **{f"seconds_{stage}": stopwatch.seconds[stage] for stage in _STAGES},
            "seconds_total": sum(stopwatch.seconds.values()),
            "seconds_mpi": float(in_mpi),
            "messages": self.team.messages - messages,
            "bytes": self.team.bytes - traffic,
        }
        shared = (block.s_matrix, block.absorption, _in_column_order(diagnostics))
        s_matrix, absorption, diagnostics = self.team.broadcast(shared)
        return replace(
            block, s_matrix=s_matrix, absorption=absorption, diagnostics=diagnostics
        ), rows

    def solution(
        self, two_j: int, parity: int, stopwatch: Stopwatch | None = None
    ) -> BlockSolution:
        """Solve the equations of one J^π."""
        stopwatch = stopwatch or Stopwatch()
        operator = FaddeevOperator(self.terms, two_j, parity, stopwatch)
        incoming, pole = stopwatch.timed("driving", self.driving_term)(operator)
        return BlockSolution(operator, pole, self.iterate(operator, incoming, pole), self.higher)

    def _solve_block(
        self, two_j: int, parity: int, stopwatch: Stopwatch
    ) -> tuple[Block, SolutionRows]:
        solution = self.solution(two_j, parity, stopwatch)
        layout, rows = solution.operator.layout, self.rows
        s_matrix, absorption = stopwatch.timed("higher_waves", solution.elastic)()
        if self.hamiltonian.projectile.is_charged:
            s_matrix, absorption = self.unscreened(layout.open_channels, s_matrix)
        amplitude, direct = None, np.full(len(s_matrix), np.nan)
        if self._breakup:
            amplitude, direct = stopwatch.timed("breakup", self._breakup.of)(solution)
        elastic = (layout.open_channels, s_matrix, absorption)
        block = Block(two_j, parity, *elastic, direct, amplitude, self._diagnostics(solution))
        values = np.ascontiguousarray(solution.on_mesh.transpose(1, 2, 0), np.complex64)
        return block, SolutionRows(layout.channels, rows.mesh.nodes.size, rows.own, values)

    def _diagnostics(self, solution: BlockSolution) -> dict[str, float]:
        operator, pole, found = solution.operator, solution.pole, solution.iteration
        unsymmetrised = pole.on_shell(found.rescattering).s_matrix
        eigenvalues = np.abs(np.linalg.eigvalsh(pole.exchange))
        planes = len(found.state) * (1 + np.iscomplexobj(found.state))
        flops = found.steps and found.steps * planes * operator.kernel.flops_per_plane()
        in_boxes = sum(term.box.scale.size for term in operator.box_terms)
        return {
            "steps": found.steps,
            "residual": found.residual,
            "asymmetry": float(np.abs(unsymmetrised - unsymmetrised.T).max()),
            "z_condition": float(eigenvalues.max() / max(eigenvalues.min(), 1e-100)),
            "z_shift": pole.shift,
            "unknowns": operator.layout.size * self.rows.mesh.nodes.size
            + len(operator.box_channels) * in_boxes,
            "kernel_flops": float(self.team.sum(np.array([flops], dtype=float))[0]),
            "kernel_bytes": found.steps and operator.kernel.tables.nbytes,
        }


def _neutron_length(problem: ScatteringProblem, two_j: int) -> float:
    """a = -lim tan δ / q0."""
    block = problem.solve_block(two_j, 1)[0]
    index = _orbitals(block.channels).index(0)
    return float(-np.tan(np.angle(block.s_matrix[index, index]) / 2) / problem.kinematics.q0)


def _proton_length(problem: ScatteringProblem, two_j: int) -> float:
    """The Coulomb-modified length at the problem's energy. tan δ is too small to be read off S."""
    solution = problem.solution(two_j, 1)
    orbitals, screened = (
        _orbitals(solution.operator.layout.open_channels),
        solution.on_shell.s_matrix,
    )
    tangent = problem.matching.reactance(orbitals, screened).real.diagonal()[orbitals.index(0)]
    return float(coulomb_scattering_length(problem.kinematics, tangent))


def scattering_lengths(hamiltonian: Hamiltonian, team: Team) -> tuple[float, float]:
    """The doublet and the quartet scattering length in fm; for pd, relative to Coulomb waves."""
    if not hamiltonian.projectile.is_charged:
        problem = ScatteringProblem(hamiltonian, ZERO_ENERGY, team)
        return _neutron_length(problem, 1), _neutron_length(problem, 3)
    problems = (ScatteringProblem(hamiltonian, e_lab, team) for e_lab in LOW_ENERGIES)
    near, far = np.array([[_proton_length(one, two_j) for two_j in (1, 3)] for one in problems])
    doublet, quartet = team.broadcast((2 * near - far).tolist())
    return doublet, quartet

"""Finding the basis of a `ReducedBlock`: solve wherever the residual is largest, and project.

Every rank of a team holds its rows of each vector, and all functions here are collective.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import (
    NO_SCREENING,
    Amplitudes,
    BlockStack,
    ReducedBlock,
    monomial_pairs,
)
from hpcags.errors import ConvergenceError
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.higher_waves import HigherWaves
from hpcags.threebody.iteration import Iteration, residual_gain
from hpcags.threebody.noyes_kowalski import DeuteronPole
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.state import Sources

Point = tuple[float, ...]

_MOST_SNAPSHOTS = 80
_SNAPSHOT_RESIDUAL = 0.4  # as a share of the tolerance
_NEGLIGIBLE = 0.1  # likewise: a part of a snapshot that adds no more to the basis is dropped
_LEAST_ASYMMETRY = 1e-4  # of the kernel, by its quadrature; one vector would show none
_CHECKS = 3  # so many snapshots begin as in `solve`, to measure the error that it leaves
_UNSEEN = 2.0  # by how much that error may be larger at other points


class _Basis:
    """Orthonormal vectors V, in one part for each snapshot, and the equation projected on them.

    The residual at t is uᵀ Σ_k t_k R_k, with t_0 = 1. R_k has the rows (δ_k0 P̃, -A_k V), and D_k
    holds the duals of (P̃, V). `centre` is K at t = 0, and each further A_k comes from one O_k.
    """

    def __init__(
        self, centre: FaddeevOperator, ranges: Ranges, incoming: Array, start: Array
    ) -> None:
        self._centre, self._names, self._team = centre, ranges.names, centre.team
        self._widths = np.append(1, ranges.half_widths)[:, None]
        self._incoming, self._bras = incoming, self._by_constant(centre.dual, self._sources(start))
        self.vectors = start[:0]
        self.ends = [0]  # the number of vectors after each snapshot
        self._images = [start[:, None] * np.eye(len(self._widths), 1)]  # R[row, k, :] of each part
        self._duals: list[Array] = []
        first = self._flat(self._images[0])
        self._gram = self._team.sum(first.conj() @ first.T)  # [(row, k), (row, k)]
        self._form = np.zeros_like(self._gram)

    def _sources(self, states: Array) -> list[Sources]:
        return [self._centre.sources(states), *self._centre.slopes(states, self._names)]

    def _by_constant(self, step: Callable[[Sources], Array], sources: list[Sources]) -> Array:
        """[row, k, :]: the coefficient of each t_k."""
        return np.asarray(np.stack([step(one) for one in sources], axis=1) * self._widths)

    @staticmethod
    def _flat(rows: Array) -> Array:
        return rows.reshape(rows.shape[0] * rows.shape[1], rows.shape[2])

    def _new_directions(self, states: Array, negligible: float) -> Array:
        """Orthonormal vectors for what the basis lacks of some states; at least one."""
        team = self._team
        for _ in range(2):
            states = states - team.sum(states @ self.vectors.conj().T) @ self.vectors
            squares, directions = np.linalg.eigh(team.sum(states.conj() @ states.T))
            kept = squares >= min(max(negligible**2, 1e-12 * squares[-1]), squares[-1])
            states = team.broadcast((directions[:, kept] / np.sqrt(squares[kept])).T) @ states
        return states

    def add(self, states: Array, negligible: float) -> None:
        """Extend the basis and the projected matrices."""
        new, count = self._new_directions(states, negligible), len(self._widths)
        sources = self._sources(new)
        images = self._by_constant(self._centre.propagate, sources)
        images[:, 0] -= new
        overlaps = self._team.sum(self._bras @ new.T)  # ⟨P̃, V⟩_k as [open channel, k, vector]
        images -= overlaps.T @ self._incoming
        self._images.append(images)
        self._duals.append(self._by_constant(self._centre.dual, sources))
        self.vectors = np.concatenate([self.vectors, new])
        self.ends.append(len(self.vectors))

        added, top = count * len(new), count * len(self._incoming)
        image, dual = self._flat(images), self._flat(self._duals[-1])
        against = np.concatenate([image.conj(), dual])
        rows = self._team.sum(np.hstack([against @ self._flat(one).T for one in self._images]))
        columns = self._team.sum(np.vstack([self._flat(one) @ image.T for one in self._duals]))
        self._gram, self._form = np.pad(self._gram, (0, added)), np.pad(self._form, (0, added))
        self._gram[-added:], self._gram[:, -added:] = rows[:added], rows[:added].conj().T
        # X - w0 = ⟨P̃, V a⟩ + ⟨V a, residual⟩, as in `threebody.iteration`.
        self._form[-added:], self._form[top:, -added:] = rows[added:], columns
        self._form[:top, -added::count] = self._flat(overlaps)

    def _by_monomial(self, products: Array) -> Array:
        count = len(self._widths)
        length = len(products) // count
        parts = products.reshape(length, count, length, count).transpose(1, 3, 0, 2)
        first, second = monomial_pairs(count - 1)
        both = parts[first, second] + parts[second, first]
        return np.asarray(both / (1 + (first == second))[:, None, None])

    def reduced(self, pole: DeuteronPole) -> ReducedBlock:
        """The block in the present basis, without its matching and its error estimate."""
        form, width = -self._by_monomial(self._form), len(pole.exchange)
        form[0, :width, :width] = pole.inverse
        inner = form[0, width:, width:]
        return ReducedBlock(
            gram=self._by_monomial(self._gram),
            form=(form + form.swapaxes(1, 2)) / 2,
            shift=pole.shift,
            pole=pole.pole_weight - 1j * pole.phase_space,
            phase_space=pole.phase_space,
            connection=np.tile(np.array(NO_SCREENING)[:, None], width),
            snapshots=len(self.ends) - 1,
            asymmetry=max(float(np.linalg.norm(inner - inner.T)), _LEAST_ASYMMETRY),
        )


def _evaluate(block: ReducedBlock, points: RealArray) -> Amplitudes:
    return Amplitudes(BlockStack([block]), points)


def _error_factor(block: ReducedBlock, ends: Sequence[int], points: RealArray) -> float:
    """The largest ratio of error to squared residual that the earlier, smaller bases show."""
    final = _evaluate(block, points)
    final_residual = np.linalg.norm(final.residuals[:, 0], axis=1)
    ratios = [np.zeros(1)]
    for end in ends[1:-1] or ends[:1]:  # no basis at all is a poor guide, if there is another
        kept = (..., slice(block.width + end), slice(block.width + end))
        earlier = _evaluate(replace(block, gram=block.gram[kept], form=block.form[kept]), points)
        residual = np.linalg.norm(earlier.residuals[:, 0], axis=1)
        error = np.linalg.norm(earlier.amplitude - final.amplitude, axis=(2, 3))[:, 0]
        telling = residual > 2 * final_residual
        ratios.append(error[telling] / residual[telling] ** 2)
    return float(np.concatenate(ratios).max())


class BlockProjection:
    """The training of one block.

    operator_at  gives K at a point
    incoming     this rank's rows of the incoming wave, and `pole` the rest of the driving term
    ranges       at whose candidates the residual must fall below `tolerance`
    """

    def __init__(
        self,
        operator_at: Callable[[Point], FaddeevOperator],
        incoming: Array,
        pole: DeuteronPole,
        ranges: Ranges,
        tolerance: float,
        max_steps: int,
    ) -> None:
        self._candidates, self._tolerance = ranges.candidates, tolerance
        self._operator_at, self._max_steps = operator_at, max_steps
        self._centre = centre = operator_at((0.0,) * len(ranges.names))
        self._incoming = incoming.astype(complex if centre.rows.energy > 0 else float)
        self._pole, self._team, self._two_j = pole, centre.team, centre.layout.two_j
        self._start = pole.inverse @ self._incoming
        self._basis = _Basis(centre, ranges, self._incoming, self._start)
        self._checks: list[tuple[Point, Iteration]] = []

    def _refined(self, operator: FaddeevOperator, state: Array, mixing: ComplexArray) -> Array:
        """A solution, by block GMRES from a guess. `mixing` gives the columns their true scale."""
        bra = operator.dual(operator.sources(self._start))

        def subtracted(vectors: Array) -> Array:
            pole_term = operator.overlap(bra, vectors).T @ self._incoming
            return np.asarray(operator(vectors) - pole_term)

        krylov = BlockKrylov(subtracted, self._start - state + subtracted(state), self._team)
        while True:
            step, residual = krylov.minimise()
            largest = np.linalg.norm(residual @ mixing, axis=0).max()
            is_done = not largest > _SNAPSHOT_RESIDUAL * self._tolerance
            if self._team.broadcast(is_done) or krylov.steps == self._max_steps:
                change = np.pad(step, ((0, len(state)), (0, 0))) + residual
                return np.asarray(state + krylov.combine(change))
            krylov.extend()

    def _add_snapshot(
        self, point: Point, block: ReducedBlock, solve: Callable[..., Iteration] | None
    ) -> None:
        operator = self._operator_at(point) if any(point) else self._centre
        if solve is not None and len(self._checks) < _CHECKS:
            found = solve(operator, self._incoming, self._pole)
            self._checks.append((point, found))
            state, mixing = found.state, self._pole.normalisation(found.rescattering)
        else:
            guess = _evaluate(block, np.array([point]))
            coefficients = guess.solutions[0][2][0, 0, block.width :]
            state, mixing = coefficients.T @ self._basis.vectors, guess.normalisation[0, 0]
        state = self._refined(operator, state, mixing)
        if not np.iscomplexobj(state):  # below breakup the basis stays real
            mixing = np.transpose(np.linalg.qr(np.hstack([mixing.real, mixing.imag]).T, "r"))
        negligible = _NEGLIGIBLE * self._tolerance if block.size else 0.0
        self._basis.add(mixing.T @ state, negligible)

    def _iteration_error(self, block: ReducedBlock, solver_tolerance: float) -> float:
        """What `solve` may leave: its errors, scaled to the largest residual that it accepts."""
        errors = [0.0]
        gain = residual_gain(self._pole.q0, self._two_j)
        second_order = block.error_factor * block.width * solver_tolerance**2 / gain
        for point, found in self._checks:
            solved = self._pole.on_shell((found.rescattering + found.rescattering.T) / 2).s_matrix
            emulated = _evaluate(block, np.array([point])).s_matrix[0, 0]
            slack = min(solver_tolerance / max(found.residual, 1e-300), 10 if found.steps else 2)
            error = float(np.linalg.norm(solved - emulated)) / (2 * block.phase_space)
            errors += [error, min(error * slack**2, second_order)]  # rounding does not scale
        return _UNSEEN * max(errors)

    def with_higher_waves(self, block: ReducedBlock, higher: HigherWaves) -> ReducedBlock:
        """The trained block with the waves beyond the solved ones, which no constant acts on."""
        sources = self._centre.sources(self._basis.vectors)
        products = higher.in_block(self._centre.layout, sources.pair).products
        first_order, born = self._team.broadcast(products)
        whole, centre = replace(block, first_order=first_order, born=born), 0 * self._candidates[:1]
        change = _evaluate(whole, centre).s_matrix - _evaluate(block, centre).s_matrix
        # Unlike U, that change is not stationary: its error is of first order in the residual.
        error = self._tolerance * float(np.linalg.norm(change)) / (2 * block.phase_space)
        return replace(whole, error_floor=block.error_floor + error)

    def train(
        self, name: str, solve: Callable[..., Iteration] | None = None, solver_tolerance: float = 0
    ) -> ReducedBlock:
        """The reduced block, the same on every rank. `name` is for messages.

        `solve` is `ScatteringProblem.iterate`, if its error is to be part of the estimate.
        """
        point, block = (0.0,) * self._candidates.shape[1], self._basis.reduced(self._pole)
        while True:
            self._add_snapshot(point, block, solve)
            block = self._basis.reduced(self._pole)
            residuals = _evaluate(block, self._candidates).residuals.max(axis=(1, 2))
            worst, largest = self._team.broadcast((residuals.argmax(), residuals.max()))
            if largest <= self._tolerance:
                break
            if block.snapshots == _MOST_SNAPSHOTS or not np.isfinite(largest):
                raise ConvergenceError(
                    f"the emulator of {name} did not converge: residual {largest:.2g} with "
                    f"{block.snapshots} solutions, tolerance {self._tolerance:g}. "
                    "Narrow the ranges or raise the tolerance"
                )
            point = tuple(self._candidates[worst].tolist())
        block = replace(
            block, error_factor=_error_factor(block, self._basis.ends, self._candidates)
        )
        floor = self._iteration_error(block, solver_tolerance) if solve else 0.0
        trained: ReducedBlock = self._team.broadcast(replace(block, error_floor=floor))
        return trained

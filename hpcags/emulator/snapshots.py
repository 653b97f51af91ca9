"""A reduced block from whole solutions, each of which costs one application of each operator.

Let ψ_a solve the equations at the constants θ_a, and O^k_ab = ψ_aᵀ V_k (1 + P) ψ_b for the operator
V_k of each constant. Take the last solution z as the origin: δ = θ - θ_z and Δ_a = θ_a - θ_z. For
the trial function ψ_z + Σ_a (ψ_a - ψ_z) A_a, and with u = (1, A), Kohn's variational principle is

    U(θ) = uᵀ F u,        F = Σ_k δ_k Õ^k + diag(U_z, -Δ_b·(O_ab - O_zb)),

where Õ is O between ψ_z and the differences. At θ_z this has the value and the derivatives of the
full solution. The residual of ψ_a is Σ_k (θ - θ_a)_k V_k ψ_a, and A makes that of the trial
function least. Only a random sketch of each residual is kept, which preserves its length.

The same holds for a bound state, with U = -κ = -√(ε_d - E) and ψ scaled so that dU/dθ_k = O^k.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import NO_SCREENING, Amplitudes, BlockStack, ReducedBlock
from hpcags.numerics.arrays import Array, RealArray, narrow
from hpcags.parallel.team import Team
from hpcags.threebody.operator import FaddeevOperator

# One solution of one block, by name:
#   values     θ[constant]
#   amplitude  U[final, initial]; for pd, that of the screened force
#   waves      ψ[open channel, coefficient] in the boxes of the varied forces
#   elements   O[constant, open channel, (earlier solutions and this one, open channel)]
#   sketches   of V_k ψ, as [constant, open channel, component]
Snapshot = dict[str, Array]
Solve = Callable[[RealArray, Sequence[Snapshot]], Snapshot]  # at θ, after earlier solutions

_COMPONENTS = 192
_RESIDUAL_SCALE = 0.3  # with which the error of U was at most about the squared residual
_RIDGE = 1e-4  # below such residuals, solutions differ by the errors of their iteration
_KEPT = 10  # solutions of a path
_NEGLIGIBLE = 3e-6  # an error of U that is below what the iteration leaves


def _sketch(vectors: Array) -> Array:
    """Each coefficient is added to one component, with a sign; both are drawn at random."""
    extra, random = -vectors.shape[-1] % _COMPONENTS, np.random.RandomState(0)
    padded = np.pad(vectors, ((0, 0), (0, 0), (0, extra)))
    order, signs = random.permutation(padded.shape[-1]), random.choice([-1, 1], padded.shape[-1])
    return np.asarray(
        (padded[..., order] * signs).reshape(*padded.shape[:2], -1, _COMPONENTS).sum(2)
    )


def take_snapshot(
    operator: FaddeevOperator, state: Array, names: Sequence[str], earlier: Sequence[Snapshot]
) -> Snapshot:
    """The `waves`, `elements` and `sketches` of a normalised solution; collective."""
    varied = [k for k, term in enumerate(operator.box_terms) if term.depends_on(names)]

    def joined(parts: Sequence[Array]) -> Array:
        flat = [parts[k].reshape(len(state), -1) for k in varied]
        return np.hstack(flat or [np.zeros((len(state), 1))])

    waves = narrow(joined(operator.box_waves(state)), np.float32)
    slopes = operator.slopes(state, names)
    sources = np.array([joined([box.total for box in one.boxes]) for one in slopes], complex)
    elements = sources @ np.vstack([*(one["waves"] for one in earlier), waves]).T
    return {"waves": waves, "elements": elements, "sketches": _RESIDUAL_SCALE * _sketch(sources)}


def _elements(snapshots: Sequence[Snapshot]) -> Array:
    """O[constant, (solution, open channel), (solution, open channel)]."""
    constants, width, _ = snapshots[0]["elements"].shape
    whole = np.zeros((constants, len(snapshots) * width, len(snapshots) * width), complex)
    for count, one in enumerate(snapshots, start=1):
        end = count * width
        whole[:, end - width : end, :end] = rows = one["elements"][..., -end:]
        whole[:, :end, end - width : end] = rows.swapaxes(1, 2)
    return np.asarray((whole + whole.swapaxes(1, 2)) / 2)


def _kohn(snapshots: Sequence[Snapshot], ranges: Ranges) -> ReducedBlock:
    """The formulas at the top. The `error_slope` is how far U_a - U_z = Δ_a·O_az fails."""
    last, count, elements = snapshots[-1], len(snapshots), _elements(snapshots)
    width = len(last["amplitude"])
    by_solution = np.roll(np.eye(count), 1, axis=1)
    by_solution[-1, 1:] = -1
    to_differences = np.kron(by_solution, np.eye(width))
    steps = np.repeat([one["values"] - last["values"] for one in snapshots], width, axis=0).T
    stepped = (to_differences.T @ np.einsum("kab,kb->ab", elements, steps))[:, :-width]
    origin = np.zeros_like(elements[0])
    origin[:width, :width] = last["amplitude"]
    origin[width:, width:] = -(stepped[width:] + stepped[width:].T) / 2
    sketches = np.concatenate([one["sketches"] for one in snapshots], axis=1).swapaxes(1, 2)

    def in_t(at_last: Array, slopes: Array) -> Array:
        at_centre = at_last + np.tensordot(ranges.centre - last["values"], slopes, 1)
        return np.concatenate([at_centre[None], slopes * ranges.half_widths[:, None, None]])

    form = -in_t(origin, to_differences.T @ elements @ to_differences)
    form[0, :width, :width] -= np.eye(width)  # with σ = 1 and the pole 1, U = -1 - Y
    residuals = in_t(-np.einsum("kcb,kb->cb", sketches, steps), sketches) @ to_differences
    changes = np.hstack([one["amplitude"] - last["amplitude"] for one in snapshots])[:, :-width]
    misses = np.linalg.norm(changes - stepped[:width], axis=0)
    lengths = np.linalg.norm(steps[:, :-width].T / ranges.half_widths, axis=1)
    return ReducedBlock(
        gram=residuals.astype(np.complex64),
        form=form,
        shift=1.0,
        pole=1.0,
        phase_space=0.0,
        connection=np.tile(np.array(NO_SCREENING)[:, None], width),
        snapshots=count,
        error_slope=float(np.max(misses / np.maximum(lengths, 0.3), initial=0)),
        ridge=_RIDGE,
    )


def _at(block: ReducedBlock, points: RealArray) -> tuple[Array, RealArray]:
    """U[point, :, :] and the squared residual."""
    found = Amplitudes(BlockStack([block]), points)
    return found.amplitude[:, 0], (found.residuals[:, 0] ** 2).sum(axis=1)


def reduce(snapshots: Sequence[Snapshot], ranges: Ranges) -> ReducedBlock:
    """The block, without its phase space and matching.

    Its `error_factor` is twice the largest with which the earlier solutions predicted a later one.
    """
    block, ratios = _kohn(snapshots, ranges), []
    for count, one in enumerate(snapshots[1:], start=1):
        amplitude, square = _at(
            _kohn(snapshots[:count], ranges), ranges.points(one["values"])[None]
        )
        error = np.linalg.norm(amplitude[0] - one["amplitude"])
        step = np.linalg.norm((one["values"] - snapshots[count - 1]["values"]) / ranges.half_widths)
        if error > 3 * block.error_slope * step + _NEGLIGIBLE:
            ratios.append(float(error / max(square[0], _RIDGE**2)))
    factor = 2 * max(ratios, default=0.5)
    return replace(
        block, error_factor=factor, error_slope=2 * block.error_slope, error_floor=_NEGLIGIBLE
    )


def over_ranges(solve: Solve, ranges: Ranges, tolerance: float, team: Team) -> ReducedBlock:
    """Solve at the centre, and then where the residual is largest: twice a constant at most."""
    snapshots = [solve(ranges.centre, [])]
    while len(snapshots) < 2 * len(ranges.names) + 2:
        block = _kohn(snapshots, ranges)
        parts = np.array_split(ranges.candidates, len(ranges.candidates) // 32 + 1)
        squares = np.concatenate([_at(block, points)[1] for points in parts])
        worst, largest = team.broadcast((squares.argmax(), squares.max()))
        if largest <= tolerance**2:
            break
        snapshots.append(solve(ranges.values(ranges.candidates[worst]), snapshots))
    block = reduce(snapshots, ranges)  # whose origin is not the centre
    floor = block.error_slope * np.linalg.norm(ranges.points(snapshots[-1]["values"]))
    return replace(block, error_floor=block.error_floor + float(floor))


@dataclass(eq=False)
class Path:
    """The solutions along a fit's path, by the name of their block. Every rank has them all."""

    solutions: dict[str, list[Snapshot]] = field(default_factory=dict)
    _new: dict[str, Array] = field(default_factory=dict)

    def extended(self, name: str, solve: Solve, ranges: Ranges, team: Team) -> ReducedBlock:
        """The block with one more solution, at the centre; unless it hardly feels the constants."""
        earlier = self.solutions.get(name, [])
        if len(earlier) == 1:
            block = reduce(earlier, ranges)
            if team.broadcast(_at(block, 0 * ranges.centre[None])[1][0] < _NEGLIGIBLE):
                return block
        snapshot = solve(ranges.centre, earlier)
        self.record(name, snapshot)
        return reduce([*earlier, snapshot], ranges)

    def record(self, name: str, snapshot: Snapshot) -> None:
        """Keep a new solution for `take_new`."""
        self._new |= {f"snapshots/{name}/{key}": array for key, array in snapshot.items()}

    def take_new(self) -> dict[str, Array]:
        """What this rank has recorded since the last call, to be saved and passed to the others."""
        new, self._new = self._new, {}
        return new

    def add(self, arrays: Mapping[str, Array]) -> None:
        """Adopt the solutions at one more point, from the `take_new` of all ranks."""
        found: dict[str, Snapshot] = {}
        for path, array in arrays.items():
            if path.startswith("snapshots/"):
                name, _, key = path.removeprefix("snapshots/").rpartition("/")
                found.setdefault(name, {})[key] = array
        for name, snapshot in found.items():
            self.solutions[name] = [*self.solutions.get(name, []), snapshot][1 - _KEPT :]

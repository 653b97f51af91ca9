"""Training the models of `nucleus_model`. All ranks of the team share each solution."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcags.emulator.block_training import TrainingProblem, operator_at
from hpcags.emulator.nucleus_model import BindingModel, LengthModel
from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.projection import BlockProjection, Point
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.snapshots import Snapshot, take_snapshot
from hpcags.numerics.arrays import RealArray
from hpcags.parallel.team import Team
from hpcags.threebody.bound_state import BoundStateProblem
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.noyes_kowalski import DeuteronPole
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.scattering import LOW_ENERGIES, ZERO_ENERGY

_SECOND_MOMENTUM = 0.03  # fm⁻¹ above the first
_LEAST_MOMENTUM, _LEAST_SPACING, _LARGEST_STEP = 0.02, 0.01, 0.15  # fm⁻¹
_MOST_MOMENTA = 12
_NEARBY = 1e-5  # fm⁻¹, for a derivative
_MOMENTUM_ERROR = 5e-6  # fm⁻¹; 0.15 keV for the triton


def _with_values(hamiltonian: Hamiltonian, ranges: Ranges, values: RealArray) -> Hamiltonian:
    assert hamiltonian.three_nucleon is not None
    constants = dict(zip(ranges.names, values.tolist(), strict=True))
    return replace(hamiltonian, three_nucleon=hamiltonian.three_nucleon.with_values(constants))


def _bound_snapshot(
    hamiltonian: Hamiltonian,
    team: Team,
    ranges: Ranges,
    values: RealArray,
    earlier: Sequence[Snapshot],
) -> Snapshot:
    """The largest eigenvalue of K stays η = 1, and ∂η/∂θ_k = xᵀ V_k x / ⟨x, x⟩ for its vector x."""
    problem = BoundStateProblem(_with_values(hamiltonian, ranges, values), team)
    operator, state = problem.solve()
    threshold = -hamiltonian.pair.binding_energy / hamiltonian.pair.hbar2_over_m
    momentum = float(np.sqrt(threshold - operator.rows.energy))
    nearby = FaddeevOperator(problem.terms(threshold - (momentum + _NEARBY) ** 2), 1, 1)
    eigenvalues = []
    for one in (nearby, operator):
        sources = one.sources(state)
        norm = one.overlap(one.dual(sources), state).item()
        eigenvalues.append(one.overlap(one.dual(sources), one.propagate(sources)).item() / norm)
    slope = (eigenvalues[0] - eigenvalues[1]) / _NEARBY
    state = state / np.sqrt(abs(team.broadcast(norm * slope)))
    arrays = take_snapshot(operator, state, ranges.names, earlier)
    if earlier and np.vdot(earlier[-1]["waves"], arrays["waves"]) < 0:
        arrays = take_snapshot(operator, -state, ranges.names, earlier)
    momentum = team.broadcast(momentum + (1 - eigenvalues[1]) / slope)
    return arrays | {"values": values, "amplitude": np.array([[-momentum]])}


def train_binding(hamiltonian: Hamiltonian, team: Team, plan: TrainingPlan) -> BindingModel:
    """The binding energy as a function of the constants.

    Snapshots hold only near their energies. Over ranges, its small vectors are always projected.
    """
    if plan.path is None:
        return _projected_binding(hamiltonian, team, plan.ranges, plan.tolerance)
    solve, pair = partial(_bound_snapshot, hamiltonian, team, plan.ranges), hamiltonian.pair
    block = plan.from_snapshots(hamiltonian.projectile.nucleus, solve, team)
    return BindingModel(np.empty(0), [block], pair.hbar2_over_m, pair.binding_energy)


def _projected_binding(
    hamiltonian: Hamiltonian, team: Team, ranges: Ranges, tolerance: float
) -> BindingModel:
    """Each further energy is near that of the candidate whose binding energy is least certain."""
    hamiltonian = _with_values(hamiltonian, ranges, ranges.centre)
    pair, problem = hamiltonian.pair, BoundStateProblem(hamiltonian, team)
    operator, state = problem.solve()
    norm = team.broadcast(operator.overlap(operator.dual(operator.sources(state)), state).item())
    pole = DeuteronPole(np.array([[np.sign(norm)]]), 0.0, np.sign(norm) / 2, 0.0)
    threshold = -pair.binding_energy / pair.hbar2_over_m
    momenta, blocks = [float(np.sqrt(threshold - operator.rows.energy))], []

    def operators(momentum: float) -> Callable[[Point], FaddeevOperator]:
        return partial(operator_at, problem.terms(threshold - momentum**2), ranges, 1, 1)

    wave, steps = state / np.sqrt(abs(norm)), hamiltonian.sizes.max_steps
    while True:
        projection = BlockProjection(operators(momenta[-1]), wave, pole, ranges, tolerance, steps)
        blocks.append(projection.train(f"the {hamiltonian.projectile.nucleus}"))
        model = BindingModel(np.array(momenta), blocks, pair.hbar2_over_m, pair.binding_energy)
        momentum = team.broadcast(_next_momentum(model, ranges))
        if momentum is None:
            break
        momenta.append(momentum)
    # The binding energy is convex in the constants, so a deeper state would show at a corner.
    # Those that bind most and least are tried, and the neighbours of the first.
    deepest = np.clip(model.momentum(ranges.candidates)[0].value.max(), momenta[0], 2)
    below_all = operators(team.broadcast(float(deepest)) + _SECOND_MOMENTUM)
    steepest = np.sign(team.broadcast(model(0 * ranges.centre[None]).derivatives[:, 0]))
    flips = 1 - 2 * np.eye(len(steepest))
    corners = np.unique([steepest, -steepest, *(steepest * flips)], axis=0).tolist()
    eigenvalues = (problem.eigenvalue(below_all(tuple(corner)), wave)[0] for corner in corners)
    return replace(model, has_deeper_state=any(value > 1 for value in eigenvalues))


def _next_momentum(model: BindingModel, ranges: Ranges) -> float | None:
    momenta = model.momenta
    if len(momenta) == 1:
        return float(momenta[0] + _SECOND_MOMENTUM)
    kappa, errors = model.momentum(ranges.candidates)
    if momenta.min() < _LEAST_MOMENTUM + _LEAST_SPACING:
        errors = np.where(kappa.value > _LEAST_MOMENTUM, errors, 0)  # not bound, or hardly
    if errors.max() < _MOMENTUM_ERROR or len(momenta) == _MOST_MOMENTA:
        return None
    lowest = max(momenta.min() - _LARGEST_STEP, _LEAST_MOMENTUM)
    places = np.linspace(lowest, momenta.max() + _LARGEST_STEP, 400)
    places = places[abs(places[:, None] - momenta).min(axis=1) > _LEAST_SPACING]
    return float(places[abs(places - kappa.value[errors.argmax()]).argmin()])


def train_lengths(hamiltonian: Hamiltonian, team: Team, plan: TrainingPlan) -> list[LengthModel]:
    """The energies and their weights are those of `threebody.scattering.scattering_lengths`."""
    weights = {ZERO_ENERGY: 1.0}
    if hamiltonian.projectile.is_charged:
        near, far = LOW_ENERGIES
        weights = {near: far / (far - near), far: -near / (far - near)}
    s_waves = [
        [channel.orbital for channel in hamiltonian.space.open_channels(two_j, 1)].index(0)
        for two_j in (1, 3)
    ]
    models = []
    for e_lab, weight in weights.items():
        problem = TrainingProblem(hamiltonian, e_lab, team, plan)
        blocks = [problem.reduce(two_j, 1) for two_j in (1, 3)]
        models.append(LengthModel(problem.kinematics, blocks, s_waves, weight))
    return models

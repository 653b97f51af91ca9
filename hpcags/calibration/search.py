"""A fit that trains its own emulator, and ends on a full solution. All ranks take part.

A few constants of the input's model get an emulator over their whole ranges. Otherwise the
emulator is trained along the fit's path: solve, minimise on the emulator within a trust region,
solve there, and so on. Each training is a step of one run, so that a fit resumes where it stopped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcags.calibration.fit import Fit, fit_at, fit_constants
from hpcags.calibration.minimum import softening
from hpcags.calibration.objective import Objective
from hpcags.calibration.targets import Targets
from hpcags.emulator import snapshots
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.file import Arrays, emulator_contents, emulator_of
from hpcags.emulator.plan import TrainingPlan
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.training import TrainingSolver, train
from hpcags.errors import ConvergenceError
from hpcags.input.settings import Settings
from hpcags.input.three_nucleon_force import constants_of, with_constants
from hpcags.numerics.arrays import RealArray
from hpcags.threebody.bound_state import NotBound
from hpcags.workflow.run import Run

MOST_SOLUTIONS = 25
_MOST_TRAININGS = 4  # over ranges, if the minimum lies outside those that were guessed
# The trust region is a box, whose half width is a share of each constant's natural size.
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.5, 0.1, 2.0
_CAUTION = 0.5  # the share of the last surprise that is feared of the next step
_NOISE = 0.5  # a surprise that the iteration's errors can explain, in errors of the data
_SHORT = 0.02  # a step, in natural sizes, that the emulator cannot get wrong
_SOFT = 50.0  # see `TrustRegion`
_CONVERGED = 0.02  # the fall of χ² that may be left, for each constant and unit of χ² a point


class Trainer:
    """Trains emulators as the steps of a `run`, whose solver has the `plan` of the first."""

    def __init__(self, run: Run, plan: TrainingPlan, groups: int | None) -> None:
        self.run, self.plan, self._groups = run, plan, groups
        self._path, self._steps = snapshots.Path(), 0
        if (saved := run.checkpoint) and run.world.on_root(partial(saved.is_intact, "start")):
            run.progress.say(f"resuming the fit from {saved.folder.parent}")
        elif saved:  # so that the folder is kept if the first training is stopped
            run.world.on_root(partial(saved.write_arrays, "start", {}, {}))

    def _train(self, settings: Settings, plan: TrainingPlan) -> Arrays:
        outer = self.run
        solver, collisions = TrainingSolver(plan), outer.calculation.collisions
        run = Run(
            outer.world,
            settings,
            solver,
            collisions,
            groups=self._groups,
            forces=outer.calculation.forces,
        )
        run.progress, run.deadline = outer.progress, outer.deadline
        folder = outer.checkpoint.folder / "training" if outer.checkpoint else None
        try:
            with run.working_on(folder, overwrite=True):
                emulator, arrays = train(run, plan)
        except (NotBound, ConvergenceError):
            if not self._path.solutions:
                raise
            return {}
        return arrays | {
            name: np.frombuffer(str(value).encode(), np.uint8) if name[0] == "@" else value
            for name, value in emulator_contents(emulator).items()
        }

    def _step(self, settings: Settings, plan: TrainingPlan) -> Emulator | None:
        self._steps += 1
        arrays = self.run.step(f"training {self._steps}", partial(self._train, settings, plan))
        self._path.add(arrays)
        texts = {name: value.tobytes().decode() for name, value in arrays.items() if name[0] == "@"}
        return emulator_of(arrays | texts) if arrays else None

    def over(self, ranges: Ranges) -> Emulator:
        """An emulator for whole ranges."""
        emulator = self._step(self.run.calculation.settings, replace(self.plan, ranges=ranges))
        assert emulator is not None
        return emulator

    def at(self, values: RealArray) -> Emulator | None:
        """The path's emulator, with a full solution at these constants; None if that fails.

        Its ranges reach a natural size to either side.
        """
        names, settings = self.plan.ranges.names, self.run.calculation.settings
        sizes = np.array([constants_of(settings)[name].natural_size for name in names])
        settings = with_constants(settings, dict(zip(names, values.tolist(), strict=True)))
        ranges = Ranges(names, values - sizes, values + sizes)
        return self._step(settings, replace(self.plan, ranges=ranges, path=self._path))


@dataclass
class TrustRegion:
    """Where the emulator is believed. Only rank 0 has one.

    A step is judged by how well the emulator foresaw it, in a χ² whose most precise data have
    wider errors. The triton is missed by many of its own errors after the best of steps, and the
    next one mends that. The surprise also tells how far the emulator errs for a given residual of
    its equations. The next step pays for its residual accordingly, and so it can be long in the
    directions that the path has explored, and is short in new ones.
    """

    targets: Targets
    bounds: tuple[RealArray, RealArray]  # of the constants
    centre: RealArray  # the constants of the last solution that was accepted
    radius: float = _FIRST_RADIUS
    caution: float = 0.0  # the factor with which the emulator's `doubt` counts as a residual
    last: Objective | None = None  # anchored at the last solution
    outlook: float = np.inf  # by how much χ² should still fall from there,
    foreseen: float = 300.0  # and to what

    def _judge(self, new: Objective) -> None:
        """Move the centre to the new solution unless that is worse, and adapt the radius."""
        old, values = self.last, new.ranges.centre
        if old is None or old.admitted != new.admitted:
            self.centre = values
            return
        weights = softening(old.jacobian(0 * values), _SOFT)
        vectors = [
            weights * one.residuals(one.ranges.points(where)[None])[0]
            for one, where in ((old, values), (new, self.centre), (new, values))
        ]
        foreseen, before, found = (one @ one for one in vectors)
        miss = (found - foreseen) / max(abs(before - foreseen), _CONVERGED * len(values))
        surprise = float(np.linalg.norm(vectors[2] - vectors[0]))
        if surprise > _NOISE and (doubt := old.doubt(old.ranges.points(values)[None]).item()):
            self.caution = _CAUTION * surprise / doubt
        length = float(abs(new.ranges.points(self.centre)).max())
        if miss < 1 or new.chi2(0 * values) < new.chi2(new.ranges.points(self.centre)):
            self.centre = values
        if miss < 0.3:
            self.radius = min(max(self.radius, 2 * length), _LARGEST_RADIUS)
        elif miss > 0.7:
            self.radius = max(length / 2, _LEAST_RADIUS)

    def _tolerance(self, objective: Objective, point: RealArray) -> float:
        return _CONVERGED * len(point) * max(1, float(objective.chi2(point)) / objective.count)

    def _minimum(self, objective: Objective) -> RealArray:
        centre = objective.ranges.points(self.centre)
        # Far from the minimum the emulator is too rough to deserve a close search.
        enough = max(_CONVERGED * len(centre) / 10, 1e-3 * min(self.foreseen, self.outlook))
        low, high = map(objective.ranges.points, self.bounds)
        box = np.maximum(low, centre - self.radius), np.minimum(high, centre + self.radius)
        search = partial(objective.minimise, centre, (), box, enough)
        best = search(lambda points: self.caution * objective.doubt(points))
        # If only a precise datum is left to be met, the shortest step does so most surely.
        shortest = search(lambda points: (points - centre) / _SHORT)
        loss = objective.chi2(shortest) - objective.chi2(best)
        return shortest if loss < self._tolerance(objective, best) else best

    def next_values(self, emulator: Emulator | None) -> tuple[RealArray | None, str]:
        """Where to solve next, or None at the minimum; and a line on the progress."""
        if emulator is None:
            assert self.last is not None
            self.radius /= 3
            return self.last.ranges.values(self._minimum(self.last)), "none; taking a shorter step"
        admitted = set(self.last.admitted) if self.last else ()
        objective = Objective(emulator, emulator.varied, self.targets, None, admitted)
        self._judge(objective)
        self.last, here, point = objective, 0 * self.centre, self._minimum(objective)
        chi2, points = float(objective.chi2(here)), objective.count
        self.foreseen = float(objective.chi2(point))
        self.outlook = chi2 - self.foreseen
        now, then = (objective.chi2(one, with_priors=False) for one in (here, point))
        line = f"chi2 = {now:.6g} for {points} points"
        if self.outlook < self._tolerance(objective, point):
            self.outlook = 0.0
            return None, line
        return objective.ranges.values(point), f"{line}; the emulator expects {then:.6g} next"

    def fit(self) -> Fit:
        """At the last solution."""
        assert self.last is not None
        values, margin = self.last.ranges.centre, 1e-3 * self.last.natural_sizes
        at_edge = (values < self.bounds[0] + margin) | (values > self.bounds[1] - margin)
        fit = fit_at(self.last, 0 * values, at_edge)
        chi2 = float(self.last.chi2(fit.point, with_priors=False))
        return replace(fit, outlook=self.outlook, chi2_solved=chi2)


def along_path(trainer: Trainer, targets: Targets, start: RealArray, bounds: Ranges) -> Fit:
    """The nearest minimum from the constants `start`."""
    world, region = trainer.run.world, TrustRegion(targets, (bounds.low, bounds.high), start)
    values: RealArray | None = start
    count = 0
    while values is not None and count < MOST_SOLUTIONS:
        count += 1
        values, line = world.on_root(partial(region.next_values, trainer.at(values)))
        trainer.run.progress.say(f"full solution {count}: {line}")
    return replace(world.on_root(region.fit), solutions=count)


def over_ranges(trainer: Trainer, targets: Targets, guessed: Sequence[bool]) -> Fit:
    """The lowest minimum within the ranges. Those that were `guessed` follow one beyond them."""
    world, ranges = trainer.run.world, trainer.plan.ranges
    for _ in range(_MOST_TRAININGS):
        emulator = trainer.over(ranges)
        fit = world.on_root(partial(on_emulator, emulator, ranges, targets))
        if fit.beyond is None or not (fit.at_edge & guessed).any():
            break
        step = fit.beyond - fit.point
        shift = (fit.point + step / max(abs(step).max(), 1)) * ranges.half_widths * guessed
        ranges = Ranges(ranges.names, ranges.low + shift, ranges.high + shift)
    trainer.run.progress.say("solving at the best values")
    try:
        solved = trainer.at(fit.objective.ranges.values(fit.point))
    except NotBound:
        return fit
    assert solved is not None
    return world.on_root(partial(_confirmed, fit, solved))


def _confirmed(fit: Fit, solved: Emulator) -> Fit:
    targets, admitted = fit.objective.targets.resolvable(), set(fit.objective.admitted)
    objective = Objective(solved, solved.varied, targets, None, admitted)
    chi2 = float(objective.chi2(0 * fit.point, with_priors=False))
    return replace(fit, solutions=1, chi2_solved=chi2)


def on_emulator(emulator: Emulator, ranges: Ranges, targets: Targets) -> Fit:
    """The lowest minimum within ranges that the emulator covers."""
    return fit_constants(Objective(emulator, ranges, targets))

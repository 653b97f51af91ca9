"""From some inputs and some data to the theory for them. All ranks make each call together."""

from collections.abc import Sequence
from typing import NamedTuple

from hpcags.input.settings import Settings
from hpcags.measurements.points import Reading
from hpcags.parallel.parts import side_by_side
from hpcags.parallel.world import World
from hpcags.results.result import EnergyResult
from hpcags.survey.grid import LOWEST, THRESHOLD, breakup_energies, jobs_for
from hpcags.survey.store import Description, Place, Store
from hpcags.survey.theory import Theory

_FULL_ISOSPIN = 'pd breakup needs interaction.isospin = "full", and is solved with it'
RANKS_FOR_A_STORE = 8  # with so many on average, the stores are solved side by side

_Found = tuple[list[EnergyResult], list[str]]  # solved energies, and their warnings


def count_breakup_energies(reading: Reading) -> int:
    """How many solutions its coincidence sets and spectra take."""
    sets = [*reading.breakup, *reading.spectra]
    return sum(len(breakup_energies(sets, projectile)) for projectile in LOWEST)


class _Need(NamedTuple):
    """One store that an input needs."""

    number: int  # of the input
    settings: Settings
    projectile: str
    breakup: bool


class Plan:
    """What some inputs have to solve for `reading`, which is a part of `unselected`."""

    def __init__(
        self,
        world: World,
        inputs: Sequence[Settings],
        reading: Reading,
        unselected: Reading,
        place: Place,
    ) -> None:
        self._world, self._place = world, place
        self._reading, self._unselected = reading, unselected
        self._needs: list[_Need] = []
        self._warnings: list[list[str]] = [[] for _ in inputs]
        for number, settings in enumerate(inputs):
            for name in sorted({one.projectile for one in reading.sets}):
                self._needs.append(_Need(number, settings, name, breakup=False))
            for name in filter(self._breakup_energies, LOWEST):
                own = settings
                if name == "p" and settings["interaction.isospin"] != "full":
                    own = settings.replace("interaction.isospin", "full")
                    self._warnings[number].append(_FULL_ISOSPIN)
                self._needs.append(_Need(number, own, name, breakup=True))

    def _breakup_energies(self, projectile: str) -> list[float]:
        return breakup_energies([*self._reading.breakup, *self._reading.spectra], projectile)

    def _store(self, world: World, need: _Need, description: Description | None = None) -> Store:
        return Store(world, need.settings, need.projectile, self._place, need.breakup, description)

    def _open(self, world: World, need: _Need) -> tuple[Store, list[float]]:
        """A store with its forces built, and the energies that it is to give."""
        store, sets = self._store(world, need), (self._reading.sets, self._unselected.sets)
        if need.breakup:
            return store, self._breakup_energies(need.projectile)
        own, whole = ([one for one in some if one.projectile == need.projectile] for some in sets)
        jobs = world.on_root(lambda: jobs_for(own, store.threshold, whole))
        return store, [e_lab for _, e_lab in jobs]

    def _in_turn(self) -> list[tuple[float, _Found]]:
        """Each store's threshold and results, from all ranks."""
        opened = [self._open(self._world, need) for need in self._needs]
        return [
            (one.threshold, one.results(wanted) if wanted else ([], [])) for one, wanted in opened
        ]

    def _side_by_side(self) -> list[tuple[float, _Found]]:
        """The same on rank 0, with a part of the ranks for each store in proportion to its work."""

        def examine(part: World, number: int) -> tuple[Description, list[float], float]:
            store, energies = self._open(part, self._needs[number])
            return store.description, energies, store.cost(energies)

        def solve(part: World, turn: int) -> _Found:
            description, energies, _ = tasks[distinct[turn]]
            store = self._store(part, self._needs[distinct[turn]], description)
            return store.results(energies) if energies else ([], [])

        world = self._world
        tasks = world.broadcast(side_by_side(world, [1] * len(self._needs), examine))
        firsts = [tasks.index(task) for task in tasks]  # two inputs may share a store
        distinct = sorted(set(firsts))
        found = side_by_side(world, [tasks[number][2] for number in distinct], solve)
        if world.rank != 0:
            return [(task[0].threshold, ([], [])) for task in tasks]
        return [(tasks[first][0].threshold, found[distinct.index(first)]) for first in firsts]

    def solve(self) -> list[tuple[Theory, list[str]]]:
        """Solve what the stores lack. Each input's theory and its warnings are on rank 0.

        Every force is built before the first is solved, so that a bad one costs no time.
        """
        has_many = 1 < len(self._needs) <= self._world.size / RANKS_FOR_A_STORE
        solved = self._side_by_side() if has_many and not self._place.groups else self._in_turn()
        theories = []
        for number, warnings in enumerate(self._warnings):
            threshold, elastic, breakup = THRESHOLD, list[EnergyResult](), list[EnergyResult]()
            for need, (own_threshold, (energies, about)) in zip(self._needs, solved, strict=True):
                if need.number == number:
                    threshold, warnings = own_threshold, [*warnings, *about]
                    (breakup if need.breakup else elastic).extend(energies)
            theory = Theory(elastic, None, threshold, breakup)
            theories.append((theory, list(dict.fromkeys(warnings))))
        return theories

"""From one input and some data to the theory for them. All ranks make each call together."""

from hpcags.input.settings import Settings
from hpcags.measurements.points import Reading
from hpcags.parallel.world import World
from hpcags.results.result import EnergyResult
from hpcags.survey.grid import LOWEST, THRESHOLD, breakup_energies, jobs_for
from hpcags.survey.store import Place, Store
from hpcags.survey.theory import Theory

_FULL_ISOSPIN = 'pd breakup needs interaction.isospin = "full", and is solved with it'


def count_breakup_energies(reading: Reading) -> int:
    """How many solutions its coincidence sets and spectra take."""
    sets = [*reading.breakup, *reading.spectra]
    return sum(len(breakup_energies(sets, projectile)) for projectile in LOWEST)


class Plan:
    """The forces, built, and the energies that `reading` needs; it is a part of `unselected`."""

    def __init__(
        self, world: World, settings: Settings, reading: Reading, unselected: Reading, place: Place
    ) -> None:
        projectiles = sorted({one.projectile for one in reading.sets})
        stores = {name: Store(world, settings, name, place) for name in projectiles}
        self._threshold = next((store.threshold for store in stores.values()), THRESHOLD)
        jobs = world.on_root(lambda: jobs_for(reading.sets, self._threshold, unselected.sets))
        self._elastic = [
            (stores[name], [e_lab for projectile, e_lab in jobs if projectile == name])
            for name in projectiles
        ]
        self._breakup, self._warnings = [], []
        for name in LOWEST:
            if energies := breakup_energies([*reading.breakup, *reading.spectra], name):
                own = settings
                if name == "p" and settings["interaction.isospin"] != "full":
                    own = settings.replace("interaction.isospin", "full")
                    self._warnings.append(_FULL_ISOSPIN)
                self._breakup.append((Store(world, own, name, place, breakup=True), energies))

    def solve(self) -> tuple[Theory, list[str]]:
        """Solve what the stores lack. The theory and its warnings are on rank 0."""
        warnings = list(self._warnings)

        def results(parts: list[tuple[Store, list[float]]]) -> list[EnergyResult]:
            found = [store.results(energies) for store, energies in parts if energies]
            warnings.extend(text for _, about in found for text in about)
            return [energy for energies, _ in found for energy in energies]

        theory = Theory(results(self._elastic), None, self._threshold, results(self._breakup))
        return theory, list(dict.fromkeys(warnings))

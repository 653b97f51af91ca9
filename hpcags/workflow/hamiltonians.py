"""From the settings to the forces that the solver takes, for any job."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from hpcags.errors import InputError
from hpcags.input.pair_force import build_interaction, scale_warnings
from hpcags.input.settings import Settings
from hpcags.input.three_nucleon_force import build_three_nucleon_force
from hpcags.interactions.last_wave import EndingForce
from hpcags.interactions.protons import for_protons
from hpcags.parallel.world import World
from hpcags.results.identity import same_force
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import LIMITS, PRESETS, MeshSizes
from hpcags.threebody.basis.model_spaces import larger_space
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.higher_waves import wave_bands
from hpcags.threebody.kernel.compiled import fallback_warnings
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.pair_waves import Share
from hpcags.workflow.collective import ONE_INPUT

_ALL_WAVES = 1000  # a built-in force has them


def second_mesh(sizes: MeshSizes) -> MeshSizes:
    """The mesh for the error estimate. Sizes that the user set change as the presets' do."""
    first = PRESETS[sizes.preset]
    second = PRESETS["fine" if sizes.preset in ("default", "paper") else "default"]
    changes: dict[str, Any] = {}
    for name, (low, high) in LIMITS.items():
        scaled = getattr(second, name) * getattr(sizes, name) / getattr(first, name)
        bounded = min(max(scaled, low), high)
        changes[name] = bounded if name == "tolerance" else round(bounded)
    return dataclasses.replace(second, **changes)


def range_warnings(sizes: MeshSizes, projectile: Projectile, energies: list[float]) -> list[str]:
    """Energies and forces for which a mesh was not made."""
    warnings = []
    if sizes.preset == "paper" and projectile.is_charged and energies:
        warnings.append("the paper's mesh is too coarse for pd; compare with the default mesh")
    if sizes.preset == "paper" and min(energies, default=1) < 1:
        warnings.append("the paper's mesh is too coarse below 1 MeV; compare with the default mesh")
    if sizes.preset == "default" and max(energies, default=0) > 200:
        warnings.append(
            "above 200 MeV the default mesh is no longer good to 0.1 %; "
            "--estimate-errors tells how good it is"
        )
    return warnings


def _share_out(world: World, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The function of each item, on every rank. Each rank computes a run of them."""
    with world.together():
        own = range(*(len(items) * rank // world.size for rank in (world.rank, world.rank + 1)))
        values = [function(items[index]) for index in own]
    return [value for part in world.gather(values) for value in part]


class Forces:
    """The forces of an input. Its t-matrices are built once for each model space and mesh.

    All ranks build it together. For a `bound_state`, the pp force of Argonne v18 includes vacuum
    polarisation. `boxes` may depart from the usual sizes.
    """

    def __init__(
        self,
        world: World,
        settings: Settings,
        bound_state: bool = False,
        boxes: BoxChoice | None = None,
    ) -> None:
        self._world, self.settings, self._bound_state = world, settings, bound_state
        self._boxes = boxes or BoxChoice()
        table = None
        if settings.model == "table":  # read once, not by every rank
            table = world.on_root(lambda: build_interaction(settings))
        with world.together():
            self._given = table or build_interaction(settings)
            self._three_nucleon, self._about_three = build_three_nucleon_force(settings)
        self._interactions: dict[Projectile, tuple[EndingForce, list[str]]] = {}
        self._pair, self._bands = cache(PairForces), cache(wave_bands)
        self._is_built_in = settings.model != "table" and not settings.model.startswith("python:")
        # Each rank evaluates a user's force itself, so that differences between them are noticed.
        self._share: Share = partial(_share_out, world) if self._is_built_in else map

    def with_settings(self, settings: Settings) -> "Forces":
        """Those of an input that differs in its three-nucleon force; the t-matrices are shared."""
        moved = copy.copy(self)
        moved.settings = settings
        moved._three_nucleon, moved._about_three = build_three_nucleon_force(settings)
        return moved

    def _interaction(self, projectile: Projectile) -> EndingForce:
        if projectile not in self._interactions:
            settings, force, pairs = self.settings, self._given, ["np"]
            warnings: list[str] = []
            if settings["interaction.isospin"] != "np":
                pairs.append(projectile.like_pair)
            if "pp" in pairs:
                force, warnings = for_protons(force, self._bound_state)
            named = max(wave.j for wave in settings.model_space().waves())
            required = 1 if settings.chooses_waves else named
            ending = EndingForce(force, pairs, _ALL_WAVES if self._is_built_in else required, named)
            self._interactions[projectile] = ending, warnings
        return self._interactions[projectile][0]

    def hamiltonian(
        self, projectile: Projectile, space: ModelSpace, sizes: MeshSizes
    ) -> Hamiltonian:
        """The forces in one model space and on one mesh; collective."""
        force, three_nucleon = self._interaction(projectile), self._three_nucleon
        is_longer = bool(three_nucleon) or (space.i_first_order > 0 and space.highest_i > 4)
        pair = self._pair(force, space.solved, sizes, projectile, is_longer, self._share)
        bands = self._bands(force, space, sizes, projectile, self._share)
        return Hamiltonian(pair, three_nucleon, self._boxes, *bands)

    def fingerprint(self, hamiltonian: Hamiltonian) -> list[float]:
        """That of the waves which the input names, so that it is the same at all energies.

        It is collective, and refuses ranks whose forces differ.
        """
        own = hamiltonian.fingerprint_in(self.settings.model_space()).tolist()
        first: list[float] = self._world.broadcast(own)
        with self._world.together():
            if not same_force(first, own):
                raise InputError(ONE_INPUT.format("potentials"))
        return first

    def warnings(self, hamiltonian: Hamiltonian) -> list[str]:
        """What the user should know, once all forces have been built; collective."""
        force, about_pair = self._interactions[hamiltonian.projectile]
        # Nodes may differ in whether they can load the compiled loop.
        fallback: list[str] = next(filter(None, self._world.gather(fallback_warnings())), [])
        about_forces = [*self._about_three, *about_pair, *force.warnings, *hamiltonian.warnings]
        about_input = [*self.settings.warnings, *scale_warnings(self.settings, self._bound_state)]
        return [*about_input, *about_forces, *fallback]


def build_hamiltonians(
    world: World, settings: Settings, estimate_errors: bool, bound_state: bool = False
) -> tuple[list[Hamiltonian], list[str]]:
    """The forces for a nucleus or its scattering lengths, and warnings; collective.

    For an error estimate, those on a second mesh and those with more pair waves follow.
    """
    forces, space, sizes = (
        Forces(world, settings, bound_state),
        settings.space_at(None),
        settings.mesh_sizes(),
    )
    variants = [(space, sizes)]
    if estimate_errors:
        variants += [(space, second_mesh(sizes)), (larger_space(space, None), sizes)]
    with world.together():
        hamiltonians = [forces.hamiltonian(settings.projectile, *one) for one in variants]
    forces.fingerprint(hamiltonians[0])
    return hamiltonians, forces.warnings(hamiltonians[0])

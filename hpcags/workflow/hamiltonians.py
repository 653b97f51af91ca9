"""From the settings to the forces that the solver takes, on one mesh or on two."""

import dataclasses
from typing import Any

from hpcags.input.pair_force import build_interaction
from hpcags.input.settings import Settings
from hpcags.input.three_nucleon_force import build_three_nucleon_force
from hpcags.interactions.protons import for_protons
from hpcags.parallel.world import World
from hpcags.threebody.basis.meshes import LIMITS, PRESETS, MeshSizes
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.compiled import fallback_warnings
from hpcags.threebody.pair_forces import PairForces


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


def _range_warnings(sizes: MeshSizes, settings: Settings) -> list[str]:
    """Energies and forces for which a mesh was not made."""
    warnings, energies = [], settings.energies
    if sizes.preset == "paper" and settings.projectile.is_charged and energies:
        warnings.append("the paper's mesh is too coarse for pd; compare with the default mesh")
    if sizes.preset == "paper" and min(energies, default=1) < 1:
        warnings.append("the paper's mesh is too coarse below 1 MeV; compare with the default mesh")
    if sizes.preset == "default" and max(energies, default=0) > 200:
        warnings.append(
            "above 200 MeV the default mesh is no longer good to 0.1 %; "
            "--estimate-errors tells how good it is"
        )
    return warnings


def build_hamiltonians(
    world: World, settings: Settings, estimate_errors: bool, bound_state: bool = False
) -> tuple[list[Hamiltonian], list[str]]:
    """The forces on the input's mesh and, for an error estimate, on a second; and warnings.

    For a `bound_state`, the pp force of Argonne v18 includes vacuum polarisation. Every rank of
    `world` must call this.
    """
    meshes = [settings.mesh_sizes()]
    meshes += [second_mesh(meshes[0])] if estimate_errors else []
    table = None
    if settings.model == "table":  # read once, not by every rank
        table = world.on_root(lambda: build_interaction(settings))
    with world.together():
        interaction = table or build_interaction(settings)
        space, projectile = settings.model_space(), settings.projectile
        three_nucleon, warnings = build_three_nucleon_force(settings)
        if projectile.like_pair == "pp" and space.isospin != "np":
            interaction, about_protons = for_protons(interaction, bound_state)
            warnings += about_protons
        hamiltonians = [
            Hamiltonian(
                PairForces(interaction, space, sizes, projectile, bool(three_nucleon)),
                three_nucleon,
            )
            for sizes in meshes
        ]
    warnings += hamiltonians[0].warnings + _range_warnings(meshes[0], settings)
    warnings += next(filter(None, world.gather(fallback_warnings())), [])  # nodes may differ
    return hamiltonians, [*settings.warnings, *warnings]

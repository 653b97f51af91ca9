"""The bound state and the scattering lengths of an input. All ranks share each solve."""

from dataclasses import replace
from functools import partial

from hpcags.input.settings import Settings
from hpcags.parallel.world import World
from hpcags.results.bound_state import BoundState
from hpcags.system import Projectile
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.expectation_values import expectation_values, state_warnings
from hpcags.threebody.scattering import scattering_lengths
from hpcags.workflow.hamiltonians import build_hamiltonians
from hpcags.workflow.jobs import VARIANTS
from hpcags.workflow.progress import Progress


def solve_bound_state(
    world: World, settings: Settings, projectile: Projectile, estimate_errors: bool
) -> BoundState:
    """The nucleus of a deuteron and `projectile`, whichever the input names; collective."""
    progress = Progress(world.rank, world.owns_process)
    settings = settings.replace("scattering.projectile", projectile.name)
    settings = settings.replace("scattering.energies", ())
    for_scattering, warnings = build_hamiltonians(world, settings, estimate_errors)
    for_binding = for_scattering
    if projectile.is_charged and settings["interaction.electromagnetic"]:
        for_binding = build_hamiltonians(world, settings, estimate_errors, bound_state=True)[0]
    if settings["basis.higher_waves"] and not settings.chooses_waves:
        warnings.append("higher_waves is for scattering; a nucleus takes the waves of i_max alone")
    for warning in warnings:
        progress.warn(warning)
    tables = settings.as_dict()
    del tables["scattering"], tables["output"], tables["basis"]["j_max"]  # they play no part
    del tables["basis"]["higher_waves"]
    states: list[BoundState] = []
    for bound, scattering in zip(for_binding, for_scattering, strict=True):
        basis = f"the {bound.sizes.preset} mesh, i_max = {bound.space.i_max}"
        progress.say(f"solving the {projectile.nucleus} on {basis}")
        ground = ground_state(bound, world)
        wave_function, values = expectation_values(bound, ground)
        if not states:  # the variants only measure its error
            doubts = world.on_root(
                partial(state_warnings, bound, wave_function, values, ground.binding_energy)
            )
            for warning in doubts:
                progress.warn(warning)
            warnings += doubts
        progress.say(f"solving {projectile.name}d scattering at zero energy")
        doublet, quartet = scattering_lengths(scattering, world)
        state = BoundState(
            nucleus=projectile.nucleus,
            input=tables,
            binding_energy=ground.binding_energy,
            doublet_scattering_length=doublet,
            quartet_scattering_length=quartet,
            wave_function=wave_function,
            warnings=warnings,
            i_max=bound.space.i_max,
            **values,  # type: ignore[arg-type]
        )
        states.append(state)
    return replace(states[0], variants=dict(zip(VARIANTS[1:], states[1:], strict=False)))

"""The triton and ³He, with the nucleon-deuteron scattering lengths."""

from collections.abc import Sequence

from hpcags.input.settings import Settings, Source
from hpcags.results.bound_state import BoundState
from hpcags.system import NEUTRON, PROTON
from hpcags.workflow.bound_states import solve_bound_state
from hpcags.workflow.collective import Ranks, collective, shared_settings


def triton(
    settings: Source | Settings,
    comm: Ranks = None,
    *,
    estimate_errors: bool = False,
    overrides: Sequence[str] = (),
) -> BoundState:
    """The triton and the nd scattering lengths of the input in a TOML file or a dict.

    The arguments are those of `solve`. `basis.j_max` and the table [scattering] are ignored.
    """
    with collective(comm) as world:
        chosen = shared_settings(world, settings, overrides, need_energies=False)
        return solve_bound_state(world, chosen, NEUTRON, estimate_errors)


def helion(
    settings: Source | Settings,
    comm: Ranks = None,
    *,
    estimate_errors: bool = False,
    overrides: Sequence[str] = (),
) -> BoundState:
    """As `triton`, for ³He and the pd scattering lengths."""
    with collective(comm) as world:
        chosen = shared_settings(world, settings, overrides, need_energies=False)
        return solve_bound_state(world, chosen, PROTON, estimate_errors)

"""The triton and the scattering lengths of an input. All ranks share the rows of each solve."""

from collections.abc import Iterator, Mapping
from typing import Any

from hpcags.input.settings import Settings
from hpcags.parallel.world import World
from hpcags.results.summary import describe_input, with_error
from hpcags.threebody.bound_state import solve_triton
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.scattering import scattering_lengths
from hpcags.workflow.collective import shared_hamiltonians
from hpcags.workflow.progress import Progress

_LINES = {
    "binding_energy": ("triton binding energy", "MeV"),
    "s_state_percent": ("S state", "%"),
    "s_prime_state_percent": ("S' state", "%"),
    "p_state_percent": ("P state", "%"),
    "d_state_percent": ("D state", "%"),
    "isospin_three_halves_percent": ("isospin 3/2", "%"),
    "doublet_scattering_length": ("doublet scattering length", "fm"),
    "quartet_scattering_length": ("quartet scattering length", "fm"),
}


def _solve(forces: Hamiltonian, world: World, progress: Progress) -> dict[str, float]:
    progress.say(f"solving the triton on the {forces.sizes.preset} mesh")
    triton = solve_triton(forces.pair, world)
    progress.say("solving nd scattering at zero energy")
    values = (
        triton.binding_energy,
        *(triton.probabilities[state] for state in ("S", "S'", "P", "D")),
        triton.isospin_three_halves_percent,
        *scattering_lengths(forces, world),
    )
    return dict(zip(_LINES, map(float, values), strict=True))


def triton_report(world: World, settings: Settings, estimate_errors: bool) -> dict[str, Any]:
    """The plain values of `hpcags triton --json`; collective."""
    progress = Progress(world.rank, whole_process=True)
    hamiltonians, warnings = shared_hamiltonians(world, settings, estimate_errors)
    for warning in warnings:
        progress.warn(warning)
    first, *others = (_solve(one, world, progress) for one in hamiltonians)
    tables = settings.as_dict()
    del tables["scattering"], tables["output"], tables["basis"]["j_max"]  # they play no part
    report: dict[str, Any] = {"input": tables, **first}
    if others:
        report["errors"] = {name: abs(first[name] - others[0][name]) for name in first}
    return report


def describe_triton(report: Mapping[str, Any]) -> Iterator[str]:
    """The same as text."""
    yield describe_input(report["input"])
    yield ""
    for name, (title, unit) in _LINES.items():
        text = with_error(report[name], report.get("errors", {}).get(name), ".4f")
        yield f"{title:<26}{' ' * (4 - text.index('.'))}{text} {unit}"

"""What a run would take, without solving or writing anything."""

from collections.abc import Iterator

from hpcags.results.summary import aligned, describe_input
from hpcags.threebody import cost
from hpcags.workflow.plan import Plan, size_text
from hpcags.workflow.progress import clock, plural
from hpcags.workflow.schedule import Load, assign, predicted_seconds, team_sizes


def _energy_row(plan: Plan, load: Load) -> list[str]:
    hamiltonian, e_lab = plan.job.hamiltonians[0], plan.job.settings.energies[load.energy]
    return [
        f"{e_lab:.10g}",
        f"{plan.two_j[load.energy]}/2",
        str(len(load.costs)),
        str(max(len(hamiltonian.channels(key.two_j, key.parity)) for key in load.costs)),
        str(load.rows),
        str(max(cost.unknowns(hamiltonian, e_lab, key.two_j, key.parity) for key in load.costs)),
        f"{load.total:.1f}",
    ]


def describe_plan(plan: Plan, seconds_so_far: float) -> Iterator[str]:
    """The lines of `--dry-run`; collective."""
    ranks, meshes = plan.world.size, range(len(plan.job.hamiltonians))
    loads = [plan.loads(mesh) for mesh in meshes]
    splits = [team_sizes(ranks, plan.groups(some)) for some in loads]
    seconds = sum(predicted_seconds(assign(loads[m], splits[m]), splits[m]) for m in meshes)
    yield describe_input(plan.job.settings.as_dict())
    yield ""
    header = ["E_lab/MeV", "J_max", "blocks", "channels", "q nodes", "unknowns", "core seconds"]
    yield from aligned([header, *(_energy_row(plan, load) for load in loads[0])])
    yield "(channels and unknowns of the largest block)"
    yield ""
    sizes = " or ".join(map(str, sorted(set(splits[0]))))
    groups = plural(len(splits[0]), "group")
    yield f"split:            {plural(ranks, 'rank')} in {groups} of {sizes}"
    memory = size_text(plan.memory(min(map(min, splits))))
    yield f"memory per rank:  about {memory}, of {size_text(plan.memory_allowed)} available"
    size = size_text(plan.file_sizes()[0])
    yield f"result file:      about {size}, and as much again while running"
    yield f"time:             roughly {clock(max(1, seconds_so_far + seconds))}"

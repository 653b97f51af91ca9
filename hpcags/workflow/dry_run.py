"""What a run would take, without solving or writing anything."""

from dataclasses import dataclass

from hpcags.results.summary import aligned, describe_input
from hpcags.threebody import cost
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.progress import clock, plural
from hpcags.workflow.resources import size_text
from hpcags.workflow.run import Run
from hpcags.workflow.schedule import EnergyWork, assign, predicted_seconds, team_sizes


@dataclass(frozen=True, repr=False)
class DryRun:
    """Estimates for a run on the ranks that asked. It prints as `hpcags solve --dry-run` does."""

    seconds: float  # wall time
    memory_per_rank: int  # bytes
    file_size: int  # bytes of the result file
    problem: str | None  # why the run would be refused
    _text: str

    def __repr__(self) -> str:
        return self._text


def _energy_row(calculation: Calculation, work: EnergyWork) -> list[str]:
    job = calculation.jobs[0][work.energy_index]
    hamiltonian, e_lab = calculation.hamiltonian(job), job.e_lab
    return [
        f"{e_lab:.10g}",
        f"{calculation.two_j_max[work.energy_index]}/2",
        str(len(work.costs)),
        str(max(len(hamiltonian.channels(key.two_j, key.parity)) for key in work.costs)),
        str(work.rows),
        str(max(cost.unknowns(hamiltonian, e_lab, key.two_j, key.parity) for key in work.costs)),
        f"{work.total:.1f}",
    ]


def estimate_run(run: Run) -> DryRun:
    """Plan the run as it would be solved; collective."""
    world, calculation, resources = run.world, run.calculation, run.resources
    seconds_so_far = run.progress.elapsed()
    work = [resources.work_left(index) for index in range(len(calculation.jobs))]
    splits = [team_sizes(world.size, resources.groups(jobs)) for jobs in work]
    seconds = seconds_so_far + sum(
        predicted_seconds(assign(jobs, sizes), sizes)
        for jobs, sizes in zip(work, splits, strict=True)
    )
    memory, file_size = resources.memory(min(map(min, splits))), resources.file_size()
    header = ["E_lab/MeV", "J_max", "blocks", "channels", "q nodes", "unknowns", "core seconds"]
    sizes = " or ".join(map(str, sorted(set(splits[0]))))
    groups, allowed = plural(len(splits[0]), "group"), size_text(resources.memory_allowed)
    lines = [
        describe_input(calculation.settings.as_dict()),
        "",
        *aligned([header, *(_energy_row(calculation, one) for one in work[0])]),
        "(channels and unknowns of the largest block)",
        "",
        f"split:            {plural(world.size, 'rank')} in {groups} of {sizes}",
        f"memory per rank:  about {size_text(memory)}, of {allowed} available",
        f"result file:      about {size_text(file_size)}, and as much again while running",
        f"time:             roughly {clock(max(1, seconds))}",
    ]
    problem = resources.memory_problem()
    return world.broadcast(DryRun(seconds, memory, file_size, problem, "\n".join(lines)))

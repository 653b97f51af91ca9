"""A scattering run that ends in a result, in memory or in a file. All ranks call together."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcags.parallel.world import World
from hpcags.results.reader import read_result
from hpcags.results.result import Result
from hpcags.version import __version__
from hpcags.workflow.output import ResultWriter
from hpcags.workflow.resources import check_disk, check_file_limit
from hpcags.workflow.run import Run
from hpcags.workflow.stores import DiskStore

_WRITING_RATE = 2e8  # bytes a second, assumed for the result when the wall time is near
_QUICKLY_REPEATED = 120  # seconds


def solve_in_memory(run: Run) -> Result:
    """Solve without any file. Every rank gets the result."""
    solved, calculation = run.solve(), run.calculation
    energies = [solved.energy_result(index) for index in range(len(calculation.collisions))]
    tables = calculation.settings.as_dict()
    return Result(tables, energies, __version__, calculation.warnings, solved.usage())


def solve_to_file(run: Run, output: Path, overwrite: bool, all_energies: Sequence[float]) -> None:
    """Solve, or resume from the checkpoint beside `output`, and write the result there.

    `all_energies` are those of the whole input, of which the run may have only one.
    """
    with run.working_on(output, overwrite):
        tables, fingerprint = run.calculation.settings.as_dict(), run.calculation.fingerprint
        if not run.is_published(lambda folder: folder.is_published(tables, fingerprint)):
            _complete(run, all_energies)


def _complete(run: Run, all_energies: Sequence[float]) -> None:
    world, progress, store = run.world, run.progress, run.store
    assert isinstance(store, DiskStore)
    with progress.stage("plan"):
        size = run.resources.file_size()
        unsaved = run.resources.file_size(without=store.done) if store.resumed else size
    with world.together():
        check_file_limit(size)
        if world.rank == 0:
            check_disk(store.checkpoint.folder.parent, size + unsaved)
    solved = run.solve()
    if not all(world.gather(run.deadline.allows(size / _WRITING_RATE) or not solved.blocks_solved)):
        solved.stop("the result still to write")
    progress.say(f"writing {run.output}")
    # Waiting for the disk costs some per cent of a short run. It guards against a node that
    # crashes in the next seconds, and makes a network file system report what it has lost.
    is_dear = store.resumed or progress.elapsed() > _QUICKLY_REPEATED
    sync = world.broadcast(is_dear) or len(set(world.nodes)) > 1
    writer = ResultWriter(world, run.calculation, solved, store.checkpoint, progress)
    writer.write(all_energies, sync)
    run.publish(lambda folder: writer.path, sync)
    store.remove_share(world)


def load_on_all_ranks(world: World, path: Path) -> Result:
    """Rank 0 reads the result and sends an energy at a time, since a message ends at 2 GiB."""
    with world.together():
        results = [read_result(path, checked_whole=0)] if world.rank == 0 else []
    rest = world.broadcast([replace(result, energies=[]) for result in results])[0]
    energies = [
        world.broadcast([result.energies[index] for result in results])[0]
        for index in range(len(rest.input["scattering"]["energies"]))
    ]
    return replace(rest, energies=energies)

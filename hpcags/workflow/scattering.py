"""A scattering run that ends in a result, in memory or in a file. All ranks call together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from hpcags.parallel.world import World
from hpcags.results.reader import read_energies, read_result
from hpcags.results.result import EnergyResult, Result
from hpcags.version import __version__
from hpcags.workflow.output import ResultWriter
from hpcags.workflow.resources import check_disk, check_file_limit
from hpcags.workflow.run import Run
from hpcags.workflow.stores import DiskStore

_WRITING_RATE = 2e8  # bytes a second, assumed for the result when the wall time is near
_QUICKLY_REPEATED = 120  # seconds
_MOST_READERS, _READ_AT_ONCE = 32, 2  # ranks, and energies each; a message ends at 2 GiB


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


def load_on_root(world: World, path: Path, amplitudes: bool = True) -> list[Result]:
    """A result in a list on rank 0, and an empty list elsewhere. Several ranks read a share each.

    Only what is read is checked for damage.
    """
    with world.together():
        first = [read_result(path, amplitudes, 0, slice(1))] if world.rank == 0 else []
    count = world.broadcast([len(one.input["scattering"]["energies"]) for one in first])[0]
    step = min(world.size, _MOST_READERS) * _READ_AT_ONCE
    for start in range(1, count, step):
        own: list[EnergyResult] = []
        with world.together():
            share = slice(start + world.rank, min(start + step, count), step // _READ_AT_ONCE)
            if world.rank < min(share.step, count - start):
                own = read_energies(path, amplitudes, range(count)[share])
        if shares := world.gather_on_root(own):
            first[0].energies.extend(one for row in zip_longest(*shares) for one in row if one)
    return first


def load_on_all_ranks(world: World, path: Path) -> Result:
    """The result, sent an energy at a time, since a message ends at 2 GiB."""
    results = load_on_root(world, path)
    rest = world.broadcast([replace(result, energies=[]) for result in results])[0]
    energies = [
        world.broadcast([result.energies[index] for result in results])[0]
        for index in range(len(rest.input["scattering"]["energies"]))
    ]
    return replace(rest, energies=energies)

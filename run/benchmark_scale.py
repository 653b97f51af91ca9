"""A model of large runs, and a check of its counts; `run/benchmark model counts` starts them.

The model runs a few energies on one rank and notes the processor time of every step. It then has
the program's own planner deal out many copies of them, and follows the slowest group, which gets
no help. Whatever is not known to be shared out counts as done by every rank. It leaves out the
launcher, tables that a process builds only once, and a survey's reading of data and its χ².
"""

import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest import mock

import h5py

from hpcags.parallel.parts import part_sizes
from hpcags.parallel.stopping import Deadline
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey
from hpcags.survey.store import Place, Store
from hpcags.workflow import coordinator, hamiltonians, output, scattering, worker
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.collective import collective, shared_settings
from hpcags.workflow.resources import Resources
from hpcags.workflow.run import Run
from hpcags.workflow.schedule import EnergyWork, assign, choose_groups, team_sizes, team_speed
from hpcags.workflow.solver import ScatteringSolver
from hpcags.workflow.stores import DiskStore

# The modelled machine: an InfiniBand-class network and a parallel file system.
LATENCY = 2e-6  # seconds for each hop of a collective call
BANDWIDTH = 10e9  # bytes per second into one rank
FILE_BANDWIDTH = 5e9  # bytes per second into the file system
SMALL_WRITE = 2e-4  # seconds for one small write, or one operation on a file's name
OPERATIONS = 2e4  # of either kind per second, for all ranks together
MEETING = 1e-3  # seconds for a call of all ranks, who look for each other so often
NODE = 48  # ranks

_NAME_EVENTS = {
    "open",
    "os.mkdir",
    "os.remove",
    "os.rename",
    "os.rmdir",
    "os.listdir",
    "os.scandir",
}
_SHARED = [  # what the ranks do for a share of the energies each
    (Resources, "_work"),
    (Resources, "_block_size"),
    (Calculation, "discretisation"),
    (coordinator.Coordinator, "_raise_j"),
    (output.ResultWriter, "_build_in_memory"),
    (output, "copy_blocks"),
    (output, "check_pieces"),
    (scattering, "read_energies"),
]
_ON_ROOT = [(output.ResultWriter, "_lay_out"), (output, "write_seal")]  # for every energy


@dataclass
class Record:
    """What one rank did. No second of processor time is in two entries of `seconds`."""

    seconds: Counter[Any] = field(default_factory=Counter)  # by kind, block or energy's index
    counts: Counter[str] = field(default_factory=Counter)
    rounds: list[list[EnergyWork]] = field(default_factory=list)
    traffic: dict[BlockKey, dict[str, float]] = field(default_factory=dict)  # its diagnostics
    waves: list[list[float]] = field(default_factory=list)  # seconds, of forces that are shared out
    energies: int = 0
    file_bytes: int = 0


_counting: list[tuple[str, Counter[str]]] = []


def _count_name(path: Any) -> None:
    if _counting and isinstance(path, str | bytes | os.PathLike):
        folder, counts = _counting[0]
        counts["operations on names"] += os.fsdecode(path).startswith(folder)


def _written() -> Counter[str]:
    """This process's writes so far, as Linux has counted them."""
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return Counter({"writes": int(fields["syscw"]), "bytes written": int(fields["wchar"])})


@contextmanager
def recording(folder: Path) -> Iterator[Record]:
    """Time and count what the program does, with its files in `folder`."""
    record, kinds, last = Record(), ["every rank"], time.process_time()

    def timed(kind: Any, function: Callable[..., Any], *arguments: Any, **more: Any) -> Any:
        def note() -> None:
            nonlocal last
            last, before = time.process_time(), last
            record.seconds[kinds[-1]] += last - before

        note()
        kinds.append(kind)
        value = function(*arguments, **more)
        note()
        kinds.pop()
        return value

    def replaced(owner: Any, name: str, call: Callable[..., Any]) -> None:
        usual = getattr(owner, name)
        stack.enter_context(mock.patch.object(owner, name, lambda *a, **k: call(usual, *a, **k)))

    def solve(usual: Any, self: worker.GroupWorker, key: BlockKey, estimate: float) -> None:
        timed(key, usual, self, key, estimate)

    def save(usual: Any, self: DiskStore, key: BlockKey, block: Any, *rest: Any) -> None:
        record.traffic[key] = block.diagnostics
        if rest[-1].rank == 0:
            record.counts["calls within groups"] += int(block.diagnostics["messages"])
            record.counts["their bytes"] += int(block.diagnostics["bytes"])
        usual(self, key, block, *rest)

    def plan(usual: Any, work: list[EnergyWork], sizes: list[int]) -> Any:
        record.rounds.append(work)
        return usual(work, sizes)

    def share(usual: Any, ranks: World, function: Any, items: Any) -> Any:
        def one(item: Any) -> Any:
            before = record.seconds["forces"]
            value = timed("forces", function, item)
            seconds.append(record.seconds["forces"] - before)
            return pickle.loads(pickle.dumps(value))  # as every rank of many must

        record.waves.append(seconds := [])
        return usual(ranks, one, items)

    def meet(usual: Any, self: World, *arguments: Any) -> Any:
        record.counts["calls of all ranks"] += isinstance(self, World) and self.rank == 0
        return usual(self, *arguments)

    def reserve(usual: Any, *arguments: Any) -> Any:
        record.counts["large arrays"] += 1
        return usual(*arguments)

    def look(usual: Any, path: Any, *arguments: Any, **more: Any) -> Any:
        _count_name(path)
        return usual(path, *arguments, **more)

    with ExitStack() as stack:
        for kind, functions in (("shared", _SHARED), ("rank 0", _ON_ROOT)):
            for owner, name in functions:
                replaced(owner, name, lambda *a, kind=kind, **k: timed(kind, *a, **k))
        replaced(ScatteringSolver, "problem", lambda *a: timed(kinds[-1].energy_index, *a))
        replaced(worker.GroupWorker, "_solve", solve)
        replaced(DiskStore, "save", save)
        replaced(coordinator, "assign", plan)
        replaced(hamiltonians, "_share_out", share)
        for name in ("_meet", "broadcast", "gather", "gather_on_root"):
            replaced(World, name, meet)
        replaced(output, "reserve_values", reserve)
        replaced(os, "stat", look)
        replaced(h5py.h5f, "open", look)
        _counting.append((str(folder), record.counts))
        before = _written()
        yield record
        timed(None, record.counts.update, _written() - before)
        _counting.clear()
    record.energies = len({key.energy_index for key in record.traffic})
    record.file_bytes = sum(path.stat().st_size for path in folder.rglob("*.h5"))


def record_solve(world: World, tables: dict[str, Any], folder: Path, groups: int | None) -> Record:
    """`hpcags solve`."""
    with recording(folder) as record:
        settings = shared_settings(world, tables)
        run = Run(world, settings, ScatteringSolver(settings["output.solution"]), groups=groups)
        scattering.solve_to_file(run, folder / "result.h5", False, settings.energies)
        scattering.load_on_root(world, folder / "result.h5", amplitudes=False)
    return record


def record_store(
    world: World, tables: dict[str, Any], folder: Path, groups: int | None
) -> tuple[Record, Record]:
    """One store of a survey on many ranks: finding its cost, and solving it."""
    settings = shared_settings(world, tables)
    store = world, settings, settings.projectile.name, Place(folder, groups, Deadline())
    with recording(folder) as examined:
        (first := Store(*store)).cost(settings.energies)
    with recording(folder) as solved:
        Store(*store, description=first.description).results(settings.energies)
    return replace(examined, energies=solved.energies), solved


def _copies(work: list[EnergyWork], copies: int, energies: int) -> list[EnergyWork]:
    return [
        replace(
            one,
            energy_index=(index := one.energy_index + copy * energies),
            costs={key._replace(energy_index=index): cost for key, cost in one.costs.items()},
        )
        for copy in range(copies)
        for one in work
    ]


def _work_seconds(record: Record, work: EnergyWork, size: int) -> float:
    """For a group of `size` ranks, which builds all of the energy's tables for any part of it."""
    index = work.energy_index % record.energies
    tables = {
        key: record.seconds[key] * one["seconds_tables"] / one["seconds_total"]
        for key, one in record.traffic.items()
        if key.energy_index == index
    }
    keys = [key._replace(energy_index=index) for key in work.costs]
    rounds = sum(any(one.energy_index == index for one in work) for work in record.rounds)
    computing = record.seconds[index] / rounds + sum(tables.values())
    computing += sum(record.seconds[key] - tables[key] for key in keys)
    calls, size_of_all = (sum(record.traffic[k][n] for k in keys) for n in ("messages", "bytes"))
    sending = calls * LATENCY * math.ceil(math.log2(size)) + (size > 1) * size_of_all / BANDWIDTH
    return computing / team_speed(size, work.rows) + sending + 3 * SMALL_WRITE * len(keys)


def predict(
    record: Record, copies: int, ranks: int, runs: int = 1, groups: int | None = None
) -> tuple[Counter[str], Counter[str]]:
    """The seconds by part, and the counts, for `copies` of a record's energies on `ranks` ranks.

    So many `runs` share the file system.
    """
    energies, nodes = copies * record.energies, math.ceil(ranks / NODE)
    writers = min(ranks, output.MOST_WRITERS, energies)
    seconds, counts = Counter[str](), Counter(record.counts)
    seconds["every rank"] = record.seconds["every rank"] + MEETING * counts["calls of all ranks"]
    seconds["forces"] = sum(
        max(sum(one[len(one) * k // ranks : len(one) * (k + 1) // ranks]) for k in range(ranks))
        for one in record.waves
    )
    seconds["observables"] = record.seconds["shared"] * copies / writers
    seconds["rank 0"] = record.seconds["rank 0"] * copies
    if not record.traffic:
        return seconds, counts
    # What one rank does once, it does in a large run too; that is rank 0's share.
    once = counts["operations on names"] + counts["writes"] - len(record.traffic)
    later = 2 * nodes + 3 * writers  # looking at the folder; writing, checking, reading the result
    for work in record.rounds:
        many, start = _copies(work, copies, record.energies), time.process_time()
        sizes = team_sizes(ranks, groups or choose_groups(many, ranks, 1))
        queues = assign(many, sizes)
        pickle.loads(
            pickle.dumps([queues, many, [tuple(key) for one in many for key in one.costs]])
        )
        seconds["rank 0"] += time.process_time() - start
        parts = [one for queue in queues for one in queue]
        portions = sum(len(one.portions(len(sizes))) for one in parts)
        files, blocks = sum(map(bool, queues)), sum(len(one.costs) for one in parts)
        # Each portion is a look for a stop and a claim; each part is looked at by its neighbours.
        meanwhile = files + 2 * portions + min(worker.NEIGHBOURS, len(sizes) - 1) * len(parts)
        slowest = max(
            sum(_work_seconds(record, one, size) for one in queue)
            for queue, size in zip(queues, sizes, strict=True)
        )
        seconds["blocks"] += max(slowest, runs * (meanwhile + blocks) / OPERATIONS)
        later += nodes + portions + files + 2 * len(parts)  # removing files, and opening them
        counts["operations on names"] += meanwhile
    counts["operations on names"] += later
    for name in ("calls within groups", "their bytes", "bytes written", "large arrays"):
        counts[name] *= copies
    large = record.file_bytes / output.WRITE_BYTES + record.counts["large arrays"]
    counts["writes"] += round((copies - 1) * (len(record.traffic) + large))
    seconds["small writes"] = once * SMALL_WRITE + runs * (later + copies * large) / OPERATIONS
    # The checkpoint is written and read, and the result written and read back.
    seconds["large writes"] = 4 * runs * copies * record.file_bytes / FILE_BANDWIDTH
    return seconds, counts


def _report(name: str, alone: float, ranks: int, start: float, parts: Counter[str]) -> None:
    total = start + parts.total()
    print(
        f"{name}, {ranks} ranks: {total:.2f} s, efficiency "
        f"{100 * (start + alone) / ranks / total:.0f} % "
        f"({100 * alone / ranks / parts['blocks']:.0f} % in the blocks) = start {start:.2f} +",
        " + ".join(f"{part} {value:.2f}" for part, value in parts.items()),
    )


def _alone(record: Record, copies: int) -> float:
    once = record.seconds["every rank"] + record.seconds["forces"]
    return once + copies * (record.seconds.total() - once)


def samples(short: bool) -> tuple[float, list[tuple[Record, Record]], Record]:
    """The seconds of starting a process, a survey's stores for nd and pd, and a plain `solve`."""
    before = os.times()
    starting = "import hpcags.cli.main, hpcags.api.comparison; from mpi4py import MPI"
    subprocess.run([sys.executable, "-c", starting], check=True)
    start = sum(os.times()[2:4]) - sum(before[2:4])
    energies = [2.6, 17.5] if short else [0.6, 4.7, 17.5, 56, 130]  # nodes of a survey's grid
    force = {"interaction": {"model": "av18"}, "basis": {"i_max": 1} if short else {}}
    with collective(World()) as world, tempfile.TemporaryDirectory() as folder:
        stores = []
        for name in "np":
            tables = {"scattering": {"projectile": name, "energies": energies}}
            tables |= {**force, "three_nucleon": {"model": "urbana-ix"}}
            stores.append(record_store(world, tables, Path(folder, name), None))
        Path(folder, "solve").mkdir()
        tables = {**force, "scattering": {"energies": energies[:4]}, "output": {"solution": False}}
        plain = record_solve(world, tables, Path(folder, "solve"), None)
    return start, stores, plain


def model(start: float, stores: list[tuple[Record, Record]], plain: Record) -> None:
    """Print the modelled times."""
    costs = [sum(one.total for one in solved.rounds[0]) for _, solved in stores]
    for forces, copies, ranks in ((5, 30, 100), (5, 30, 300), (5, 30, 1000), (1, 150, 1000)):
        copies, runs, ends = copies // stores[0][1].energies, 2 * forces, []
        sizes = part_sizes(ranks, costs * forces)
        for number, (examined, solved) in enumerate(stores):
            parts = predict(solved, copies, min(sizes[number::2]), runs)[0]
            parts["costs"] = predict(examined, copies, ranks // runs)[0].total()
            ends.append(parts)
        alone = forces * sum(_alone(solved, copies) for _, solved in stores)
        name = f"survey of {forces} force(s) with Urbana IX, 300 pairs"
        _report(name, alone, ranks, start, max(ends, key=Counter.total))
    for count, ranks in ((140, 100), (1400, 1000)):
        copies = count // plain.energies
        parts = predict(plain, copies, ranks)[0]
        _report(f"solve, nd, {count} energies", _alone(plain, copies), ranks, start, parts)


def counts() -> None:
    """Print the model's counts beside those of the ranks that run this."""
    energies, copies = [2.0, 14.0], 6
    tables: dict[str, Any] = {"interaction": {"model": "mt13"}, "mesh": {"preset": "coarse"}}
    tables["basis"] = {"i_max": "S", "j_max": 5.5}
    few = {**tables, "scattering": {"energies": energies}}
    many = sorted(e_lab + 0.001 * copy for copy in range(copies) for e_lab in energies)
    kinds = {"solve": record_solve, "survey": lambda *arguments: record_store(*arguments)[1]}
    with collective(None) as world, tempfile.TemporaryDirectory() as own:
        shared = Path(world.broadcast(own))
        for kind, groups in (("solve", world.size // 2), ("survey", world.size)):
            folders = [shared / f"{kind}-{size}" for size in ("alone", "many")]
            world.on_root(lambda folders=folders: [folder.mkdir() for folder in folders])
            with world.together():
                if world.rank == 0:
                    alone = kinds[kind](World(), few, folders[0], None)
            real = kinds[kind](world, {**few, "scattering": {"energies": many}}, folders[1], groups)
            found = sum(world.gather(real.counts), Counter[str]())
            if world.rank == 0:
                print(f"{kind}, {len(many)} energies, {world.size} ranks in {groups} groups:")
                for name, count in sorted(predict(alone, copies, world.size, 1, groups)[1].items()):
                    print(f"  {name:<20} model {count:>9}, counted {found[name]:>9}", flush=True)


if __name__ == "__main__":
    sys.addaudithook(lambda event, values: event in _NAME_EVENTS and _count_name(values[0]))
    counts() if "counts" in sys.argv else model(*samples("--short" in sys.argv))

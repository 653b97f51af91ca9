"""Measure speed and memory through run/launch, and model the scaling from the measured counts.

Cost = whole-process wall time × ranks × this machine's one-core DGEMM rate, so that figures
from different machines can be compared. On a shared host that rate drifts, so it is sampled
before and after each run; the cost is given with the best sample and with the median.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from hpcags.parallel.environment import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

import h5py
import numpy as np

import hpcags
from hpcags.results.result import Result
from hpcags.threebody.kernel.compiled import chosen_loop

RUN = Path(__file__).resolve().parent
STAGES = ("kernel", "box", "driving", "tables", "breakup")

# The modelled machine: an InfiniBand-class network and a parallel file system.
LATENCY = 2e-6  # seconds for each hop of a collective call
BANDWIDTH = 10e9  # bytes per second into one rank
FILE_BANDWIDTH = 5e9  # bytes per second into the file system
SMALL_WRITE = 2e-4  # seconds for one small write, or one operation on a file's name
NAME_OPERATIONS = 2e4  # per second, for all ranks together
OPERATIONS_PER_BLOCK = 9  # its claim: create, remove; its checkpoint: also rename, and four opens


@dataclass(frozen=True)
class Job:
    """A calculation: run/quickstart.toml (v18) with I ≤ 4, J ≤ 23/2 and these changes."""

    name: str
    energies: tuple[float, ...]
    settings: tuple[str, ...] = ()

    def plus(self, name: str, *settings: str) -> "Job":
        """The same with further settings."""
        return Job(name, self.energies, (*self.settings, *settings))


PROTON, URBANA = "scattering.projectile=p", "three_nucleon.model=urbana-ix"
CHIRAL = "three_nucleon.model=chiral"
ND = Job("nd, 28 MeV", (28,))
TABLE_I = Job("nd, Table I", (1, 3, 5, 7, 9, 10, 12, 16, 18, 22.7, 28, 35, 46.3, 65))
FEW = Job("nd, 3, 10, 28 and 65 MeV", (3, 10, 28, 65))  # stands in for Table I in a short `growth`
ND_URBANA = ND.plus("nd, Urbana IX, 28 MeV", URBANA)
PD = ND.plus("pd, 28 MeV", PROTON)
PD_URBANA = ND.plus("pd, Urbana IX, 28 MeV", PROTON, URBANA)
SMS = Job("nd, SMS with its 3N force, 70 MeV", (70,), ("interaction.model=sms", CHIRAL))
SAT = ND.plus("nd, NNLOsat, 28 MeV", "interaction.model=nnlo-sat")
SAT_NONLOCAL = SAT.plus("nd, NNLOsat with its 3N force", CHIRAL)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The wall time of a call in seconds, and its value."""
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def dgemm_rates(size: int = 1200) -> list[float]:
    """GFlop/s of one core in each of three products."""
    matrix = np.random.default_rng(0).random((size, size))
    product = partial(np.matmul, matrix, matrix.copy(), out=matrix.copy())
    return [2e-9 * size**3 / timed(product)[0] for _ in range(3)]


@dataclass(frozen=True)
class Measurement:
    """One run of a job, with its wall time and its result."""

    job: Job
    ranks: int
    seconds: float
    rates: list[float]  # of DGEMM, around the runs
    result: Result
    file_bytes: int
    layout_seconds: float  # in which one rank copies the small arrays of all energies into a file
    small_arrays: int  # in the file

    def total(self, name: str) -> float:
        """The sum of a diagnostic over all blocks."""
        return sum(block.diagnostics[name] for one in self.result.energies for block in one.blocks)

    @property
    def blocks(self) -> int:
        """The number of (energy, J^π) blocks."""
        return sum(len(energy.blocks) for energy in self.result.energies)

    @property
    def megabytes(self) -> float:
        """The largest peak memory of a rank."""
        return float(self.result.run["peak_memory"].max()) / 1e6

    def report(self, note: str = "") -> None:
        """Print its line."""
        best, rate, work = max(self.rates), median(self.rates), self.seconds * self.ranks
        print(
            f"{self.job.name:<34} {self.ranks} rank(s) {self.seconds:6.2f} s, cost "
            f"{work * best:5.0f} at {best:.0f} GFlop/s ({work * rate:.0f} at {rate:.0f}), "
            f"{self.megabytes:.0f} MB a rank{note}"
        )


def time_layout(path: Path) -> tuple[float, int]:
    """Repeat the part of writing that rank 0 does alone: its seconds, and the arrays it writes."""
    count = 0
    with h5py.File("small", "w", driver="core", backing_store=False) as small:

        def keep(name: str, item: h5py.HLObject) -> None:
            nonlocal count
            if isinstance(item, h5py.Dataset) and not name.endswith("/values"):
                small[f"energies/{name}"] = item[()]
                count += 1

        with h5py.File(path) as result:
            result["energies"].visititems(keep)
        start = time.perf_counter()
        with h5py.File(path.with_name("layout.h5"), "w") as file:
            small.copy("energies", file)
        return time.perf_counter() - start, count


def run_once(job: Job, ranks: int, groups: int = 0, launcher: bool = True) -> Measurement:
    """Solve a job, with run/launch or as a user of an installed package would."""
    command: list[str | Path] = [RUN / "launch", "-n", str(ranks)]
    environment = {
        name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES
    }
    if not launcher:
        command = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        command += [sys.executable, "-m", "hpcags"]
        environment.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    space = ("basis.i_max=4", "basis.j_max=11.5")
    settings = (*space, f"scattering.energies={list(job.energies)}", *job.settings)
    command += ["solve", RUN / "quickstart.toml", *(f"--set={setting}" for setting in settings)]
    command += [f"--groups={groups}"] if groups else []
    with tempfile.TemporaryDirectory() as folder:
        output, rates = Path(folder, "result.h5"), dgemm_rates()
        start = time.perf_counter()
        run = subprocess.run(
            [*command, "-o", output], capture_output=True, text=True, check=False, env=environment
        )
        seconds = time.perf_counter() - start
        rates += dgemm_rates()
        if run.returncode:
            raise SystemExit(f"{job.name}: {run.stderr}")
        result, size = hpcags.load(output), output.stat().st_size
        return Measurement(job, ranks, seconds, rates, result, size, *time_layout(output))


class Benchmark:
    """Each of CASES is a method, and prints its lines. Cases share their runs."""

    def __init__(self, repeat: int, short: bool) -> None:
        self.repeat, self.short = repeat, short
        self._measured: dict[tuple[Job, int, int], Measurement] = {}
        self._repeated: dict[Job, tuple[float, float]] = {}

    def _measure(self, job: Job, ranks: int = 2, groups: int = 0) -> Measurement:
        """The middle one in time of `repeat` runs, or of as many as begin within some seconds."""
        if (job, ranks, groups) not in self._measured:
            runs, limit = [run_once(job, ranks, groups)], 5 if self.short else 30
            while len(runs) < self.repeat and sum(run.seconds for run in runs) < limit:
                runs.append(run_once(job, ranks, groups))
            middle = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
            rates = [rate for run in runs for rate in run.rates]
            self._measured[job, ranks, groups] = replace(middle, rates=rates)
        return self._measured[job, ranks, groups]

    def jobs(self) -> None:
        """The cost of the five standard jobs on 2 ranks."""
        targets = {ND: 170, TABLE_I: 900, ND_URBANA: 400, PD_URBANA: 1000, SMS: 600}
        for job, target in targets.items():
            self._measure(job).report(f"; target cost {target}")

    def single(self) -> None:
        """Other single energies of v18, and the Malfliet-Tjon benchmark."""
        for e_lab in (3, 10, 65):
            self._measure(Job(f"nd, {e_lab} MeV", (e_lab,))).report()
        settings = ("interaction.model=mt13", "basis.i_max=S", "basis.j_max=1.5")
        self._measure(Job("Malfliet-Tjon, 14.1 and 42 MeV", (14.1, 42), settings), 1).report()

    def forces(self) -> None:
        """What a three-nucleon force or the Coulomb force adds to a run."""
        for job, plain, most in ((ND_URBANA, ND, 3), (SAT_NONLOCAL, SAT, 8), (PD, ND, 8)):
            ratio = self._measure(job).seconds / self._measure(plain).seconds
            self._measure(job).report(f"; {ratio:.1f} times plain nd (target {most})")

    def table(self) -> None:
        """The kernel's rate in Table I, and the time of each stage there and in pd."""
        one = self._measure(TABLE_I, 1)
        rate = 1e-9 * one.total("kernel_flops") / one.total("seconds_kernel")
        print(
            f"kernel ({chosen_loop()}): {1e-9 * one.total('kernel_flops'):.0f} useful GFlop at "
            f"{rate:.1f} GFlop/s, {100 * rate / max(one.rates):.0f} % of the best DGEMM rate and "
            f"{100 * rate / median(one.rates):.0f} % of the median (target 70)"
        )
        for run in (one, self._measure(PD_URBANA, 1)):
            run.report(f"; {run.total('steps'):.0f} GMRES steps")
            seconds = {stage: run.total(f"seconds_{stage}") for stage in STAGES}
            seconds["t, GMRES and S"] = run.total("seconds_total") - sum(seconds.values())
            seconds["outside the blocks"] = run.seconds - run.total("seconds_total")
            print("  seconds:", ", ".join(f"{name} {value:.1f}" for name, value in seconds.items()))

    def speedup(self) -> None:
        """One rank against two, in turns, so that a drifting machine treats both alike."""
        for job, group_counts in ((PD_URBANA, (0, 1)), (TABLE_I, (0,))):
            rounds = []
            for _ in range(1 if self.short else 3):
                measure = self._measure if self.short else run_once
                one = measure(job, 1).seconds
                rounds.append([one / measure(job, 2, count).seconds for count in group_counts])
            for count, ratios in zip(group_counts, zip(*rounds, strict=True), strict=True):
                print(
                    f"speed-up on 2 ranks, {job.name}{', --groups 1' * count}: "
                    f"{median(ratios):.2f}, the median of {np.round(ratios, 2)} (target 1.8)"
                )

    def _undivided(self, job: Job) -> tuple[float, float]:
        """The share r of a block's work that every rank of a group repeats; and r with MPI's time.

        Two ranks that share its rows take (1 + r)/2 of the time of one. Both runs keep both cores
        busy, so that contention for the memory does not count as repeated work.
        """
        if len(job.energies) == 1:  # or two groups would both build its tables
            job = replace(job, energies=(job.energies[0], job.energies[0] + 0.01))
        if job not in self._repeated:
            rounds = []
            for _ in range(1 if self.short else 3):  # in turns, since the machine drifts
                shared, apart = (run_once(job, 2, groups) for groups in (1, 2))
                seconds = shared.total("seconds_total") - np.array([shared.total("seconds_mpi"), 0])
                rounds.append(2 * seconds / apart.total("seconds_total") - 1)
            self._repeated[job] = tuple(np.median(rounds, axis=0))
        return self._repeated[job]

    def sharing(self) -> None:
        """The work that is repeated when ranks share the rows of a block."""
        for job in (FEW, PD_URBANA):
            work, with_mpi = (100 * share for share in self._undivided(job))
            print(
                f"{job.name}: every rank of a group repeats {work:.0f} % of a block's work "
                f"(target 10); with messages and waiting, {with_mpi:.0f} % does not divide"
            )

    def memory(self) -> None:
        """The memory of a rank when all ranks share the rows of one kernel."""
        job = Job("fine", (65,), ("mesh.preset=fine", f"basis.j_max={1.5 if self.short else 3.5}"))
        for ranks in (1, 2, 4) if self.short else (1, 2, 4, 8):
            run = run_once(job, ranks, groups=1)
            blocks = run.result.energies[0].blocks
            tables = max(block.diagnostics["kernel_bytes"] for block in blocks) / 1e6
            print(f"fine, {ranks} rank(s): {run.megabytes:4.0f} MB a rank, kernel {tables:4.0f} MB")

    def growth(self) -> None:
        """A larger model space and mesh, and ten times the energies."""
        large = ND.plus("nd, 28 MeV, I_max = 6, fine", "basis.i_max=6", "mesh.preset=fine")
        few = FEW if self.short else TABLE_I
        energies = [e_lab + 0.01 * step for e_lab in few.energies for step in range(10)]
        tenfold = Job(f"nd, {len(energies)} energies", tuple(round(one, 2) for one in energies))
        for jobs in ((ND, large), (few, tenfold)):
            small, big = (self._measure(job) for job in jobs)
            small.report()
            big.report(
                f"; {big.total('kernel_flops') / small.total('kernel_flops'):.1f} times the "
                f"kernel's arithmetic, {big.seconds / small.seconds:.1f} times the time, "
                f"{big.megabytes / small.megabytes:.1f} times the memory"
            )

    def launcher(self) -> None:
        """run/launch against a plain hpcags or mpiexec, in turns."""
        for ranks in (1, 2):
            rounds = [
                [run_once(ND, ranks, launcher=launcher).seconds for launcher in (True, False)]
                for _ in range(min(self.repeat, 2) if self.short else self.repeat)
            ]
            launched, plain = np.median(rounds, axis=0)
            print(f"{ND.name}, {ranks} rank(s): run/launch {launched:.2f} s, plain {plain:.2f} s")

    def emulator(self) -> None:
        """Training for c_D and c_E, and a sample, against a solution; all in this process."""
        settings = {
            "interaction": {"model": "n3lo-idaho"},
            "three_nucleon": {"model": "chiral"},
            "basis": {"i_max": 2, "j_max": 3.5} if self.short else {},
            "scattering": {"energies": [10]},
        }
        solution, _ = timed(lambda: hpcags.solve(settings))
        training, model = timed(lambda: hpcags.emulate(settings, {"c_d": (-4, 6), "c_e": (-1, 1)}))
        points = np.random.default_rng(0).uniform((-4, -1), (6, 1), (200, 2))
        alone = median(timed(partial(model, c_d=d, c_e=e))[0] for d, e in points[:20])
        together = timed(lambda: model(c_d=points[:, 0], c_e=points[:, 1]))[0] / len(points)
        print(
            f"emulator, 10 MeV{', I_max = 2, J ≤ 7/2' * self.short}: a solution takes "
            f"{solution:.1f} s, training {training / solution:.1f} solutions (target 20); a sample "
            f"is {solution / alone:.0f} times as fast, or {solution / together:.0f} times in an "
            "array (target 1000)"
        )

    def model(self) -> None:
        """A model of large runs, from the times and counts of runs on one rank."""
        table = self._measure(TABLE_I, 1)  # its planning is taken as serial, and as all per block
        planning = table.result.run["seconds_plan"][0] / table.blocks
        for job, multiples in ((TABLE_I, (1, 10, 100)), (PD_URBANA, (1, 100))):
            run, repeated = self._measure(job, 1), min(max(self._undivided(job)[0], 0), 1)
            print(
                f"{job.name}: {run.total('steps'):.0f} steps, {run.total('messages'):.0f} "
                f"collective calls with {run.total('bytes') / 1e6:.0f} MB of results, "
                f"{repeated:.2f} repeated; the file has {run.file_bytes / 1e6:.0f} MB and "
                f"{run.small_arrays} small arrays, which take rank 0 {run.layout_seconds:.3f} s"
            )
            for copies in multiples:
                for ranks in (100, 1_000, 10_000):
                    blocks, size = min(
                        (block_seconds(run, repeated, copies, ranks, n), n) for n in range(1, 49)
                    )
                    parts = {"blocks": blocks, **other_seconds(run, planning, copies, ranks)}
                    print(
                        f"  model, {len(job.energies) * copies:4} energies, {ranks:5} ranks in "
                        f"groups of {size:2}: {sum(parts.values()):6.1f} s =",
                        " + ".join(f"{name} {value:.2f}" for name, value in parts.items()),
                    )


def block_seconds(run: Measurement, repeated: float, copies: int, ranks: int, size: int) -> float:
    """Modelled seconds for the blocks of `copies` such jobs on groups of `size` ranks."""
    blocks, setups = [], []
    setup = run.result.run["seconds_setup"][0] / len(run.result.energies)
    for energy in run.result.energies:
        rows = energy.meshes["q_nodes"].size
        share = repeated + (1 - repeated) * math.ceil(rows / size) / rows
        counts = [block.diagnostics for block in energy.blocks]
        setups.append(share * (setup + sum(one["seconds_tables"] for one in counts)))
        blocks += [
            share * (one["seconds_total"] - one["seconds_tables"])
            + one["messages"] * LATENCY * math.ceil(math.log2(size))
            + one["bytes"] / BANDWIDTH * (size > 1)
            for one in counts
        ]
    groups = ranks // size
    total = copies * (sum(blocks) + sum(setups)) + groups * max(setups)
    return float(max(total / groups, max(blocks) + max(setups)))


def other_seconds(run: Measurement, planning: float, copies: int, ranks: int) -> dict[str, float]:
    """Modelled seconds outside the blocks: the start, rank 0's own work, and the file system."""
    record = {name: values[0] for name, values in run.result.run.items()}
    energies = len(run.result.energies)
    operations = OPERATIONS_PER_BLOCK * copies * run.blocks
    # Each energy is finished by one rank, of at most 256; rank 0 then copies its small arrays.
    finishing = (
        record["seconds_writing"] / energies * math.ceil(copies * energies / min(ranks, 256))
    )
    return {
        "start": record["seconds_start"] + record["seconds_forces"] + record["seconds_plan"],
        "observables": finishing,
        "rank 0": copies * (planning * run.blocks + run.layout_seconds),
        "small writes": 2 * copies * run.small_arrays * SMALL_WRITE  # a header and the values
        + operations * max(1 / NAME_OPERATIONS, SMALL_WRITE / ranks),
        # The checkpoint is written and read, and the result written and read back.
        "large writes": 4 * copies * run.file_bytes / FILE_BANDWIDTH,
    }


CASES = [name for name in vars(Benchmark) if not name.startswith("_")]


def main() -> None:
    """Run the cases named on the command line."""
    listing = "\n".join(f"  {case:<9} {getattr(Benchmark, case).__doc__}" for case in CASES)
    parser = argparse.ArgumentParser(
        prog="run/benchmark",
        description=__doc__,
        epilog=f"cases:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--repeat", type=int, default=5, help="most runs of each job (5)")
    parser.add_argument("--short", action="store_true", help="fewer runs, and smaller long jobs")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {unknown.pop()!r}; choose from {', '.join(CASES)}")
    benchmark = Benchmark(max(arguments.repeat, 1), arguments.short)
    for case in arguments.cases or CASES:
        getattr(benchmark, case)()
        sys.stdout.flush()


if __name__ == "__main__":
    main()

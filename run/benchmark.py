"""Measure the speed and memory of whole processes, also against the last release.

Cost = whole-process wall time × ranks × this machine's one-core DGEMM rate, so that figures
from different machines can be compared. On a shared host that rate drifts, so it is sampled
before and after each run; the cost is given with the best sample and with the median.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any

from hpcags.parallel.environment import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

import numpy as np

import hpcags
from hpcags.results.result import Result
from hpcags.threebody.kernel.compiled import chosen_loop

RUN = Path(__file__).resolve().parent
STAGES = ("kernel", "box", "driving", "tables", "breakup")
RELEASE = "ca1f696"  # hpcags 1.1.0


@dataclass(frozen=True)
class Job:
    """A calculation with Argonne v18 and these changes to the defaults."""

    name: str
    energies: tuple[float, ...]
    settings: tuple[str, ...] = ()

    def plus(self, name: str, *settings: str) -> "Job":
        """The same with further settings."""
        return Job(name, self.energies, (*self.settings, *settings))


PROTON, URBANA = "scattering.projectile=p", "three_nucleon.model=urbana-ix"
SMS, CHIRAL = "interaction.model=sms", "three_nucleon.model=chiral"
FOUR, CUT = "basis.i_max=4", "basis.j_max=11.5"
PAPER_ENERGIES = (1, 3, 5, 7, 9, 10, 12, 16, 18, 22.7, 28, 35, 46.3, 65)
ND = Job("nd, 28 MeV", (28,), (FOUR, CUT))
TABLE_I = Job("nd, Table I", PAPER_ENERGIES, ND.settings)
FEW = Job("nd, 3, 10, 28 and 65 MeV", (3, 10, 28, 65), ND.settings)  # a short Table I
PD_URBANA = ND.plus("pd, Urbana IX, 28 MeV", PROTON, URBANA)
SMALLEST = ("basis.j_max=0.5", "mesh.preset=coarse")  # to see that a comparison runs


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

    def total(self, name: str) -> float:
        """The sum of a diagnostic over all blocks."""
        return sum(block.diagnostics[name] for one in self.result.energies for block in one.blocks)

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


def python_of(package: Path) -> dict[str, str]:
    """The environment in which Python finds hpcags in that folder, and has the user's threads."""
    kept = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    return {**kept, "PYTHONPATH": str(package)}


def output_of(*command: str | Path, **options: Any) -> bytes:
    """What a command prints; if it fails, the benchmark ends with its message."""
    run = subprocess.run(command, capture_output=True, check=False, **options)
    if run.returncode:
        raise SystemExit(f"{' '.join(map(str, command))}:\n{run.stderr.decode()}")
    return run.stdout


def build_release(folder: Path) -> Path:
    """Unpack the release from git and install it below `folder`, with its compiled loop."""
    source, package = folder / "source", folder / "package"
    archive = output_of("git", "-C", RUN.parent, "archive", RELEASE)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(source)
    options = "--no-deps", "--no-build-isolation", "--no-index", "--target", package
    output_of(sys.executable, "-m", "pip", "install", *options, source)
    code = "from hpcags.threebody.kernel import compiled as c; print(c.chosen_loop(), c.__file__)"
    found = output_of(sys.executable, "-c", code, env=python_of(package), cwd=folder).decode()
    if found.startswith("numpy") or str(package) not in found:
        raise SystemExit(f"commit {RELEASE} does not run with its own compiled loop: {found}")
    print(f"commit {RELEASE} uses the loop {found.split()[0]}, and this one {chosen_loop()}")
    return package


def run_once(job: Job, ranks: int = 2, groups: int = 0, package: Path = RUN.parent) -> Measurement:
    """Solve a job with the hpcags in the folder `package`."""
    settings = (f"scattering.energies={list(job.energies)}", *job.settings)
    command = [RUN / "mpiexec", str(ranks)] if ranks > 1 else []
    command += [sys.executable, "-m", "hpcags", "solve", "input.toml"]
    command += [f"--set={setting}" for setting in settings]
    command += [f"--groups={groups}"] if groups else []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.toml").write_text('interaction.model = "av18"')
        rates = dgemm_rates()
        seconds = timed(lambda: output_of(*command, env=python_of(package), cwd=folder))[0]
        rates += dgemm_rates()
        return Measurement(job, ranks, seconds, rates, hpcags.load(Path(folder, "input.h5")))


class Benchmark:
    """Each of CASES is a method, and prints its lines. Cases share their runs."""

    def __init__(self, repeat: int, short: bool) -> None:
        self.repeat, self.short = repeat, short
        self._measured: dict[tuple[Job, int, int], Measurement] = {}
        self._folder = tempfile.TemporaryDirectory()

    @cached_property
    def _release(self) -> Path:
        return build_release(Path(self._folder.name))

    def _side_by_side(self, job: Job, *then: str) -> tuple[float, str]:
        """Now over the release, which gets the further settings `then`, in turns; and a line."""
        job = job.plus(job.name, *(SMALLEST if self.short else ()))
        rounds, limit = [], time.monotonic() + (0 if self.short else 60)
        while not rounds or (len(rounds) < self.repeat and time.monotonic() < limit):
            rounds.append((run_once(job), run_once(job.plus("", *then), package=self._release)))
        ratio = median(now.seconds / before.seconds for now, before in rounds)
        now, before = (
            f"{median(run.seconds for run in runs):6.2f} s and {runs[0].megabytes:3.0f} MB a rank"
            for runs in zip(*rounds, strict=True)
        )
        return ratio, f"{job.name:<24} {now}, against {before} in {len(rounds)} turn(s)"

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

    def release(self) -> None:
        """Three jobs on 2 ranks against the last release, which is built from git."""
        high = Job("pd, Urbana IX, 135 MeV", (135,), (PROTON, URBANA))
        for job, then, target in (
            (Job(TABLE_I.name, PAPER_ENERGIES, (FOUR,)), (), 1.5),
            (Job(PD_URBANA.name, (28,), (FOUR, PROTON, URBANA)), (), 2),
            (high, ("basis.i_max=7",), 3),
        ):
            ratio, line = self._side_by_side(job, *then)
            print(f"{line}: {1 / ratio:.2f} times as fast (target {target})", flush=True)

    def default(self) -> None:
        """The default, with all pair waves, against the last release's, with I ≤ 4."""
        for e_lab, most in ((3, 1.2), (10, 1.2), (28, 1.2), (135, 2)):
            for name in "np":
                job = Job(f"{name}d, {e_lab} MeV", (e_lab,), (f"scattering.projectile={name}",))
                ratio, line = self._side_by_side(job)
                print(f"{line}: {ratio:.2f} times as long (at most {most}, 500 MB)", flush=True)

    def jobs(self) -> None:
        """The time, cost and memory of typical jobs on 2 ranks."""
        for job in (
            ND,
            TABLE_I,
            ND.plus("nd, Urbana IX, 28 MeV", URBANA),
            ND.plus("nd, NNLOsat with its 3N force", "interaction.model=nnlo-sat", CHIRAL),
            Job("nd, SMS with its 3N force, 70 MeV", (70,), (FOUR, CUT, SMS, CHIRAL)),
            ND.plus("pd, 28 MeV", PROTON),
            PD_URBANA,
        ):
            self._measure(job).report()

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
        rounds = []
        for _ in range(1 if self.short else 3):  # in turns, since the machine drifts
            shared, apart = (run_once(job, 2, groups) for groups in (1, 2))
            seconds = shared.total("seconds_total") - np.array([shared.total("seconds_mpi"), 0])
            rounds.append(2 * seconds / apart.total("seconds_total") - 1)
        return tuple(np.median(rounds, axis=0))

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
        cut = f"basis.j_max={1.5 if self.short else 3.5}"
        job = Job("fine", (65,), (FOUR, cut, "mesh.preset=fine"))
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
        rounded = tuple(round(one, 2) for one in energies)
        tenfold = Job(f"nd, {len(energies)} energies", rounded, few.settings)
        for jobs in ((ND, large), (few, tenfold)):
            small, big = (self._measure(job) for job in jobs)
            small.report()
            big.report(
                f"; {big.total('kernel_flops') / small.total('kernel_flops'):.1f} times the "
                f"kernel's arithmetic, {big.seconds / small.seconds:.1f} times the time, "
                f"{big.megabytes / small.megabytes:.1f} times the memory"
            )

    def model(self) -> None:
        """A model of surveys and of many energies on up to 1,000 ranks."""
        words = [sys.executable, RUN / "benchmark_scale.py", *(["--short"] if self.short else [])]
        subprocess.run(words, check=True)

    def counts(self) -> None:
        """That model's messages, bytes and writes against those of tiny runs on 16 ranks."""
        words = [RUN / "mpiexec", "16", sys.executable, RUN / "benchmark_scale.py", "counts"]
        subprocess.run(words, check=True)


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

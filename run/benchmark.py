"""Measure speed and memory through run/launch, and model the scaling from the measured counts.

Cost = whole-process wall time × ranks × this machine's one-core DGEMM rate, so that figures
from different machines can be compared. On a shared host that rate drifts, so it is sampled
before and after each run; the cost is given with the median sample and with the best.
"""

import argparse
import math
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from hpcags.parallel.environment import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

import numpy as np

import hpcags
from hpcags.results.result import Result

RUN = Path(__file__).resolve().parent
TABLE_I = [1, 3, 5, 7, 9, 10, 12, 16, 18, 22.7, 28, 35, 46.3, 65]
LARGE = ("basis.i_max=6", "mesh.preset=fine")

# The modelled machine: an InfiniBand-class network and a parallel file system.
LATENCY = 2e-6  # seconds for each hop of a collective call
BANDWIDTH = 10e9  # bytes per second into one rank
FILE_BANDWIDTH = 5e9  # bytes per second into one shared file


def dgemm_rates(size: int = 1500) -> list[float]:
    """GFlop/s of one core in each of three products."""
    matrix = np.random.default_rng(0).random((size, size))
    other, seconds = matrix.copy(), []
    for _ in range(3):
        start = time.perf_counter()
        np.matmul(matrix, other)
        seconds.append(time.perf_counter() - start)
    return [2e-9 * size**3 / one for one in seconds]


@dataclass
class Measurement:
    """One job: the median wall time, and the last run's result."""

    ranks: int
    seconds: float
    rates: list[float]  # of DGEMM, around the runs
    result: Result
    file_bytes: int

    def diagnostic(self, name: str) -> list[float]:
        """Its value in every block."""
        return [block.diagnostics[name] for one in self.result.energies for block in one.blocks]

    @property
    def megabytes(self) -> float:
        """The largest peak memory of a rank."""
        return float(self.result.run["peak_memory"].max()) / 1e6


class Benchmark:
    """Each public method is a case, and prints its lines."""

    def __init__(self, repeat: int) -> None:
        self.repeat = repeat
        self._measure = cache(self._run)

    def _run(
        self, ranks: int, energies: tuple[float, ...], *settings: str, groups: int = 0
    ) -> Measurement:
        settings = ("basis.j_max=11.5", f"scattering.energies={list(energies)}", *settings)
        seconds: list[float] = []
        rates = dgemm_rates()
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "result.h5")
            command = [RUN / "launch", "-n", str(ranks), "solve", RUN / "quickstart.toml"]
            command += ["-o", output, *(f"--set={setting}" for setting in settings)]
            command += [f"--groups={groups}"] if groups else []
            while len(seconds) < (1 if groups else self.repeat) and sum(seconds) < 45:
                output.unlink(missing_ok=True)
                start = time.perf_counter()
                run = subprocess.run(command, capture_output=True, text=True, check=False)
                seconds.append(time.perf_counter() - start)
                rates += dgemm_rates()
                if run.returncode:
                    raise SystemExit(run.stderr)
            result, size = hpcags.load(output), output.stat().st_size
        return Measurement(ranks, median(seconds), rates, result, size)

    def _report(self, name: str, job: Measurement, target: int | None = None) -> None:
        rate, best, work = median(job.rates), max(job.rates), job.seconds * job.ranks
        flops = sum(job.diagnostic("kernel_flops")) / 1e9
        print(
            f"{name:<34} {job.ranks} rank(s) {job.seconds:6.1f} s  "
            f"{work * rate:5.0f} GFlop at {rate:.0f}/s, {work * best:5.0f} at {best:.0f}/s "
            f"{f'(target {target})' if target else '':<13} {job.megabytes:4.0f} MB a rank, "
            f"{flops:.0f} GFlop in the kernel",
            flush=True,
        )

    def single(self) -> None:
        """One energy of v18, and the Malfliet-Tjon benchmark."""
        for e_lab, target in ((3, 150), (10, 400), (65, 400)):
            self._report(f"v18, {e_lab} MeV", self._measure(2, (e_lab,)), target)
        settings = ("interaction.model=mt13", "basis.i_max=S", "basis.j_max=1.5")
        self._report("Malfliet-Tjon, 14.1 and 42 MeV", self._measure(1, (14.1, 42), *settings), 75)

    def table(self) -> None:
        """The energies of the paper's Table I, and the kernel's rate."""
        two, one = (self._measure(ranks, tuple(TABLE_I)) for ranks in (2, 1))
        self._report("v18, Table I", two, 4500)
        self._report("v18, Table I", one)
        seconds = sum(one.diagnostic("seconds_kernel"))
        rate = 1e-9 * sum(one.diagnostic("kernel_flops")) / seconds
        share = 100 * rate / median(one.rates)
        print(f"kernel: {rate:.1f} GFlop/s, {share:.0f} % of DGEMM (target 50)")
        for stage in ("tables", "driving", "kernel", "breakup", "total"):
            print(f"  {stage:<8} {sum(one.diagnostic(f'seconds_{stage}')):5.1f} s in the blocks")

    def speedup(self) -> None:
        """Table I on one rank and on two in turns, so that a drifting machine treats both alike."""
        ratios = []
        for _ in range(3):
            one, two = (self._run(n, tuple(TABLE_I), groups=n).seconds for n in (1, 2))
            ratios.append(one / two)
        each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"speed-up on 2 ranks: {median(ratios):.2f}, the median of {each} (target 1.8)")

    def memory(self) -> None:
        """The memory of a rank when all ranks share the rows of one kernel."""
        for ranks in (1, 2, 4, 8):
            job = self._measure(ranks, (65,), "basis.j_max=3.5", "mesh.preset=fine", groups=1)
            tables = max(job.diagnostic("kernel_bytes")) / 1e6
            print(f"fine, {ranks} rank(s): {job.megabytes:4.0f} MB a rank, kernel {tables:4.0f} MB")

    def growth(self) -> None:
        """A larger model space and mesh, and ten times the energies."""
        self._report("v18, 10 MeV", self._measure(2, (10,)))
        self._report("v18, 10 MeV, I_max = 6, fine", self._measure(2, (10,), *LARGE))
        self._report("v18, Table I", self._measure(2, tuple(TABLE_I)))
        many = tuple(round(e_lab + 0.01 * step, 2) for e_lab in TABLE_I for step in range(10))
        self._report("v18, 140 energies", self._measure(2, many))

    def model(self) -> None:
        """A model of large runs, from the times and counts of Table I on one rank."""
        job = self._measure(1, tuple(TABLE_I))
        print(
            f"Table I: {len(job.diagnostic('steps'))} blocks, {sum(job.diagnostic('steps')):.0f} "
            f"steps, {sum(job.diagnostic('messages')):.0f} collective calls, "
            f"{sum(job.diagnostic('bytes')) / 1e6:.0f} MB of their results"
        )
        halved = self._measure(2, tuple(TABLE_I), groups=1)
        ratio = sum(halved.diagnostic("seconds_total")) / sum(job.diagnostic("seconds_total"))
        repeated = min(max(2 * ratio - 1, 0), 1)
        print(f"the part of a block that every rank of a group repeats: {repeated:.2f}")
        for copies in (1, 10, 100):
            for ranks in (100, 1_000, 10_000):
                seconds, size = min(
                    (modelled(job, repeated, copies, ranks, n), n) for n in range(1, 49)
                )
                start = sum(job.result.run[f"seconds_{one}"][0] for one in ("start", "forces"))
                writing = 2 * copies * job.file_bytes / FILE_BANDWIDTH  # checkpoints and result
                print(
                    f"model, {14 * copies:4} energies, {ranks:5} ranks in groups of {size:2}: "
                    f"blocks {seconds:5.2f} s, whole run {seconds + start + writing:5.1f} s"
                )


def modelled(job: Measurement, repeated: float, copies: int, ranks: int, size: int) -> float:
    """Seconds for the blocks of `copies` such jobs on groups of `size` ranks."""
    blocks, setups = [], []
    setup = job.result.run["seconds_setup"][0] / len(job.result.energies)
    for energy in job.result.energies:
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


def main() -> None:
    """Run the cases named on the command line."""
    cases = ["single", "table", "speedup", "memory", "growth", "model"]
    parser = argparse.ArgumentParser(prog="run/benchmark", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {cases}; default: all")
    parser.add_argument("--repeat", type=int, default=5, help="runs of each short job (5)")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no case {unknown.pop()!r}; choose from {cases}")
    benchmark = Benchmark(max(arguments.repeat, 1))
    for case in arguments.cases or cases:
        getattr(benchmark, case)()


if __name__ == "__main__":
    main()

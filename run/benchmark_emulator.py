"""The emulator's speed, and its accuracy against full solutions; the figures of docs/fitting.md.

    run/mpiexec 2 .venv/bin/python run/benchmark_emulator.py speed
    run/mpiexec 2 .venv/bin/python run/benchmark_emulator.py accuracy [--points N]

Both take `--set table.key=VALUE`, and end with status 1 if a limit below is passed. The force is
Idaho N3LO with the local chiral three-nucleon force, for c_D from -4 to 6 and c_E from -1 to 1.
"""

import argparse
import os
import sys
import time
import timeit

from hpcags.parallel.environment import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

import numpy as np

import hpcags
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS
from hpcags.parallel.launch import world_communicator

RANGES = {"c_d": (-4, 6), "c_e": (-1, 1)}
FORCES = {"interaction": {"model": "n3lo-idaho"}, "three_nucleon": {"model": "chiral"}}
SPEED = {**FORCES, "basis": {"i_max": 4}, "scattering": {"energies": [28.0]}}
ACCURACY = {**FORCES, "basis": {"i_max": 2}, "scattering": {"energies": [2.0, 28.0]}}

LEAST_SPEED_UP, MOST_SOLUTIONS = 1000, 20
LIMITS = {
    "dsigma, relative": 2e-4,
    "analysing powers": 2e-4,
    "error/estimate": 3.0,
    "derivatives, relative to their largest": 1e-2,
}
STEP = 0.04  # of the finite differences, as a share of a range

COMM = world_communicator()


def say(text: str) -> None:
    """Print on the first rank."""
    if COMM is None or COMM.rank == 0:
        print(text, flush=True)


def timed(function):
    """The result of a call, and its seconds."""
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def speed(overrides: list[str]) -> bool:
    """Times within one process, so without the start of Python and MPI."""
    solving = min(timed(lambda: hpcags.solve(SPEED, overrides=overrides))[1] for _ in range(2))
    emulator, training = timed(lambda: hpcags.emulate(SPEED, RANGES, overrides=overrides))
    many = np.linspace(-4, 6, 1024)
    calls = {
        "one sample": (lambda: emulator(c_d=1.0, c_e=0.1), 1),
        "one sample with errors": (lambda: emulator(c_e=0.1).energies[0].errors, 1),
        "one sample with derivatives": (lambda: emulator(c_e=0.1).energies[0].derivatives, 1),
        "each member of an array": (lambda: emulator(c_d=many, c_e=0.1), many.size),
    }
    say(f"{emulator}\n\non {1 if COMM is None else COMM.size} ranks")
    say(f"solve     {solving:6.2f} s")
    say(f"training  {training:6.2f} s, or {training / solving:.1f} solutions")
    seconds = {}
    for name, (call, count) in calls.items():
        number = 1 + 50 // count
        seconds[name] = min(timeit.repeat(call, number=number, repeat=5)) / number / count
        say(
            f"{name:28} {1e3 * seconds[name]:5.2f} ms, {solving / seconds[name]:6.0f} times as fast"
        )
    return (
        solving / seconds["one sample"] >= LEAST_SPEED_UP and training <= MOST_SOLUTIONS * solving
    )


def solved(overrides: list[str], constants: dict[str, float]) -> list:
    """The energies of a full solution."""
    changes = [f"three_nucleon.{name}={value!r}" for name, value in constants.items()]
    return hpcags.solve(ACCURACY, overrides=[*overrides, *changes]).energies


def deviations(full, emulated) -> list[float]:
    """The first three of `LIMITS` at one energy."""
    change = {name: abs(getattr(full, name) - getattr(emulated, name)) for name in DISTRIBUTIONS}
    return [
        max(change["dsigma"] / full.dsigma),
        max(change[name].max() for name in ANALYSING_POWERS),
        max(max(change[name] / emulated.errors[name]) for name in DISTRIBUTIONS),
    ]


def derivative_deviations(overrides: list[str], emulator, constants: dict[str, float]):
    """For each energy, the largest deviation from central differences of full solutions."""
    energies, worst = emulator(**constants).energies, []
    for constant, (low, high) in RANGES.items():
        step = STEP * (high - low) / 2
        above, below = (
            solved(overrides, constants | {constant: constants[constant] + sign * step})
            for sign in (1, -1)
        )
        for name in DISTRIBUTIONS:
            pairs = zip(above, below, strict=True)
            slopes = np.array([getattr(a, name) - getattr(b, name) for a, b in pairs]) / (2 * step)
            analytic = np.array([energy.derivatives[constant][name] for energy in energies])
            worst.append(abs(analytic - slopes).max(axis=1) / abs(slopes).max(axis=1))
    return np.max(worst, axis=0)


def accuracy(overrides: list[str], count: int) -> bool:
    """The worst deviations over random points and the angles from 1 to 180 degrees."""
    draws = np.random.default_rng(2010).uniform(*np.transpose([*RANGES.values()]), (count, 2))
    points = [dict(zip(RANGES, row, strict=True)) for row in draws.tolist()]
    say(" " * 16 + "  ".join(LIMITS))
    is_met = True
    for projectile in "np":
        changes = [f"scattering.projectile={projectile}", "scattering.angles=1:180:1", *overrides]
        emulator = hpcags.emulate(ACCURACY, RANGES, overrides=changes)
        found = [
            list(map(deviations, solved(changes, point), emulator(**point).energies))
            for point in points
        ]
        of_derivatives = derivative_deviations(changes, emulator, points[0])
        table = np.column_stack([np.max(found, axis=0), of_derivatives])
        for e_lab, row in zip(emulator.energies, table, strict=True):
            cells = (f"{value:{len(name)}.2g}" for name, value in zip(LIMITS, row, strict=True))
            say(f"{projectile}d at {e_lab:5g} MeV " + "  ".join(cells))
        is_met &= bool(np.all(table <= list(LIMITS.values())))
    return is_met


def main() -> int:
    """Run one of the two."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("what", choices=("speed", "accuracy"))
    parser.add_argument("--points", type=int, default=20, help="random points; default 20")
    parser.add_argument("--set", action="append", default=[], metavar="table.key=VALUE")
    arguments = parser.parse_args()
    if arguments.what == "speed":
        return int(not speed(arguments.set))
    return int(not accuracy(arguments.set, arguments.points))


if __name__ == "__main__":
    sys.exit(main())

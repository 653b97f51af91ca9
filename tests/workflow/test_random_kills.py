"""SIGKILL at random moments loses nothing. It takes two or three seconds for each kill:

HPCAGS_TEST_KILLS=200 python -m pytest -s tests/workflow/test_random_kills.py
"""

import contextlib
import json
import os
import random
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from saved_blocks import saved

import hpcags

KILLS = int(os.environ.get("HPCAGS_TEST_KILLS", 0))
SOLVES = {
    "nd": ["basis.j_max=auto"],
    "pd": ["scattering.projectile=p", "basis.j_max=1.5"],
    "three-nucleon force": ["three_nucleon.model=urbana-ix", "basis.j_max=2.5"],
}
URBANA = ["--set=three_nucleon.model=urbana-ix", "--set=basis.j_max=0.5"]
SURVEY = ["compare", "in.toml", "--data", "n.csv", "p.csv", "--json"]
REPORTS = {  # the commands that end in a report
    "survey": SURVEY,
    "survey side by side": SURVEY,
    "fit": ["calibrate", "in.toml", *URBANA, "--vary", "e0", "--data", "n.csv", "--json"],
}
SIDE_BY_SIDE = (
    "import sys, hpcags.survey.plan as plan; plan.RANKS_FOR_A_STORE = 1\n"
    "from hpcags.cli.main import main; sys.exit(main(sys.argv[1:]))"
)
CASES = [*SOLVES, *REPORTS]
on_request = pytest.mark.skipif(not KILLS, reason="set HPCAGS_TEST_KILLS=200")


def chance_and_kills(case):
    seed = f"{case} {os.environ.get('HPCAGS_TEST_SEED', 1)}"
    return random.Random(seed), len(range(CASES.index(case), KILLS, len(CASES)))


def start(programs, case, chance, output=None):
    """A job on a random split, which has just reported that it begins or resumes."""
    ranks = chance.choice((1, 2, 2, 3))
    groups = f"--groups={chance.randint(1, ranks)}"
    if case in SOLVES:
        changes = ["interaction.model=av18", "basis.i_max=1", *SOLVES[case]]
        words = [*(f"--set={change}" for change in changes), groups, "-o", output]
        job = programs.start_hpcags("solve", "in.toml", *words, ranks=ranks)
    elif case == "survey side by side":
        job = programs.start(sys.executable, "-c", SIDE_BY_SIDE, *SURVEY, ranks=max(ranks, 2))
    else:
        job = programs.start_hpcags(*REPORTS[case], groups, ranks=ranks)
    line = "begun"
    while line and not line.startswith("["):  # a survey that has nothing to solve is silent
        line = job.stderr.readline()
    return job, line


def kill(job, chance):
    """The whole job at once, or one rank, whose launcher then ends the others."""
    ranks = []
    for pid in job.members():
        with contextlib.suppress(OSError):
            if b"python" in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[0]:
                ranks.append(pid)
    if ranks and chance.random() < 0.5:
        with contextlib.suppress(ProcessLookupError):
            os.kill(chance.choice(ranks), signal.SIGKILL)
    else:
        job.kill()
    job.finish(60)
    job.kill()


def assert_same_result():
    hpcags.load("out.h5")  # which verifies every checksum
    with h5py.File("expected.h5") as expected, h5py.File("out.h5") as found:
        for name, energy in expected["energies"].items():
            other = found["energies"][name]
            assert np.abs(other["s_matrix"][:] - energy["s_matrix"][:]).max() < 1e-6
            for array in ("solution/rows/values", "breakup/amplitude/values"):
                assert (array in other) == (array in energy)
                if array in energy:
                    values = energy[array][:]
                    assert np.abs(other[array][:] - values).max() < 1e-4 * np.abs(values).max()


@on_request
@pytest.mark.parametrize("case", SOLVES)
def test_kills_of_a_solution(small, programs, case):
    chance, wanted = chance_and_kills(case)
    job, began = start(programs, case, chance, "expected.h5")[0], time.monotonic()
    assert job.finish().returncode == 0
    duration = time.monotonic() - began
    total = sum(len(energy.blocks) for energy in hpcags.load("expected.h5").energies)
    kills = kept = 0
    while kills < wanted or Path("out.h5.partial").exists():
        job, line = start(programs, case, chance, "out.h5")
        if "already written" not in line:
            resumed = re.search(r"resuming with (\d+)", line)
            assert int(resumed[1] if resumed else 0) == kept, line
        # A run with nothing left but to write must often get through, or all kills would hit there.
        if kills < wanted and (kept < total or chance.random() < 0.4):
            if chance.random() < 0.3:  # writing is brief, and has the most to go wrong
                while line and "writing" not in line:
                    line = job.stderr.readline()
                time.sleep(chance.uniform(0, 0.15))
            else:
                time.sleep(chance.random() * duration * (1.1 - kept / total))
            kill(job, chance)
        else:
            assert job.finish().returncode == 0
        assert len(saved()) >= kept or Path("out.h5").exists()
        kept = len(saved())
        if Path("out.h5").exists():
            assert_same_result()
        if Path("out.h5.partial/run.json").exists():
            kills += 1
            state = (
                "result written" if Path("out.h5").exists() else f"{kept} of {total} blocks saved"
            )
            print(f"{case}, kill {kills} of {wanted}: {state}")
        else:
            Path("out.h5").unlink()
            with contextlib.suppress(FileNotFoundError):  # it was killed on its last step
                Path("out.h5.partial/lock").unlink(missing_ok=True)
                Path("out.h5.partial").rmdir()


def write_data():
    """Cross sections 1 % off those of the input, with the three-nucleon force for nd."""
    for name, changes in (("n", [word[6:] for word in URBANA]), ("p", [])):
        result = hpcags.solve("in.toml", overrides=[*changes, f"scattering.projectile={name}"])
        rows = [
            f"{name}d,{energy.e_lab},{angle},{1.01 * value},{0.01 * value}"
            for energy in result.energies
            for angle, value in zip(energy.theta_cm[1:], energy.dsigma[1:], strict=True)
        ]
        Path(f"{name}.csv").write_text("\n".join(["reaction,E,theta_cm,dsigma,error", *rows]))


def reported(job, case):
    """The numbers of a job that is left to end, after which nothing is kept."""
    output = job.stdout.read()
    assert (ended := job.finish()).returncode == 0, ended.stderr
    shutil.rmtree("hpcags-survey", ignore_errors=True)
    assert sorted(os.listdir()) == ["in.toml", "n.csv", "p.csv"]
    report = json.loads(output)
    if case == "fit":
        return list(report["parameters"].values())
    return [value for one in report["sets"] for value in one["theory"]]


def finished_work():
    """The files of a survey's results and of a fit's steps, and the number of other blocks."""
    files = [*Path().glob("hpcags-survey/*/*.h5"), *Path().glob("*.partial/run-*/steps/training*")]
    return {path: path.stat().st_mtime_ns for path in files if path.stat().st_size}, len(saved())


@on_request
@pytest.mark.parametrize("case", REPORTS)
def test_kills_of_a_survey_or_a_fit(small, programs, case):
    chance, wanted = chance_and_kills(case)
    write_data()
    job, began = start(programs, case, chance)[0], time.monotonic()
    expected, kills = reported(job, case), 0
    duration = time.monotonic() - began
    while kills < wanted:
        files, blocks = {}, 0
        for _ in range(min(3, wanted - kills)):
            job = start(programs, case, chance)[0]
            time.sleep(chance.random() * duration / 2)
            has_ended = job.poll() is not None
            kill(job, chance)
            if has_ended or (case == "fit" and not list(Path().glob("*.partial/run.json"))):
                break
            now, now_blocks = finished_work()
            assert now.items() >= files.items()  # nothing that was finished is done again
            assert now_blocks >= blocks or now != files
            files, blocks, kills = now, now_blocks, kills + 1
            print(f"{case}, kill {kills} of {wanted}: {len(files)} files and {blocks} blocks saved")
        found = reported(start(programs, case, chance)[0], case)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-3 if case == "fit" else 0)

"""SIGKILL at random moments loses nothing. It takes two or three seconds for each kill:

HPCAGS_TEST_KILLS=200 python -m pytest -s tests/workflow/test_random_kills.py
"""

import contextlib
import os
import random
import re
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcags

KILLS = int(os.environ.get("HPCAGS_TEST_KILLS", 0))
CASES = {
    "nd": ["basis.j_max=auto"],
    "pd": ["scattering.projectile=p", "basis.j_max=1.5"],
    "three-nucleon force": ["three_nucleon.model=urbana-ix", "basis.j_max=2.5"],
}


def start(programs, case, chance, output):
    """A job on a random split, which has just reported that it begins or resumes."""
    ranks = chance.choice((1, 2, 2, 3))
    changes = ["interaction.model=av18", "basis.i_max=1", *CASES[case]]
    words = [f"--set={change}" for change in changes]
    words += [f"--groups={chance.randint(1, ranks)}", "-o", output]
    job = programs.start_hpcags("solve", "in.toml", *words, ranks=ranks)
    line = ""
    while not line.startswith("["):
        assert (line := job.stderr.readline()), job.finish()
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


@pytest.mark.skipif(not KILLS, reason="set HPCAGS_TEST_KILLS=200")
@pytest.mark.parametrize("case", CASES)
def test_kills_at_random_moments(small, programs, case):
    chance = random.Random(f"{case} {os.environ.get('HPCAGS_TEST_SEED', 1)}")
    job, began = start(programs, case, chance, "expected.h5")[0], time.monotonic()
    assert job.finish().returncode == 0
    duration = time.monotonic() - began
    total = sum(len(energy.blocks) for energy in hpcags.load("expected.h5").energies)
    wanted, kills, saved = len(range(list(CASES).index(case), KILLS, len(CASES))), 0, 0
    while kills < wanted or Path("out.h5.partial").exists():
        job, line = start(programs, case, chance, "out.h5")
        if "already written" not in line:
            resumed = re.search(r"resuming with (\d+)", line)
            assert int(resumed[1] if resumed else 0) == saved, line
        # A run with nothing left but to write must often get through, or all kills would hit there.
        if kills < wanted and (saved < total or chance.random() < 0.4):
            if chance.random() < 0.3:  # writing is brief, and has the most to go wrong
                while line and "writing" not in line:
                    line = job.stderr.readline()
                time.sleep(chance.uniform(0, 0.15))
            else:
                time.sleep(chance.random() * duration * (1.1 - saved / total))
            kill(job, chance)
        else:
            assert job.finish().returncode == 0
        saved = len(list(Path("out.h5.partial").glob("run-*/*/*.block")))
        if Path("out.h5").exists():
            assert_same_result()
        if Path("out.h5.partial/run.json").exists():
            kills += 1
            state = (
                "result written" if Path("out.h5").exists() else f"{saved} of {total} blocks saved"
            )
            print(f"{case}, kill {kills} of {wanted}: {state}")
        else:
            Path("out.h5").unlink()
            with contextlib.suppress(FileNotFoundError):  # it was killed on its last step
                Path("out.h5.partial/lock").unlink(missing_ok=True)
                Path("out.h5.partial").rmdir()

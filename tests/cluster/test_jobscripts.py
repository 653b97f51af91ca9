"""The job scripts with the real program and mpiexec, and stand-ins for the schedulers."""

import re
import shutil
import sys

import numpy as np
import pytest

import hpcags
from hpcags.cli.jobscript import NAMES

HOSTILE = """-it's "$(touch owned)" `touch owned`; \\1 é"""


@pytest.fixture
def site(programs, repository):
    """Puts stand-ins on PATH that note their arguments in NAME.calls, and returns the variables."""
    folder = programs.folder / "bin"
    folder.mkdir()
    launcher = f'PATH=${{PATH#*:}} exec "{repository}/run/mpiexec" 2'
    commands = {
        "hpcags": f'exec "{sys.executable}" -m hpcags "$@"',
        "mpiexec": f'shift 2; {launcher} "$@"',
        "srun": f'shift; {launcher} "$@"',
        "squeue": 'echo "$TIME_LEFT"',
        "scontrol": "",
        "qsub": 'exit "${QSUB_STATUS:-0}"',
    }
    for name, body in commands.items():
        calls = programs.folder / f"{name}.calls"
        (folder / name).write_text(f'#!/bin/sh\necho "$*" >>"{calls}"\n{body}\n')
        (folder / name).chmod(0o755)
    (programs.folder / "nodes").write_text("localhost\nlocalhost\n")
    return {
        "PATH": f"{folder}:{sys.prefix}/bin:{programs.environment()['PATH']}",
        "PBS_O_WORKDIR": programs.folder,
        "PBS_NODEFILE": programs.folder / "nodes",
        "SLURM_JOB_ID": 17,
        "SLURM_ARRAY_JOB_ID": 17,
        "TIME_LEFT": "UNLIMITED",
    }


def write_script(programs, name, *arguments, **edits):
    """Write a script out, and edit its variables as a user would."""
    done = programs.hpcags("jobscript", name, *arguments)
    assert done.returncode == 0, done.stderr
    text = done.stdout
    for variable, value in {"HPCAGS": programs.folder / "bin/hpcags", **edits}.items():
        text, count = re.subn(rf"(?m)^{variable}=.*", f"{variable}='{value}'", text, count=1)
        assert count == 1
    (programs.folder / "job.sh").write_text(text)
    return programs.folder / "job.sh"


def calls(programs, name):
    path = programs.folder / f"{name}.calls"
    return path.read_text().splitlines() if path.exists() else []


def assert_same_as_direct(path, small_input):
    expected, found = hpcags.solve(small_input).energies, hpcags.load(path).energies
    assert [energy.e_lab for energy in found] == [2.45, 14.1]
    for one, other in zip(expected, found, strict=True):
        np.testing.assert_allclose(other.dsigma, one.dsigma, rtol=1e-5)


@pytest.mark.parametrize("name", ["pbspro", "torque"])
def test_pbs_job_resubmits_itself_and_goes_on(programs, site, small_input, name):
    script = write_script(programs, name, "input.toml", WALL_TIME="0:00:00")
    first = programs.run("bash", script, cwd="/", env=site)  # PBS starts in the home folder
    assert first.returncode == 0, first.stderr
    assert calls(programs, "qsub") == [f"-v RESTARTS=1 {script}"]
    assert calls(programs, "mpiexec")[0].startswith("-n 2 ")
    assert not (programs.folder / "input.h5").exists()

    write_script(programs, name, "input.toml")
    last = programs.run("bash", script, cwd="/", env=site | {"RESTARTS": 1})
    assert last.returncode == 0, last.stderr
    assert len(calls(programs, "qsub")) == 1
    assert_same_as_direct(programs.folder / "input.h5", small_input)


@pytest.mark.parametrize(
    ("name", "directive", "index"),
    [
        ("pbspro-array", "#PBS -J 0-1\n", "PBS_ARRAY_INDEX"),
        ("torque-array", "#PBS -t 0-1\n", "PBS_ARRAYID"),
        ("slurm-array", "#SBATCH --array=0-1 ", "SLURM_ARRAY_TASK_ID"),
    ],
)
def test_array_and_merge(programs, site, small_input, name, directive, index):
    script = write_script(programs, name, "input.toml")
    assert directive in script.read_text()
    for task in (1, 0, 1):
        done = programs.run("bash", script, env=site | {index: task})
        assert done.returncode == 0, done.stderr
    assert "input-1.h5 exists" in done.stdout
    assert programs.hpcags("merge", "input-0.h5", "input-1.h5", "-o", "input.h5").returncode == 0
    assert_same_as_direct(programs.folder / "input.h5", small_input)


def ending_with(programs, status):
    """Replace the launchers by ones that only note their arguments."""
    for name in ("srun", "mpiexec"):
        path = programs.folder / "bin" / name
        path.write_text("\n".join([*path.read_text().splitlines()[:2], f"exit {status}"]))


@pytest.mark.parametrize("name", ["slurm", "slurm-array", "pbspro", "torque"])
def test_only_a_resumable_stop_is_restarted_and_not_for_ever(programs, site, name):
    script = write_script(programs, name)
    for status, restarts, again in [(0, 0, 0), (1, 0, 0), (2, 0, 0), (75, 20, 0), (75, 19, 1)]:
        ending_with(programs, status)
        counts = {"RESTARTS": restarts, "SLURM_RESTART_COUNT": restarts, "SLURM_ARRAY_TASK_ID": 3}
        done = programs.run("bash", script, env=site | counts)
        assert len(calls(programs, "qsub") + calls(programs, "scontrol")) == again
        assert again or done.returncode == status


def test_a_site_that_refuses_qsub_on_its_nodes_is_reported(programs, site):
    ending_with(programs, 75)
    done = programs.run("bash", write_script(programs, "torque"), env=site | {"QSUB_STATUS": 1})
    assert done.returncode == 75
    assert "submit again" in done.stderr


def test_slurm_wall_time_is_the_time_left_less_the_margin(programs, site):
    script = write_script(programs, "slurm")
    ending_with(programs, 0)
    cases = {"1-08:09:08": "32:4:8", "3:59:58": "3:54:58", "9:08": "0:4:8", "2:00": "0:0:1"}
    for left, wall_time in cases.items():
        programs.run("bash", script, env=site | {"TIME_LEFT": left})
        assert f"--wall-time {wall_time} " in calls(programs, "srun")[-1]
    programs.run("bash", script, env=site)
    assert "--wall-time" not in calls(programs, "srun")[-1]


def test_a_file_name_stays_text(programs, site, small_input):
    small_input.rename(programs.folder / f"{HOSTILE}.toml")
    done = programs.run("bash", write_script(programs, "slurm", "--", f"{HOSTILE}.toml"), env=site)
    assert done.returncode == 0, done.stderr
    assert (programs.folder / f"{HOSTILE}.h5").is_file()
    assert not (programs.folder / "owned").exists()


def test_refusals(programs, small_input, repository):
    forged = shutil.copy(small_input, programs.folder / "a\n#PBS -q other\n.toml")
    (programs.folder / "mine.sh").write_text("edited")
    for arguments, cause in [
        (["pbspro", forged], "control character"),
        (["slurm-array", repository / "run/quickstart.toml"], "one energy"),
        (["slurm", "-o", "mine.sh"], "--overwrite"),
        (["lsf"], "torque-array"),
    ]:
        done = programs.hpcags("jobscript", *arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert cause in done.stderr
    assert (programs.folder / "mine.sh").read_text() == "edited"


def test_every_script_is_offered_and_has_its_directives_before_its_commands(repository):
    scripts = {path.stem: path.read_text() for path in (repository / "jobscripts").glob("*.sh")}
    assert set(scripts) == set(NAMES)
    for text in scripts.values():
        commands = text[re.search(r"(?m)^[^#\n]", text).start() :]
        assert not re.search(r"(?m)^#(SBATCH|PBS)", commands)

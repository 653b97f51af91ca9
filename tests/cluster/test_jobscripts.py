"""The job scripts with the real program and mpiexec, and stand-ins for the schedulers."""

import os
import re
import shutil
import sys
import time

import numpy as np
import pytest

import hpcags
from hpcags.cli.jobscript import NAMES
from hpcags.cli.main import main

HOSTILE = """-it's "$(touch owned)" `touch owned`; \\1 é"""


@pytest.fixture
def site(programs, repository):
    """Puts stand-ins on PATH that note their arguments in NAME.calls, and returns the variables."""
    folder = programs.folder / "bin"
    folder.mkdir()
    launcher = f'PATH=${{PATH#*:}} exec "{repository}/run/mpiexec"'
    commands = {
        "hpcags": f'exec "{sys.executable}" -m hpcags "$@"',
        "mpiexec": f'ranks=$2; shift 4; {launcher} "$ranks" "$@"',
        "srun": f'shift; {launcher} "${{TASKS:-2}}" "$@"',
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
        "PBS_O_HOST": "login",
        "SLURM_JOB_ID": 17,
        "SLURM_ARRAY_JOB_ID": 17,
        "TIME_LEFT": "UNLIMITED",
    }


def write_script(programs, name, *arguments, **edits):
    """Write a script out, and edit its variables as a user would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(programs.folder)
        assert main(["jobscript", "-o", "job.sh", "--overwrite", name, *arguments]) == 0
    text = (programs.folder / "job.sh").read_text()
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


@pytest.mark.parametrize(("name", "ranks"), [("pbspro", 2), ("torque", 1)])
def test_pbs_job_resubmits_itself_and_goes_on(programs, site, small_input, name, ranks):
    (programs.folder / "nodes").write_text("localhost\n" * ranks)
    script = write_script(programs, name, "input.toml", WALL_TIME="0:00:00")
    first = programs.run("bash", script, cwd="/", env=site)  # PBS starts in the home folder
    assert first.returncode == 0, first.stderr
    assert calls(programs, "qsub") == [
        f"-o login:{programs.folder}/ -v RESTARTS=1,FIRST_HOST=login {script}"
    ]
    assert calls(programs, "mpiexec")[0].startswith(
        f"-n {ranks} --hostfile {programs.folder}/nodes "
    )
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
    (programs.folder / "nodes").write_text("localhost\n")  # the other tests use two ranks
    for task in (1, 0, 1):
        done = programs.run("bash", script, env=site | {index: task, "TASKS": 1})
        assert done.returncode == 0, done.stderr
    assert "input-1.h5 exists" in done.stdout
    hpcags.merge(programs.folder.glob("input-*.h5"), programs.folder / "input.h5")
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


@pytest.mark.parametrize("name", ["pbspro", "torque"])
def test_every_later_pbs_job_sends_its_log_where_the_first_did(programs, site, name):
    ending_with(programs, 75)
    script = write_script(programs, name)
    later = site | {"PBS_O_HOST": "node7", "RESTARTS": 1, "FIRST_HOST": "login"}
    programs.run("bash", script, env=later)
    script.write_text(script.read_text().replace("#PBS -j oe", "#PBS -j oe\n#PBS -o login:/logs"))
    programs.run("bash", script, env=later)
    assert calls(programs, "qsub") == [
        f"-o login:{programs.folder}/ -v RESTARTS=2,FIRST_HOST=login {script}",
        f"-v RESTARTS=2,FIRST_HOST=login {script}",
    ]


@pytest.mark.parametrize("name", ["slurm", "pbspro", "torque"])
def test_a_finished_job_that_is_run_again_ends_well(programs, site, small_input, name):
    ending_with(programs, 2)  # what hpcags says to a result that exists
    script = write_script(programs, name, "input.toml")
    (programs.folder / "input.h5").touch()
    done = programs.run("bash", script, env=site | {"SLURM_RESTART_COUNT": 1})
    assert done.returncode == 0 and "input.h5 exists" in done.stdout
    os.utime(small_input, (0, time.time() + 10))  # the result is no longer that of the input
    assert programs.run("bash", script, env=site).returncode == 2


def test_1501_energies_fit_into_an_array_of_the_usual_size(programs, site, small_input):
    many = str([1 + index / 100 for index in range(1501)])
    small_input.write_text(small_input.read_text().replace("[2.45, 14.1]", many))
    script = write_script(programs, "slurm-array", "input.toml")
    assert "#SBATCH --array=0-750 " in script.read_text()
    ending_with(programs, 0)
    for task in (0, 749, 750):
        assert (
            programs.run("bash", script, env=site | {"SLURM_ARRAY_TASK_ID": task}).returncode == 0
        )
    solved = re.findall(
        r"--energy-index (\d+) --output=input-\1.h5", " ".join(calls(programs, "srun"))
    )
    assert solved == ["0", "1", "1498", "1499", "1500"]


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


@pytest.mark.parametrize("name", ["slurm", "slurm-array"])
def test_only_srun_is_told_the_cpus_per_task(programs, site, name):
    script = write_script(programs, name)
    text, task = script.read_text(), {"SLURM_CPUS_PER_TASK": 4, "SLURM_ARRAY_TASK_ID": 0}
    for launcher, told in (("srun", "4"), ("mpiexec", "")):
        (programs.folder / "bin" / launcher).write_text('#!/bin/sh\necho "$SRUN_CPUS_PER_TASK"')
        script.write_text(text.replace("LAUNCH=(srun", f"LAUNCH=({launcher}"))
        assert programs.run("bash", script, env=site | task).stdout == f"{told}\n"


def test_a_file_name_stays_text(programs, site, small_input):
    small_input.rename(programs.folder / f"{HOSTILE}.toml")
    done = programs.run(
        "bash", write_script(programs, "slurm", "--", f"{HOSTILE}.toml"), env=site | {"TASKS": 1}
    )
    assert done.returncode == 0, done.stderr
    assert (programs.folder / f"{HOSTILE}.h5").is_file()
    assert not (programs.folder / "owned").exists()


def test_refusals(programs, small_input, repository, monkeypatch, capsys):
    monkeypatch.chdir(programs.folder)
    forged = shutil.copy(small_input, programs.folder / "a\n#PBS -q other\n.toml")
    (programs.folder / "mine.sh").write_text("edited")
    for arguments, cause in [
        (["pbspro", forged], "control character"),
        (["slurm-array", repository / "run/quickstart.toml"], "one energy"),
        (["slurm", "-o", "mine.sh"], "--overwrite"),
        (["lsf"], "torque-array"),
    ]:
        assert main(["jobscript", *map(str, arguments)]) == 2
        output, errors = capsys.readouterr()
        assert not output and cause in errors
    assert (programs.folder / "mine.sh").read_text() == "edited"


def test_every_script_is_offered_and_has_its_directives_before_its_commands(repository):
    scripts = {path.stem: path.read_text() for path in (repository / "jobscripts").glob("*.sh")}
    assert set(scripts) == set(NAMES)
    for text in scripts.values():
        commands = text[re.search(r"(?m)^[^#\n]", text).start() :]
        assert not re.search(r"(?m)^#(SBATCH|PBS)", commands)

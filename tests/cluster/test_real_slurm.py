"""The Slurm scripts on a real Slurm of two nodes. As root, with slurm-wlm, munge and iproute2:

    HPCAGS_TEST_SLURM=1 run/test tests/cluster/test_real_slurm.py

The daemons run on the hosts of conftest.py, with their own key and files, so they touch no other
Slurm.
"""

import os
import re
import sys
import time

import numpy as np
import pytest

import hpcags

pytestmark = pytest.mark.skipif(
    os.environ.get("HPCAGS_TEST_SLURM") != "1", reason="starts Slurm; set HPCAGS_TEST_SLURM=1"
)

CONFIGURATION = """
ClusterName=test
SlurmctldHost=near
SlurmUser=root
AuthInfo=socket={0}/munge.socket,cred_expire=10
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool-%n
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd-%n.pid
TmpFS={0}/local
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillOnBadExit=1
NodeName=near,far CPUs=2
PartitionName=test Nodes=near,far Default=YES
"""
CONTROLLER = """
munged --force --key-file=munge.key --socket="$PWD/munge.socket" --pid-file="$PWD/munge.pid" \
    --log-file="$PWD/munge.log" --seed-file="$PWD/munge.seed"
slurmctld
"""
SMALL = ("--nodes=2", "--ntasks-per-node=1", "--time=20")


def wait_for(condition, what, seconds=300):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.3)


@pytest.fixture(scope="module")
def slurm(hosts):
    """Runs a command on the near host and returns what it printed."""
    folder = hosts.programs.folder
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    (folder / "munge.key").write_bytes(os.urandom(64))
    (folder / "munge.key").chmod(0o600)
    variables = {"SLURM_CONF": folder / "slurm.conf", "OMPI_MCA_pml": "ob1"}

    def run(*command, on="near", cwd=None, status=0):
        done = hosts.run(*command, on=on, cwd=cwd, env=variables)
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done.stdout.strip()

    run("bash", "-ec", CONTROLLER)
    for host in ("near", "far"):
        run("slurmd", on=host)
    wait_for(lambda: run("sinfo", "-h", "-o", "%D %t", status=None) == "2 idle", "the nodes", 90)
    return run


def submit(slurm, programs, name, margin=300):
    program = programs.folder / "hpcags"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m hpcags "$@"\n')
    program.chmod(0o755)
    text = programs.hpcags("jobscript", name, "input.toml").stdout
    text = re.sub(r"(?m)^HPCAGS=.*", "HPCAGS=./hpcags", text)
    (programs.folder / "job.sh").write_text(text.replace("MARGIN=300", f"MARGIN={margin}"))
    return slurm("sbatch", "--parsable", *SMALL, "job.sh", cwd=programs.folder)


def finish(slurm, job):
    """The final state and the number of restarts of each task."""
    wait_for(lambda: not slurm("squeue", "-h"), "the queue to empty", 900)
    found = re.findall(
        r"(?s)JobState=(\w+).*?Restarts=(\d+)", slurm("scontrol", "show", "job", job)
    )
    return [(state, int(restarts)) for state, restarts in found]


def log_of(programs):
    return "".join(path.read_text() for path in programs.folder.glob("slurm-*.out"))


def assert_right(programs):
    direct = hpcags.solve(programs.folder / "input.toml").energies
    for one, other in zip(direct, hpcags.load(programs.folder / "input.h5").energies, strict=True):
        np.testing.assert_allclose(other.dsigma, one.dsigma, rtol=1e-5)


def test_job_requeues_itself_until_done(slurm, programs, small_input):
    job = submit(slurm, programs, "slurm", margin=9999)
    [(state, restarts)] = finish(slurm, job)
    assert state == "COMPLETED", log_of(programs)
    assert restarts == log_of(programs).count("requeueing") > 0
    assert "on 2 nodes" in log_of(programs)
    assert_right(programs)
    slurm("scontrol", "requeue", job)
    assert finish(slurm, job) == [("COMPLETED", restarts + 1)], log_of(programs)


def test_array_tasks_requeue_and_are_merged(slurm, programs, small_input):
    job = submit(slurm, programs, "slurm-array", margin=9999)
    merge = "--wrap=./hpcags merge input-*.h5 -o input.h5"
    after = (f"--dependency=afterok:{job}", "--kill-on-invalid-dep=yes")
    slurm("sbatch", *after, merge, cwd=programs.folder)
    tasks = finish(slurm, job)
    assert [state for state, _ in tasks] == ["COMPLETED"] * 2, log_of(programs)
    assert all(restarts > 0 for _, restarts in tasks)
    assert_right(programs)


def test_sigusr1_requeues_but_scancel_does_not(slurm, programs, small_input):
    many = str([1 + energy / 4 for energy in range(200)])
    small_input.write_text(small_input.read_text().replace("[2.45, 14.1]", many))
    job = submit(slurm, programs, "slurm")
    wait_for(lambda: "solved" in log_of(programs), "the first block")
    slurm("scancel", "--signal=USR1", job)
    wait_for(lambda: "solved" in log_of(programs).partition("requeueing")[2], "the second run")
    slurm("scancel", job)
    assert finish(slurm, job) == [("CANCELLED", 1)], log_of(programs)


def test_doctor_under_srun(slurm, programs):
    doctor = (sys.executable, "-m", "hpcags", "doctor")
    report = slurm("srun", "--mpi=pmix", "-N2", *doctor, cwd=programs.folder)
    assert "2 ranks wrote one file by mpio" in report


def test_the_launcher_under_an_srun_without_mpi_says_what_is_wrong(slurm, programs, repository):
    command = f"srun -N2 -n2 --mpi=none {repository}/run/launch doctor 2>&1"
    assert (
        slurm("sh", "-c", command, cwd=programs.folder, status=None).count("2 copies of rank 0")
        == 1
    )


@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_commands_typed_into_the_shell_of_a_step(slurm, programs, small_input, repository, plugin):
    program = f"{sys.executable} -m hpcags"
    commands = {
        "version": f"{program} --version",
        "alone": f"{program} solve input.toml",
        "show": f"{program} show input.h5",
        "one": f"{repository}/run/mpiexec 1 {program} solve input.toml -o one.h5",
        "two": f"{repository}/run/launch -n 2 solve input.toml -o two.h5",
    }
    lines = [
        f"timeout 30 {line} >{name}.log 2>&1 </dev/null && touch {name}.ok"
        for name, line in commands.items()
    ]
    (programs.folder / "typed").write_text("\n".join(lines))
    terminal = (
        f"echo '. ./typed; exit 0' | script -qec 'srun -n4 --mpi={plugin} --pty bash' /dev/null"
    )
    slurm("sh", "-c", terminal, cwd=programs.folder)
    for name in commands:
        log = (programs.folder / f"{name}.log").read_text()
        assert (programs.folder / f"{name}.ok").exists(), f"{name}: {log}"
    assert "on 2 ranks" in log

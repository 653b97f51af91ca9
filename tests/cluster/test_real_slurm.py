"""The Slurm scripts on a real one-node Slurm. As root, with slurm-wlm, munge and iproute2:

    HPCAGS_TEST_SLURM=1 run/test tests/cluster/test_real_slurm.py

The daemons have their own key, files, process table and network, which is loopback alone. So they
touch no other Slurm, and all end when their first process does.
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
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge.socket,cred_expire=10
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillOnBadExit=1
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes=localhost Default=YES
"""
# The resolver that Slurm uses wants some address other than 127.0.0.1 to exist.
DAEMONS = """
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
munged --force --key-file=munge.key --socket="$PWD/munge.socket" --pid-file="$PWD/munge.pid" \
    --log-file="$PWD/munge.log" --seed-file="$PWD/munge.seed"
slurmctld -D 2>slurmctld.log &
slurmd -D 2>slurmd.log &
touch started
wait
"""
SMALL = ("--nodes=1", "--ntasks-per-node=2", "--time=20")


def wait_for(condition, what, seconds=300):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.3)


@pytest.fixture(scope="module")
def slurm(module_programs):
    """Runs a command beside the daemons and returns what it printed."""
    folder = module_programs.folder
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    (folder / "munge.key").write_bytes(os.urandom(64))
    (folder / "munge.key").chmod(0o600)
    variables = {"SLURM_CONF": folder / "slurm.conf"}
    apart = ("unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child")
    daemons = module_programs.start(*apart, "bash", "-ec", DAEMONS, env=variables)

    def run(*command, cwd=None, status=0):
        assert daemons.poll() is None, daemons.finish().stderr
        enter = ("nsenter", "--net", "--uts", f"--target={daemons.pid}")
        done = module_programs.run(*enter, *command, cwd=cwd, env=variables)
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done.stdout.strip()

    wait_for(lambda: (folder / "started").exists() or daemons.poll() is not None, "the daemons")
    wait_for(lambda: run("sinfo", "-h", "-o", "%t", status=None) == "idle", "the node", 90)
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
    [(state, restarts)] = finish(slurm, submit(slurm, programs, "slurm", margin=9999))
    assert state == "COMPLETED", log_of(programs)
    assert restarts == log_of(programs).count("requeueing") > 0
    assert_right(programs)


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
    report = slurm("srun", "--mpi=pmix", "-n2", *doctor, cwd=programs.folder)
    assert "2 ranks wrote one file by mpio" in report

"""run/launch in a checkout with blanks in its path, around a program that reports what it gets."""

import json
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

PROGRAM = """
import json, os, signal, sys, time
stops = []
for number in (signal.SIGUSR1, signal.SIGTERM):
    signal.signal(number, lambda *_: stops.append(time.monotonic()))
os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader")
os.environ["OMPI_MCA_ess_singleton_isolated"] = "1"
from mpi4py import MPI
world, action = MPI.COMM_WORLD, sys.argv[2]
world.Barrier()
if world.rank == 0:
    print(json.dumps(dict(os.environ, ranks=world.size, words=sys.argv[1:], cwd=os.getcwd())))
    sys.stdout.flush()
if action == "crash":
    os.kill(os.getpid(), signal.SIGKILL)
while action == "hang" or action == "wait" and not (stops and time.monotonic() > stops[0] + 1.2):
    time.sleep(0.05)  # longer than mpiexec would let a rank live after SIGTERM
sys.exit(75 if stops else int(action))
"""


@pytest.fixture
def launch(programs, repository):
    root = programs.folder / "my checkout"
    shutil.copytree(repository / "run", root / "run")
    shutil.copy(repository / "setup.cfg", root)
    (root / ".venv/bin").mkdir(parents=True)
    shutil.copy(root / "setup.cfg", root / ".venv/ready")
    (root / ".venv/bin/hpcags").write_text(PROGRAM)
    (root / ".venv/bin/python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    (root / ".venv/bin/python").chmod(0o755)
    clean = {name: None for name in os.environ if name.startswith(("OMPI_MCA", "SLURM", "PBS"))}
    clean |= {"HOME": programs.folder, "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    return lambda *words, before=(), **env: programs.start(
        *before, "my checkout/run/launch", *words, env=clean | env
    )


@pytest.mark.parametrize(("ranks", "status"), [(1, 2), (2, 2), (2, 75), (5, 0)])
def test_arguments_folder_and_status_pass_through(launch, programs, ranks, status):
    words = ["solve", str(status), "a b", "", "-n", "*", "--set", 'basis.i_max="S"']
    done = launch("-n", ranks, *words).finish()
    seen = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (status, "")
    assert (seen["ranks"], seen["words"], seen["cwd"]) == (ranks, words, str(programs.folder))


def test_default_ranks_follow_the_usable_cores(launch):
    one_core = ("taskset", "-c", min(os.sched_getaffinity(0)))
    assert json.loads(launch("solve", 0, before=one_core).finish().stdout)["ranks"] == 1
    assert json.loads(launch("solve", 0, SLURM_NTASKS=3).finish().stdout)["ranks"] == 3


@pytest.mark.parametrize("words", [["-n"], ["-n", "0", "solve"], ["-n", "solve"], ["-n2x"]])
def test_a_bad_number_of_ranks(launch, words):
    done = launch(*words).finish()
    assert (done.returncode, done.stdout) == (2, "")
    assert "number of ranks" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_the_process_group_stops_the_ranks_cleanly(launch, number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the tests were started with this signal ignored")
    job = launch("-n", 2, "solve", "wait")
    job.stdout.readline()
    os.killpg(job.pid, number)
    done = job.finish(60)
    assert (done.returncode, done.stdout, done.stderr) == (75, "", "")


@pytest.mark.parametrize("delay", [0.03, 0.06, 0.12, 0.25])
def test_a_signal_during_start_up_is_not_lost(launch, delay):
    job = launch("-n", 2, "solve", "wait")
    time.sleep(delay)
    job.terminate()
    assert job.finish(60).returncode in (75, -signal.SIGTERM)


def test_a_repeated_sigterm_ends_ranks_that_do_not_stop(launch):
    job = launch("-n", 2, "solve", "hang")
    job.stdout.readline()
    job.terminate()
    time.sleep(3)
    assert job.poll() is None
    job.terminate()
    assert job.finish(60).returncode == 75


def is_alive(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


@pytest.mark.skipif(not shutil.which("setpriv"), reason="needs util-linux")
def test_no_rank_outlives_a_killed_launcher(launch):
    job = launch("-n", 2, "solve", "hang")
    job.stdout.readline()
    processes = job.members()
    assert len(processes) >= 4  # the script, mpiexec and two ranks
    os.kill(job.pid, signal.SIGKILL)
    end = time.monotonic() + 30
    while any(map(is_alive, processes)):
        assert time.monotonic() < end
        time.sleep(0.05)


def test_a_killed_rank_is_reported(launch):
    done = launch("-n", 2, "solve", "crash").finish()
    assert done.returncode == 128 + signal.SIGKILL
    assert done.stderr.count("ended by SIGKILL") == 1


def test_defaults_yield_to_the_user_and_to_a_batch_job(launch, programs):
    def seen(**variables):
        return json.loads(launch("-n", 2, "solve", 0, **variables).finish().stdout)

    assert seen(OMPI_MCA_mpi_yield_when_idle="true")["OMPI_MCA_mpi_yield_when_idle"] == "true"
    assert "HWLOC_PLUGINS_PATH" not in seen(LSB_JOBID=1, HWLOC_PLUGINS_PATH=None)
    parameters = programs.folder / ".openmpi/mca-params.conf"
    parameters.parent.mkdir()
    parameters.write_text("# mpi_yield_when_idle = 0\n  orte_execute_quiet = 0\n")
    variables = seen()
    assert "OMPI_MCA_orte_execute_quiet" not in variables
    assert variables["OMPI_MCA_mpi_yield_when_idle"] == "1"


@pytest.mark.parametrize(
    ("words", "variables", "own_mpiexec"),
    [
        ((), {}, False),  # srun -n 2 --mpi=none run/launch
        (("-n", 2), {}, False),
        (("-n", 2), {"HPCAGS_TASK_FARM": 1}, True),
        ((), {"SLURM_PTY_PORT": 1, "SLURM_TASK_PID": 1, "PMIX_RANK": 0}, True),  # srun --pty bash
    ],
)
def test_the_tasks_of_a_slurm_step_start_no_mpiexec_each(
    launch, programs, words, variables, own_mpiexec
):
    root = programs.folder / "my checkout"
    (root / "run/mpiexec").write_text("echo mpiexec")
    (root / ".venv/bin/hpcags").write_text("print('task')")
    done = launch(*words, "doctor", SLURM_STEP_NUM_TASKS=2, SLURM_NTASKS=2, **variables).finish()
    assert done.stdout == ("mpiexec\n" if own_mpiexec else "task\n")


def test_changed_requirements_call_the_set_up_and_its_failure_ends_the_run(launch, programs):
    root = Path(programs.folder, "my checkout")
    (root / "setup.cfg").write_text("[options]\n")
    (root / "run/setup").write_text("#!/bin/sh\nexit 9\n")
    done = launch("solve", 0).finish()
    assert (done.returncode, done.stdout) == (9, "")

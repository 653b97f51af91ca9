import os
import subprocess

import pytest

from hpcags.parallel import environment, launch

GIB = 2**30
THREADS = """
from hpcags.parallel.environment import limit_blas_threads
limit_blas_threads()
import numpy, threadpoolctl
print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""


@pytest.fixture(autouse=True)
def outside_any_job(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "HPCAGS_", "OMPI_", "PMI", "HWLOC_")):
            monkeypatch.delenv(name)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.parametrize(
    ("given", "threads"),
    [({}, 1), ({"OMP_NUM_THREADS": 2}, 2), ({"OPENBLAS_NUM_THREADS": 2, "MKL_NUM_THREADS": 2}, 2)],
)
def test_one_blas_thread_unless_the_user_says_otherwise(programs, given, threads):
    variables = dict.fromkeys(environment.THREAD_VARIABLES) | given
    assert int(programs.python("-c", THREADS, env=variables).stdout) == threads


@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_copies_of_rank_zero_are_found(monkeypatch, name):
    monkeypatch.setenv(name, "4")
    assert f"{name}=4" in environment.launcher_problem(1)
    assert environment.launcher_problem(4) is None
    monkeypatch.setenv("HPCAGS_TASK_FARM", "1")
    assert environment.launcher_problem(1) is None


STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = {**STEP, "SLURM_PTY_PORT": "4000"}  # of srun -n 4 --pty bash
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}


@pytest.mark.parametrize(
    ("variables", "task", "with_others"),
    [
        (STEP, "bash", True),
        (SHELL, "bash", False),
        ({**SHELL, **PMIX}, "bash -l", False),
        ({**SHELL, "PMI_SIZE": "4", "PMI_RANK": "0"}, "bash", False),
        ({**SHELL, **PMIX}, "bash -c cat;:", True),  # an srun typed into that shell
        ({**SHELL, **PMIX}, "cat", True),  # srun --pty hpcags
        ({**SHELL, **PMIX, "OMPI_COMM_WORLD_SIZE": "1"}, "bash", False),  # mpiexec -n 1 in it
        ({**SHELL, **PMIX, "OMPI_COMM_WORLD_SIZE": "2"}, "bash", True),
        ({**SHELL, "PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, "bash", True),
        ({**STEP, "OMPI_COMM_WORLD_SIZE": "1"}, "bash", False),
    ],
)
def test_what_is_typed_into_the_shell_of_a_step_is_alone(monkeypatch, variables, task, with_others):
    with subprocess.Popen(task.split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"echo\n")
        process.stdin.flush()
        process.stdout.readline()  # now it runs
        for name, value in {**variables, "SLURM_TASK_PID": str(process.pid)}.items():
            monkeypatch.setenv(name, value)
        assert environment.launched_with_others() == with_others
        assert (environment.launcher_problem(1) is not None) == with_others


def test_open_mpi_searches_no_network_on_one_node_unless_it_was_told_to(monkeypatch):
    monkeypatch.setattr(launch, "_parameter_files", lambda: text)
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "4")
    for text, expected in {  # noqa: B007
        "# pml = ucx\nbtl = ^uct,openib\npml = ^ucx": {"pml": "ob1", "btl": "self,vader"},
        " pml = ucx": {"btl": "self,vader"},
        "mtl = psm2\nbtl = ^vader": {},
    }.items():
        found = launch.one_node_defaults(shared_memory_only=True).items()
        assert {name[9:]: value for name, value in found if "MCA" in name} == expected
    text = ""
    assert launch.one_node_defaults(shared_memory_only=False) == {"OMPI_MCA_pml": "ob1"}
    monkeypatch.setenv("OMPI_MCA_pml", "cm")
    assert launch.one_node_defaults(shared_memory_only=False) == {}
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "2")
    assert launch.one_node_defaults(shared_memory_only=True) == {}


def test_a_serial_command_in_a_batch_script_is_no_copy(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "64")
    assert environment.launcher_problem(1) is None


@pytest.mark.parametrize(
    ("group", "limits", "variables", "expected"),
    [
        ("0::/job/step", {"job/step/memory.max": "max"}, {}, 8),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 3 * GIB}, {}, 3),
        ("0::/", {"memory.max": 5 * GIB}, {}, 5),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": 2 * GIB}, {}, 2),
        ("0::/", {}, {"SLURM_MEM_PER_NODE": "4096"}, 4),
        ("0::/", {}, {"SLURM_MEM_PER_NODE": "0"}, 8),
        ("0::/", {}, {"SLURM_MEM_PER_CPU": "2048", "SLURM_CPUS_ON_NODE": "3"}, 6),
    ],
)
def test_available_memory_is_the_tightest_limit(
    tmp_path, monkeypatch, group, limits, variables, expected
):
    files = {f"sys/fs/cgroup/{name}": value for name, value in limits.items()}
    files["proc/self/cgroup"] = group
    files["proc/meminfo"] = f"MemTotal: {16 * 2**20} kB\nMemAvailable: {8 * 2**20} kB"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert environment.available_memory(root=tmp_path) == expected * GIB

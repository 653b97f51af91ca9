import os

import pytest

from hpcags.parallel import environment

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
        if name.startswith(("SLURM_", "HPCAGS_")) or name in environment.LAUNCHER_SIZES:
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

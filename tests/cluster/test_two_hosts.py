"""Whole jobs on two hosts (see conftest.py), with Open MPI reaching the far one as by ssh."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcags
from hpcags.cli.main import main
from hpcags.restart.checkpoint import Checkpoint

DISTURB = Path(__file__).parents[1] / "workflow/disturb.py"
SOLVE_BLOCK = "hpcags.threebody.scattering:ScatteringProblem.solve_block"
# A quota as NFS reports it on the far host: every write succeeds, and the error comes afterwards.
LATE_QUOTA = r"""
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
static int call(long number, int descriptor) {
    char link[64], path[4096] = "", host[64] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    long length = readlink(link, path, sizeof path - 1), status = syscall(number, descriptor);
    gethostname(host, sizeof host - 1);
    if (length < 3 || strcmp(path + length - 3, ".h5") || strcmp(host, "far")) return status;
    errno = EDQUOT;
    return -1;
}
int fsync(int descriptor) { return call(SYS_fsync, descriptor); }
int close(int descriptor) { return call(SYS_close, descriptor); }
"""


@pytest.fixture
def site(hosts, tmp_path, small_input, repository):
    """Runs a command in the test's folder, on the near host unless `on` says otherwise."""
    if not (repository / ".venv/ready").exists():
        pytest.skip("needs the .venv of run/setup")
    (tmp_path / "hostfile").write_text("near slots=1\nfar slots=1\n")
    variables = {
        "OMPI_MCA_plm_rsh_agent": hosts.shell,
        "PRTE_MCA_plm_ssh_agent": hosts.shell,
        "OMPI_MCA_mpi_yield_when_idle": 1,  # the hosts share their cores,
        "OMPI_MCA_hwloc_base_binding_policy": "none",  # and both would take the first
        "OMPI_MCA_rtc": "^hwloc",
        "OMPI_MCA_pml": "ob1",
        "OMPI_ALLOW_RUN_AS_ROOT": 1,
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1,
    }
    return lambda *command, env=None, **options: hosts.run(
        *command, cwd=tmp_path, env=variables | (env or {}), **options
    )


@pytest.fixture
def on_both(site, repository):
    """Runs Python with one rank on each host."""
    launcher = (repository / "run/mpiexec", 2)
    listed = dict.fromkeys(
        ("OMPI_MCA_orte_default_hostfile", "PRTE_MCA_prte_default_hostfile"), "hostfile"
    )
    return lambda *words, before=(): site(*launcher, *before, sys.executable, *words, env=listed)


@pytest.fixture
def assert_right(small_input, tmp_path):
    def check(job):
        assert job.returncode == 0, job.stderr
        direct = hpcags.solve(small_input, output=tmp_path / "direct.h5")
        for one, other in zip(
            direct.energies, hpcags.load(tmp_path / "input.h5").energies, strict=True
        ):
            np.testing.assert_allclose(other.dsigma, one.dsigma, rtol=1e-5)
        with h5py.File(tmp_path / "direct.h5") as first, h5py.File(tmp_path / "input.h5") as second:
            for name in ("energies/0/solution/rows/values", "energies/1/solution/rows/values"):
                expected = first[name][:]
                assert np.abs(second[name][:] - expected).max() < 1e-4 * np.abs(expected).max()
        assert not (tmp_path / "input.h5.partial").exists()

    return check


def test_the_launcher_uses_the_hosts_of_the_default_host_file(site, repository, assert_right):
    default = Path("/etc/openmpi/openmpi-default-hostfile")
    if not default.exists():
        pytest.skip("needs Debian's Open MPI 4")
    listing = (
        "unshare",
        "--mount",
        "sh",
        "-ec",
        f'mount --bind hostfile {default}; exec "$@"',
        "-",
    )
    job = site(*listing, repository / "run/launch", "-n", 2, "solve", "input.toml", "--groups=1")
    assert "on 2 ranks in 1 group, on 2 nodes" in job.stderr
    assert_right(job)


def test_the_pbs_script_puts_its_ranks_on_the_nodes_of_its_node_file(site, tmp_path, assert_right):
    (tmp_path / "nodes").write_text("near\nfar\n")
    script = tmp_path / "job.sh"
    assert main(["jobscript", "pbspro", str(tmp_path / "input.toml"), "-o", str(script)]) == 0
    job = site("bash", script, env={"PBS_NODEFILE": "nodes", "PBS_O_WORKDIR": tmp_path})
    assert "on 2 nodes" in job.stderr
    assert_right(job)


def test_a_rank_killed_on_the_far_host_ends_the_job_which_resumes_from_there(
    site, on_both, tmp_path, assert_right
):
    killed = on_both(DISTURB, SOLVE_BLOCK, "SIGKILL", 4, 1, "solve", "input.toml", "--groups=1")
    assert killed.returncode != 0 and not (tmp_path / "input.h5").exists()
    assert "on near" in (tmp_path / "input.h5.partial/lock").read_text()
    impatient = (  # else it watches the dead run's lock for 20 seconds
        "import sys, hpcags.restart.lock as lock; lock.SILENCE = 0.5\n"
        "from hpcags.cli.main import main; sys.exit(main(['solve', 'input.toml']))"
    )
    resumed = site(sys.executable, "-c", impatient, on="far")
    assert re.search("resuming with [23] blocks", resumed.stderr)
    assert_right(resumed)


def test_writes_that_the_far_host_loses_fail_the_run_and_keep_its_blocks(
    on_both, tmp_path, assert_right
):
    job = on_both(
        DISTURB, "hpcags.workflow.output:copy_blocks", "skip", 1, 1, "solve", "input.toml"
    )
    assert job.returncode == 1 and job.stderr.count("has not reached the file") == 1
    assert not (tmp_path / "input.h5").exists()
    resumed = on_both("-m", "hpcags", "solve", "input.toml")
    assert "resuming with 8 blocks" in resumed.stderr
    assert_right(resumed)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_close_that_fails_on_the_far_host_fails_the_run(on_both, tmp_path):
    compiler = ("cc", "-shared", "-fPIC", "-x", "c", "-o", tmp_path / "quota.so", "-")
    subprocess.run(compiler, input=LATE_QUOTA, text=True, check=True)
    preload = ("env", f"LD_PRELOAD={tmp_path}/quota.so")
    job = on_both("-m", "hpcags", "solve", "input.toml", before=preload)
    assert job.returncode == 1 and job.stderr.count("far could not save its part") == 1, job.stderr
    assert not (tmp_path / "input.h5").exists() and "Traceback" not in job.stderr
    kept = Checkpoint(next(tmp_path.glob("input.h5.partial/run-*")))
    assert sum(len(list(kept.intact_blocks(path))) for path in kept.files()) == 8


def test_a_folder_that_the_far_host_does_not_see_is_refused_at_once(on_both, hosts):
    job = on_both("-m", "hpcags", "solve", "input.toml", "-o", hosts.local / "out.h5")
    assert job.returncode == 2 and "solved" not in job.stderr
    assert job.stderr.count(f"not all nodes see {hosts.local}, far for one") == 1

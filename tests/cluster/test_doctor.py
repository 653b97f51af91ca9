import re
import sys

import h5py
import pytest

from hpcags.parallel.environment import THREAD_VARIABLES, usable_cpus
from hpcags.threebody.kernel.compiled import why_missing

NO_THREAD_SETTINGS = dict.fromkeys(THREAD_VARIABLES)


def grades(done):
    return {topic: grade for grade, topic in re.findall(r"(?m)^(\w+) +(\w+)", done.stdout)}


def doctor_after(programs, preparation, **options):
    code = f"{preparation}\nfrom hpcags.cli.main import main\nraise SystemExit(main(['doctor']))"
    return programs.python("-c", code, **options)


def test_a_sound_installation(programs):
    done = programs.hpcags("doctor", ranks=2, env=NO_THREAD_SETTINGS)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("2 on 1 node") == 1
    assert grades(done)["MPI"] == grades(done)["BLAS"] == "ok"
    assert "1 thread per rank" in done.stdout
    assert ("2 ranks wrote one file" in done.stdout) == h5py.get_config().mpi
    assert not list(programs.folder.iterdir())


@pytest.mark.skipif(len(usable_cpus()) < 2, reason="needs two cores")
def test_oversubscribed_blas(programs):
    variables = NO_THREAD_SETTINGS | {"OMP_NUM_THREADS": len(usable_cpus())}
    done = programs.hpcags("doctor", ranks=2, env=variables)
    assert (done.returncode, grades(done)["BLAS"]) == (1, "problem")
    assert "unset OMP_NUM_THREADS" in done.stdout


@pytest.mark.skipif(bool(why_missing()), reason="needs the compiled loop")
@pytest.mark.parametrize(
    ("choice", "grade", "words"),
    [(None, "ok", "compiled loop for"), ("numpy", "warning", "NumPy"), ("x", "problem", "is 'x'")],
)
def test_the_kernel_in_use_is_named(programs, choice, grade, words):
    done = programs.hpcags("doctor", env={"HPCAGS_KERNEL": choice})
    assert re.search(rf"(?m)^{grade} +kernel +(HPCAGS_KERNEL )?{words}", done.stdout)
    assert done.returncode == (grade == "problem")


@pytest.mark.skipif(not h5py.get_config().mpi, reason="needs parallel h5py")
def test_an_hdf5_that_refuses_to_switch_locking_off(programs):
    old = (
        "import h5py\n"
        "h5py.version.hdf5_version_tuple, opened = (1, 10, 5), h5py.File.__init__\n"
        "def refuse(*arguments, locking=None, **options):\n"
        "    if locking is not None:\n"
        "        raise ValueError('HDF5 version does not support file locking options')\n"
        "    opened(*arguments, **options)\n"
        "h5py.File.__init__ = refuse"
    )
    assert grades(doctor_after(programs, old, ranks=2))["HDF5"] == "ok"


def test_serial_h5py(programs):
    serial = "import h5py, types; h5py.get_config = lambda: types.SimpleNamespace(mpi=False)"
    done = doctor_after(programs, serial)
    assert (done.returncode, grades(done)["HDF5"]) == (0, "warning")
    assert "HDF5_MPI=ON" in done.stdout


@pytest.mark.skipif(not h5py.get_config().mpi, reason="needs parallel h5py")
def test_a_folder_that_cannot_be_written(programs):
    done = programs.hpcags("doctor", ranks=2, cwd="/proc")
    assert (done.returncode, grades(done)["HDF5"]) == (1, "problem")


def test_copies_of_rank_zero_report_once(programs):
    """What srun with the wrong plugin does: tasks with its variables, and no MPI between them."""
    tasks = [{"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": task} for task in range(2)]
    jobs = [programs.start_hpcags("doctor", env=variables) for variables in tasks]
    first, second = (job.finish() for job in jobs)
    assert (first.returncode, grades(first)["ranks"]) == (1, "problem")
    assert "2 copies of rank 0" in first.stdout
    assert (second.returncode, second.stdout, second.stderr) == (1, "", "")


def test_no_mpi_library(programs):
    done = doctor_after(programs, "import sys; sys.modules['mpi4py'] = None")
    assert (done.returncode, grades(done)["MPI"]) == (1, "problem")


def test_an_mpiexec_from_another_library(programs):
    mpiexec = programs.folder / "mpiexec"
    mpiexec.write_text("#!/bin/sh\necho HYDRA OpenRTE\n")
    mpiexec.chmod(0o755)
    done = programs.hpcags("doctor", env={"PATH": f"{programs.folder}:{sys.prefix}/bin:/usr/bin"})
    assert grades(done)["launcher"] == "warning"

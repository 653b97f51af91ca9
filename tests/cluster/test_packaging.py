"""The package as pip installs it, away from the checkout. Only its dependencies are borrowed."""

import json
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import hpcags

AWAY = {"PYTHONPATH": None}
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
SOURCES = ("setup.cfg", "pyproject.toml", "LICENSE", "CITATION.cff")


def output_of(programs, *command, **options):
    done = programs.run(*command, env=AWAY, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in paths}


def wheel_of(programs, source):
    output_of(programs, sys.executable, "-m", "pip", "wheel", *OFFLINE, source)
    [wheel] = programs.folder.glob("hpcags-*-py3-none-any.whl")
    return wheel


def git_url_of(programs, source):
    if shutil.which("git") is None:
        pytest.skip("needs git")
    identity = ("-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false")
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        output_of(programs, "git", *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize(("requirement_of", "ranks"), [(wheel_of, 2), (git_url_of, None)])
def test_installed_package_runs_the_main_job(programs, repository, requirement_of, ranks):
    source, prefix = programs.folder / "source", programs.folder / "prefix"
    for name in ("hpcags", "jobscripts"):
        shutil.copytree(repository / name, source / name, ignore=lambda *_: ["__pycache__"])
    for path in (*(repository / name for name in SOURCES), *repository.glob("*.md")):
        shutil.copy(path, source)
    expected = files_in(source / "hpcags")
    expected |= {"jobscripts" / path for path in files_in(source / "jobscripts")}

    venv.create(prefix, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": prefix}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = (prefix / "bin/python", "-m", "pip", "install", "--ignore-installed", *OFFLINE)
    output_of(programs, *install, requirement_of(programs, source))
    shutil.rmtree(source)
    assert files_in(packages / "hpcags") == expected

    # mpi4py looks for PyPI's MPI, if that is in use, in the prefix of the running Python.
    for library in Path(sys.prefix, "lib").glob("libmpi.so*"):
        (prefix / "lib" / library.name).symlink_to(library)
    program = prefix / "bin/hpcags"
    output_of(programs, program, "solve", repository / "run/quickstart.toml", ranks=ranks)
    [energy] = json.loads(output_of(programs, program, "show", "quickstart.h5", "--json"))[
        "energies"
    ]
    # Measured at 10 MeV: 1055 +- 10 mb (Davis and Barschall 1971).
    assert energy["sigma_total"] == pytest.approx(1055, rel=0.02)
    assert "[interaction]" in output_of(programs, program, "example")
    assert f"HPCAGS={program}\n" in output_of(programs, program, "jobscript", "slurm")


def test_citation_names_this_version(repository):
    assert f"\nversion: {hpcags.__version__}\n" in (repository / "CITATION.cff").read_text()

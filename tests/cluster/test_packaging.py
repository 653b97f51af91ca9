"""The package as pip installs it, away from the checkout. Only its dependencies are borrowed."""

import json
import shutil
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path

import pytest

import hpcags
from hpcags.threebody.kernel.compiled import why_missing

AWAY = {"PYTHONPATH": None, "HPCAGS_KERNEL": None}
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
SOURCES = ("setup.cfg", "setup.py", "MANIFEST.in", "pyproject.toml", "LICENSE", "CITATION.cff")


def output_of(programs, *command, env=AWAY, **options):
    done = programs.run(*command, env=env, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.suffix not in (".pyc", ".so"))
    return {path.relative_to(folder) for path in paths if path.is_file()}


def folder_of(programs, source):
    return source


def wheel_from_sdist_of(programs, source):
    build = "from setuptools import build_meta; build_meta.build_sdist('..')"
    output_of(programs, sys.executable, "-c", build, cwd=source)
    [sdist] = programs.folder.glob("hpcags-*.tar.gz")
    with tarfile.open(sdist) as archive:
        packed = {Path(*Path(name).parts[1:]) for name in archive.getnames()}
    assert {path for path in files_in(source) if "egg-info" not in str(path)} <= packed
    output_of(programs, sys.executable, "-m", "pip", "wheel", *OFFLINE, sdist)
    [wheel] = programs.folder.glob("hpcags-*.whl")
    return wheel


def git_url_of(programs, source):
    if shutil.which("git") is None:
        pytest.skip("needs git")
    identity = ("-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false")
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        output_of(programs, "git", *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize(
    ("requirement_of", "ranks", "has_compiler"),
    [(wheel_from_sdist_of, 2, True), (git_url_of, None, True), (folder_of, None, False)],
)
def test_installed_package_runs_the_main_job(
    programs, repository, requirement_of, ranks, has_compiler
):
    source, prefix = programs.folder / "source", programs.folder / "prefix"
    for name in ("hpcags", "jobscripts", "docs", "run", "tests"):
        built = shutil.ignore_patterns("__pycache__", "*.so")
        shutil.copytree(repository / name, source / name, ignore=built)
    for path in (*(repository / name for name in SOURCES), *repository.glob("*.md")):
        shutil.copy(path, source)
    expected = files_in(source / "hpcags")
    expected |= {"jobscripts" / path for path in files_in(source / "jobscripts")}

    venv.create(prefix, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": prefix}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = (prefix / "bin/python", "-m", "pip", "install", "--ignore-installed", *OFFLINE)
    variables = AWAY if has_compiler else AWAY | {"CC": "/no/compiler"}
    installed = programs.run(*install, requirement_of(programs, source), env=variables)
    assert installed.returncode == 0, installed.stdout + installed.stderr
    assert has_compiler or "could not compile its inner loop" in installed.stderr
    shutil.rmtree(source)
    assert files_in(packages / "hpcags") == expected

    # mpi4py looks for PyPI's MPI, if that is in use, in the prefix of the running Python.
    for library in Path(sys.prefix, "lib").glob("libmpi.so*"):
        (prefix / "lib" / library.name).symlink_to(library)
    program = prefix / "bin/hpcags"
    report = output_of(programs, program, "doctor")
    if not has_compiler:
        assert "NumPy, not the compiled loop: it was not built" in report
    elif not why_missing():  # so this machine has a compiler
        assert "kernel    compiled loop for" in report
        output_of(programs, prefix / "bin/python", "-c", "import hpcags.threebody.kernel._loop")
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

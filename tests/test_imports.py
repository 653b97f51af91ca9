"""Imports run one way through the folders, and only hpcags/parallel knows MPI."""

import ast
import functools
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "hpcags"
LAYERS = [  # a module may import from its own layer and from those before it
    {"errors", "version", "system", "kinematics", "atomic", "numerics", "parallel"},
    {"interactions"},
    {"twobody"},
    {"threebody"},
    {"observables"},
    {"tables", "input", "measurements", "results"},
    {"restart"},
    {"workflow"},
    {"emulator", "survey", "export", "plotting", "quark_fit"},
    {"calibration"},
    {"api"},
    {"cli", "__init__", "__main__"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports(tree):
    """The dotted name of everything that a piece of code imports, also inside its functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports name the whole path"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_at_run_time(tree):
    for node in tree.body:
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from imports(node)


@functools.cache
def modules():
    """Each module's file, its folder or own name, and its syntax tree."""
    files = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py"))]
    return [(f, Path(f.parts[0]).stem, ast.parse((PACKAGE / f).read_bytes())) for f in files]


def test_imports_run_one_way():
    backwards = [
        f"{file} imports {name}"
        for file, folder, tree in modules()
        for name in imports(tree)
        if name.split(".")[0] == "hpcags"
        and LEVELS.get(f"{name}.".split(".")[1], LEVELS["__init__"]) > LEVELS[folder]
    ]
    assert not backwards


def test_no_modules_import_each_other_in_a_circle():
    trees = {".".join(("hpcags", *file.with_suffix("").parts)): tree for file, _, tree in modules()}
    left = {
        module: {
            part for name in imports_at_run_time(tree) for part in (name, name.rpartition(".")[0])
        }
        for module, tree in trees.items()
    }
    while leaves := [module for module, needs in left.items() if not needs & left.keys()]:
        left = {module: needs for module, needs in left.items() if module not in leaves}
    while tops := left.keys() - set().union(*left.values()):
        left = {module: needs for module, needs in left.items() if module not in tops}
    assert not {module: needs & left.keys() for module, needs in left.items()}


def test_only_the_folder_parallel_loads_mpi():
    outside = [
        str(file)
        for file, folder, tree in modules()
        if folder != "parallel" and any(n.startswith("mpi4py") for n in imports_at_run_time(tree))
    ]
    assert not outside

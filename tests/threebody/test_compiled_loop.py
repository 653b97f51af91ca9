"""The compiled loop, in every instruction set that this machine runs, against the NumPy path."""

import platform
import re
import shutil

import numpy as np
import pytest

from hpcags.errors import HpcagsError, InputError
from hpcags.parallel.team import Team
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel import compiled
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.tables import KernelTables

needs_loop = pytest.mark.skipif(
    bool(compiled.why_missing()), reason=f"no compiled loop: {compiled.why_missing()}"
)


@needs_loop
@pytest.mark.parametrize(
    ("i_max", "isospin", "two_j", "parity", "shape", "columns", "kind"),
    [
        (4, "np", 7, 1, (9, 5, 8), 3, complex),  # two slabs, and a last tile of one column
        (4, "np", 13, -1, (8, 1, 5), 3, float),  # the driving term, with an odd number of x
        (4, "np", 1, -1, (1, 7, 1), 1, complex),
        (2, "full", 3, 1, (7, 3, 19), 5, complex),  # sectors that straddle panels
        (2, "full", 1, 1, (3, 4, 4), 2, float),
        (1, "full", 3, -1, (0, 2, 4), 2, complex),  # a rank without rows
    ],
)
def test_compiled_loop_equals_numpy(
    forces, monkeypatch, i_max, isospin, two_j, parity, shape, columns, kind
):
    pair_forces = forces("av18", i_max, isospin)
    layout = BlockLayout(pair_forces, two_j, parity)
    random = np.random.default_rng(two_j)
    rows, nodes = (random.uniform(0.1, 2, count) for count in shape[:2])
    weights, state = random.normal(size=shape), random.normal(size=(columns, shape[1], layout.size))
    if kind is complex:
        weights = weights + 1j * random.normal(size=shape) * (random.random(shape) < 0.5)
        state = state + 1j * random.normal(size=state.shape)

    def product(loop, precision):
        monkeypatch.setenv("HPCAGS_KERNEL", loop)
        tables = KernelTables(pair_forces.basis, rows, nodes, weights, precision)
        assert tables.loop == loop
        return Kernel(tables, layout).apply(state, Team())

    expected = product("numpy", np.float64)
    assert expected.shape == (columns, shape[0], layout.size) and expected.dtype == kind
    scale = np.abs(expected).max(initial=0)
    for loop in compiled.available_loops():
        for precision, tolerance in ((np.float64, 1e-14), (np.float32, 2e-6)):
            result = product(loop, precision)
            assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
            np.testing.assert_allclose(
                result, expected, rtol=0, atol=tolerance * scale, err_msg=loop
            )


@needs_loop
def test_a_stale_or_broken_build_is_not_used(tmp_path, monkeypatch):
    for path in (compiled._SOURCE, *compiled._SOURCE.parent.glob("_loop*.so")):
        shutil.copy(path, tmp_path)
    monkeypatch.setattr(compiled, "_SOURCE", tmp_path / "loop.c")
    monkeypatch.setattr(compiled, "_library", compiled._library.__wrapped__)
    monkeypatch.delenv("HPCAGS_KERNEL", raising=False)
    assert compiled.chosen_loop() != "numpy" and not compiled.fallback_warnings()
    with open(tmp_path / "loop.c", "a") as source:
        source.write("\n")
    assert compiled.chosen_loop() == "numpy" and "has changed" in compiled.why_missing()
    assert "loop.c has changed" in compiled.fallback_warnings()[0]
    for path in tmp_path.glob("*.so"):
        path.unlink()
    assert compiled.why_missing() == "it was not built"
    (tmp_path / "_loop.broken.so").write_text("not a library")
    assert compiled.chosen_loop() == "numpy" and "cannot be loaded" in compiled.why_missing()


LOAD_FROM_HERE = """
import pathlib
from hpcags.threebody.kernel import compiled
compiled._SOURCE = pathlib.Path("loop.c").resolve()
for loop in compiled.available_loops()[:-1]:
    compiled.function("permute", loop, float), compiled.function("recouple", loop, float)
    print(loop, float("1e-300") * 1e-10 > 0)
"""


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not (shutil.which("cc") and shutil.which("objdump")),
    reason="needs x86-64, a compiler and objdump",
)
def test_a_sites_flags_harm_neither_an_older_node_nor_the_caller(programs):
    # Fewer rows in a tile leave the same kinds of instructions, and compile many times faster.
    source = re.sub(r"#define ROWS \d+", "#define ROWS 2", compiled._SOURCE.read_text())
    (programs.folder / "loop.c").write_text(source.replace("GCC unroll 16", "GCC unroll 1"))
    flags = "-Ofast -O1 -ffast-math -march=skylake-avx512 -fvisibility=hidden -D_FORTIFY_SOURCE=2"
    built = programs.run("cc", *flags.split(), "-fPIC", "-shared", "loop.c", "-o", "_loop.so")
    assert built.returncode == 0, built.stderr
    assert programs.python("-c", LOAD_FROM_HERE).stdout.endswith("sse2 True\n")

    listing = programs.run("objdump", "-d", "-j", ".text", "--insn-width=16", "_loop.so").stdout
    functions = dict(re.findall(r"<(\w+)>:\n(.*?)(?:\n\n|\Z)", listing, re.DOTALL))

    def first_bytes(part):
        code = "".join(text for name, text in functions.items() if part in name)
        return set(re.findall(r":\t(\w\w) ", code))

    avx512, avx = {"62"}, {"c4", "c5"}  # the prefixes EVEX and VEX, which BMI has too
    assert first_bytes("_avx512_") & avx512
    assert first_bytes("_avx2_") & avx and not first_bytes("_avx2_") & avx512
    for part in ("_sse2_", "instruction_sets"):
        assert first_bytes(part) and not first_bytes(part) & (avx | avx512)


def test_an_unknown_loop_is_refused(monkeypatch):
    monkeypatch.setenv("HPCAGS_KERNEL", "avx1024")
    with pytest.raises(InputError, match="HPCAGS_KERNEL is 'avx1024'.*numpy"):
        compiled.chosen_loop()


@pytest.mark.mpi
@needs_loop
def test_ranks_refuse_to_mix_numpy_with_the_compiled_loop(forces, monkeypatch):
    from mpi4py import MPI

    team, pair_forces = Team(MPI.COMM_WORLD), forces("mt13", "S")
    monkeypatch.setenv("HPCAGS_KERNEL", "numpy" if team.rank else "")
    nodes, layout = np.linspace(0.2, 1, team.size), BlockLayout(pair_forces, 1, 1)
    weights = np.ones((1, team.size, 4))
    tables = KernelTables(pair_forces.basis, nodes[[team.rank]], nodes, weights, np.float32)
    with pytest.raises(HpcagsError, match="some ranks"):
        Kernel(tables, layout).apply(np.ones((1, 1, layout.size)), team)

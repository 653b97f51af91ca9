"""Evaluated files, read back by the package `endf`, which shares no code with the writer."""

import functools
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.integrate import trapezoid

import hpcags
from hpcags.api import simulation
from hpcags.cli.main import main
from hpcags.export.endf import elastic, products, splice
from hpcags.export.endf.base import Base, new_parser
from hpcags.export.endf.checks import faults
from hpcags.export.endf.cross_sections import Curves, above_threshold
from hpcags.export.endf.grid import check_grid, finer_grid
from hpcags.parallel.team import Team

endf = pytest.importorskip("endf")
pytest.importorskip("endf_parserpy")

MASS, Q, END = 1.9968, -2.2246e6, 7e6
FIT = {"parameters": {"c_d": 1, "c_e": 2}, "covariance": [[4, -1], [-1, 0.5]]}
SLOPES = {1: np.array([0.02, 0.01]), 2: np.array([0.01, 0.02]), 16: np.array([0.03, -0.01])}
COARSE = sorted([0.01, 0.1, 0.5, 3.5, *range(1, 21)])


def invented_tape():
    """The least of an evaluation: round numbers, tabulated elastic angles, and phase space."""

    def section(mf, mt, **fields):
        return {"MAT": 128, "MF": mf, "MT": mt, "ZA": 1002.0, "AWR": MASS, **fields}

    def table(law=2, **columns):
        return {**columns, "NBT": [len(next(iter(columns.values())))], "INT": [law]}

    def cross_section(mt, q, energies, values, law=2):
        return section(3, mt, QM=q, QI=q, LR=0, xstable=table(law, E=energies, xs=values))

    zeros = ("LRP", "LFI", "NLIB", "NMOD", "LIS", "LISO", "LREL", "NVER", "LDRV", "NXC")
    widths = {
        "ZSYMAM": 11,
        "ALAB": 11,
        "EDATE": 10,
        "AUTH": 33,
        "REF": 21,
        "DDATE": 10,
        "RDATE": 10,
        "ENDATE": 8,
    }
    head = section(1, 451, **dict.fromkeys(zeros, 0), **{k: " " * n for k, n in widths.items()})
    head |= {
        "ELIS": 0.0,
        "STA": 0.0,
        "NFOR": 6,
        "AWI": 1.0,
        "EMAX": END,
        "NSUB": 10,
        "TEMP": 0.0,
        "NWD": 6,
    }
    head |= {"HSUB": dict.fromkeys((1, 2, 3), " " * 66), "DESCRIPTION": {1: f"{'Invented.':66}"}}
    head |= {name: {} for name in ("MFx", "MTx", "NCx", "MOD")}
    angles = section(4, 2, LTT=2, LI=0, LCT=2, T=0.0, LT=0, NE=3, E={1: 1e-5, 2: 6e6, 3: END})
    angles["energy_table"] = {"NBT": [3], "INT": [2]}
    angles["angtable"] = {
        k: table(mu=[-1.0, 1.0], f=[0.6 - k / 10, 0.4 + k / 10]) for k in (1, 2, 3)
    }
    neutrons = {"ZAP": 1.0, "AWP": 1.0, "LIP": 0, "LAW": 6, "APSX": 2.99862, "NPSX": 3}
    neutrons["yields"] = table(Eint=[3.3e6, END], yi=[2.0, 2.0])
    return {
        0: {0: [f"{'':66}   1 0  0    0"]},
        1: {451: head},
        3: {
            2: cross_section(2, 0.0, [1e-5, 1e5, END], [3.4, 3.2, 1.2]),
            16: cross_section(16, Q, [3.3e6, END], [0.0, 0.1]),  # it begins too early
            102: cross_section(102, 6.257e6, [1e-5, END], [0.025, 3e-8], law=5),
        },
        4: {2: angles},
        6: {16: section(6, 16, JP=0, LCT=1, NK=1, subsection={1: neutrons})},
    }


@pytest.fixture(scope="module")
def own_base(tmp_path_factory):
    path = tmp_path_factory.mktemp("base") / "invented.endf"
    new_parser().writefile(str(path), invented_tape())
    return path


@pytest.fixture(scope="module")
def result(grid_file):
    return hpcags.load(grid_file)


def solve_linear_model(world, result, constants, energies):
    """Stands in for the solver: each cross section is 1 + √E slopes · (constants - best)."""
    shift = np.array([constants[name] - best for name, best in FIT["parameters"].items()])
    names = {1: "sigma_total", 2: "sigma_elastic", 16: "sigma_breakup"}
    return [
        SimpleNamespace(**{names[mt]: 1 + e**0.5 * slope @ shift for mt, slope in SLOPES.items()})
        for e in energies
    ]


@pytest.fixture(scope="module")
def write(result, own_base, tmp_path_factory):
    """write_endf with the costly tables made once. It gives the path, the file and the warnings."""
    base = Base.read(own_base)
    energies = above_threshold(splice.usable_energies(result, base), base)
    shapes = products.inclusive_tables(energies, Team())

    @functools.cache
    def write(base):
        path = tmp_path_factory.mktemp("endf") / "out.endf"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(simulation, "inclusive_tables", lambda *_: shapes)
            patch.setattr(simulation, "_solve_again", solve_linear_model)
            fit = FIT if base == own_base else None
            warnings = hpcags.write_endf(result, base, path, calibration=fit)
        return path, endf.Material(path), "\n".join(warnings)

    return write


def by_energy(material, product):
    tables = material[6, 16]["products"][product]["distribution"]["distribution"]
    return {one["E"]: one["mu"] for one in tables}


def moment(rows, power):
    inner = [trapezoid(row["f"].y * row["f"].x ** power, row["f"].x) for row in rows]
    return trapezoid(inner, [row["mu"] for row in rows])


@pytest.mark.parametrize("name", ["invented", "ENDF8.1", "JEFF3.3"])
def test_a_spliced_file_holds_the_result_and_the_base(request, write, result, own_base, name):
    path = own_base
    if name != "invented":
        path = request.getfixturevalue("shared") / f"data/endf/n-001_H_002-{name}.endf"
    (_, new, warnings), old = write(path), endf.Material(path)
    assert "coarse" in warnings and "MODIFIED BY hpcags" in new.section_text[1, 451]
    directory = {(mf, mt): count for mf, mt, count, _ in new[1, 451]["section_list"]}
    assert directory == {key: text.count("\n") for key, text in new.section_text.items()}
    for key, text in old.section_text.items():
        if key[0] == 2 or key[1] == 102:
            assert new.section_text[key].split("\n")[1][:66] == text.split("\n")[1][:66]
            assert new.section_text[key].count("\n") == text.count("\n")
    assert name == "invented" or not {(33, 1), (33, 2), (33, 16)} & set(new.section_text)

    sigma = {mt: new[3, mt]["sigma"] for mt in (1, 2, 3, 16, 102)}
    for one in result.energies:
        assert sigma[2](1e6 * one.e_lab) == pytest.approx(one.sigma_elastic / 1e3, rel=1e-6)
        assert sigma[16](1e6 * one.e_lab) == pytest.approx(one.sigma_breakup / 1e3, 1e-6, 1e-9)
    for mt, energy in ((2, 0.0253), (2, 900.0), (2, 5.01e6), (16, 6.5e6)):
        assert sigma[mt](energy) == pytest.approx(old[3, mt]["sigma"](energy), rel=1e-5)
    points = np.geomspace(2e-5, 6.9e6, 3001)
    np.testing.assert_allclose(sigma[3](points), sigma[16](points) + sigma[102](points), rtol=1e-3)
    np.testing.assert_allclose(sigma[1](points), sigma[2](points) + sigma[3](points), rtol=1e-5)
    q_value, threshold = new[3, 16]["QI"], sigma[16].x[0]
    assert 0 <= threshold + q_value * (MASS + 1) / MASS < 1 and sigma[16].y[0] == 0

    at_five, legendre = result.at(5), new[4, 2]["legendre"]
    series = np.append(1, legendre["a_l"][list(legendre["E"]).index(5e6)])
    found = legval(np.cos(np.radians(at_five.theta_cm)), series * (2 * np.arange(series.size) + 1))
    np.testing.assert_allclose(found * at_five.sigma_elastic / (4 * np.pi), at_five.dsigma, 1e-4)
    if name != "JEFF3.3":
        assert (new[4, 2]["tabulated"]["mu"][-1].y == old[4, 2]["tabulated"]["mu"][-1].y).all()

    assert [one["y_i"](4e6) for one in new[6, 16]["products"]] == [2, 1]
    neutrons, protons = by_energy(new, 0), by_energy(new, 1)
    assert min(neutrons) == threshold and max(neutrons) == max(protons) == sigma[16].x[-1]
    for energy, rows in neutrons.items():
        is_ours = name != "JEFF3.3" or energy <= 5e6
        assert not is_ours or moment(rows, 0) == pytest.approx(1, abs=1e-5)
        assert moment(protons[energy], 0) == pytest.approx(1, abs=1e-5)
        carried = 2 * moment(rows, 1) / moment(rows, 0) + moment(protons[energy], 1)
        assert carried == pytest.approx(energy + q_value, rel=5e-3)
    for rows, particle, count in ((neutrons[5e6], "n", 2), (protons[5e6], "p", 1)):
        row, energies = rows[-8], np.array([0.4, 0.9, 1.4])
        direct = at_five.spectrum(np.degrees(np.arccos(row["mu"])), particle, energies)["d2sigma"]
        scale = count * at_five.sigma_breakup / (2 * np.pi) * 1e6
        np.testing.assert_allclose(scale * row["f"](1e6 * energies), direct, rtol=0.015)


def test_phase_space_above_the_result_is_that_of_the_formats_law_6(write, own_base):
    row = by_energy(write(own_base)[1], 0)[END][-5]
    e_max, e_drift = 1.99862 / 2.99862 * (END * MASS / (MASS + 1) + Q), END / (MASS + 1) ** 2
    e = np.array([0.5e6, 2e6, 3.5e6])
    in_centre = e_drift + e - 2 * row["mu"] * np.sqrt(e_drift * e)
    expected = 4 / (np.pi * e_max**2) * np.sqrt(e * (e_max - in_centre))
    np.testing.assert_allclose(row["f"](e), expected, rtol=5e-3)


def test_the_cross_sections_between_the_energies_are_those_of_a_solution(result, own_base):
    base = Base.read(own_base)
    curves = Curves(splice.usable_energies(result, base), base)
    low, high = hpcags.solve(result.input | {"scattering": {"energies": [0.25, 3.7]}}).energies
    assert 1e3 * curves.elastic(np.array([0.25e6])) == pytest.approx(low.sigma_elastic, rel=5e-3)
    assert 1e3 * curves.breakup(np.array([3.7e6])) == pytest.approx(high.sigma_breakup, rel=0.02)


def test_covariances_are_those_of_the_constants_carried_to_the_cross_sections(write, own_base):
    (_, new, warnings), covariance = write(own_base), FIT["covariance"]
    assert "not solved with the calibration's c_d, c_e" in warnings
    own, crossed = (one["ni_subsections"][0] for one in new[33, 2]["subsections"])
    edges = list(own["Ek"])
    size, row, column = len(edges) - 1, edges.index(1e6), edges.index(4e6)
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = own["Fkk"]
    factor = (1 * 2 * 4 * 5) ** 0.25  # √E at the middle of both groups
    assert matrix[row, column] == pytest.approx(factor * SLOPES[2] @ covariance @ SLOPES[2], 1e-5)
    found = np.reshape(crossed["Fkk"], (size, size))
    assert found[row, column] == pytest.approx(factor * SLOPES[2] @ covariance @ SLOPES[16], 1e-5)
    assert not found[column, row] and not matrix[0].any() and not matrix[:, -1].any()
    assert np.linalg.eigvalsh(matrix, "U").min() >= -1e-18


def test_a_result_is_solved_again_with_other_constants(result):
    tables = result.input | {"three_nucleon": {"model": "none", "e0": 0.0}}
    tables["basis"] = tables["basis"] | {"j_max": 0.5}
    values = [
        simulation._solve_again(None, replace(result, input=tables), {"e0": e0}, [0.1])[0]
        for e0 in (0.0, 0.5)
    ]
    assert abs(values[1].sigma_elastic / values[0].sigma_elastic - 1) > 1e-3


def spoil_norm(tape):
    for table in tape[6][16]["subsection"][1]["table"][3].values():
        table["f"] = [2 * value for value in table["f"]]


def spoil_balance(tape):
    for table in tape[6][16]["subsection"][2]["table"][3].values():
        table["Ep"], table["f"] = [1.1 * e for e in table["Ep"]], [f / 1.1 for f in table["f"]]


def spoil_sum(tape):
    tape[3][2]["xstable"]["xs"][500] *= 1.01


def spoil_angles(tape):
    tape[4][2]["al"][20][1] = 0.9


def test_the_writer_finds_wrong_physics(write, own_base):
    file = Base.read(write(own_base)[0])
    for spoil in (spoil_norm, spoil_balance, spoil_sum, spoil_angles):
        spoil(file.tape)
    found = "; ".join(faults(file, 1e4, 5e6, has_products=True))
    assert re.fullmatch(r".*not the sum.*negative.*to 2.0000.*; .* 1.0\d+ of E \+ Q", found)


def test_a_wrong_file_is_not_written(result, own_base, tmp_path, monkeypatch):
    below_breakup = replace(result, energies=[one for one in result.energies if one.e_lab <= 3])
    warnings = hpcags.write_endf(below_breakup, own_base, tmp_path / "right.endf")
    assert "so breakup is the base's" in warnings[-1]
    monkeypatch.setattr(elastic, "_trimmed", lambda _: [0.9])
    with pytest.raises(hpcags.HpcagsError, match="would be wrong: the elastic Legendre series"):
        hpcags.write_endf(below_breakup, own_base, tmp_path / "wrong.endf")
    assert [path.name for path in tmp_path.iterdir()] == ["right.endf"]


@pytest.mark.parametrize("energies", [[14], COARSE[3:], [0.01, 0.1, 0.5, 1, 5, 10], COARSE[:2], []])
def test_a_sparse_grid_is_refused_with_one_that_would_do(energies):
    with pytest.raises(hpcags.InputError, match="too few energies") as caught:
        check_grid(energies)
    assert str(caught.value).endswith(f"energies = {COARSE}")


def test_the_grids_that_are_named_are_taken():
    check_grid(COARSE)
    for highest in (20, 65):
        fine = [float(e) for e in finer_grid([*COARSE, highest]).split("[")[1][:-1].split(",")]
        check_grid(fine)
        assert fine[-1] == highest and finer_grid(fine) is None


def test_other_files_are_refused(grid_file, own_base, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = own_base.read_text()
    files = {
        "notes": "no evaluation",
        "cut": text[: len(text) * 6 // 10],
        "tritium": text.replace("1.002000+3", "1.003000+3"),
        "fit": '{"parameters": {"c_d": 1}, "covariance": [[null]]}',
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    for words, cause in [
        ("--base notes", "not an ENDF-6 file"),
        ("--base cut", "base file cut"),
        ("--base tritium", "not for neutrons on deuterium"),
        ("--base out --overwrite", "is an input"),
        (f"--base {own_base} --calibration notes", "is not the JSON"),
        (f"--base {own_base} --calibration fit", "does not fix all its constants"),
    ]:
        assert main(["endf", str(grid_file), "-o", "out", *words.split()]) == 2
        assert cause in capsys.readouterr().err

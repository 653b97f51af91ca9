"""Matrix elements. The check values were computed with each force's own distributed program
(v14: with the routine of swift.jl), and are not published numbers."""

import pickle

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import spherical_jn

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.models import built_in
from hpcags.interactions.operators import is_charge_independent
from hpcags.interactions.protons import for_protons
from tests.tables.check_tables import read_columns

STRONG_V18 = built_in("av18", electromagnetic=False)
WHOLE_V18, _ = for_protons(built_in("av18"), bound_state=True)
FORCES = {"av18": STRONG_V18, "cdbonn": built_in("cdbonn"), "n2lo_opt": built_in("n2lo-opt")}
MODELS = ["mt13", "av14", "av18", "cdbonn", "n2lo-opt", "nnlo-sat", "n3lo-idaho", "sms"]


def element(force, wave, lf, li, pf, pi):
    matrix = force.matrix(wave, np.array([pf, pi]))
    return matrix[2 * wave.orbitals.index(lf), 2 * wave.orbitals.index(li) + 1]


def rows_of(path, *names):
    """The rows of a check table, as a wave, l', l and the named columns."""
    table = read_columns(path, "check table", ["pair"])
    labels = np.array([table.numbers(name) for name in ("s", "j", "t", "lf", "li")], dtype=int)
    columns = zip(table.text("pair"), labels.T.tolist(), *map(table.numbers, names), strict=True)
    return [(Wave(pair, *ints[:3]), *ints[3:], *rest) for pair, ints, *rest in columns]


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ((Wave("np", 0, 0, 1), 0, 0, 1.0, 1.0), (6.4153132994, -9.0413387129, -16.310364001)),
        ((Wave("np", 0, 1, 0), 1, 1, 0.25, 1.0), (2.7934740080, 2.8529987342, 2.6021168983)),
        ((Wave("np", 1, 1, 0), 2, 0, 2.0, 0.5), (28.271002761, 26.610231789, 21.166575788)),
        ((Wave("nn", 1, 2, 1), 3, 3, 2.5, 3.0), (3.0962638390, 0.94470433146, -0.020407875694)),
    ],
)
def test_single_elements(where, values):
    assert [element(force, *where) for force in FORCES.values()] == pytest.approx(values, rel=1e-6)


def test_cdbonn_above_j_5():
    value = element(FORCES["cdbonn"], Wave("np", 1, 7, 1), 7, 7, 2.5, 3.0)
    assert value == pytest.approx(9.2963107030e-02, rel=1e-6)


@pytest.mark.parametrize(("name", "rtol"), [("av18", 1e-8), ("cdbonn", 1e-6), ("n2lo_opt", 1e-7)])
def test_whole_check_tables(shared, name, rtol):
    rows = rows_of(shared / "potentials" / f"{name}_vpp.csv", "pf", "pi", "V")
    found = [element(FORCES[name], *row[:-1]) for row in rows]
    np.testing.assert_allclose(found, [row[-1] for row in rows], rtol=rtol, atol=1e-9)


@pytest.mark.parametrize("model", ["nnlo-sat", "n3lo-idaho"])
def test_whole_chiral_tables(shared, model):
    rows = rows_of(shared / "potentials" / f"{model.replace('-', '_')}_vpp.csv", "pf", "pi", "V")
    found = [element(built_in(model), *row[:-1]) for row in rows]
    np.testing.assert_allclose(found, [row[-1] for row in rows], rtol=1e-7, atol=1e-9)


def test_whole_table_of_the_24_sms_forces(shared):
    path = shared / "potentials" / "sms_vpp.csv"
    orders = read_columns(path, "check table", ["pair"]).text("order")
    rows = rows_of(path, "pf", "pi", "cutoff", "V_fine")
    found = [
        element(built_in("sms", order=order, cutoff=row[-2]), *row[:-2])
        for order, row in zip(orders, rows, strict=True)
    ]
    np.testing.assert_allclose(found, [row[-1] for row in rows], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "options", "where", "value"),
    [
        ("nnlo-sat", {}, ("np", 1, 1, 0, 2, 0, 2.0, 0.5), 15.8786852),
        ("nnlo-sat", {}, ("pp", 0, 0, 1, 0, 0, 0.1, 0.1), -50.7802364),
        ("n3lo-idaho", {}, ("np", 1, 1, 0, 2, 0, 2.0, 0.5), 25.335058),
        ("n3lo-idaho", {}, ("pp", 0, 0, 1, 0, 0, 0.1, 0.1), -45.9656093),
        ("n3lo-idaho", {}, ("np", 0, 2, 1, 2, 2, 2.5, 3.0), 3.66545376),
        ("n3lo-idaho", {}, ("nn", 1, 1, 1, 1, 1, 2.5, 3.0), -9.4383049),
        ("n3lo-idaho", {}, ("np", 1, 2, 1, 3, 3, 1.0, 1.0), -0.308105911),
        ("sms", {"order": "LO", "cutoff": 400}, ("np", 0, 0, 1, 0, 0, 0.25, 1.0), -23.1438533),
        ("sms", {"order": "NLO", "cutoff": 550}, ("np", 1, 1, 0, 2, 0, 2.5, 3.0), -2.69812401),
        ("sms", {"order": "N2LO", "cutoff": 500}, ("np", 1, 0, 1, 1, 1, 2.5, 3.0), 3.48154514),
        ("sms", {"order": "N3LO", "cutoff": 400}, ("np", 1, 0, 1, 1, 1, 2.5, 3.0), 2.26039229),
        ("sms", {"order": "N4LO", "cutoff": 550}, ("np", 1, 1, 0, 2, 0, 2.5, 3.0), 1.51088133),
        ("sms", {"order": "N4LO+", "cutoff": 450}, ("pp", 0, 0, 1, 0, 0, 0.1, 0.1), -48.1180112),
        ("sms", {"order": "N4LO+", "cutoff": 450}, ("nn", 1, 2, 1, 3, 3, 1.0, 1.0), -0.3506746),
    ],
)
def test_single_chiral_elements(model, options, where, value):
    found = element(built_in(model, **options), Wave(*where[:4]), *where[4:])
    assert found == pytest.approx(value, rel=1e-6 if model == "sms" else 1e-7)


def check_radial(wave, lf, li, r, strong, electromagnetic, v14):
    found = [
        force.radial(wave, np.array([r])).element(wave, lf, li)[0]
        for force in (STRONG_V18, WHOLE_V18, built_in("av14"))
    ]
    if wave.pair == "pp" and lf == li:
        found[1] += 197.327053 / 137.035989 / r
    assert found[::2] == pytest.approx([strong, v14], rel=1e-8)
    assert found[1] - found[0] == pytest.approx(electromagnetic, rel=1e-7, abs=1e-12)


def test_argonne_at_one_fermi():
    check_radial(Wave("np", 1, 1, 0), 2, 0, 1.0, -145.25277790, 0.068704326, -141.31974405)
    check_radial(Wave("np", 1, 2, 1), 1, 1, 1.0, -53.672464816, 0.12060856, -45.553934604)
    check_radial(Wave("nn", 0, 0, 1), 0, 0, 1.0, -93.597616713, 0.089726730, -93.075189218)


def test_whole_argonne_radial_table(shared):
    for row in rows_of(shared / "potentials" / "argonne_vr.csv", "r", "av18", "em", "av14"):
        check_radial(*row)


def test_whole_table_of_the_electromagnetic_pp_terms(shared):
    for *where, value in rows_of(shared / "potentials" / "pp_em_vpp.csv", "pf", "pi", "V"):
        found = element(WHOLE_V18, *where) - element(STRONG_V18, *where)
        assert found == pytest.approx(value, rel=1e-6, abs=1e-9)


def transform(potential, orbital, pf, pi):
    r = np.linspace(1e-3, 40**0.5, 40001) ** 2
    bessel = spherical_jn(orbital, pf * r) * spherical_jn(orbital, pi * r)
    return 2 / np.pi * simpson(r**2 * bessel * potential(r), x=r)


@pytest.mark.parametrize(("j", "pf", "pi"), [(0, 1e-4, 2.0), (10, 1e-4, 0.3), (10, 20.0, 25.0)])
def test_bessel_transform_against_simpsons_rule(j, pf, pi):
    force, wave = built_in("av18"), Wave("np", 0, j, 1)
    expected = transform(lambda r: force.radial(wave, r).element(wave, j, j), j, pf, pi)
    assert element(force, wave, j, j, pf, pi) == pytest.approx(expected, rel=1e-7, abs=0)


def test_malfliet_tjon_is_the_transform_of_its_yukawas_in_l_0_alone():
    def potential(r):
        return (1438.720 * np.exp(-3.11 * r) - 626.885 * np.exp(-1.55 * r)) / r

    matrix = built_in("mt13").matrix(Wave("np", 1, 1, 0), np.array([1e-4, 2.0]))
    assert matrix[0, 1] == pytest.approx(transform(potential, 0, 1e-4, 2.0), rel=1e-7)
    assert np.count_nonzero(matrix) == 4
    assert not built_in("mt13").matrix(Wave("np", 1, 0, 1), np.ones(2)).any()


@pytest.mark.parametrize("model", MODELS)
def test_symmetric_and_independent_of_the_other_momenta(model):
    force = pickle.loads(pickle.dumps(built_in(model)))
    momenta = np.array([1.0, 1e-4, force.p_max, 0.3])
    for wave in waves_up_to(10) + waves_up_to(10, "nn"):
        matrix = force.matrix(wave, momenta)
        np.testing.assert_allclose(matrix, matrix.T, rtol=1e-9, atol=1e-11)
        corner = force.matrix(wave, momenta[:1])
        np.testing.assert_allclose(matrix[::4, ::4], corner, rtol=1e-8, atol=1e-11)


def test_which_forces_are_charge_independent():
    found = [is_charge_independent(built_in(model), waves_up_to(1)) for model in MODELS]
    assert found == [True] * 2 + [False] * 6


def test_options():
    assert built_in("av14", hbar2_over_m=41.47, electromagnetic=None).hbar2_over_m == 41.47
    with pytest.raises(InputError, match="electromagnetic does not apply"):
        built_in("av14", electromagnetic=False)
    with pytest.raises(InputError, match="cutoff must be one of 400, 450, 500, 550, not 600"):
        built_in("sms", cutoff=600)
    with pytest.raises(InputError, match='did you mean "cdbonn"'):
        built_in("CD-Bonn")

"""A user's local force, as functions and as a table in r, against the built-in ones."""

import math
import pickle

import numpy as np
import pytest

import hpcags
from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.models import built_in
from hpcags.interactions.protons import for_protons
from hpcags.tables.potential_table import read_table
from hpcags.twobody.deuteron import DEUTERON, solve_deuteron

SINGLET, PROTONS = Wave("np", 0, 0, 1), Wave("pp", 0, 0, 1)
V18 = built_in("av18", electromagnetic=False)
PROBES = np.array([0.01, 0.4, 1.3, 6.0])
MT_DEUTERON = 2.230688  # MeV, from the closed form of the force in momentum space


def malfliet_tjon(r, s):
    return (1438.720 * np.exp(-3.11 * r) - (513.968, 626.885)[s] * np.exp(-1.55 * r)) / r


def v18_part(name):
    return lambda r, pair, s, t: getattr(V18.radial(Wave(pair, s, 1, t), r), name)


@pytest.fixture(scope="module")
def own_mt():
    return hpcags.LocalForce(malfliet_tjon, orbitals=[0], hbar2_over_m=41.47)


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        lines = [header, *(",".join(map(str, row)) for row in rows), ""]
        (tmp_path / "v.csv").write_text("\n".join(lines))
        return read_table(tmp_path / "v.csv", **options)

    return read


def mt_rows(radii, form="{:.9e}"):
    return [(s, 0, r, form.format(malfliet_tjon(r, s))) for s in (0, 1) for r in radii]


def test_malfliet_tjon_from_a_function(own_mt):
    assert solve_deuteron(own_mt).binding_energy == pytest.approx(MT_DEUTERON, abs=2e-6)
    momenta = np.append(PROBES, 240.0)
    for wave in (*waves_up_to(1), PROTONS):
        expected = built_in("mt13").matrix(wave, momenta)
        np.testing.assert_allclose(own_mt.matrix(wave, momenta), expected, atol=1e-6)


def test_three_nucleons_with_a_local_force(own_mt):
    def dsigma(model):
        basis, mesh = {"i_max": "S", "j_max": 1.5}, {"preset": "coarse"}
        tables = {"interaction": {"model": model}, "scattering": {"energies": 2.45}}
        return hpcags.solve({**tables, "basis": basis, "mesh": mesh}).energies[0].dsigma

    np.testing.assert_allclose(dsigma(own_mt), dsigma("mt13"), rtol=1e-5)


@pytest.mark.parametrize(
    "radii", [np.arange(1, 151) / 10, np.geomspace(1e-3, 20, 120)], ids=["uniform", "logarithmic"]
)
def test_malfliet_tjon_from_a_table(read, radii, caplog):
    origin = [(1, 0, 0, 0)]  # what people write where V is infinite
    force = read("# hbar^2/M = 41.47\ns,l,r,V", origin + mt_rows(radii, "{:.7e}"))
    force = pickle.loads(pickle.dumps(force))
    assert solve_deuteron(force).binding_energy == pytest.approx(MT_DEUTERON, abs=1e-4)
    assert not force.matrix(Wave("np", 1, 2, 1), PROBES).any()
    assert not caplog.messages and not for_protons(force)[1]


def test_functions_of_all_quantum_numbers_give_v18():
    def central(r, pair, s, t, j, l):  # noqa: E741
        parts, ls = V18.radial(Wave(pair, s, j, t), r), (j * j + j - l * l - l - 2 * s) / 2
        return parts.central + l * (l + 1) * parts.l_squared + ls**2 * parts.spin_orbit_squared

    force = hpcags.LocalForce(central, v18_part("spin_orbit"), v18_part("tensor"))
    assert force.p_max <= 45
    assert solve_deuteron(force).binding_energy == pytest.approx(2.242211, abs=1e-5)
    for wave in waves_up_to(2) + waves_up_to(2, "pp"):
        np.testing.assert_allclose(force.matrix(wave, PROBES), V18.matrix(wave, PROBES), atol=1e-6)


def test_table_of_elements_gives_v18(read):
    r, waves = np.geomspace(0.02, 30, 200), [SINGLET, SINGLET._replace(pair="nn"), DEUTERON]
    rows = [
        (*wave, a, b, *point)
        for wave in waves
        for a in wave.orbitals
        for b in wave.orbitals
        for point in zip(r, V18.radial(wave, r).element(wave, a, b), strict=True)
        if a >= b
    ]
    force = read("pair,s,j,t,lf,li,r,V", rows)
    for wave in waves:
        np.testing.assert_allclose(force.matrix(wave, PROBES), V18.matrix(wave, PROBES), atol=1e-5)
    assert "has no pp rows" in for_protons(force)[1][0]
    with pytest.raises(InputError, match="no rows for np 3P0"):
        force.matrix(Wave("np", 1, 0, 1), PROBES)


def test_table_of_parts_is_the_force_of_the_same_functions(read):
    parts, r = [*map(v18_part, ("central", "spin_orbit", "tensor"))], np.geomspace(0.02, 30, 200)
    rows = [
        (s, t, *point)
        for s in (0, 1)
        for t in (0, 1)
        for point in zip(r, *(part(r, "np", s, t) for part in parts), strict=True)
    ]
    table = read("S,T,r (fm),V_C [MeV],V_LS [MeV],V_T [MeV]", rows)
    functions = hpcags.LocalForce(*parts, p_max=10)
    for wave in waves_up_to(2):
        expected = functions.matrix(wave, PROBES)
        np.testing.assert_allclose(table.matrix(wave, PROBES), expected, atol=1e-5)


def test_a_square_well_written_for_one_number_has_its_closed_form():
    force = hpcags.LocalForce(lambda r: -35.0 if r < math.pi / 1.5 else 0, p_max=10)
    a, (p, q) = math.pi / 1.5, (0.4, 6.0)
    overlap = (math.sin((p - q) * a) / (p - q) - math.sin((p + q) * a) / (p + q)) / (2 * p * q)
    found = force.matrix(SINGLET, np.array([p, q]))[0, 1]
    assert found == pytest.approx(-35 * 2 / math.pi * overlap, abs=1e-6)


def test_a_force_too_hard_for_the_grid_draws_a_warning(caplog):
    hpcags.LocalForce(lambda r: np.where(r < 0.5, 5000, -110 * np.exp(-r * r / 3)), orbitals=0)
    assert "a step at r = 0.5 fm: energies are uncertain" in caplog.text


@pytest.mark.parametrize(
    ("central", "said"),
    [
        (lambda r: -67 * np.exp(-((r / 1.55) ** 2)), ""),
        (lambda r: np.where(r < 2, -35, 0), "has a step at r = 2 fm"),
        (lambda r: np.where(r < 2.5, -25, 0), "has a step at r = 2.5 fm"),  # a panel's own edge
        (lambda r: (30 / r**2 - 150) * np.exp(-r * r), "too singular"),
    ],
)
def test_a_step_is_told_from_a_smooth_or_a_singular_force(caplog, central, said):
    hpcags.LocalForce(central, orbitals=[0])
    assert said in caplog.text and bool(caplog.text) == bool(said)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a function"),
        ({"central": -50}, "must be a function"),
        ({"central": lambda r, spin: r}, "takes spin; after r it may take only pair, s, t, j, l"),
        ({"central": lambda r, s=1: r}, "has a default for s"),
        ({"tensor": lambda r, l: r}, "tensor cannot take l"),  # noqa: E741
        ({"central": lambda r, s: {0: r}[s]}, r"central\(r, s=1\) failed with KeyError"),
        ({"central": lambda r: None}, "one real number"),
        ({"central": lambda r: np.where(r < 0.4, np.inf, 0)}, "not finite at r = 0.05"),
        ({"central": lambda r: 1.44 / r}, "without the Coulomb force"),
        ({"central": malfliet_tjon, "orbitals": "S"}, "orbitals must be"),
        ({"central": malfliet_tjon, "hbar2_over_m": 1}, "hbar2_over_m must be"),
    ],
)
def test_bad_functions_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hpcags.LocalForce(**options)


RADII = np.arange(1, 151) / 10
ROWS = mt_rows(RADII)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("s,l,r,V", ROWS[:170], "line 171: V is still 13 MeV at 2 fm.*truncated"),
        ("s,l,r,V", ROWS[:155], "line 152: this curve has 5 values"),
        ("s,l,r,V", ROWS[10:], "line 2: a curve must begin below"),
        ("spin,l,r,V", ROWS, "line 152: line 2 has another value at this r"),
        ("s,l,r,V", ROWS[:150] + [("", *row[1:]) for row in ROWS[150:]], "line 2 applies to"),
        ("s,l,r,V", [(2, *row[1:]) for row in ROWS], "line 2: s must be a whole number"),
        ("s,l,r,V,t", [(*row, 1) for row in ROWS], "line 152: no wave has"),
        ("s,l,r,V (GeV)", ROWS, 'line 1: v cannot be in "\\(GeV\\)"'),
        ("s,l,r,av18", ROWS, "line 1: the header lacks the column V or central"),
        ("s,l,r,tensor", ROWS, "cannot go with a column l"),
        ("s,lf,r,V", ROWS, "has the columns pair, s, j, t, lf, li, r, V"),
        ("pair,r,V", [("pp", r, 1.44 / r) for r in RADII], "take the Coulomb force out"),
    ],
)
def test_faults_of_a_table_in_r_are_named(read, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(header, rows)


@pytest.mark.parametrize(
    ("header", "radii", "message"),
    [
        ("s,l,r,V", RADII[:60], "continue the table"),
        ("s,l,r,V", RADII[2::5], "not smooth on its grid"),
        ("# V in GeV\ns,l,r,V", RADII, "line 1: the comment"),
    ],
)
def test_doubts_about_a_table_in_r_are_reported(read, caplog, header, radii, message):
    read(header, mt_rows(radii))
    assert message in caplog.text

import pickle
import random
import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.models import built_in
from hpcags.interactions.protons import for_protons
from hpcags.interactions.rgm import SYMMETRIES, Renormalised
from hpcags.numerics.panels import gauss_legendre
from hpcags.tables.potential_table import read_table
from hpcags.tables.potential_writer import table_text
from hpcags.twobody.deuteron import DEUTERON, solve_deuteron
from hpcags.twobody.phase_shifts import np_momentum, phase_shifts

SINGLET = Wave("np", 0, 0, 1)
PROTONS = Wave("pp", 0, 0, 1)
CHIRAL = built_in("n2lo-opt")
SMALL = np.array([0.2, 0.6, 1.1, 1.7, 2.4])
PROBES = np.array([1e-3, 0.05, 0.33, 1.0, 2.1])
HEADER = "pair,s,j,t,lf,li,pf,pi,V"


def rows(wave, grid=SMALL, initial=None, force=CHIRAL, form="{:.10e}"):
    initial = grid if initial is None else initial
    momenta = np.maximum(np.append(grid, initial), 1e-12)
    size = len(wave.orbitals)
    blocks = force.matrix(wave, momenta).reshape(size, momenta.size, size, momenta.size)
    return [
        ",".join(map(str, (*wave, lf, li, pf, pi, form.format(float(blocks[a, m, b, n])))))
        for (a, lf), (b, li) in product(enumerate(wave.orbitals), repeat=2)
        for (m, pf), (n, pi) in product(enumerate(grid), enumerate(initial, len(grid)))
    ]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "v.csv"

    def read(content, **options):
        path.write_text(content if isinstance(content, str) else "\n".join([HEADER, *content, ""]))
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("model", ["mt13", "av14", "av18", "cdbonn", "n2lo-opt", "quark"])
def test_round_trip_keeps_the_two_body_observables(read, model):
    force, k = built_in(model, hbar2_over_m=41.46), np_momentum(np.array([1.0, 65.0]))
    copy = read("".join(table_text(force, [SINGLET, DEUTERON], 80)))
    copy = pickle.loads(pickle.dumps(copy))
    assert copy.hbar2_over_m == 41.46
    energy = solve_deuteron(force).binding_energy
    assert solve_deuteron(copy).binding_energy == pytest.approx(energy, abs=1e-6)
    for wave in (SINGLET, SINGLET._replace(pair="nn"), PROTONS, DEUTERON):
        expected = phase_shifts(force, wave, k)
        np.testing.assert_allclose(phase_shifts(copy, wave, k), expected, atol=1e-4)


GRIDS = {
    "gauss": (gauss_legendre(40, 0, 4.5)[0],),
    "uniform with 0": (np.linspace(0, 4.5, 46),),
    "uniform": (np.linspace(0, 4.5, 46)[1:],),
    "logarithmic": (np.geomspace(0.02, 4.5, 70),),
    "tangent": (2 * np.tan(np.pi / 2 * gauss_legendre(56, 0, 1)[0]),),
    "oblong": (np.linspace(0, 4.5, 46), gauss_legendre(40, 0, 4.5)[0]),
}


@pytest.mark.parametrize("grids", GRIDS.values(), ids=GRIDS)
def test_interpolation_on_users_grids(read, grids):
    waves = [DEUTERON, Wave("np", 0, 3, 0)]
    table = read([row for wave in waves for row in rows(wave, *grids)])
    for wave in waves:
        found, expected = table.matrix(wave, PROBES), CHIRAL.matrix(wave, PROBES)
        np.testing.assert_allclose(found, expected, atol=5e-5 * np.abs(expected).max())
        # Relative accuracy at the smallest momentum takes the right power of p.
        np.testing.assert_allclose(found[::5, 3::5], expected[::5, 3::5], rtol=1e-3)


def test_far_flung_gauss_points_do_not_make_the_interpolation_swing(read):
    force = built_in("cdbonn")
    content = rows(DEUTERON, *GRIDS["tangent"], force=force, form="{!r}")
    table = read("\n".join([HEADER, *content]))  # nor is the sharp corner taken for a cut number
    far = np.geomspace(40, 2500, 30)
    found, expected = table.matrix(DEUTERON, far), force.matrix(DEUTERON, far)
    assert np.abs(found).max() < 2 * np.abs(expected).max()
    assert solve_deuteron(table).binding_energy == pytest.approx(2.223257, abs=1e-4)


def test_a_coarse_mapped_grid_brings_no_spurious_bound_state(read):
    grid = 0.5 * np.tan(np.pi / 2 * gauss_legendre(40, 0, 1)[0])
    table = read(rows(DEUTERON, grid, force=built_in("mt13")))
    assert solve_deuteron(table).binding_energy == pytest.approx(2.230688, abs=5e-3)


def test_rounded_values_in_high_waves_are_not_magnified(read):
    wave = Wave("np", 0, 4, 1)
    table = read(rows(wave, *GRIDS["gauss"], form="{:.6f}"))
    np.testing.assert_allclose(table.matrix(wave, PROBES), CHIRAL.matrix(wave, PROBES), atol=2e-5)


def test_each_wave_is_zero_beyond_its_own_grid(read):
    table = read(rows(SINGLET) + rows(DEUTERON, 1.5 * SMALL))
    momenta = np.array([2.4, 2.5])
    assert table.p_max == pytest.approx(3.6)
    assert np.count_nonzero(table.matrix(SINGLET, momenta)) == 1
    assert table.matrix(DEUTERON, momenta).all()


@settings(derandomize=True, deadline=None, database=None, max_examples=12)
@given(st.integers(), st.sampled_from(["np,1,1,0,0,2", "np,1,1,0,2,0", "none"]))
def test_order_pp_rows_and_a_missing_mirror_block_change_nothing(read, seed, dropped):
    clean = rows(SINGLET) + rows(DEUTERON)
    protons = [row.replace("nn", "PP") for row in rows(SINGLET._replace(pair="nn"))]
    changed = [row for row in clean + protons if not row.startswith(dropped)]
    random.Random(seed).shuffle(changed)
    first, second = read(clean), read(changed)
    for wave in (SINGLET, DEUTERON):
        np.testing.assert_allclose(second.matrix(wave, PROBES), first.matrix(wave, PROBES))
    neutrons = second.matrix(SINGLET._replace(pair="nn"), PROBES)
    np.testing.assert_array_equal(neutrons, second.matrix(SINGLET, PROBES))


@pytest.mark.parametrize(
    ("given", "used", "warned"),
    [("np", "np", False), ("np nn", "nn", True), ("np pp", "pp", False), ("np nn pp", "pp", False)],
)
def test_which_rows_serve_for_pp(read, given, used, warned):
    table = read([row for pair in given.split() for row in rows(SINGLET._replace(pair=pair))])
    force, warnings = for_protons(table)
    expected = CHIRAL.matrix(SINGLET._replace(pair=used), SMALL)
    np.testing.assert_allclose(force.matrix(PROTONS, SMALL), expected, rtol=1e-9)
    assert ["no pp rows" in warning for warning in warnings] == [True] * warned


def test_pp_rows_matter_to_protons_only(read):
    table = read(rows(SINGLET) + rows(PROTONS, 1.5 * SMALL))
    assert (table.p_max, for_protons(table)[0].p_max) == pytest.approx((2.4, 3.6))
    ragged = read(rows(SINGLET) + rows(PROTONS)[1:])
    assert ragged.matrix(SINGLET, PROBES).all()
    with pytest.raises(InputError, match=r"pp 1S0.*ragged"):
        for_protons(ragged)[0].matrix(PROTONS, PROBES)


def test_missing_waves_are_named(read):
    s_only = [row for row in rows(DEUTERON) if row.startswith("np,1,1,0,0,0")]
    content = rows(SINGLET) + rows(Wave("nn", 1, 0, 1)) + s_only
    table = read(content)
    for wave, name in [
        (Wave("np", 1, 0, 1), "np 3P0"),
        (Wave("nn", 0, 0, 1), "nn 1S0"),
        (DEUTERON, "np 3S1-3D1"),
    ]:
        with pytest.raises(InputError, match=f"no rows for {name}"):
            table.matrix(wave, PROBES)
    assert np.count_nonzero(read(content, s_waves_only=True).matrix(DEUTERON, PROBES)) == 25


def with_cell(content, row, column, value):
    cells = content[row].split(",")
    cells[column] = value
    return [*content[:row], ",".join(cells), *content[row + 1 :]]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r[:7] + r[8:], r"np 1S0.*pf=0.6, pi=1.1 missing \(a ragged"),
        (lambda r: r[:20], "pf from 0.2 to 1.7 only.*truncated"),
        (lambda r: with_cell(r, 3, 8, "NaN"), "line 5: column V: 'NaN'"),
        (lambda r: with_cell(r, 1, 8, "-1.0"), "asymmetric. np 1S0"),
        (lambda r: with_cell(r, 51, 8, "9.0"), "asymmetric. np 3S1-3D1"),
        (lambda r: r + with_cell(r, 0, 8, "1.0")[:1], "line 127: duplicate of line 2"),
        (lambda r: with_cell(r, 0, 0, "nd"), "line 2: pair must be"),
        (lambda r: with_cell(r, 0, 2, "0.5"), "line 2: j must be a whole number"),
        (lambda r: with_cell(r, 0, 3, "0"), "line 2: there is no np wave"),
        (lambda r: with_cell(r, 0, 6, "-0.2"), "line 2: pf must be between"),
        (lambda r: [row.replace("np", "pp") for row in r], "no np rows"),
        (lambda r: ["# hbar2_over_m = 0.21", *r], "no value in MeV fm"),
        (lambda r: rows(SINGLET, 197 * SMALL), "momenta in MeV"),
        (
            lambda r: [
                row.replace("np,0,0,1,0,0", "np,0,1,0,1,1") for row in rows(SINGLET, SMALL - 0.2)
            ],
            "must vanish at pf = 0",
        ),
    ],
)
def test_faults_are_named(read, spoil, message):
    with pytest.raises(InputError, match=message):
        read(spoil(rows(SINGLET) + rows(DEUTERON)))


@pytest.mark.parametrize("form", ["{:.8e}", "{:.8f}", "{!r}", "{:.9g}"])
@pytest.mark.parametrize("stretch", [1, 1.5])  # the last value is of order 1, or 1e-6
def test_a_file_cut_anywhere_is_refused_or_all_but_unchanged(read, form, stretch):
    grid = stretch * SMALL
    text = "\n".join([HEADER, *rows(SINGLET, grid, form=form)])
    whole = read(text).matrix(SINGLET, grid)  # complete, though without a final line break
    refused = 0
    for end in range(len(text) - 260, len(text)):
        try:
            matrix = read(text[:end]).matrix(SINGLET, grid)
        except InputError as error:
            assert "truncated" in str(error)
            refused += 1
        else:
            assert "8" not in form  # in a fixed format every cut shows
            np.testing.assert_allclose(matrix, whole, rtol=1e-4)
    assert refused > 245


def test_a_written_table_cut_between_waves_lacks_an_np_wave(read):
    pieces = list(table_text(CHIRAL, waves_up_to(0), 10))
    for count in range(2, len(pieces)):
        with pytest.raises(InputError, match=r"no rows for np|no np rows"):
            table = read("".join(pieces[:count]))
            [table.matrix(wave, PROBES) for wave in waves_up_to(0)]


def test_mass_comes_from_the_input_then_the_comment_then_the_np_pair(read):
    content = ["# HBAR2_OVER_M = 4.15D1 MeV fm^2", *rows(SINGLET)]
    assert read(content, hbar2_over_m=41.0).hbar2_over_m == 41.0
    assert read(content).hbar2_over_m == 41.5
    assert read(content[1:]).hbar2_over_m == pytest.approx(41.4710806)


def test_bessel_convention_draws_a_warning(read, monkeypatch):
    warnings = []
    monkeypatch.setattr("logging.Logger.warning", lambda _, message: warnings.append(message))
    content = rows(DEUTERON)
    read(content)
    assert not warnings
    for row in range(25, 75):
        content = with_cell(content, row, 8, str(-float(content[row].split(",")[8])))
    read(content)
    assert "Bessel convention" in warnings[0]


def test_a_table_of_born_kernels_is_renormalised(read):
    cluster = {
        "b": 0.556,
        "x_n": dict(zip(SYMMETRIES, (1 / 9, 1 / 9, -7 / 3, -31 / 27), strict=True)),
    }
    table = read("".join(table_text(CHIRAL, [DEUTERON], 60)), rgm=cluster)
    expected = Renormalised(CHIRAL, **cluster).matrix(DEUTERON, PROBES)
    np.testing.assert_allclose(table.matrix(DEUTERON, PROBES), expected, atol=1e-5)
    assert np.abs(expected - CHIRAL.matrix(DEUTERON, PROBES)).max() > 1


def test_a_huge_file_without_a_header_is_refused_before_it_is_read(tmp_path):
    (tmp_path / "huge.csv").write_text("1,2,3\n\n\n\n\n\n\n\n\n\n\n\n" * 1_500_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="no header row"):
        read_table(tmp_path / "huge.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # the file has 24 MB

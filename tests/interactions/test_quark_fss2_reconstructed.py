"""fss2-reconstructed against computed tables, and against published values of fss2."""

import pickle

import numpy as np
import pytest

import hpcags
from hpcags.errors import InputError
from hpcags.interactions.base import Wave
from hpcags.interactions.models import built_in
from hpcags.twobody.phase_shifts import phase_shifts

NAME = "fss2-reconstructed"
MODEL = built_in(NAME)


def reference(repository, name):
    """Computed by a separate script on the same six-quark engine."""
    return np.genfromtxt(repository / "tests/reference" / name, None, "#", ",", 1, names=True)


@pytest.fixture(scope="module")
def phases(repository):
    return reference(repository, "fss2_phase_shifts.csv")


@pytest.fixture(scope="module")
def two_nucleons(phases):
    return hpcags.two_nucleon({"interaction": {"model": NAME}}, phases["Tlab"])


@pytest.mark.parametrize("column", ["born", "renormalised"])
def test_matrix_elements(repository, column):
    force, table = (
        built_in(NAME, renormalise=column != "born"),
        reference(repository, "fss2_vpp.csv"),
    )
    momenta, found = [0.5, 2.0], []
    for s, j, t, l_final, l_initial, p_final, p_initial, *_ in table.tolist():
        wave = Wave("np", s, j, t)
        row = 2 * wave.orbitals.index(l_final) + momenta.index(p_final)
        entry = 2 * wave.orbitals.index(l_initial) + momenta.index(p_initial)
        found.append(force.matrix(wave, np.array(momenta))[row, entry])
    assert np.allclose(found, table[column], 0, 1e-5 * np.abs(table[column]).max())


def test_phase_shifts(two_nucleons, phases):
    for name in phases.dtype.names:
        found = [row[name] for row in two_nucleons.phase_shifts]
        assert np.allclose(found, phases[name], 0, 0.002), name


def test_the_three_fitted_constants_meet_their_data(two_nucleons):
    assert two_nucleons.deuteron.binding_energy == pytest.approx(2.2246, abs=1e-4)
    lengths = {row.pair: row.scattering_length for row in two_nucleons.effective_range}
    assert lengths["nn"] == pytest.approx(-18.9, abs=0.005)
    assert two_nucleons.effective_range_pp[0].scattering_length == pytest.approx(-7.8196, abs=5e-4)
    assert two_nucleons.warnings == []


def test_the_deuteron_has_the_published_properties_of_fss2(two_nucleons):
    """Second hand, from nucl-th/0404070. None of them was fitted."""
    deuteron = two_nucleons.deuteron
    assert deuteron.d_state_percent == pytest.approx(5.49, abs=0.04)
    assert deuteron.asymptotic_ratio == pytest.approx(0.0253, abs=5e-5)
    assert (deuteron.radius, deuteron.quadrupole_moment) == pytest.approx((1.960, 0.270), abs=5e-4)


def test_the_triton_has_the_published_energy_and_scattering_lengths():
    """Second hand, from arXiv:0710.0047 and 1101.2977: the np force with I ≤ 6."""
    force = {"model": NAME, "isospin": "np"}
    triton = hpcags.triton({"interaction": force, "basis": {"i_max": 6}})
    assert triton.binding_energy == pytest.approx(8.326, abs=0.008)
    assert triton.doublet_scattering_length == pytest.approx(0.66, abs=0.02)
    assert triton.quartet_scattering_length == pytest.approx(6.30, abs=0.05)


def test_only_spin_singlets_depend_on_the_charge():
    p = np.array([0.4, 1.5])
    for wave in (
        Wave("np", 0, 0, 1),
        Wave("np", 0, 2, 1),
        Wave("np", 1, 0, 1),
        Wave("np", 1, 2, 1),
    ):
        for pair in ("nn", "pp"):
            other = MODEL.matrix(wave._replace(pair=pair), p)
            assert np.allclose(other, MODEL.matrix(wave, p), 1e-10, 0) == bool(wave.s)


def test_the_tabulated_born_kernel_renormalises_to_the_model(tmp_path):
    born = {"interaction": {"model": NAME, "renormalise": False}, "basis": {"i_max": "S+D"}}
    file = hpcags.tabulate(born, tmp_path / "born.csv")
    assert "# b = 0.5562\n" in file.read_text()
    table = {"model": "table", "file": file, "rgm": {"b": MODEL.b, "x_n": MODEL.x_n}}
    found = hpcags.two_nucleon({**born, "interaction": table}, 10)
    assert found.deuteron.binding_energy == pytest.approx(2.224565, abs=1e-5)
    assert found.effective_range_pp[0].scattering_length == pytest.approx(-7.8196, abs=5e-4)


def test_the_energy_dependent_kernel_has_the_same_phases_and_the_force_pickles():
    from hpcags.twobody import rgm

    wave, k = Wave("np", 1, 2, 1), np.array([0.6, 1.9])
    copy = pickle.loads(pickle.dumps(MODEL))
    assert np.allclose(rgm.phase_shifts(copy, wave, k), phase_shifts(MODEL, wave, k), 0, 1e-3)


@pytest.mark.parametrize("name", ["fss2", " FSS2"])
def test_plain_fss2_is_refused_with_a_pointer(name):
    with pytest.raises(InputError, match=f'authors\' fss2. Use "{NAME}"'):
        hpcags.two_nucleon({"interaction": {"model": name}})

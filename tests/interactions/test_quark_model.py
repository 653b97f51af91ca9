"""The fitted quark model as a force."""

import pickle
import re

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import spherical_jn

from hpcags.errors import InputError
from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.models import built_in
from hpcags.interactions.operators import pion_weights, tensor
from hpcags.interactions.quark import QuarkModel
from hpcags.interactions.quark.kernel import BornKernel, class_structures, exchange_structures
from hpcags.interactions.quark.operators import DIRECT, FlavourSector
from hpcags.interactions.quark.parameters import FITTED
from hpcags.interactions.quark.partial_waves import AngularMesh
from hpcags.interactions.rgm import Renormalised
from hpcags.numerics.panels import gauss_legendre
from hpcags.twobody import rgm
from hpcags.twobody.deuteron import DEUTERON, hamiltonian, solve_deuteron
from hpcags.twobody.effective_range import effective_range
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.phase_shifts import labels, np_momentum, phase_shifts

MODEL = QuarkModel()
WITHOUT_SIGMA = QuarkModel({"sigma_g2": 0, "sigma_quadratic": 0})  # its tail is the next longest
SINGLET = Wave("np", 0, 0, 1)
# Published: Stoks et al., Phys. Rev. C 48, 792 (1993), np at 100 MeV.
PWA93_100_MEV = {
    **{"1S0": 26.78, "3P0": 8.46, "1P1": -14.52, "3P1": -13.24, "3S1": 43.23, "3D1": -12.23},
    **{"eps1": 2.42, "1D2": 3.90, "3D2": 17.28, "3P2": 10.94, "3F2": 0.76, "eps2": -2.58},
}


def test_deuteron_and_scattering_lengths_meet_their_targets():
    deuteron = solve_deuteron(MODEL)
    assert deuteron.binding_energy == pytest.approx(2.2246, abs=1e-4)
    assert deuteron.asymptotic_ratio == pytest.approx(0.0253, abs=4e-4)
    for wave, length in ((DEUTERON, 5.419), (SINGLET, -23.74), (Wave("nn", 0, 0, 1), -18.9)):
        assert effective_range(MODEL, wave).scattering_length == pytest.approx(length, rel=1e-3)


def test_phase_shifts_at_100_mev_follow_pwa93():
    k, found = np_momentum(np.array([100.0])), {}
    for wave in waves_up_to(2):
        found.update(zip(labels(wave), phase_shifts(MODEL, wave, k, 6)[0], strict=True))
    assert found == pytest.approx(PWA93_100_MEV, abs=0.3)


def test_the_deuteron_is_the_only_bound_state():
    grid, bound = momentum_grid(MODEL.p_max, 7), []
    for wave in waves_up_to(10) + waves_up_to(10, "nn"):
        levels = np.linalg.eigvalsh(hamiltonian(MODEL.matrix(wave, grid.nodes), grid, 41.47))
        bound += [wave] * int((levels < 0).sum())
    assert bound == [DEUTERON]


@pytest.mark.parametrize("wave", [Wave("np", 0, 1, 0), DEUTERON, Wave("np", 1, 2, 1), SINGLET])
def test_energy_dependent_kernel_has_the_same_phase_shifts(wave):
    k = np.array([0.05, 0.6, 1.9])
    expected = rgm.phase_shifts(MODEL, wave, k)
    assert np.allclose(phase_shifts(MODEL, wave, k), expected, 0, 1e-3)
    without_w = phase_shifts(QuarkModel(renormalise=False), wave, k)
    assert np.abs(without_w - expected).max() > 0.1


def test_energy_dependent_kernel_has_the_same_deuteron_energy_and_tail():
    renormalised, original = solve_deuteron(MODEL), rgm.solve_deuteron(MODEL)
    assert original.binding_energy == pytest.approx(renormalised.binding_energy, abs=1e-7)
    assert original.asymptotic_s == pytest.approx(renormalised.asymptotic_s, rel=1e-5)
    assert original.asymptotic_ratio == pytest.approx(renormalised.asymptotic_ratio, rel=1e-4)
    assert not np.allclose(original.wave_function, renormalised.wave_function, 1e-3, 0)


def test_only_rgm_forces_have_an_energy_dependent_kernel():
    with pytest.raises(InputError, match="energy-dependent"):
        rgm.solve_deuteron(built_in("mt13"))


@pytest.mark.parametrize("wave", [w for p in ("np", "nn") for w in waves_up_to(8, p) if w.j == 8])
def test_tail_is_one_pion_exchange_between_point_nucleons(wave):
    """With f² = 0.075 and both pion masses, from r space; this tests the tensor sign too."""
    p, (r, weights) = np.array([0.5, 0.7]), gauss_legendre(200, 0, 60)

    def block(final, initial):
        potential = 0
        for isospin, mass in zip(pion_weights(wave), (134.977, 139.570), strict=True):
            x = mass * r / HBAR_C
            spin = (4 * wave.s - 3) * (final == initial)
            spin += tensor(wave, final, initial) * (1 + 3 / x + 3 / x**2)
            potential += isospin * 0.075 * (mass / 139.570) ** 2 * mass / 3 * spin * np.exp(-x) / x
        left, right = (spherical_jn(n, np.outer(p, r)) for n in (final, initial))
        return (
            (1 if final == initial else -1)
            * 2
            / np.pi
            * left
            * weights
            * r**2
            * potential
            @ right.T
        )

    expected = np.block([[block(a, b) for b in wave.orbitals] for a in wave.orbitals])
    assert np.allclose(WITHOUT_SIGMA.matrix(wave, p), expected, 1e-4, 0)


@pytest.mark.parametrize("wave", [SINGLET, DEUTERON, Wave("nn", 1, 4, 1), Wave("np", 1, 10, 1)])
def test_kernel_is_accurate_at_all_momenta(wave):
    """Against a plain projection of the whole kernel, with many angles and no interpolation."""
    p = np.array([3, 1e-4, MODEL.p_max, 0.02, 0.7, 7, 0.7])
    born, sector = MODEL.born, FlavourSector(wave.pair, wave.s, wave.t)
    mesh = AngularMesh(p, 12, 120, 1.0)
    total = class_structures(born.force, DIRECT, born.b, mesh.momenta)(sector)
    total += exchange_structures(born.force, born.b, born.hbar2_over_m, mesh.momenta)(sector)
    expected = mesh.matrix(wave, mesh.project(total))
    assert np.allclose(born.matrix(wave, p), expected, 0, 1e-6 * np.abs(expected).max())
    # W of (A.1), with its integrals on a mesh that is longer and finer than the model's.
    nodes, weights = gauss_legendre(90, 0, 11 / MODEL.b)
    points, size = np.append(p, nodes), len(wave.orbitals)
    measure = np.tile(np.append(0 * p, weights * nodes**2), size)
    kinetic = np.tile(MODEL.hbar2_over_m * points**2, size)
    root = block_diag(
        *(MODEL.norm(wave).root(orbital, points, points) for orbital in wave.orbitals)
    )
    kernel = born.matrix(wave, points)
    root_h = root * kinetic + (root * measure) @ kernel
    whole = kernel + root_h + root_h.T + (root_h * measure) @ root
    expected = whole[np.ix_(measure == 0, measure == 0)]
    # The model ends them at 8/b, which costs 2e-6 in high waves at 7 fm⁻¹ and more.
    assert np.allclose(MODEL.matrix(wave, p), expected, 0, 5e-6 * np.abs(expected).max())


def test_momenta_beyond_p_max_do_not_matter():
    born = BornKernel(MODEL.born.force, MODEL.b, MODEL.hbar2_over_m, 1.4 * MODEL.p_max)
    wider, k = Renormalised(born, MODEL.b, MODEL.x_n), np.array([0.1, 2.0])
    for wave in (DEUTERON, Wave("np", 1, 0, 1)):
        assert np.allclose(phase_shifts(wider, wave, k), phase_shifts(MODEL, wave, k), 0, 3e-3)
    assert not MODEL.born.matrix(SINGLET, np.array([1, 1.01 * MODEL.p_max]))[1].any()


def test_options_survive_pickling():
    p = np.array([0.3, 2.0])
    force = QuarkModel({"Alpha_S": 1.5}, renormalise=False, hbar2_over_m=41.0)
    matrix = force.matrix(SINGLET, p)
    copy = pickle.loads(pickle.dumps(force))
    assert np.array_equal(copy.matrix(SINGLET, p), matrix)
    assert (copy.parameters, copy.hbar2_over_m) == (FITTED | {"alpha_s": 1.5}, 41.0)


def test_every_parameter_acts():
    p, waves = np.array([0.5, 2.0]), (Wave("nn", 0, 0, 1), Wave("nn", 1, 0, 1))
    for name, value in FITTED.items():
        changed = QuarkModel({name: 1.02 * value}).born
        assert any(
            not np.allclose(changed.matrix(w, p), MODEL.born.matrix(w, p), 1e-7, 0) for w in waves
        ), name


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"alfa_s": 2}, 'did you mean "alpha_s"'),
        ({"xyz": 2}, "choose from b, quark_mass"),
        ({"b": 0}, "parameters.b must be a number from 0.3 to 0.9"),
        ({"sigma_mass": float("nan")}, "sigma_mass"),
        ({"omega_g": "1"}, "omega_g"),
        ({"alpha_s": True}, "alpha_s"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        QuarkModel(parameters)


def test_the_manual_lists_the_fitted_values(repository):
    page = (repository / "docs/quark-model.md").read_text(encoding="utf-8").replace("\u2212", "-")
    page = page.partition("## The parameters of `quark`")[2]
    rows = re.findall(r"`(\w+)` = (-?\d+(?:\.\d+)?)", page)
    assert {name: float(value) for name, value in rows} == pytest.approx(FITTED, rel=5e-4)

"""The three-nucleon forces, and the checks on a user's own.

The tabulated numbers are not published. They were computed by a separate program, which was
itself compared with Cartesian Fourier sums of the momentum-space definitions.
"""

import dataclasses
import itertools
import math
from functools import reduce

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, spherical_jn

from hpcags.errors import InputError
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon import tucson_melbourne, urbana
from hpcags.interactions.three_nucleon.chiral import LocalChiral, NonlocalChiral, SemilocalChiral
from hpcags.interactions.three_nucleon.operator_form import (
    Profile,
    Strengths,
    cyclic_sum,
    faddeev_part,
)
from hpcags.interactions.three_nucleon.tucson_melbourne import TucsonMelbourne
from hpcags.interactions.three_nucleon.urbana import UrbanaIX
from hpcags.interactions.three_nucleon.user import UserForce

ALL = np.eye(8)
TRIANGLE = np.array([[[0, 0, 0], [1.1, 0, 0], [0.3, 0, 1.4]]])
TM99 = TucsonMelbourne(4.764 * 138)
LOCAL = LocalChiral(500, -0.2, -0.205, -0.81, -3.2, 5.4)
SMS = SemilocalChiral(450, 0.8918, -0.38595, -1.23, -4.65, 3.28)
NONLOCAL = NonlocalChiral(*dataclasses.astuple(LOCAL), power=2)
URBANA = UrbanaIX(-0.0293, 0.0048)

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# σ1, σ2, σ3, τ1, τ2, τ3 as 64 × 64 matrices
SIGMA, TAU = np.array(
    [
        [reduce(np.kron, [pauli if n == slot else np.eye(2) for n in range(6)]) for pauli in _PAULI]
        for slot in range(6)
    ]
).reshape(2, 3, 3, 64, 64)


def dot(first, second):
    return (first @ second).sum(axis=0)


def explicit_urbana(*positions):
    """The published commutators, in any plane and with nothing from the program."""

    def pair(i, j):
        r = np.linalg.norm(positions[i] - positions[j])
        x, cut = 0.69953054 * r, 1 - math.exp(-2.1 * r * r)
        y, t = math.exp(-x) / x * cut, (1 + 3 / x + 3 / x**2) * math.exp(-x) / x * cut**2
        along = [np.tensordot((positions[i] - positions[j]) / r, SIGMA[n], 1) for n in (i, j)]
        spins = dot(SIGMA[i], SIGMA[j])
        return y * spins + t * (3 * along[0] @ along[1] - spins), dot(TAU[i], TAU[j]), t

    total = np.zeros((64, 64), complex)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        (x1, tau1, t1), (x2, tau2, t2) = pair(i, k), pair(k, j)
        total += -0.0293 * (x1 @ x2 + x2 @ x1) @ (tau1 @ tau2 + tau2 @ tau1)
        total += -0.0293 / 4 * (x1 @ x2 - x2 @ x1) @ (tau1 @ tau2 - tau2 @ tau1)
        total += 0.0048 * (t1 * t2) ** 2 * np.eye(64)
    return total


def antisymmetric_state():
    """The determinant of p up, n up and n down, which has S = T = 1/2."""
    state = np.zeros((2,) * 6)
    for order in itertools.permutations(range(3)):
        spins, isospins = zip(*([(0, 0), (0, 1), (1, 1)][n] for n in order), strict=True)
        state[(*spins, *isospins)] = np.linalg.det(np.eye(3)[list(order)])
    return state.ravel() / math.sqrt(6)


def invariants(force):
    (matrix,), state = force.matrix(TRIANGLE, ALL), antisymmetric_state()
    return np.trace(matrix), np.trace(matrix @ matrix), state @ matrix @ state


def only(constant):
    return LOCAL.operator(constant)


def flat_triangles(count):
    return np.random.default_rng(1).normal(size=(count, 3, 3)) * [1, 0, 1]


@pytest.mark.parametrize(
    ("force", "r", "expected"),
    [
        (URBANA, 1, (0, 0.6232464, 6.245488, 39.00612)),
        (URBANA, 2, (0, 0.1763848, 0.8247596, 0.6802284)),
        (TM99, 1, (-0.03979333, -0.01077134, 0.02902199, 0)),
        (TM99, 2, (-0.01104937, 0.0009947296, 0.006519416, 0)),
        (LOCAL, 1, (-0.04348635, -0.02850078, 0.01498557, 0.1068537)),
        (LOCAL, 2, (-0.01754416, 0.003931931, 0.01270401, -0.006463739)),
        (SMS, 1, (-0.03280593, 0.002649536, 0.01594271, 0.06603229)),
        (SMS, 2, (-0.01149727, 0.001543824, 0.006897657, 0.001336039)),
    ],
)
def test_radial_functions(force, r, expected):
    assert np.ravel(force.profile(np.array([r], float))) == pytest.approx(expected, rel=5e-7)


@pytest.mark.parametrize(
    ("force", "trace", "trace_of_square", "expectation"),
    [
        (URBANA, 78.44189, 7716.260, -4.292149),
        (TM99, 0, 7074.535, -3.678158),
        (LOCAL, 0, 10253.22, -3.307150),
        (SMS, 0, 3640.824, -1.618844),
        (only("c1"), 0, 435.8460, -1.168303),
        (only("c3"), 0, 493.6575, -0.1475977),
        (only("c4"), 0, 155.4183, -1.036353),
        (only("c_d"), 0, 234.3496, 1.077637),
        (only("c_e"), 0, 2612.278, -5.297782),
    ],
)
def test_the_matrix_on_one_triangle(force, trace, trace_of_square, expectation):
    expected = (trace, trace_of_square, expectation)
    assert invariants(force) == pytest.approx(expected, rel=5e-7, abs=1e-12)


def test_the_constants_of_urbana_viii_and_of_tm_prime(monkeypatch):
    monkeypatch.setattr(urbana, "PION_MASS", 0.7)
    expected = (81.00110, 7000.783, -3.984643)
    assert invariants(UrbanaIX(-0.028, 0.005)) == pytest.approx(expected, rel=5e-7)
    constants = {"PION_MASS": 139.6, "NUCLEON_MASS": 6.726 * 139.6, "COUPLING_SQUARED": 179.7}
    for name, value in (constants | {"A_PRIME": -0.87, "B": -2.58, "D": -0.753}).items():
        monkeypatch.setattr(tucson_melbourne, name, value)
    found = invariants(TucsonMelbourne(4.756 * 139.6))
    assert found == pytest.approx((0, 6330.619, -3.694416), rel=5e-7, abs=1e-12)


def test_urbana_is_its_commutators():
    triangles = flat_triangles(5)
    expected = [explicit_urbana(*triangle) for triangle in triangles]
    assert np.abs(URBANA.matrix(triangles, ALL) - expected).max() < 1e-12


def test_the_faddeev_part_is_the_term_with_nucleon_3_in_the_middle():
    strengths, triangles = LOCAL.strengths._replace(repulsion=300), flat_triangles(4)
    total = 0
    for order in ([0, 1, 2], [1, 2, 0], [2, 0, 1]):
        r1, r2, r3 = triangles[:, order].transpose(1, 0, 2)
        a, b = (np.linalg.norm(side, axis=1) for side in (r1 - r3, r2 - r3))
        directions = (r1 - r3) / a[:, None], (r2 - r3) / b[:, None]
        part = faddeev_part(strengths, LOCAL.profile(a), LOCAL.profile(b), *directions, ALL)
        back = [1 + 3 * group + n for group in range(4) for n in np.argsort(order)]
        total += part.reshape(-1, *(2,) * 12).transpose(0, *back).reshape(-1, 64, 64)
    assert np.abs(total - cyclic_sum(strengths, LOCAL.profile, triangles, ALL)).max() < 1e-12


def test_the_faddeev_part_is_bilinear_and_projected_on_the_isospin_states():
    random = np.random.default_rng(2)
    strengths, (f, g, h) = Strengths(*random.normal(size=6)), random.normal(size=(3, 4, 1))
    states = np.linalg.qr(random.normal(size=(8, 3)))[0]

    def part(first, second, states=states):
        a, b = np.array([[[0.6, 0, 0.8]], [[-0.28, 0, 0.96]]])
        return faddeev_part(strengths, Profile(*first), Profile(*second), a, b, states)[0]

    assert np.allclose(part(f + 2 * g, h), part(f, h) + 2 * part(g, h))
    assert np.allclose(part(h, f + 2 * g), part(h, f) + 2 * part(h, g))
    projected = np.einsum("aibj,im,jn->ambn", part(f, g, ALL).reshape((8,) * 4), states, states)
    assert np.allclose(part(f, g), projected.reshape(24, 24))


@pytest.mark.parametrize("cutoff", [300, 657, 1200])
def test_tucson_melbourne_has_its_closed_form(cutoff):
    mu, s, r = 138 / HBAR_C, cutoff / 138, np.geomspace(0.1, 25, 20)
    x, v, h = mu * r, s * mu * r, (s * s - 1) / 2
    ex, ev = np.exp(-x), np.exp(-v)
    g = mu**2 / (4 * np.pi) * (-((1 + x) * ex - (1 + v) * ev) / x**2 + h * ev)
    y = mu**3 / (12 * np.pi) * ((ex - ev) / x - h * s * ev)
    t = ((3 + 3 * x + x * x) * ex - (3 + 3 * v + v * v) * ev) / x**3 - h * (s + 1 / x) * ev
    found = TucsonMelbourne(cutoff).profile(r)
    assert np.allclose(found[:3], [g, y, mu**3 / (12 * np.pi) * t], rtol=1e-8, atol=0)


@pytest.mark.parametrize("cutoff", [300, 450, 1200])
def test_the_semilocal_functions_have_their_closed_form(cutoff):
    mu, z, scale = 138.03 / HBAR_C, 138.03 / cutoff, cutoff / HBAR_C
    r = np.linspace(0.05, 35, 300)
    delta = scale**3 / (8 * np.pi**1.5) * np.exp(-z * z - (scale * r / 2) ** 2)
    u = np.exp(-mu * r) * erfc(z - scale * r / 2) - np.exp(mu * r) * erfc(z + scale * r / 2)
    y = (mu**2 * u / (8 * np.pi * r) - delta) / 3 - SemilocalChiral.subtraction(cutoff) * delta
    found = dataclasses.replace(SMS, cutoff=cutoff).profile(r)
    assert np.allclose([found.y, found.z], [y, delta], rtol=0, atol=1e-10)


def test_the_semilocal_subtraction():
    found = [SemilocalChiral.subtraction(cutoff) for cutoff in (400, 450, 500, 550)]
    assert found == pytest.approx([-0.2881622, -0.2955032, -0.3012060, -0.3057195], abs=1e-7)
    assert abs(SMS.profile(np.zeros(1)).y) < 1e-12


@pytest.mark.parametrize("cutoff", [300, 1200])
def test_the_local_tensor_function_is_its_integral(cutoff):
    def integrand(q, r):
        regulator = math.exp(-((q * HBAR_C / cutoff) ** 4))
        return q**4 * spherical_jn(2, q * r) * regulator / (q * q + (138 / HBAR_C) ** 2)

    distances = np.array([0.01, 0.77, 4.3])
    expected = [quad(integrand, 0, cutoff / 70, (r,))[0] / (6 * np.pi**2) for r in distances]
    found = dataclasses.replace(LOCAL, cutoff=cutoff).profile(distances).t
    assert found == pytest.approx(expected, rel=1e-8)


def test_the_unregulated_functions_are_the_tails_of_the_regulated_ones():
    """The semilocal regulator is 1 at the pion pole. The two pion masses differ by 2e-4."""
    r = np.array([1.5, 2.0, 3.0])
    regulated = dataclasses.replace(SMS, cutoff=1200).profile(r)
    assert np.allclose(NONLOCAL.profile(r)[:3], regulated[:3], rtol=5e-4, atol=0)
    assert not NONLOCAL.profile(r).z.any()


@pytest.mark.parametrize("force", [URBANA, TM99, LOCAL, SMS])
def test_nothing_is_lost_where_two_nucleons_meet(force):
    t = force.profile(np.array([1e-9, 2e-9])).t
    assert t[1] / t[0] == pytest.approx(4 if isinstance(force, LocalChiral) else 2)
    touching, close = TRIANGLE * [[1], [0], [1]], TRIANGLE * [[1], [1e-9], [1]]
    assert np.abs(force.matrix(touching, ALL) - force.matrix(close, ALL)).max() < 1e-6


def test_a_users_urbana_is_ours():
    own, triangles = UserForce(explicit_urbana), flat_triangles(103)
    states = np.linalg.qr(np.random.default_rng(3).normal(size=(8, 2)))[0]
    assert np.allclose(own.matrix(triangles, states), URBANA.matrix(triangles, states))
    assert own.range_warnings() == []


def size_squared(r1, r2, r3):
    return sum((a - b) @ (a - b) for a, b in itertools.combinations((r1, r2, r3), 2))


def inward(r):
    """Each position relative to the centre of mass."""
    return np.array(r) - np.mean(r, axis=0)


def normal(r1, r2, r3):
    return np.cross(r2 - r1, r3 - r1)


def breaks_time_reversal(*r):
    """The normal and the cyclic sum of differences of the sides both change sign on exchange."""
    a, b, c = (inward(r) ** 2).sum(axis=1)
    return (a - b) * (b - c) * (c - a) * np.tensordot(normal(*r), SIGMA.sum(axis=0), 1)


def swap_spin_and_isospin(*r):
    return explicit_urbana(*r).reshape(8, 8, 8, 8).transpose(1, 0, 3, 2).reshape(64, 64)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *r: np.eye(8), r"64 x 64 matrix, not the shape \(8, 8\)"),
        (lambda *r: None, "64 x 64 matrix, not None"),
        (lambda *r: "V", "matrix of numbers, not this str"),
        (lambda r: np.eye(64), "raised TypeError"),
        (lambda *r: np.full((64, 64), np.nan), "not finite"),
        (lambda *r: 1j * np.eye(64), "not Hermitian"),
        (lambda *r: sum(one @ one for one in r) * np.eye(64), "translation"),
        (lambda *r: dot(SIGMA[0], SIGMA[1]), "not symmetric in the nucleons"),
        (lambda *r: dot(TAU[1], TAU[2]), "not symmetric in the nucleons"),
        (lambda r1, r2, r3: (r1 - r2) @ (r1 - r2) * np.eye(64), "not symmetric in the nucleons"),
        (lambda *r: SIGMA[:, 2].sum(axis=0), "rotation"),
        (swap_spin_and_isospin, "rotation"),
        (lambda *r: np.tensordot(inward(r), SIGMA, 2), "parity"),
        (lambda *r: TAU[:, 0].sum(axis=0), "charge"),
        (breaks_time_reversal, "time reversal"),
    ],
)
def test_a_users_faulty_force_is_refused(function, message):
    with pytest.raises(InputError, match=f"three_nucleon.model .*{message}.*at r1, r2, r3"):
        UserForce(function).check()


def test_a_users_force_may_depend_on_charge_and_is_warned_of_a_long_range():
    def force(width):
        charge = np.eye(64) + TAU[:, 2].sum(axis=0)
        return UserForce(lambda *r: math.exp(-size_squared(*r) / 2 / width**2) * charge)

    assert force(2).range_warnings() == []
    (warning,) = force(8).range_warnings()
    assert f"{4 / math.e:.2g} MeV at a hyperradius of 8 fm" in warning


def test_a_fault_that_shows_only_in_the_solver_is_reported_too():
    own = UserForce(lambda *r: np.full((64, 64), np.inf if size_squared(*r) == 0 else 0))
    with pytest.raises(InputError, match="not finite"):
        own.matrix(np.zeros((1, 3, 3)), ALL)

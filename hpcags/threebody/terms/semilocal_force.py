"""The chiral three-nucleon force with the semilocal regulator of the SMS pair forces.

Its two-pion part is local. Its D and E terms are separable in the pair. With the Gaussian
g(x) = λ³/(8π^(3/2)) exp(-λ²x²/4), λ = Λ/ħc, and h(y) the same with 2λ/√3, their part in which
nucleon 3 is the spectator is

    W = |g⟩ [ A_D Σ_i τi·τ3 σi·H(y)·σ3 + A_E τ1·τ2 |h⟩⟨h| ] ⟨g|,        i = 1, 2.

It acts in the pair's S waves alone, and adds (1 + P) W (1 + P) ψ to F_all.
"""

from math import pi, sqrt

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.chiral import SemilocalChiral
from hpcags.interactions.three_nucleon.operator_form import Profile, Strengths, faddeev_part
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.box.functions import RadialBasis
from hpcags.threebody.box.points import BlockPoints, PointForce
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import Triangles


def _gaussian(basis: RadialBasis, width: float) -> RealArray:
    """The overlap of each function, in an S wave, with the transform of exp(-p²/width²)."""
    radii, weights = basis.quadrature()
    gaussian = width**3 / (8 * pi**1.5) * np.exp(-((width * radii) ** 2) / 4)
    return np.asarray(sqrt(4 * pi) * (weights * gaussian) @ basis.at(radii))


def _pion_exchange(force: SemilocalChiral, points: BlockPoints) -> RealArray:
    """The D term between the functions v of pair S waves, as [γ, b, γ', b'] in MeV fm³."""
    # In this triangle nucleon 1, on the z axis, is the spectator: the cyclic order 1. An S wave
    # does not see the pair's direction, and both of its nucleons contribute alike.
    axis, two_j = np.array([[0.0, 0.0, 1.0]] * 2), 2 * points.states.shape[3] - 1
    triangle = Triangles(np.ones(1), np.array([[axis[0], [1, 0, 0], [-1, 0, 0]]]), np.ones((1, 1)))
    states = TriangleStates(triangle, points.isospins, np.float64).table(points.channels, two_j)
    zero, one, states = np.zeros(2), np.ones(2), states[0, 1]
    central_and_tensor = Profile(zero, np.eye(2)[0], np.eye(2)[1], zero)
    contact, strength = Profile(zero, zero, zero, one), Strengths(d_term=force.strengths.d_term)
    operators = faddeev_part(strength, central_and_tensor, contact, axis, axis, points.isospins)
    angular = 2 * (4 * pi) ** 2 * np.einsum("gmi,kij,hmj->kgh", states, operators, states)
    radii, weights = points.box.spectator.quadrature()
    functions, profile = points.box.spectator.at(radii), force.profile(radii)
    radial = (functions.T * (weights * np.array([profile.y, profile.t]))[:, None]) @ functions
    return np.asarray(np.einsum("kgh,kbc->gbhc", angular, radial))


def _contact(force: SemilocalChiral, points: BlockPoints) -> RealArray:
    """The E term, in the same form."""
    spectator = _gaussian(points.box.spectator, 2 / sqrt(3) * force.cutoff / HBAR_C)
    isospin = [(4 * one.pair_isospin - 3) * (one.spectator_orbital == 0) for one in points.channels]
    products = np.einsum("gh,b,c->gbhc", np.diag(isospin), spectator, spectator)
    return np.asarray(force.strengths.e_term * products)


def separable_part(force: SemilocalChiral, points: BlockPoints) -> PointForce | None:
    """The D and E terms at the triangles, in MeV."""
    members = [index for index, one in enumerate(points.channels) if one.pair_orbital == 0]
    if not members or force.c_d == force.c_e == 0:
        return None
    points = points.only(members)
    pair = _gaussian(points.box.pair, force.cutoff / HBAR_C)
    separable = (_pion_exchange(force, points) + _contact(force, points)) / 3  # 1 + P = Bᵀ B / 3

    def act(whole: Array) -> Array:
        spectator = np.tensordot(pair @ points.integrate(whole), separable, 2)
        return points.evaluate(spectator[:, :, None] * pair[:, None])

    return act

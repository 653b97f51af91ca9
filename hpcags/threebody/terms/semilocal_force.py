"""The chiral three-nucleon force with the semilocal regulator of the SMS pair forces.

Its two-pion part is local. Its D and E terms are separable in the pair. With the Gaussian
g(x) = λ³/(8π^(3/2)) exp(-λ²x²/4), λ = Λ/ħc, and h(y) the same with 2λ/√3, their part in which
nucleon 3 is the spectator is

    W = |g⟩ [ A_D Σ_i τi·τ3 σi·H(y)·σ3 + A_E τ1·τ2 |h⟩⟨h| ] ⟨g|,        i = 1, 2.

It acts in the pair's S waves alone, and adds (1 + P) W (1 + P) ψ to F_all.
"""

from collections.abc import Sequence
from math import pi, sqrt

import numpy as np

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.three_nucleon.chiral import ChiralForce
from hpcags.interactions.three_nucleon.operator_form import Profile, Strengths, faddeev_part
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.functions import RadialBasis
from hpcags.threebody.box.points import project_on_orders, sum_over_orders
from hpcags.threebody.box.states import TriangleStates
from hpcags.threebody.box.triangles import Triangles
from hpcags.threebody.terms.base import BoxTerm, TermContext
from hpcags.threebody.terms.three_nucleon import PointForce, ThreeNucleonTerm


def _gaussian(basis: RadialBasis, width: float) -> RealArray:
    """The overlap of each function, in an S wave, with the transform of exp(-p²/width²)."""
    radii, weights = basis.quadrature()
    gaussian = width**3 / (8 * pi**1.5) * np.exp(-((width * radii) ** 2) / 4)
    return np.asarray(sqrt(4 * pi) * (weights * gaussian) @ basis.at(radii))


class SemilocalTerm(ThreeNucleonTerm):
    """See the module."""

    _force: ChiralForce

    def _pion_exchange(self, channels: Sequence[Channel], two_j: int) -> RealArray:
        """The D term between the functions v of pair S waves, as [γ, b, γ', b'] in MeV fm³."""
        # In this triangle nucleon 1, on the z axis, is the spectator: the cyclic order 1. An S wave
        # does not see the pair's direction, and both of its nucleons contribute alike.
        axis = np.array([[0.0, 0.0, 1.0]] * 2)
        shape = np.array([[axis[0], [1, 0, 0], [-1, 0, 0]]])
        triangle = Triangles(np.ones(1), shape, np.ones((1, 1)))
        states = TriangleStates(triangle, self._isospins, np.float64).table(channels, two_j)[0, 1]
        zero, one = np.zeros(2), np.ones(2)
        central_and_tensor = Profile(zero, np.eye(2)[0], np.eye(2)[1], zero)
        contact, strength = Profile(zero, zero, zero, one), self._force.strengths.d_term
        operators = faddeev_part(
            Strengths(d_term=strength), central_and_tensor, contact, axis, axis, self._isospins
        )
        angular = 2 * (4 * pi) ** 2 * np.einsum("gmi,kij,hmj->kgh", states, operators, states)
        radii, weights = self.box.spectator.quadrature()
        functions, profile = self.box.spectator.at(radii), self._force.profile(radii)
        radial = (functions.T * (weights * np.array([profile.y, profile.t]))[:, None]) @ functions
        return np.asarray(np.einsum("kgh,kbc->gbhc", angular, radial))

    def _contact(self, channels: Sequence[Channel]) -> RealArray:
        """The E term, in the same form."""
        spectator = _gaussian(self.box.spectator, 2 / sqrt(3) * self._force.cutoff / HBAR_C)
        isospin = [(4 * one.pair_isospin - 3) * (one.spectator_orbital == 0) for one in channels]
        products = np.einsum("gh,b,c->gbhc", np.diag(isospin), spectator, spectator)
        return np.asarray(self._force.strengths.e_term * products)

    def _at_points(self, channels: Sequence[Channel], states: Array) -> PointForce:
        local = super()._at_points(channels, states)
        members = [index for index, channel in enumerate(channels) if channel.pair_orbital == 0]
        s_waves, two_j = [channels[index] for index in members], 2 * states.shape[3] - 1
        if not s_waves:
            return local
        states = np.ascontiguousarray(states[:, :, members])
        pair = _gaussian(self.box.pair, self._force.cutoff / HBAR_C)
        # One factor 1/3 belongs to each 1 + P = Bᵀ B / 3.
        separable = self._pion_exchange(s_waves, two_j) + self._contact(s_waves)
        separable /= 9 * self._hbar2_over_m

        def force(whole: Array) -> Array:
            coefficients = self._radial.integrate(project_on_orders(whole, states), False)
            spectator = np.tensordot(self._team.sum(pair @ coefficients), separable, 2)
            acted = spectator[:, :, None] * pair[:, None]
            return np.asarray(local(whole) + sum_over_orders(self._radial.evaluate(acted), states))

        return force


def semilocal_term(context: TermContext) -> BoxTerm | None:
    """The term of a chiral force with the semilocal regulator."""
    force = context.hamiltonian.three_nucleon
    return SemilocalTerm(context) if force and force.regulator == "semilocal" else None

"""The spin-orbit contact terms, V = Σ_pairs {(L·S)_ij, W_ij}, with W_ij a function of the triangle.

No gradient is needed. In a channel, L·S of its own pair is the number
Λ_γ = [I(I + 1) - λ(λ + 1) - s(s + 1)]/2. So the whole wave function Ψ = (1 + P) ψ is taken back
to coefficients, and so is W Ψ, with the W_s of the pair of each cyclic order s:

    c = Σ_s B_sᵀ Ψ / 3,        d = Σ_s B_sᵀ W_s Ψ / 3,        V Ψ = Σ_s (W_s B_s Λ c + B_s Λ d).

Ψ does not end where the points do, and polynomials would follow that edge badly. So c is taken of
g Ψ, with a function g(ρ) that fades out, and W/g stands for W. That is exact: L commutes with ρ.
"""

import numpy as np

from hpcags.interactions.three_nucleon.contact import PAIR_PRODUCTS, ContactForce
from hpcags.numerics.arrays import Array
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.box.points import BlockPoints, PointForce, project_on_orders, sum_over_orders

_FADING = 6.0  # g = exp(-_FADING ρ²/R²)


def _l_dot_s(channel: Channel) -> float:
    total, orbital, spin = channel.pair_total, channel.pair_orbital, channel.pair_spin
    return (total * (total + 1) - orbital * (orbital + 1) - spin * (spin + 1)) / 2


def _with_spectator(channel: Channel) -> float:
    """τi·τk + τj·τk, which is the sum over all three pairs less τi·τj."""
    return 3 * (channel.two_isospin - 2) - (4 * channel.pair_isospin - 3)


def spin_orbit_part(force: ContactForce, points: BlockPoints) -> PointForce | None:
    """The terms at the triangles, in MeV."""
    members = [index for index, channel in enumerate(points.channels) if _l_dot_s(channel)]
    if not members or not any(force.e[7:9]):
        return None
    points = points.only(members)
    states, radial, positions = points.states, points.radial, points.triangles.positions()
    precision, shape = states.dtype, (3, *positions.shape[:2], 1, 3, 1)  # as `radial.evaluate`
    radii = points.triangles.sizes[:, None, None, None] / points.box.spectator.end
    fading = np.exp(-_FADING * radii**2)
    plain, first, second = force.spin_orbit(positions.reshape(-1, 3, 3)).reshape(shape) / fading
    # τi·τk + τj·τk is a number in each channel, and τi·τk - τj·τk turns the pair's isospin over.
    sums = np.array([_with_spectator(one) for one in points.channels])
    keeping = (plain + (first + second) / 2 * sums).astype(precision)
    turning, fading = ((first - second) / 2).astype(precision), fading.astype(precision)
    differences = points.isospins.T @ (PAIR_PRODUCTS[[1, 2, 0]] - PAIR_PRODUCTS) @ points.isospins
    by_isospin = states.reshape(len(states), 3, -1, differences.shape[1])
    turned = (by_isospin @ differences.astype(precision)).reshape(states.shape)
    l_dot_s = np.array([_l_dot_s(one) / 3 for one in points.channels], precision)[:, None, None]

    def times_l_dot_s(values: Array) -> Array:
        """B_s Λ Σ_s' B_s'ᵀ / 3, without the angular tables."""
        return radial.evaluate(l_dot_s * points.team.sum(radial.integrate(values, False)))

    def act(whole: Array) -> Array:
        own = project_on_orders(whole, states)
        of_c = times_l_dot_s(fading * own)
        of_d = times_l_dot_s(keeping * own + turning * project_on_orders(whole, turned))
        acted = sum_over_orders(keeping * of_c + fading * of_d, states)
        return np.asarray(acted + sum_over_orders(turning * of_c, turned))

    return act

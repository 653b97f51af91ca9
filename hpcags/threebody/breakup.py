"""The breakup probability integrated directly from the on-shell amplitudes, Eq. (2.94).

With U0 = (1 + P) T and (1 + P)² = 3 (1 + P), the probability of an open channel is

    4π c ⟨T| δ(E - H0) (1 + P) |T⟩,      c = 2π q0/3.

The term with P is an integral over the crescent of the (q, q') plane in which |x0| < 1. It has
its own quadrature here and shares no weights with the kernel, so that its agreement with Im X
tests the solution. Units: ħ²/M = 1.
"""

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.permutation import Recoupling, pair_geometry
from hpcags.threebody.solution import BreakupAmplitude, Kinematics


def _body_frame(recoupling: Recoupling, nodal: Array, basis: RealArray, harmonics: Array) -> Array:
    """Σ_λ y_λM T, as [sector, point, component, plane], from T[node, γ, plane]."""
    shape = (len(recoupling.components), len(basis), len(recoupling.sectors), nodal.shape[2])
    result = np.zeros(shape)
    for index, component in enumerate(recoupling.components):
        odd, projection = component
        orbitals = [one for one in recoupling.members if one % 2 == odd and one >= projection]
        table = np.hstack([harmonics[one, projection, :, None] * basis for one in orbitals])
        coupled = [
            recoupling.matrices[one][projection] @ nodal[:, recoupling.members[one]]
            for one in orbitals
        ]
        result[index] = np.tensordot(table, np.vstack(coupled), 1)
    return result.transpose(2, 1, 0, 3)


def breakup_probability(
    amplitude: BreakupAmplitude, recoupling: Recoupling, kinematics: Kinematics, team: Team
) -> RealArray:
    """The probability of breakup from each open channel. Each rank takes its share of α."""
    mesh, reach = amplitude.mesh(), kinematics.q_breakup
    own = np.array(team.share(mesh.nodes.size), dtype=int)
    angles, weights = mesh.nodes[own], mesh.weights[own]
    planes = np.ascontiguousarray(amplitude.values).view(float)

    # ∫ q² dq (p/2) |T|², with q = q_M cos α and p = (√3/2) q_M sin α.
    measure = np.sqrt(3) / 4 * weights * (np.cos(angles) * np.sin(angles)) ** 2
    direct = np.einsum("n,ngp->p", measure, planes[own] ** 2)

    # ∫ q dq ∫ q' dq' T* P T, where α' runs from |α - 60°| to 90° - |α - 30°|.
    lower, upper = np.abs(angles - np.pi / 3), np.pi / 2 - np.abs(angles - np.pi / 6)
    size = mesh.nodes.size // 2 + recoupling.sectors[-1].orbital // 2 + 2
    fractions, fraction_weights = gauss_legendre(size, 0, 1)
    others = (lower[:, None] + np.outer(upper - lower, fractions)).ravel()
    area = np.outer(weights * np.sin(2 * angles) * (upper - lower), fraction_weights).ravel()
    area *= np.sin(2 * others) / 4
    q, other = np.repeat(np.cos(angles), size), np.cos(others)
    cosines = np.clip((0.75 - q**2 - other**2) / (q * other), -1, 1)
    largest = max(recoupling.members)
    nodes = np.repeat(np.eye(mesh.nodes.size)[own], size, axis=0)
    bra = _body_frame(recoupling, planes, nodes, pair_geometry(q, other, cosines, largest)[1])
    harmonics = pair_geometry(other, q, cosines, largest)[1]
    ket = _body_frame(recoupling, planes, mesh.basis(others), harmonics)
    exchange = area @ (bra * (recoupling.permutation(cosines) @ ket)).sum(axis=0).sum(axis=1)

    total = team.sum((direct + exchange).reshape(-1, 2).sum(axis=1))
    return np.asarray(8 * np.pi**2 * kinematics.q0 / 3 * reach**4 * total)

"""From the S matrix with the screened Coulomb force to the one with the true force.

No limit R → ∞ is taken. Where the screening acts, the elastic channel is the two-body problem of
`twobody.screening`, which gives for each ℓ the phases δ and δ_∞ and the coefficients a and b.
With these as diagonal matrices,

    S   = e^(iδ)   (1 + iK)  (1 - iK)⁻¹   e^(iδ)
    S_∞ = e^(iδ_∞) (1 + iK_∞)(1 - iK_∞)⁻¹ e^(iδ_∞),        K_∞ = a⁻¹ K (a + bK)⁻¹

S_∞ is relative to the Coulomb waves of a point charge.
"""

from collections.abc import Sequence
from math import exp, expm1, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.numerics.coulomb import coulomb_phases
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.screening import Connection, DeuteronDensity, FoldedProblem

_BATCH = 16  # so many ℓ are solved together, when one of them is first needed

# Below the centrifugal barrier b/a grows like g(y0)², while the K of the forces inside y0 falls
# like 1/g(y0)², and faster. What is left of K there comes from further out, or is noise, and b
# would amplify it. So b is dropped where |g(y0)| passes this limit, which leaves K_∞ = a⁻¹ K a⁻¹.
_BARRIER_LIMIT = 100.0
# The lowest ℓ always keep b: their bK stays finite at zero energy, and is no noise.
_LARGEST_UNGUARDED = 2


class CoulombMatching:
    """Undoes the screening of the Coulomb force at one energy, for any J^π.

    `deuteron` is ψ[λ/2, p] on the nodes of `grid`, with or without the D wave, and `radius` is the
    box's R in fm. The methods take the spectator's ℓ of each open channel as `orbitals`, and the
    box's S matrix [final, initial] over those channels.
    """

    def __init__(
        self, grid: PanelMesh, deuteron: RealArray, kinematics: Kinematics, radius: float
    ) -> None:
        gamma = sqrt(kinematics.binding_energy / kinematics.hbar2_over_m)
        self.radius, self.density = radius, DeuteronDensity.of(grid, deuteron, gamma)
        self._problem = FoldedProblem(self.density, kinematics.q0, kinematics.sommerfeld, radius)
        self._batches: dict[int, RealArray] = {}  # [field of Connection, ℓ]

    def phases(self, orbitals: Sequence[int] | Array) -> RealArray:
        """δ in radians: the phases of the screened folded force alone, relative to free waves."""
        return self.connection(orbitals).phase

    def unscreen(self, orbitals: Sequence[int] | Array, s_matrix: Array) -> ComplexArray:
        """S_∞[final, initial]. It is symmetric if S is, and unitary if S is."""
        return true_s_matrix(self.connection(orbitals), s_matrix).value

    def reactance(self, orbitals: Sequence[int] | Array, s_matrix: Array) -> ComplexArray:
        """The matrix K with S_∞ = (1 + iK)(1 - iK)⁻¹; for one channel, the tangent of its phase.

        It keeps its relative accuracy at low energy, where S_∞ rounds to 1.
        """
        return true_reactance(self.connection(orbitals), s_matrix).value

    def incoming_waves(self, orbitals: Sequence[int] | Array, s_matrix: Array) -> ComplexArray:
        """N: the box's solutions, as columns, times N are true Coulomb waves inside R/2.

        A solution is A f + B g in the screened waves f and g, and so (aA + bB) f_∞ + (B/a) g_∞:

            N = (aA + bB - iB/a)⁻¹ e^(i(δ_∞ + σ_ℓ))
        """
        found = self.connection(orbitals)
        phases = np.exp(1j * found.phase)
        inward, outward = np.diag(phases), s_matrix / phases[:, None]
        regular, irregular = (inward + outward) / 2, 0.5j * (inward - outward)  # A and B
        weights = found.admixture - 1j * found.penetration**2
        coulomb = coulomb_phases(self._problem.eta, max(orbitals))[list(orbitals)]
        true = found.penetration * np.exp(1j * (found.true_phase + coulomb))
        return np.asarray(np.linalg.inv(regular + weights[:, None] * irregular) * true)

    def connection(self, orbitals: Sequence[int] | Array) -> Connection:
        """The two-body quantities of each channel, with b dropped where it would amplify noise."""
        table = np.empty((len(Connection._fields), len(orbitals)))
        for column, orbital in enumerate(orbitals):
            batch, place = divmod(int(orbital), _BATCH)
            if batch not in self._batches:
                solved = self._problem.connection(_BATCH * batch + np.arange(_BATCH))
                self._batches[batch] = np.array(solved)
            table[:, column] = self._batches[batch][:, place]
        connection = Connection(*table)
        kept = (connection.barrier < _BARRIER_LIMIT) | (np.asarray(orbitals) <= _LARGEST_UNGUARDED)
        return connection._replace(admixture=np.where(kept, connection.admixture, 0))


class Matched(NamedTuple):
    """A matrix that follows from a symmetric S, and changes by gainᵀ dS gain with it."""

    value: ComplexArray
    gain: ComplexArray


def _between(diagonal: Array, matrix: Array) -> Array:
    return np.asarray(diagonal[..., :, None] * matrix * diagonal[..., None, :])


def true_s_matrix(connection: Connection, s_matrix: Array) -> Matched:
    """S_∞ from S[…, final, initial], with a `connection` whose fields are […, channel]."""
    phases = np.exp(1j * connection.true_phase)
    transition, gain = _resummed(connection, s_matrix, 1j)
    value = _between(phases, np.eye(phases.shape[-1]) + 2j * transition)
    return Matched(value, (1 + 1j) * gain * phases[..., None, :])


def true_reactance(connection: Connection, s_matrix: Array) -> Matched:
    """As `true_s_matrix`, for the K of `CoulombMatching.reactance`."""
    tangents, secants = np.tan(connection.true_phase), 1 / np.cos(connection.true_phase)
    nuclear, gain = _resummed(connection, s_matrix, tangents)
    value = np.eye(tangents.shape[-1]) * tangents[..., None] + _between(secants, nuclear)
    return Matched(np.asarray(value), gain * secants[..., None, :])


def _resummed(connection: Connection, s_matrix: Array, shift: complex | RealArray) -> Matched:
    """K_∞ (1 - shift K_∞)⁻¹ for a diagonal `shift`.

    K is kept as the fraction N D⁻¹, since it is infinite where a phase passes 90°. Then the result
    is a⁻¹ N E⁻¹ a⁻¹ with E = D + (b/a - shift/a²) N, in which a itself does not appear, and
    N E⁻¹ changes by 2 E⁻ᵀ dN E⁻¹.
    """
    phases, penetration = np.exp(-1j * connection.phase), connection.penetration
    inner, unit = _between(phases, s_matrix), np.eye(phases.shape[-1])
    numerator = 1j * (unit - inner)
    coupling = connection.admixture - shift * penetration**2
    inverse = np.linalg.inv(unit + inner + coupling[..., None] * numerator)
    gain = (1 - 1j) * phases[..., None] * inverse * penetration[..., None, :]
    return Matched(_between(penetration, numerator @ inverse), gain)


def coulomb_scattering_length(kinematics: Kinematics, tangent: float) -> float:
    """-1/[C0² q0 cot δ + 2η q0 h(η)] in fm, which tends to the scattering length at zero energy.

    `tangent` is tan δ of an S wave relative to Coulomb waves, C0² = 2πη/(e^(2πη) - 1), and
    h(η) = Re ψ(1 + iη) - ln η with the digamma function ψ. For a neutron this is -tan δ/q0.
    """
    eta, q0 = kinematics.sommerfeld, kinematics.q0
    if eta == 0:
        return -tangent / q0
    gamow = -2 * pi * eta * exp(-2 * pi * eta) / expm1(-2 * pi * eta)
    return -tangent / (q0 * (gamow + 2 * eta * _coulomb_h(eta) * tangent))


def _coulomb_h(eta: float) -> float:
    """h(η) = Re ψ(iη) - ln η, by ψ(z) = ψ(z + 1) - 1/z and Stirling's series at |z| ≥ 20."""
    shift = 0 if eta >= 20 else 20
    z = complex(shift, eta)
    series = 1 / (2 * z) + sum(
        1 / (denominator * z ** (2 * n + 2))
        for n, denominator in enumerate((12, -120, 252, -240, 132))
    )
    return log(abs(z) / eta) - series.real - sum(n / (n * n + eta * eta) for n in range(shift))

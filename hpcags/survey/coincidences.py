"""Where the points of a coincidence measurement lie on our S-curve.

Measured energies lie on the relativistic curve, and ours is not relativistic. So a point is given
both its energies on the first, and is then moved to the nearest point of the second.
"""

from typing import NamedTuple

import numpy as np

from hpcags.kinematics import MASSES, PROTON_OVER_DEUTERON
from hpcags.measurements.points import BreakupMeasurement
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.s_curve import Detectors, SCurve

ASSUMED_ORIGIN = (
    "the set does not say where S = 0 lies; it is taken at the lowest E2, and S runs "
    "anticlockwise (s_origin in a selection file sets it)"
)
ASSUMED_BRANCH = (
    "the set gives E1 alone; of two points with that E1, the one with the higher E2 is taken, "
    "except where the rows turn back in E1"
)
_SAMPLES = 4001  # along the curve
_NEAR = 0.05  # of the curve's largest energy; a point that lies further from it is not on it
_STEEPEST = 0.05  # |dE1/dS| below which a cross section per dE1 is taken to be infinite


class Places(NamedTuple):
    """The arrays have one entry for each point of a set."""

    s: RealArray  # our arc length in MeV; NaN for a point that is not on the curve
    per_s: RealArray  # the measured value times this is a value per dS
    assumed: list[str]


class _RelativisticCurve:
    """The energies E1 and E2 in MeV that conserve four-momentum, with the real masses."""

    def __init__(self, data: BreakupMeasurement, e_lab: float) -> None:
        nucleons = sorted(f"np{data.projectile}")
        for detected in data.detected:
            nucleons.remove(detected)
        self._masses = [MASSES[name] for name in (*data.detected, *nucleons)]
        beam = e_lab / PROTON_OVER_DEUTERON if data.beam == "d" else e_lab
        self._total = beam + MASSES["d"] + MASSES[data.projectile]
        self._beam = np.array([0, 0, np.sqrt(beam * (beam + 2 * MASSES[data.beam]))])
        self._directions = Detectors(data.theta1, data.theta2, data.phi12).directions()

    def second_energies(self, e1: RealArray) -> RealArray:
        """E2 as [higher or lower, point], from the two-body kinematics of nucleons 2 and 3."""
        m1, m2, m3 = self._masses
        left = self._total - m1 - e1
        recoil = self._beam - np.outer(np.sqrt(e1 * (e1 + 2 * m1)), self._directions[0])
        along = recoil @ self._directions[1]
        half = (left**2 - np.sum(recoil**2, axis=1) + m2**2 - m3**2) / 2
        root = left * np.sqrt(half**2 - m2**2 * (left**2 - along**2))
        momenta = (half * along + np.array([root, -root])) / (left**2 - along**2)
        return np.where(momenta > 0, np.hypot(momenta, m2) - m2, np.nan)

    def slope(self, e1: RealArray, e2: RealArray) -> RealArray:
        """|dE1/dS|. On F = E1 + E2 + E3 = const, ∂F/∂E_i = 1 - (v3 · k̂_i)/v_i with velocities v."""
        kinetic, masses = np.array([e1, e2]), np.array(self._masses[:2])[:, None]
        momenta = np.sqrt(kinetic * (kinetic + 2 * masses))
        third = self._beam - momenta.T @ self._directions
        velocity = third.T / np.sqrt(self._masses[2] ** 2 + np.sum(third**2, axis=1))
        gradient = 1 - (self._directions @ velocity) * (kinetic + masses) / momenta
        return np.asarray(abs(gradient[1]) / np.hypot(*gradient))


def _turned_back(e1: RealArray) -> Array:
    """The rows beyond a turning point in E1, if they run along the curve."""
    steps = np.sign(np.diff(e1)) * np.sign(e1[-1] - e1[0])
    if e1.size < 3 or np.count_nonzero(np.diff(steps)) > 2 or np.sum(steps) <= 0:
        return np.zeros(e1.size, dtype=bool)
    return np.asarray((np.append(steps, -1) < 0) & (np.append(-1, steps) < 0))


def _from_arc_lengths(
    data: BreakupMeasurement, arcs: RealArray, e1: RealArray, e2: RealArray
) -> RealArray:
    """Our S for the experiment's; the other arguments sample our curve."""
    if data.s_origin == "diagonal":
        crossings = np.flatnonzero(np.diff(e1 > e2))
        origin = arcs[crossings[e1[crossings].argmin()]] + arcs[1] / 2 if crossings.size else np.nan
    elif data.s_origin == "lowest-e1":
        origin = arcs[e1.argmin()]
    else:
        origin = 0.0 if data.s_origin in (None, "lowest-e2") else float(data.s_origin or 0)
    own, length = origin - data.s if data.s_reversed else origin + data.s, arcs[-1]
    if np.hypot(e1[0] - e1[-1], e2[0] - e2[-1]) < arcs[1]:  # a closed curve
        own = np.where(abs(data.s) <= length, own % length, np.nan)
    return np.where((own >= 0) & (own <= length), own, np.nan)


@np.errstate(invalid="ignore", divide="ignore")  # NaN marks what energy and momentum forbid
def places(data: BreakupMeasurement, curve: SCurve, e_lab: float) -> Places:
    """By E1 and E2 where a point has both, else by its S, else by E1.

    `e_lab` is the energy of our `curve` in MeV, and stands in if the set has none.
    """
    if not curve.length:
        return Places(np.full(data.value.size, np.nan), np.ones(data.value.size), [])
    arcs = np.linspace(0, curve.length, _SAMPLES)
    ours = curve.at(arcs).energies.T[:2]
    measured, assumed = _RelativisticCurve(data, data.e_lab or e_lab), []
    has_both = np.isfinite(data.e1 + data.e2)
    by_s = ~has_both & np.isfinite(data.s)
    higher, lower = measured.second_energies(data.e1)
    inferred = np.where(_turned_back(data.e1) & np.isfinite(lower), lower, higher)
    energies = np.array([data.e1, np.where(has_both, data.e2, inferred)])
    distances = np.nan_to_num(np.hypot(*(energies[:, :, None] - ours[:, None])), nan=np.inf)
    s = np.where(distances.min(axis=1) < _NEAR * ours.max(), arcs[distances.argmin(axis=1)], np.nan)
    if by_s.any():
        s = np.where(by_s, _from_arc_lengths(data, arcs, *ours), s)
        energies = np.where(by_s, [np.interp(s, arcs, one) for one in ours], energies)
        if data.s_origin is None:
            assumed.append(ASSUMED_ORIGIN)
    if (~has_both & ~by_s & np.isfinite(lower)).any():
        assumed.append(ASSUMED_BRANCH)
    if data.per != "e1" or data.quantity != "d5sigma":
        return Places(s, np.ones(s.size), assumed)
    slope = measured.slope(*energies)
    return Places(np.where(slope > _STEEPEST, s, np.nan), slope, assumed)

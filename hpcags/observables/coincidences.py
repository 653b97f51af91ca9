"""The rows of a table of breakup: which final states two detectors see at each S.

A row is one geometry at one S. A point detector sees one final state there. One with an acceptance
sees a bin, and its cross section is the mean over the bin,

    ∫ dΩ1 dΩ2 dS (d⁵σ/dΩ1 dΩ2 dS) / ∫ dΩ1 dΩ2 dS.

Each direction in the bin has its own S-curve. As in an experiment, an event counts at the S of its
projection on the central curve.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.observables.breakup import breakup_observables
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.s_curve import CurvePoints, Detectors, SCurve

ANGLES = ("theta1", "theta2", "phi12")
MAX_POINTS = 100_000  # of one curve
_DEFAULT_STEPS = 200


def _numbers(name: str, values: Any) -> RealArray:
    try:
        if np.asarray(values).dtype.kind in "fiu":
            return np.asarray(values, dtype=float)
    except ValueError:  # lists of unequal lengths
        pass
    raise InputError(f"{name} must be a number or an array of numbers; got {values!r}")


def _broadcast(given: dict[str, Any]) -> RealArray:
    """[entry, name] of arrays that broadcast."""
    arrays = {name: _numbers(name, values) for name, values in given.items()}
    try:
        return np.stack([one.ravel() for one in np.broadcast_arrays(*arrays.values())], axis=1)
    except ValueError:
        shapes = ", ".join(f"{name} {one.shape}" for name, one in arrays.items())
        raise InputError(f"these arrays do not broadcast to one shape: {shapes}") from None


def geometries(angles: Sequence[ArrayLike], beam: str) -> list[Detectors]:
    """The distinct pairs of detectors that arrays of the three angles describe, in their order."""
    rows = _broadcast(dict(zip(ANGLES, angles, strict=True))).tolist()
    return list(dict.fromkeys(Detectors(first, second, phi, beam) for first, second, phi in rows))


def _arc_lengths(length: float, step: float | None) -> RealArray:
    if step is None:
        return np.linspace(0, length, _DEFAULT_STEPS + 1)
    if not length / MAX_POINTS <= step <= length:
        raise InputError(
            f"the step in S must lie from {length / MAX_POINTS:.2g} MeV ({MAX_POINTS} points) to "
            f"{length:.4g} MeV, the length of this S-curve; got {step:g}"
        )
    return np.asarray(step * np.arange(int(length / step) + 1))


class Acceptance:
    """A bin with these full widths in θ1, θ2, φ12 (degrees) and S (MeV), and its Gauss rule."""

    def __init__(self, widths: ArrayLike, nodes: int) -> None:
        self.widths = _numbers("the acceptance", widths)
        if self.widths.shape != (4,) or not ((self.widths >= 0) & (self.widths <= 360)).all():
            raise InputError(
                "the acceptance is four full widths from 0 to 360: of theta1, theta2 and phi12 in "
                f"degrees, and of S in MeV; got {widths!r}"
            )
        if not (isinstance(nodes, int | np.integer) and 1 <= nodes <= 20):
            raise InputError(f"nodes must be a whole number from 1 to 20; got {nodes!r}")
        self._nodes = int(nodes)

    def _rule(self, centre: float, width: float, is_polar: bool = False) -> RealArray:
        """[node, (place, share of the bin)]."""
        if not width:
            return np.array([[centre, 1.0]])
        ends = np.array([centre - width / 2, centre + width / 2])
        places, weights = gauss_legendre(
            self._nodes, *(np.clip(ends, 0, 180) if is_polar else ends)
        )
        if is_polar:
            weights = weights * np.sin(np.radians(places))
        return np.column_stack([places, weights / weights.sum()])

    def states(
        self, kinematics: Kinematics, at: Detectors, arc_lengths: RealArray
    ) -> tuple[list[CurvePoints], list[Array]]:
        """The final states of the bins around each S, and the bin of each.

        Their phase space includes their share of the bin.
        """
        curve, (offsets, shares) = SCurve(kinematics, at), self._rule(0, self.widths[3]).T
        places = (arc_lengths[:, None] + offsets).ravel()
        bins, shares = np.arange(len(places)) // len(offsets), np.tile(shares, len(arc_lengths))
        if curve.is_closed:
            places %= curve.length
        else:  # the part of a bin beyond an end is empty
            shares = shares * ((places >= 0) & (places <= curve.length))
        rules = map(self._rule, (at.theta1, at.theta2, at.phi12), self.widths, (True, True, False))
        found = []
        for nodes in product(*rules):
            (theta1, theta2, phi12), weights = np.transpose(nodes)
            other = SCurve(kinematics, Detectors(theta1, theta2, phi12, at.beam))
            found.append(curve.projected_from(other, places))
            found[-1].phase_space[:] *= shares * weights.prod()
        return found, [bins] * len(found)


class Coincidences:
    """The rows for arrays of the three angles, and their final states.

    With `arc_lengths`, these broadcast with the angles, and each entry is a row. Otherwise each
    geometry has a row every `step` along its curve.
    """

    def __init__(
        self,
        kinematics: Kinematics,
        angles: Sequence[ArrayLike],
        beam: str,
        step: float | None = None,
        arc_lengths: ArrayLike | None = None,
        acceptance: Acceptance | None = None,
    ) -> None:
        self._kinematics, self._beam = kinematics, beam
        given = dict(zip(ANGLES, angles, strict=True))
        if step is not None and arc_lengths is not None:
            raise InputError("give either the step in S or the values s, not both")
        entries = _broadcast(given if arc_lengths is None else given | {"s": arc_lengths})
        self.geometries = geometries(angles, beam)
        curves = {
            (at.theta1, at.theta2, at.phi12): SCurve(kinematics, at) for at in self.geometries
        }
        if not any(curve.length for curve in curves.values()):
            where = self.geometries[0] if len(curves) == 1 else "any of these angles"
            raise InputError(
                f"at {kinematics.e_lab:g} MeV, energy and momentum allow no coincidence at "
                f"{where}; move the detectors forward, or to opposite sides of the beam"
            )
        if arc_lengths is None:
            lengths = ((key, curves[key].length) for key in map(tuple, entries.tolist()))
            entries = np.array(
                [(*key, s) for key, length in lengths if length for s in _arc_lengths(length, step)]
            )
        self.angles = dict(zip(ANGLES, entries.T[:3].copy(), strict=True))
        self.s = entries[:, 3].copy()  # MeV
        self.energies = np.full((len(entries), 3), np.nan)  # [row, nucleon] on the central curve
        self.branch = np.zeros(len(entries), int)  # from 1; 0 where S is not on the curve
        self._place(curves, entries, acceptance)

    def _place(
        self, curves: dict[Any, SCurve], entries: RealArray, acceptance: Acceptance | None
    ) -> None:
        members: dict[Any, list[int]] = {key: [] for key in curves}
        for row, (*key, s) in enumerate(entries.tolist()):
            if 0 <= s <= (curves[tuple(key)].length or -1) * (1 + 1e-12):
                members[tuple(key)].append(row)
        states, rows = [], []
        for at, curve, own in zip(self.geometries, curves.values(), members.values(), strict=True):
            central = curve.at(self.s[own])
            self.energies[own], self.branch[own] = central.energies, central.branch + 1
            found, bins = [central], [np.arange(len(own))]
            if acceptance and own:
                found, bins = acceptance.states(self._kinematics, at, self.s[own])
            states += found
            rows += [np.array(own, int)[one] for one in bins]
        fields = zip(*(vars(one).values() for one in states), strict=True)
        self._states = CurvePoints(*map(np.concatenate, fields))
        self._rows, self._bins = np.unique(np.concatenate(rows), return_inverse=True)

    def observables(self, amplitude: PlaneWaveBreakup, detected: str) -> dict[str, RealArray]:
        """d5sigma and the analysing powers of each row; NaN where S is not on the curve."""
        found = breakup_observables(
            amplitude, self._kinematics, self._states, detected, self._beam, self._bins
        )
        columns = {name: np.full(len(self.s), np.nan) for name in found}
        for name, values in found.items():
            columns[name][self._rows] = values
        return columns

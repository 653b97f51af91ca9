"""Whether a set would fit far better under another convention. The set itself is never changed."""

from dataclasses import replace
from itertools import compress, product

import numpy as np

from hpcags.measurements.points import Measurement
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.results.result import EnergyResult
from hpcags.system import PROTON

_MIRRORED = "mirrored, at 180 degrees minus its angles"
_SLACK = 0.05  # added to every error, as a fraction: a model may well be off by this much
_BAD = 2.0  # a mean distance from the theory, in such errors, that asks for an explanation
_FAR_BETTER, _FAR_BETTER_FOR_FEW = 3.0, 10.0  # factors in that distance; few is under 3 points
_FITS = 0.4  # what a fit leaves unexplained, as a fraction of the values


def coulomb_matters(energy: EnergyResult, angles: RealArray) -> Array:
    """Where Rutherford's (η/2q0)²/sin⁴(θ/2) is more than a tenth of dσ/dΩ; angles in degrees."""
    kinematics = replace(energy.kinematics, projectile=PROTON)
    backwards = MB_PER_FM2 * (kinematics.sommerfeld / (2 * kinematics.q0)) ** 2
    dsigma = energy.observables(np.maximum(angles, 1))["dsigma"]
    return np.asarray(backwards > 0.1 * dsigma * np.sin(np.radians(angles) / 2) ** 4)


def suspicion(data: Measurement, theory: RealArray, mirrored: RealArray) -> str | None:
    """A warning if mirroring, a power of ten or the other sign explains a bad fit.

    `theory` and `mirrored` hold the theory at θ and at 180° - θ of each point, or NaN. Distances
    are mean absolute ones, logarithmic for cross sections, so that they need no errors and a few
    stray points do not decide.
    """
    cross_section = "sigma" in data.quantity
    rows = np.isfinite(theory + mirrored)
    if cross_section:
        rows &= (data.value > 0) & (theory > 0) & (mirrored > 0)
    value, error = data.value[rows], np.nan_to_num(data.error[rows])
    if not value.any():
        return None
    size = value if cross_section else np.full(value.size, abs(value).mean())
    widths = np.hypot(error / size, _SLACK)

    def distances(curve: RealArray) -> RealArray:
        return abs(np.log(curve / value) if cross_section else (curve - value) / size)

    present = float(np.mean(distances(theory[rows]) / widths))
    best, changes = present / (_FAR_BETTER if value.size >= 3 else _FAR_BETTER_FOR_FEW), []
    mirrors = (False,) if data.theta_cm is None else (False, True)
    for mirror, scale, sign in product(mirrors, (False, True), (1,) if cross_section else (1, -1)):
        curve = (mirrored if mirror else theory)[rows]
        if not curve.any():
            continue
        power = round(np.log10(np.mean(size) / abs(curve).mean())) if scale else 0
        left = distances(sign * 10.0**power * curve)
        distance = float(np.mean(left / widths))
        if distance < best and left.mean() < _FITS:
            best = distance / 1.5  # a later, less simple explanation must be clearly better
            words = (_MIRRORED, f"scaled by {10.0**-power:g}", "with the opposite sign")
            changes = list(compress(words, (mirror, power, sign < 0)))
    if present < _BAD or not changes:
        return None
    return f"the set would fit far better {' and '.join(changes)}; it is left as it is"

"""Sets that seem miscoded: what would explain them, and whether they may enter a total χ²."""

from dataclasses import replace
from itertools import compress, product

import numpy as np

from hpcags.measurements.points import DataSet
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.results.result import EnergyResult
from hpcags.system import PROTON

_MIRRORED = "mirrored, at 180 degrees minus its angles"
_SLACK = 0.05  # added to every error, as a fraction: a model may well be off by this much
_BAD = 2.0  # a mean distance from the theory, in such errors, that asks for an explanation
_FAR_BETTER, _FAR_BETTER_FOR_FEW = 3.0, 10.0  # factors in that distance; few is under 3 points
_FITS = 0.4  # what a fit leaves unexplained, as a fraction of the values

GROSS = "a gross misfit"
_GROSS_FACTOR = 1.8  # between data and theory; the puzzle of Ay at low energy comes to 1.5
_THROUGHOUT = 0.75  # of the points
_STRAY_FACTOR = 10.0  # of a single cross section


def coulomb_matters(energy: EnergyResult, angles: RealArray) -> Array:
    """Where Rutherford's (η/2q0)²/sin⁴(θ/2) is more than a tenth of dσ/dΩ; angles in degrees."""
    kinematics = replace(energy.kinematics, projectile=PROTON)
    backwards = MB_PER_FM2 * (kinematics.sommerfeld / (2 * kinematics.q0)) ** 2
    dsigma = energy.observables(np.maximum(angles, 1))["dsigma"]
    return np.asarray(backwards > 0.1 * dsigma * np.sin(np.radians(angles) / 2) ** 4)


def suspicion(data: DataSet, theory: RealArray, mirrored: RealArray) -> str | None:
    """A warning if mirroring, a power of ten or the other sign explains a bad fit.

    `theory` and `mirrored` hold the theory at θ and at 180° - θ of each point, or NaN; for points
    without such an angle they are equal. Distances are mean absolute ones, logarithmic for cross
    sections, so that they need no errors and a few stray points do not decide.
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
    signs = (1,) if cross_section else (1, -1)
    for mirror, scale, sign in product((False, True), (False, True), signs):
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


def _cross_section_misfit(value: RealArray, bar: RealArray, theory: RealArray) -> str | None:
    beyond = abs(value - theory) / bar
    with np.errstate(over="ignore"):
        ratio = value / theory
    for off in (ratio > _GROSS_FACTOR, ratio < 1 / _GROSS_FACTOR):
        if np.mean(off & (beyond > 2)) >= _THROUGHOUT:
            return f"the values are {np.median(ratio):.2g} times the theory"
    stray = ((ratio > _STRAY_FACTOR) | (ratio < 1 / _STRAY_FACTOR)) & (beyond > 10)
    return f"a value is {ratio[stray][0]:.2g} times the theory" if stray.any() else None


def _spin_misfit(value: RealArray, bar: RealArray, theory: RealArray) -> str | None:
    """The data have the theory's shape, but not its size or its sign."""
    weights = 1 / (bar**2 + _SLACK**2 * np.mean(value**2))

    def square(curve: RealArray) -> float:
        return float(weights @ curve**2)

    factor = float(weights @ (value * theory)) / square(theory)
    has_shape = square(value - factor * theory) < _FITS**2 * square(value) + value.size
    is_clear = (factor - 1) ** 2 * square(theory) > max(4 * value.size, 25)
    if value.size < 3 or not (has_shape and is_clear):
        return None
    if 1 / _GROSS_FACTOR <= factor <= _GROSS_FACTOR:
        return None
    return f"the values are {factor:.2g} times the theory"


def gross_misfit(data: DataSet, theory: RealArray, mirrored: RealArray | None = None) -> str | None:
    """Why no force could describe a set, or None. A large χ² alone is no such reason.

    cross sections    three quarters of the points lie a factor 1.8 above the theory, or below it,
                      and beyond two error bars; or one lies a factor 10 off, and beyond ten
    spin observables  the points follow the theory times a factor that is negative, or 1.8 from 1
    both              another convention fits far better, by `suspicion`

    `theory` and `mirrored` are as there. A set that the user has `forced` to count is never gross.
    """
    rows = np.isfinite(theory) & (data.error > 0)
    if "sigma" in data.quantity:
        rows &= theory > 0
    if data.forced or not rows.any() or abs(theory[rows]).max() < 1e-9:  # as without spin forces
        return None
    value = data.value[rows]
    bar = np.hypot(data.error[rows], data.normalisation_error * value)
    misfit = _cross_section_misfit if "sigma" in data.quantity else _spin_misfit
    if reason := misfit(value, bar, theory[rows]):
        return reason
    return suspicion(data, theory, theory if mirrored is None else mirrored)

"""A quantity against the energy: its solved values, and a smooth curve through them."""

import numpy as np

from hpcags.numerics.arrays import RealArray
from hpcags.plotting.quantities import is_wave, value_at
from hpcags.results.result import Result

CURVE_ENERGIES = 4  # with fewer, the solved values are drawn alone


def _continuous(phases: RealArray, s_wave: bool) -> RealArray:
    """Phases in degrees at rising energies, without jumps of 180°. S waves are taken to fall."""
    steepest_fall, lowest = (150, 0) if s_wave else (90, -90)
    steps = (np.diff(phases) + steepest_fall) % 180 - steepest_fall
    joined = np.cumsum([phases[0], *steps])
    return np.asarray(joined - 180 * np.floor((np.median(joined) - lowest) / 180))


def solved_values(
    result: Result, quantity: str, angle: float | None
) -> tuple[RealArray, RealArray]:
    """The rising energies in MeV at which the quantity is finite, and its values there."""
    points = {energy.e_lab: value_at(energy, quantity, angle) for energy in result.energies}
    table = np.array(sorted(points.items()))
    energies, values = table[np.isfinite(table[:, 1])].T
    if is_wave(quantity) and "_" not in quantity and values.size:
        values = _continuous(values, s_wave=quantity[1] == "s")
    return energies, values


def smooth_curve(
    energies: RealArray, values: RealArray, quantity: str, threshold: float
) -> tuple[RealArray, RealArray]:
    """A cubic spline in ln E. A cross section is interpolated as its logarithm.

    What begins at the breakup `threshold` (MeV), as a square, is interpolated as its root.
    """
    from scipy.interpolate import CubicSpline  # slow to load

    fine = np.geomspace(energies[0], energies[-1], 400)

    def spline(abscissae: RealArray, ordinates: RealArray) -> RealArray:
        return np.asarray(CubicSpline(np.log(abscissae), ordinates)(np.log(fine)))

    def from_threshold(loss: RealArray) -> RealArray:
        above = energies > threshold
        if not above.any():
            return np.zeros_like(fine)
        roots = np.sqrt(np.append(0, np.maximum(loss[above], 0)))
        curve = spline(np.append(threshold, energies[above]), roots) ** 2
        return np.where(fine > threshold, curve, 0)

    if quantity == "sigma_breakup":
        return fine, from_threshold(values)
    if quantity.startswith("inelasticity"):
        return fine, 1 - from_threshold(1 - values)
    if "sigma" in quantity and values.min() > 0:
        return fine, np.exp(spline(energies, np.log(values)))
    return fine, spline(energies, values)

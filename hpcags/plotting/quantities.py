"""What can be drawn: names, axis labels and computed values."""

import math
import re
from collections.abc import Iterable

import numpy as np

from hpcags.errors import InputError
from hpcags.input.checks import suggestion
from hpcags.measurements.points import INTEGRATED
from hpcags.numerics.arrays import RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.observables.eigenphases import eigenphases, wave_label
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.rutherford import rutherford_cross_section
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.results.result import EnergyResult

RATIO = "dsigma_ratio"  # dσ/dΩ over Rutherford's cross section of pd
# Names that stand for all S, P and D waves, and what they put before the name of each.
WAVE_GROUPS = {"eigenphases": "", "inelasticities": "inelasticity_"}
_WAVE = re.compile(r"(inelasticity_)?([24])([a-z])(\d+/2)")


def _spin_label(name: str) -> str:
    *kind, first, second = name.split("_")
    if kind == ["c"]:
        return f"$C_{{{first},{second}}}$"
    primed = "".join(f"{axis}'" for axis in second)
    beam, observed = list(kind[1].replace("n", "N"))
    return rf"$K_{{{first}}}^{{{primed}}}$ (${beam} \to {observed}$)"


# In the order in which panels appear.
AXIS_LABELS = {
    "dsigma": r"$d\sigma/d\Omega$ (mb/sr)",
    RATIO: r"$d\sigma/d\sigma_\mathrm{Rutherford}$",
    "ay": "$A_y$ (nucleon)",
    "it11": "$iT_{11}$",
    **{f"t2{m}": f"$T_{{2{m}}}$" for m in range(3)},
    "ayd": "$A_y$ (deuteron)",
    **{f"a{axes}": f"$A_{{{axes}}}$" for axes in ("xx", "yy", "zz", "xz")},
    **{name: _spin_label(name) for name in SPIN_COEFFICIENTS},
    **{name: rf"$\sigma_\mathrm{{{name.removeprefix('sigma_')}}}$ (mb)" for name in INTEGRATED},
}


def is_wave(name: str) -> bool:
    """Whether this names an eigenphase, as "4p3/2" does, or "inelasticity_4p3/2"."""
    return bool(_WAVE.fullmatch(name))


def axis_label(name: str) -> str:
    """The symbol and unit of a quantity."""
    if not (wave := _WAVE.fullmatch(name)):
        return AXIS_LABELS[name]
    term = rf"{{}}^{wave[2]}\mathrm{{{wave[3].upper()}}}_{{{wave[4]}}}"
    return rf"$\eta\,({term})$" if wave[1] else rf"$\delta\,({term})$ (deg)"


def measured_as(name: str) -> str:
    """The quantity of the data that belong in a panel of this one."""
    return "dsigma" if name == RATIO else name


def check_quantity(name: str, source: str) -> None:
    """Refuse an unknown name, with a suggestion."""
    if name in AXIS_LABELS:
        return
    if name.startswith(("c_", "k_")):
        hint = suggestion(name, SPIN_COEFFICIENTS)
    else:
        plain = [other for other in AXIS_LABELS if other not in SPIN_COEFFICIENTS]
        hint = suggestion(name, [*plain, *WAVE_GROUPS])
        if not hint.endswith("?"):
            hint += ", a wave such as 4P3/2, or a spin coefficient such as c_y_y or k_nn_y_y"
    raise InputError(f"{source}: there is no observable {name!r}; {hint}")


def solved_waves(energies: Iterable[EnergyResult]) -> list[str]:
    """The waves of these results in lower case, by ℓ, then by channel spin, then by J."""
    blocks = [block for energy in energies for block in energy.blocks]
    waves = {(channel, block.two_j) for block in blocks for channel in block.channels}
    return [wave_label(*wave).lower() for wave in sorted(waves)]


def over_rutherford(dsigma: RealArray, e_lab: RealArray | float, angles: RealArray) -> RealArray:
    """A cross section in mb/sr over that of point charges; where both are infinite, the limit 1."""
    point_charges = MB_PER_FM2 * rutherford_cross_section(e_lab, np.radians(angles))
    return np.divide(dsigma, point_charges, out=np.ones(len(dsigma)), where=~np.isinf(dsigma))


def distribution(energy: EnergyResult, quantity: str, angles: RealArray) -> RealArray:
    """An angular distribution, recomputed from the S matrices."""
    if quantity in SPIN_COEFFICIENTS:
        return energy.spin_coefficients(angles)[quantity]
    values = energy.observables(angles)
    if quantity == RATIO:
        return over_rutherford(values["dsigma"], energy.e_lab, angles)
    return (values | cartesian_analysing_powers(values))[quantity]


def value_at(energy: EnergyResult, quantity: str, angle: float | None) -> float:
    """A distribution at one angle, an integrated cross section, or a wave's δ or η (else NaN)."""
    if angle is not None:
        return float(distribution(energy, quantity, np.array([angle]))[0])
    if not is_wave(quantity):
        return float(getattr(energy, quantity))
    kind, _, wave = quantity.rpartition("_")
    for block in energy.blocks:
        labels = [wave_label(channel, block.two_j).lower() for channel in block.channels]
        if wave in labels:
            found = eigenphases(block)
            return float((found.inelasticities if kind else found.phases)[labels.index(wave)])
    return math.nan

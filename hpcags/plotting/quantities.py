"""What can be drawn: names, axis labels and computed values."""

from hpcags.errors import InputError
from hpcags.input.keys import suggestion
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import cartesian_analysing_powers
from hpcags.observables.spin import SPIN_COEFFICIENTS, spin_coefficients
from hpcags.results.result import EnergyResult


def _spin_label(name: str) -> str:
    *kind, first, second = name.split("_")
    if kind == ["c"]:
        return f"$C_{{{first},{second}}}$"
    primed = "".join(f"{axis}'" for axis in second)
    return rf"$K_{{{first}}}^{{{primed}}}$ (${kind[1][0]} \to {kind[1][1]}$)"


# In the order in which panels appear.
AXIS_LABELS = {
    "dsigma": r"$d\sigma/d\Omega$ (mb/sr)",
    "ay": "$A_y$ (nucleon)",
    "it11": "$iT_{11}$",
    **{f"t2{m}": f"$T_{{2{m}}}$" for m in range(3)},
    "ayd": "$A_y$ (deuteron)",
    **{f"a{axes}": f"$A_{{{axes}}}$" for axes in ("xx", "yy", "zz", "xz")},
    **{name: _spin_label(name) for name in SPIN_COEFFICIENTS},
    **{
        f"sigma_{part}": rf"$\sigma_\mathrm{{{part}}}$ (mb)"
        for part in ("total", "elastic", "breakup")
    },
}


def check_quantity(name: str, source: str) -> None:
    """Refuse an unknown name, with a suggestion."""
    if name not in AXIS_LABELS:
        spin = name.startswith(("c_", "k_"))
        known = [other for other in AXIS_LABELS if (other in SPIN_COEFFICIENTS) == spin]
        raise InputError(f"{source}: there is no observable {name!r}; {suggestion(name, known)}")


def distribution(energy: EnergyResult, quantity: str, angles: RealArray) -> RealArray:
    """An angular distribution, recomputed from the S matrices."""
    if quantity in SPIN_COEFFICIENTS:
        return spin_coefficients(energy.blocks, energy.kinematics, angles)[quantity]
    values = energy.observables(angles)
    return (values | cartesian_analysing_powers(values))[quantity]

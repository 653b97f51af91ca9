"""The parameters of the quark model. docs/quark-model.md says what each means."""

from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import NamedTuple

from hpcags.errors import InputError


class Parameter(NamedTuple):
    """A value and the range that is accepted for it; masses are in MeV."""

    value: float
    low: float
    high: float


PARAMETERS = {
    "b": Parameter(0.56, 0.3, 0.9),
    "quark_mass": Parameter(400.0, 200, 1000),
    "alpha_s": Parameter(2.0, 0, 10),
    "gluon_tensor": Parameter(1.419398, -20, 20),
    "gluon_spin_orbit": Parameter(1.403483, -20, 20),
    "pion_f2": Parameter(0.075, 0, 0.3),
    "pion_contact": Parameter(0.6911608, -5, 5),
    "heavy_pion_f2": Parameter(0.07350416, 0, 1),
    "heavy_pion_mass": Parameter(1300.0, 200, 3000),
    "sigma_g2": Parameter(0.1210159, 0, 20),
    "sigma_mass": Parameter(383.1686, 200, 3000),
    "sigma_quadratic": Parameter(-0.503273, -20, 20),
    "f0_g2": Parameter(1.007761, 0, 20),
    "f0_mass": Parameter(780.0, 200, 3000),
    "a0_g2": Parameter(0.8731584, 0, 20),
    "a0_mass": Parameter(663.0746, 200, 3000),
    "omega_g": Parameter(0.2483772, -5, 5),
    "omega_f": Parameter(0.5258356, -5, 5),
    "omega_mass": Parameter(783.0, 200, 3000),
    "rho_g": Parameter(-0.008943844, -5, 5),
    "rho_f": Parameter(0.5797191, -5, 5),
    "rho_mass": Parameter(775.0, 200, 3000),
    "rho_quadratic": Parameter(-1.583632, -20, 20),
    "rho_quadratic_spin_spin": Parameter(0.5437802, -20, 20),
    "rho_momentum_spin_spin": Parameter(-0.3175769, -20, 20),
    "nn_singlet_scale": Parameter(0.9977272, 0.5, 1.5),
}
FITTED = {name: parameter.value for name, parameter in PARAMETERS.items()}


def known_name(name: str) -> str:
    """The name of a parameter, given in any letter case."""
    lower = str(name).lower()
    if lower not in PARAMETERS:
        close = get_close_matches(lower, PARAMETERS, n=1)
        hint = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(PARAMETERS)}"
        raise InputError(f'the quark model has no parameter "{name}"; {hint}')
    return lower


def complete(changes: Mapping[str, float] | None) -> dict[str, float]:
    """The fitted parameters with the user's changes, which are checked."""
    values = dict(FITTED)
    for given, value in (changes or {}).items():
        name = known_name(given)
        _, low, high = PARAMETERS[name]
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not low <= float(value) <= high
        ):
            raise InputError(
                f"interaction.parameters.{name} must be a number from {low} to {high}, "
                f"not {value!r}"
            )
        values[name] = float(value)
    return values

"""What a calibration is to meet: measured properties of the nuclei, and chosen scattering data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.matching import match_energies
from hpcags.measurements.points import Measurement, span
from hpcags.numerics.arrays import Array

_MOST_ENERGIES = 20  # that are taken from the data, if the input has none
# By option: the nucleus, its quantity, the unit, and the error if none is given.
PROPERTIES = {
    "triton": ("triton", "binding_energy", "MeV", 0.001),
    "helion": ("helion", "binding_energy", "MeV", 0.001),
    "doublet_length": ("triton", "doublet_scattering_length", "fm", 0.01),
}


class Property(NamedTuple):
    """A measured binding energy or scattering length."""

    name: str  # of the option
    nucleus: str
    quantity: str
    unit: str
    value: float
    error: float


def measured_property(name: str, given: Any) -> Property:
    """From a number, or a number and its error."""
    nucleus, quantity, unit, usual_error = PROPERTIES[name]
    try:
        value, error = map(float, given if np.ndim(given) else (given, usual_error))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or (value, error), not {given!r}") from None
    if not (isfinite(value) and isfinite(error) and error > 0):
        raise InputError(f"{name} needs a finite value and a positive error, not {given!r}")
    if quantity == "binding_energy" and value <= 0:
        raise InputError(f"{name} is a binding energy in MeV, which is positive; got {value:g}")
    return Property(name, nucleus, quantity, unit, value, error)


def _named(sets: Sequence[Measurement], name: str, option: str) -> list[int]:
    """The places of the sets that have this quantity, or else this text in source or label."""
    word = name.strip().lower()
    places = [k for k, one in enumerate(sets) if one.quantity == word] or [
        k for k, one in enumerate(sets) if word in f"{one.source}\n{one.label}".lower()
    ]
    if not places:
        quantities = ", ".join(dict.fromkeys(one.quantity for one in sets))
        raise InputError(
            f"{option}: no data set is named {name!r}; give a quantity ({quantities}), "
            "or a part of a set's file, subentry or label"
        )
    return places


def _for_each_set(sets: Sequence[Measurement], given: Any, option: str) -> dict[int, Any]:
    """One value for all sets, or values by name, of which the last that applies counts."""
    named = given if isinstance(given, Mapping) else {} if given is None else {"": given}
    return {k: value for name, value in named.items() for k in _named(sets, str(name), option)}


def _within(data: Measurement, window: Any) -> Measurement:
    try:
        first, last = map(float, window)
    except (TypeError, ValueError):
        first, last = 1, 0
    if not 0 <= first <= last <= 180:
        raise InputError(f"a window is two rising angles from 0 to 180 degrees, not {window!r}")
    return data.within(first, last)


def _normalised(data: Measurement, per_cent: Any) -> Measurement:
    if not isinstance(per_cent, int | float | np.number) or not 0 <= float(per_cent) <= 100:
        raise InputError(f"a normalisation error lies from 0 to 100 per cent; got {per_cent!r}")
    return replace(data, normalisation_error=float(per_cent) / 100)


def chosen_sets(
    sets: Sequence[Measurement], only: str | Iterable[str], window: Any, normalisation_error: Any
) -> list[Measurement]:
    """The sets that `only` names, cut to their windows and with their normalisation errors."""
    names = [only] if isinstance(only, str) else list(only)
    if not sets and (names or window or normalisation_error):
        raise InputError(
            "--only, --window and --normalisation-error apply to --data, which is missing"
        )
    places = {k for name in names for k in _named(sets, name, "only")} or range(len(sets))
    chosen = [sets[k] for k in sorted(places)]
    for k, angles in _for_each_set(chosen, window, "window").items() if sets else ():
        chosen[k] = _within(chosen[k], angles)
    for k, per_cent in _for_each_set(chosen, normalisation_error, "normalisation error").items():
        chosen[k] = _normalised(chosen[k], per_cent)
    if sets and not any(np.any(one.error > 0) for one in chosen):
        where = " within the windows" if window else ""
        raise InputError(f"the data have no point with an error{where}, so there is no chi2")
    return [one for one in chosen if one.value.size]


def energy_indices(data: Measurement, energies: Sequence[float], tolerance: float) -> Array:
    """For each point, the place of the energy that serves it as in `compare`, or -1."""
    if data.e_lab is None or not len(energies):
        return np.full(data.value.size, 0 if len(energies) == 1 else -1)
    return match_energies(data.e_lab, energies, tolerance)[0]


@dataclass(frozen=True)
class Targets:
    """`tolerance` is how far a measured energy may lie from a computed one, in per cent."""

    properties: list[Property]
    sets: list[Measurement]
    tolerance: float

    @property
    def nuclei(self) -> list[tuple[str, str]]:
        """The parts of the nuclei that an emulator needs, as in a `TrainingPlan`."""
        return [
            (one.nucleus, "binding" if one.quantity == "binding_energy" else "lengths")
            for one in self.properties
        ]

    def needed_energies(self, offered: Sequence[float]) -> tuple[float, ...]:
        """Those of the input's energies that serve some point; the data's own if it has none."""
        stated = [one.e_lab[one.error > 0] for one in self.sets if one.e_lab is not None]
        measured = np.unique(np.concatenate([[], *stated]))
        if not offered and measured.size > _MOST_ENERGIES:
            raise InputError(
                f"the data have {measured.size} energies, from {span(measured)} MeV; "
                "list those to be fitted as energies below [scattering]"
            )
        energies = list(offered) or measured.tolist()
        used = {
            index
            for one in self.sets
            for index in energy_indices(one, energies, self.tolerance)[one.error > 0].tolist()
        } - {-1}
        if self.sets and not used:
            if not measured.size:
                raise InputError("the data give no energy, so the input must have exactly one")
            raise InputError(
                f"the data lie at {span(measured)} MeV, and none within {self.tolerance:g} % "
                f"(--tolerance) of the input's energies, {span(np.array(energies))} MeV"
            )
        return tuple(energies[index] for index in sorted(used))

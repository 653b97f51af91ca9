"""What a calibration is to meet: properties of the nuclei, scattering data, and priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.three_nucleon.constants import CONTACT
from hpcags.measurements.matching import match_energies
from hpcags.measurements.points import Measurement, span
from hpcags.measurements.selection import named
from hpcags.numerics.arrays import Array

CONTACT_PRIOR = (0.0, 3.0)
# By option: the nucleus, its quantity, the unit, and the error if none is given.
PROPERTIES = {
    "triton": ("triton", "binding_energy", "MeV", 0.001),
    "helion": ("helion", "binding_energy", "MeV", 0.001),
    "doublet_length": ("triton", "doublet_scattering_length", "fm", 0.01),
}
_LARGEST = {"MeV": 100.0, "fm": 1000.0}
_RESOLVED = {"MeV": 3e-5, "fm": 2e-4}  # what the iteration of a full solution leaves open
_LEAST_ERROR = 1e-12


class Property(NamedTuple):
    """A measured binding energy or scattering length."""

    name: str  # of the option
    nucleus: str
    quantity: str
    unit: str
    value: float
    error: float


def _value_and_error(name: str, given: Any, usual_error: float | None) -> tuple[float, float]:
    try:
        pair: list[Any] = list(given) if np.ndim(given) else [given, usual_error]
        if any(isinstance(one, bool | np.bool_) for one in pair):
            raise TypeError
        value, error = map(float, pair)
    except (TypeError, ValueError):
        forms = "a number or (value, error)" if usual_error else "(value, error)"
        raise InputError(f"{name} must be {forms}, not {given!r}") from None
    if not (isfinite(value) and error >= _LEAST_ERROR):
        raise InputError(
            f"{name} needs a finite value and a positive error of at least {_LEAST_ERROR:g}, "
            f"not {given!r}"
        )
    return value, error


def measured_property(name: str, given: Any) -> Property:
    """From a number, or a number and its error."""
    nucleus, quantity, unit, usual_error = PROPERTIES[name]
    value, error = _value_and_error(name, given, usual_error)
    if quantity == "binding_energy" and value <= 0:
        raise InputError(f"{name} is a binding energy in MeV, which is positive; got {value:g}")
    if abs(value) > _LARGEST[unit] or error == inf:
        raise InputError(f"{name} is in {unit}, so it cannot be {value:g} +- {error:g}")
    return Property(name, nucleus, quantity, unit, value, error)


def with_groups(given: Mapping[str, Any]) -> dict[str, Any]:
    """Values by constant, where "contact" stands for those of e0 to e13 that are not named."""
    spelt: dict[str, Any] = {}
    for name, value in given.items():
        members = [one.name for one in CONTACT] if name == "contact" else [name]
        spelt |= {member: given.get(member, value) for member in members}
    return spelt


def priors_of(names: Sequence[str], given: Any) -> dict[str, tuple[float, float]]:
    """(value, error) of those constants that have a prior. None in `given` takes one away."""
    if not isinstance(given or {}, Mapping):
        raise InputError(f'prior must be like {{"e7": (1.5, 0.5)}}; got {given!r}')
    given = {str(name).strip().lower(): one for name, one in (given or {}).items()}
    contact = {one.name for one in CONTACT}
    for name in given.keys() - {*names} - ({"contact"} if contact & {*names} else set()):
        raise InputError(f"{name} has a prior, but only {', '.join(names)} are varied")
    chosen = with_groups({"contact": CONTACT_PRIOR} | given)
    priors = {
        name: _value_and_error(f"the prior of {name}", chosen[name], None)
        for name in names
        if chosen.get(name) is not None
    }
    return {name: one for name, one in priors.items() if isfinite(one[1])}


def _for_each_set(sets: Sequence[Measurement], given: Any, option: str) -> dict[int, Any]:
    """One value for all sets, or values by name, of which the last that applies counts."""
    values = given if isinstance(given, Mapping) else {} if given is None else {"": given}
    return {k: value for name, value in values.items() for k in named(sets, str(name), option)}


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
    sets: Sequence[Measurement], window: Any, normalisation_error: Any
) -> list[Measurement]:
    """The sets, cut to their windows and with their normalisation errors."""
    chosen = list(sets)
    for k, angles in _for_each_set(chosen, window, "window").items():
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
    """`tolerance` is how far a measured energy may lie from a computed one, in per cent.

    It is None if the data choose the energies and projectiles. Each point then has its own theory.
    """

    properties: list[Property]
    sets: list[Measurement]
    tolerance: float | None
    priors: dict[str, tuple[float, float]] = field(default_factory=dict)

    def resolvable(self) -> "Targets":
        """The same, but with no error of a property below that of a full solution."""
        widened = [p._replace(error=max(p.error, _RESOLVED[p.unit])) for p in self.properties]
        return replace(self, properties=widened)

    @property
    def nuclei(self) -> list[tuple[str, str]]:
        """The parts of the nuclei that an emulator needs, as in a `TrainingPlan`."""
        return [
            (one.nucleus, "binding" if one.quantity == "binding_energy" else "lengths")
            for one in self.properties
        ]

    @property
    def usable(self) -> list[Measurement]:
        """The points that can enter χ²."""
        counted = (one.select(one.error > 0) for one in self.sets if one.counted)
        return [one for one in counted if one.value.size]

    def restricted_to(self, projectile: str, energies: Sequence[float]) -> "Targets":
        """Sets of the other projectile are left out, unless there is no other at these energies."""
        assert self.tolerance is not None
        own = (one for one in self.usable if one.projectile == projectile)
        if not any((energy_indices(one, energies, self.tolerance) >= 0).any() for one in own):
            return self
        reason = f"the input names energies of {projectile}d; name none to fit both projectiles"
        return replace(
            self,
            sets=[
                one.leave_out(reason) if one.counted and one.projectile != projectile else one
                for one in self.sets
            ],
        )

    def needed_energies(self, offered: Sequence[float]) -> tuple[float, ...]:
        """Those of the input's energies that serve some point."""
        assert self.tolerance is not None
        indices = (energy_indices(one, offered, self.tolerance).tolist() for one in self.usable)
        used = set().union(*indices) - {-1}
        if self.usable and not used:
            limit = f"{self.tolerance:g} % (--tolerance)"
            raise self.no_theory(
                f"within {limit} of the input's energies, {span(np.array(offered))} MeV"
            )
        return tuple(offered[index] for index in sorted(used))

    def no_theory(self, where: str) -> InputError:
        """The error for data of which no point lies `where` the theory is."""
        measured = np.concatenate(
            [[], *(one.e_lab for one in self.usable if one.e_lab is not None)]
        )
        if not measured.size:
            return InputError("the data give no energy, so the input must have exactly one")
        return InputError(f"the data lie at {span(measured)} MeV, and none {where}")

"""What the result of one energy says about all of breakup: spectra of one nucleon, and events."""

from __future__ import annotations

import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.observables.totals import total_cross_sections
from hpcags.parallel.numerical_state import numerical_state
from hpcags.parallel.team import Team
from hpcags.results.breakup import BreakupMethods, reaction
from hpcags.results.errors import Numbers, whole_errors
from hpcags.results.table import Table

if TYPE_CHECKING:  # the functions import what they need, so that a plain solve loads none of it
    from hpcags.observables.event_frames import Events

MOST_EVENTS = 10**7  # they take 72 bytes each, on every rank
_DEFAULT_ENERGIES = 200


def _check_number(name: str, value: Any, kind: Any, low: float, high: float) -> None:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        what = "a whole number" if kind is Integral else "one number"
        raise InputError(f"{name} must be {what} from {low} to {high}; got {value!r}")


def _checked_energies(energies: ArrayLike) -> RealArray:
    try:
        checked = np.array(energies, dtype=float).ravel()
    except (TypeError, ValueError):
        checked = np.array([np.nan])
    if not (np.isfinite(checked) & (checked >= 0)).all():
        raise InputError("the energies of a spectrum must be numbers of MeV, none negative")
    return checked


def shared_events(
    team: Team,
    energy: BreakupMethods,
    count: int,
    seed: int | None,
    beam: str | None,
    relativistic: bool,
) -> Events:
    """`energy.events`, with the work shared by a team; every rank gets all events."""
    from hpcags.observables.event_frames import laboratory_events
    from hpcags.observables.events import draw_events
    from hpcags.observables.phase_space import BreakupDensity, checked_beam

    seed = team.broadcast(int.from_bytes(os.urandom(7), "big")) if seed is None else seed
    _check_number("the number of events", count, Integral, 1, MOST_EVENTS)
    _check_number("the seed", seed, Integral, 0, 2**63 - 1)
    kinematics, beam = energy.kinematics, checked_beam(energy.kinematics, beam)
    density = BreakupDensity(energy._plane_waves, kinematics)
    sigma = total_cross_sections(energy.blocks, kinematics)["sigma_breakup"]
    momenta = draw_events(density, int(count), int(seed), team)
    return laboratory_events(momenta, density.nucleons, kinematics, beam, relativistic, sigma, seed)


@dataclass(frozen=True, eq=False, repr=False)
class InclusiveMethods(BreakupMethods):
    """A part of `EnergyResult`."""

    def spectrum(
        self,
        theta: float,
        particle: str = "n",
        energies: ArrayLike | None = None,
        *,
        beam: str | None = None,
        resolution: float = 0.0,
    ) -> Table:
        """`d2sigma` = d²σ/dΩ dE in mb/(sr MeV) of all nucleons of one kind, against `e` in MeV.

        theta       the laboratory angle in degrees
        particle    "n" or "p"
        energies    laboratory energies; by default 200 that cover the spectrum and its peaks
        beam        the projectile, or "d" for a deuteron of twice the energy on a nucleon at rest
        resolution  fold with a Gaussian of this full width at half maximum, in MeV
        """
        from hpcags.observables.phase_space import BreakupDensity, checked_beam
        from hpcags.observables.spectra import Spectrum

        _check_number("theta in degrees", theta, Real, 0, 180)
        _check_number("the resolution in MeV", resolution, Real, 0, 1000)
        if not (isinstance(particle, str) and particle in ("n", "p")):
            raise InputError(f'the particle must be "n" or "p"; got {particle!r}')
        moving = checked_beam(self.kinematics, beam)
        given = None if energies is None else _checked_energies(energies)

        def spectrum_of(one: BreakupMethods) -> Spectrum:
            return Spectrum(
                BreakupDensity(one._plane_waves, one.kinematics), theta, particle, moving
            )

        def values_of(one: BreakupMethods) -> Numbers:
            return {"d2sigma": (own if one is self else spectrum_of(one))(e, resolution)}

        with numerical_state():
            own = spectrum_of(self)
            e = own.energies(_DEFAULT_ENERGIES, resolution) if given is None else given
            values = values_of(self)
            errors = whole_errors(values, self.variants, values_of)
        columns = {"e": e, **values, **{f"{name}_error": error for name, error in errors.items()}}
        title = f"{reaction(self.kinematics, moving, particle)}: theta = {theta:g} degrees"
        return Table(columns, f"{title}, FWHM {resolution:g} MeV" if resolution else title)

    def events(
        self,
        count: int,
        seed: int | None = None,
        *,
        beam: str | None = None,
        relativistic: bool = False,
    ) -> Events:
        """Unweighted breakup events in the laboratory, for an unpolarised beam along z.

        seed          the same one gives the same events; by default a new one, kept as `.seed`
        beam          the projectile, or "d" for a deuteron of twice the energy on a nucleon at rest
        relativistic  conserve four-momentum with the real masses, in place of the energy and
                      momentum of the non-relativistic dynamics
        """
        with numerical_state():
            return shared_events(Team(), self, count, seed, beam, relativistic)

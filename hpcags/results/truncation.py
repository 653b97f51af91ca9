"""The error of cutting the chiral expansion, from results at successive orders.

This is the estimate of Epelbaum, Krebs and Meißner, Eur. Phys. J. A 51, 53 (2015), arXiv:1412.0142.
With X_0, X_2, X_3, X_4 and X_5 at LO, NLO, N2LO, N3LO and N4LO, the error of X_n is the largest of

    Q^(n+1) |X_0|,   Q^(n-1) |X_2 - X_0|,   Q^(n-2) |X_3 - X_2|,   …,   Q |X_n - X_(n-1)|

and that of X_0 is Q² |X_0|. Q = max(p, M_π)/Λ_b, with the centre-of-mass momentum p of the nucleon.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.interactions.constants import HBAR_C
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import DISTRIBUTIONS, cartesian_analysing_powers
from hpcags.results.result import EnergyResult, Result
from hpcags.results.table import Table

BREAKDOWN_SCALE = 600.0  # MeV, Λ_b of that paper for all but its softest forces
PION_MASS = 138.0  # MeV
POWERS = {"LO": 0, "NLO": 2, "N2LO": 3, "N3LO": 4, "N4LO": 5, "N4LO+": 5}  # of Q, by the order
_INTEGRATED = ("sigma_total", "sigma_elastic", "sigma_breakup")


def truncation_error(by_order: ArrayLike, expansion: ArrayLike) -> RealArray:
    """The error of the last of X[order, ...], which begins at LO; zero where that is infinite."""
    values = np.asarray(by_order, dtype=float)
    steps = abs(np.diff(np.where(np.isinf(values), 0, values), axis=0, prepend=0))
    powers = sorted(set(POWERS.values()))[: len(values)]
    omitted = max(powers[-1] + 1, 2)  # there is no term of order Q
    terms = [np.power(expansion, omitted - n) * step for n, step in zip(powers, steps, strict=True)]
    return np.asarray(np.max(terms, axis=0))


def _observables(energy: EnergyResult, angles: RealArray) -> dict[str, Any]:
    spherical = energy.observables(angles)
    integrated = {name: getattr(energy, name) for name in _INTEGRATED}
    return {**spherical, **cartesian_analysing_powers(spherical), **integrated}


@dataclass(frozen=True, eq=False, repr=False)
class EnergyBand:
    """One energy. By name, as "dsigma", "axx" or "sigma_total", the band is values ± errors."""

    e_lab: float  # MeV
    expansion_parameter: float  # Q
    theta_cm: RealArray  # degrees: the angles of the highest order's result
    values: dict[str, Any]  # of the highest order
    errors: dict[str, Any]  # of the truncation alone

    def __repr__(self) -> str:
        return f"<truncation band at {self.e_lab:g} MeV, Q = {self.expansion_parameter:.3f}>"


@dataclass(frozen=True, eq=False, repr=False)
class Truncation:
    """What `hpcags.truncation` returns: the band of the highest chiral order."""

    results: list[Result]  # one for each power of Q, from LO up, at the energies that all have
    breakdown_scale: float  # MeV
    warnings: list[str]

    @property
    def orders(self) -> list[str]:
        """The names of the orders that count, from "LO" up."""
        return [_order(result) for result in self.results]

    @property
    def energies(self) -> list[EnergyBand]:
        """The band at each energy."""
        return [self.at(energy.e_lab) for energy in self.results[-1].energies]

    def expansion_parameter(self, e_lab: float) -> float:
        """Q at a solved energy in MeV."""
        momentum = HBAR_C * self.results[-1].at(e_lab).kinematics.q0
        return max(momentum, PION_MASS) / self.breakdown_scale

    def at(self, e_lab: float) -> EnergyBand:
        """The band at a solved energy in MeV."""
        highest, expansion = self.results[-1].at(e_lab), self.expansion_parameter(e_lab)
        found = [_observables(result.at(e_lab), highest.theta_cm) for result in self.results]
        errors = {
            name: truncation_error([order[name] for order in found], expansion)[()]
            for name in found[-1]
        }
        return EnergyBand(highest.e_lab, expansion, highest.theta_cm.copy(), found[-1], errors)

    def table(self) -> Table:
        """A row for each energy and angle, with each distribution and its `NAME_truncation`."""
        parts = []
        for band in self.energies:
            part = {"e_lab": np.full(band.theta_cm.size, band.e_lab), "theta_cm": band.theta_cm}
            for name in DISTRIBUTIONS:
                part |= {name: band.values[name], f"{name}_truncation": band.errors[name]}
            parts.append(part)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Table(columns, self.describe())

    def describe(self) -> str:
        """What the band is, in one line."""
        scale = f"breakdown scale {self.breakdown_scale:g} MeV"
        return f"truncation error of {self.orders[-1]}, {scale}"

    def __repr__(self) -> str:
        return "\n".join([repr(self.table()), *(f"warning: {text}" for text in self.warnings)])


def _order(result: Result) -> str:
    return str(result.input["interaction"]["order"])


def _successive(results: Sequence[Result]) -> list[Result]:
    """One result for each power of Q, from LO up. N4LO+ takes the place of N4LO."""
    models = {result.input["interaction"]["model"] for result in results}
    if others := sorted(models - {"sms"}):
        raise InputError(f'a truncation error needs orders of model = "sms"; {others[0]} has none')
    for what, values in (
        ("cut-off", {f"{result.input['interaction']['cutoff']:g}" for result in results}),
        ("projectile", {result.projectile for result in results}),
    ):
        if len(values) > 1:
            raise InputError(f"the orders must have one {what}, not {' and '.join(sorted(values))}")
    orders = [_order(result) for result in results]
    if repeated := [order for order in POWERS if orders.count(order) > 1]:
        raise InputError(f"give each order once; {repeated[0]} is repeated")
    by_power = {POWERS[order]: results[orders.index(order)] for order in POWERS if order in orders}
    if missing := [name for name, n in POWERS.items() if n < max(by_power) and n not in by_power]:
        raise InputError(
            f"the truncation error of {_order(by_power[max(by_power)])} needs every order below "
            f"it; solve {' and '.join(missing)} too, with --set interaction.order={missing[0]}"
        )
    return list(by_power.values())


def _reservations(results: Sequence[Result]) -> list[str]:
    """Where the differences between the results are not those between the orders alone."""
    warnings = []
    forces = {_order(one): one.input.get("three_nucleon", {}).get("model") for one in results}
    chiral = [order for order in forces if forces[order] == "chiral" and POWERS[order] >= 3]
    if lacking := [order for order in forces if POWERS[order] >= 3 and order not in chiral]:
        warnings.append(
            f"the chiral three-nucleon force belongs to every order from N2LO on, and is missing "
            f"from {', '.join(lacking)}; the band does not allow for that"
        )
    elif len(chiral) > 1:
        warnings.append(
            f"the three-nucleon force is that of N2LO also at {chiral[-1]}; the band does not "
            "allow for its higher orders"
        )
    if foreign := [
        one for one in forces if forces[one] not in (None, "none") and one not in chiral
    ]:
        warnings.append(f"the three-nucleon force at {', '.join(foreign)} is not of that order")
    for table, key in (("interaction", "isospin"), ("basis", "i_max"), ("mesh", "preset")):
        if len({str(one.input[table].get(key)) for one in results}) > 1:
            warnings.append(f"the results differ in {table}.{key}, which enters the band")
    return warnings


def chiral_truncation(results: Sequence[Result], breakdown_scale: float) -> Truncation:
    """Check that results, in any sequence, are the successive orders of one force."""
    if not (isinstance(breakdown_scale, Real) and PION_MASS < breakdown_scale < np.inf):
        raise InputError(
            f"the breakdown scale must lie above {PION_MASS:g} MeV, not at {breakdown_scale!r}"
        )
    orders = _successive(results)
    solved = [{energy.e_lab for energy in result.energies} for result in orders]
    common, warnings = set.intersection(*solved), _reservations(orders)
    if not common:
        raise InputError("the orders have no energy in common")
    if lost := sorted(solved[-1] - common):
        warnings.append(f"no band at {', '.join(f'{e:g}' for e in lost)} MeV: an order is missing")
    kept = [replace(one, energies=[one.at(e_lab) for e_lab in sorted(common)]) for one in orders]
    band = Truncation(kept, float(breakdown_scale), warnings)
    if band.expansion_parameter(max(common)) >= 1:
        raise InputError(
            f"at {max(common):g} MeV the momentum lies beyond the breakdown scale of "
            f"{breakdown_scale:g} MeV, so the expansion does not converge"
        )
    return band

"""The fit of the quark model to np phase shifts, the deuteron and the scattering lengths."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import isfinite
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Interaction, Wave
from hpcags.interactions.quark import QuarkModel
from hpcags.interactions.quark.parameters import PARAMETERS
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.least_squares import descend
from hpcags.tables.phase_table import PhaseTable
from hpcags.twobody.deuteron import DEUTERON, Deuteron, lowest_state
from hpcags.twobody.effective_range import THRESHOLD_MOMENTA, fit_effective_range
from hpcags.twobody.grid import momentum_grid
from hpcags.twobody.phase_shifts import (
    np_momentum,
    on_shell_momenta,
    pair_hbar2_over_m,
    reaction_matrices,
    stapp_phases,
)


class Target(NamedTuple):
    """A value, and the deviation from it that adds one to χ²."""

    value: float
    tolerance: float


# The values that the realistic forces Argonne v18 and CD-Bonn share, to their spread.
LOW_ENERGY = {
    "binding_energy": Target(2.2246, 1e-4),
    "asymptotic_s": Target(0.8848, 1e-3),
    "asymptotic_ratio": Target(0.0253, 2e-4),
    "a_triplet": Target(5.419, 0.004),
    "r_triplet": Target(1.753, 0.008),
    "a_singlet": Target(-23.74, 0.02),
    "r_singlet": Target(2.68, 0.015),
    "a_nn": Target(-18.9, 0.02),
}
# Loose expectations for parameters that the data leave nearly free.
EXPECTED = {
    "pion_contact": Target(0.7, 0.3),
    "sigma_mass": Target(400, 50),
    "rho_g": Target(0.2, 0.2),
}
HELD = (
    *("b", "quark_mass", "alpha_s", "pion_f2"),
    *("heavy_pion_mass", "f0_mass", "omega_mass", "rho_mass"),
)
VARIED = tuple(name for name in PARAMETERS if name not in HELD)

_S_WAVES = {"triplet": DEUTERON, "singlet": Wave("np", 0, 0, 1), "nn": Wave("nn", 0, 0, 1)}
_TOLERANCES = {1: 0.02, 5: 0.04, 10: 0.06, 25: 0.1, 50: 0.15, 100: 0.25, 300: 0.6, 350: 1.5}
_PANEL_SIZE = 6
_FAR, _RELAXED = 1e6, 3e-3  # beyond this χ², start with this weight on the low-energy residuals
_FAILED = 1e9  # the residual of a quantity that does not exist at some parameters


def phase_tolerances(wave: Wave, t_lab: RealArray) -> RealArray:
    """Degrees [energy, label]. They favour low energies, on which nd scattering depends most."""
    by_energy = np.interp(t_lab, list(_TOLERANCES), list(_TOLERANCES.values()))
    tolerances = np.outer(by_energy, np.ones(2 * len(wave.orbitals) - 1))
    if wave.orbitals[0] == 0:  # near threshold the effective-range parameters take over
        tolerances[:, 0] = np.maximum(by_energy, 0.15)
    elif wave.orbitals[0] == 1 and wave.s == 1:  # the triplet P waves govern analysing powers
        tolerances[:, 0] *= np.interp(t_lab, [25, 100], [0.4, 1])
    return np.asarray(tolerances * (1 if wave.j <= 2 else 1.5))


class PhaseComparison:
    """A force beside the data: `deviations` from the table in degrees, and `low_energy` values."""

    def __init__(self, force: Interaction, table: PhaseTable, panel_size: int = 10) -> None:
        self.table = table
        self._force, self._grid = force, momentum_grid(force.p_max, panel_size)
        self._k = np.concatenate([np_momentum(table.t_lab), THRESHOLD_MOMENTA])
        momenta = on_shell_momenta(self._grid, self._k)
        waves = dict.fromkeys([*table.phases, *_S_WAVES.values()])
        self._potentials = {wave: force.matrix(wave, momenta) for wave in waves}
        self.deviations = {wave: self._deviation(wave) for wave in table.phases}
        self.low_energy = self._deuteron()
        for name, wave in _S_WAVES.items():
            reaction = self._reaction(wave, slice(len(table.t_lab), None))
            fit = fit_effective_range(THRESHOLD_MOMENTA, stapp_phases(reaction)[:, 0])
            self.low_energy[f"a_{name}"], self.low_energy[f"r_{name}"] = fit

    def _potential(self, wave: Wave, on_shell: slice) -> RealArray:
        """V on the grid and on some of the on-shell momenta."""
        keep = np.zeros(len(self._k), dtype=bool)
        keep[on_shell] = True
        keep = np.tile(np.append(self._grid.nodes > 0, keep), len(wave.orbitals))
        return np.asarray(self._potentials[wave][np.ix_(keep, keep)])

    def _reaction(self, wave: Wave, on_shell: slice) -> RealArray:
        potential, kinetic = (
            self._potential(wave, on_shell),
            pair_hbar2_over_m(self._force, wave.pair),
        )
        return reaction_matrices(potential, self._grid, self._k[on_shell], kinetic)

    def _deviation(self, wave: Wave) -> RealArray:
        given = self.table.phases[wave]
        near = np.nan_to_num(given)
        if wave == DEUTERON:  # the sign of ε1 depends on the branch of 3S1
            near[np.isnan(given[:, 0]), 0] = 90
        return np.asarray(stapp_phases(self._reaction(wave, slice(len(given))), near) - given)

    def _deuteron(self) -> dict[str, float]:
        kinetic = self._force.hbar2_over_m
        energy, state = lowest_state(self._potential(DEUTERON, slice(0)), self._grid, kinetic)
        values = {"binding_energy": -energy, "asymptotic_s": 0.0, "asymptotic_ratio": 0.0}
        if energy < 0:
            deuteron = Deuteron(-energy, kinetic, self._grid, state)
            values = {name: getattr(deuteron, name) for name in values}
        return values

    def phase_residuals(self) -> RealArray:
        """The deviations of the given phases, in units of their tolerances."""
        scaled = (
            (deviation / phase_tolerances(wave, self.table.t_lab)).ravel()
            for wave, deviation in self.deviations.items()
        )
        given = np.concatenate([~np.isnan(values).ravel() for values in self.table.phases.values()])
        return np.asarray(np.concatenate(list(scaled))[given])

    def low_energy_residuals(self) -> RealArray:
        """The same for `LOW_ENERGY`. A scattering length has poles, so its inverse is compared."""
        residuals = []
        for name, (target, tolerance) in LOW_ENERGY.items():
            value = self.low_energy[name]
            stretch = target / value if name.startswith("a_") and value else 1
            residuals.append((value - target) * stretch / tolerance)
        return np.array([value if isfinite(value) else _FAILED for value in residuals])


def fit(
    table: PhaseTable, start: Mapping[str, float], varied: Sequence[str] = VARIED
) -> Iterator[tuple[dict[str, float], float]]:
    """The start and the parameters after each step, each with χ², until convergence.

    From a poor start the tight low-energy targets would hide everything else, so the phase shifts
    are fitted first; χ² may rise meanwhile.
    """

    def parameters(point: RealArray) -> dict[str, float]:
        return {**start, **dict(zip(varied, point.tolist(), strict=True))}

    def residuals(weight: float, point: RealArray) -> RealArray:
        values = parameters(point)
        comparison = PhaseComparison(QuarkModel(values), table, _PANEL_SIZE)
        priors = [(values[name] - mean) / width for name, (mean, width) in EXPECTED.items()]
        data = comparison.phase_residuals(), weight * comparison.low_energy_residuals()
        return np.concatenate([*data, priors])

    _, low, high = np.array([PARAMETERS[name] for name in varied]).T
    point = np.array([start[name] for name in varied], dtype=float)
    values = residuals(1, point)
    yield parameters(point), float(values @ values)
    for weight in (_RELAXED, 1) if values @ values > _FAR else (1,):
        steps = descend(partial(residuals, weight), point, (high - low) / 10, low, high)
        for better in steps:
            point = better
            values = residuals(1, point)
            yield parameters(point), float(values @ values)

"""MF6: the neutrons and the proton of breakup, as tables in laboratory angle and energy (LAW=7).

A result gives the shape in the centre of mass, W(α, cos θ) of observables/spectra.py. It is taken
to the laboratory with the base's masses and Q, so that any force keeps the file's energy balance.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from math import asin, pi, sqrt
from typing import NamedTuple

import numpy as np

from hpcags.export.endf.base import BREAKUP, JUST_ABOVE, Base, Section, linear, numbered, rounded
from hpcags.export.endf.cross_sections import in_ev
from hpcags.export.endf.grid import geometric
from hpcags.kinematics import MASSES
from hpcags.numerics.arrays import RealArray
from hpcags.observables.breakup import check_breakup
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.phase_space import BreakupDensity
from hpcags.observables.spectra import Inclusive, InclusiveTable, Ray
from hpcags.parallel.team import Team
from hpcags.results.result import EnergyResult

Shapes = Mapping[str, Sequence[InclusiveTable]]  # for "n" and "p", at each computed energy

_PHASE_SPACE, _TABULATED = 6, 7  # LAW
_ANGLES, _MOST_ENERGIES, _ON_A_RAY = 33, 170, 90
_SMALL_AREA = 1e-3  # that linear interpolation may miss, as a share of a spectrum


class Product(NamedTuple):
    """One kind of nucleon."""

    code: float  # ZAP
    mass: float  # over the neutron's
    multiplicity: int


PRODUCTS = {"n": Product(1.0, 1.0, 2), "p": Product(1001.0, round(MASSES["p"] / MASSES["n"], 5), 1)}
_ALL_MASS = sum(product.mass * product.multiplicity for product in PRODUCTS.values())


class Distribution(NamedTuple):
    """At one incident energy: for each cosine, a table of the density `f` against `Ep`."""

    cosines: list[float]
    tables: list[Section]

    def moments(self) -> tuple[float, float]:
        """The integral, and the mean energy; interpolation is taken to be linear."""
        rows = []
        for table in self.tables:
            e, f = np.array(table["Ep"]), np.array(table["f"])
            first = e[:-1] * (2 * f[:-1] + f[1:]) + e[1:] * (f[:-1] + 2 * f[1:])
            rows.append([np.diff(e) @ (f[:-1] + f[1:]) / 2, np.diff(e) @ first / 6])
        total, energy = np.diff(self.cosines) @ (np.array(rows[:-1]) + rows[1:]) / 2
        return float(total), float(energy / total) if total else 0.0


def distributions_of(subsection: Section) -> dict[float, Distribution]:
    """Those of one product with LAW=7, by incident energy."""
    return {
        energy: Distribution(*(list(subsection[name][index].values()) for name in ("mu", "table")))
        for index, energy in subsection["E"].items()
    }


def inclusive_tables(energies: Sequence[EnergyResult], team: Team) -> Shapes:
    """The costly part. The ranks take energies in turn, and all get every table."""
    for energy in energies:
        check_breakup(energy.blocks, energy.kinematics)
    own = {}
    for index in team.share(len(energies)):
        blocks, kinematics = energies[index].blocks, energies[index].kinematics
        density = BreakupDensity(PlaneWaveBreakup(blocks, kinematics), kinematics)
        own[index] = {name: InclusiveTable.of(density, name) for name in PRODUCTS}
    found = {index: tables for part in team.gather(own) for index, tables in part.items()}
    return {name: [found[index][name] for index in sorted(found)] for name in PRODUCTS}


def _common_energies(spectra: Sequence[tuple[RealArray, RealArray]]) -> RealArray:
    """One grid for all the spectra (energies, values), since NJOY would make their union.

    It begins with their ends. The intervals in which most area is missed are then split.
    """
    fine = np.unique(np.concatenate([e for e, _ in spectra]))
    values, widths = np.array([np.interp(fine, e, f) for e, f in spectra]), np.gradient(fine)
    areas = values @ widths
    values /= np.maximum(areas, 0.1 * areas.max())[:, None] * len(spectra)
    chosen = np.isin(fine, [e[[0, -1]] for e, _ in spectra])
    while (room := _MOST_ENERGIES - chosen.sum()) > 0:
        misses = sum(abs(row - np.interp(fine, fine[chosen], row[chosen])) for row in values)
        interval = np.cumsum(chosen)
        missed = np.bincount(interval, misses * widths)
        if missed.sum() < _SMALL_AREA:
            break
        for worst in np.argsort(-missed, kind="stable")[: min(room, 20)]:
            chosen[np.argmax(misses * (interval == worst))] = True
    return np.asarray(fine[chosen])


def _energy_scales(energy: float, name: str, base: Base) -> tuple[float, float]:
    """A product's largest energy in the centre of mass, and its energy if it moves with that."""
    share = PRODUCTS[name].mass / _ALL_MASS
    available = energy * base.mass / (base.mass + 1) + base.q_value
    return (1 - share) * available, share * energy / (base.mass + 1)


def _laboratory(
    shape: Inclusive, edges: RealArray, energy: float, name: str, base: Base
) -> Distribution:
    """The normalised distribution of one product, with points that crowd at the `edges` in α."""
    # At the threshold itself it would be a single point, which the format cannot hold.
    e_max, e_drift = _energy_scales(max(energy, 1.0005 * base.threshold), name, base)
    drift = sqrt(e_drift / e_max)
    widest = asin(1 / drift) if drift > 1 else pi  # below 4.45 MeV there is a forward cone
    angles = np.append(widest * np.linspace(0, 1, _ANGLES) ** 1.25, pi)
    cosines, rays = rounded(np.cos(angles).round(7)).tolist(), {}
    for cosine in cosines:
        ray = Ray(cosine, drift, e_max)
        e = np.zeros(0) if ray.is_empty else rounded(ray.energies(ray.grid(edges, _ON_A_RAY)))
        if e.size > 2:
            t = ray.angles(e)
            rays[cosine] = np.array([e, *ray.states(t), np.pad(ray.phase_space(t)[1:-1], 1)])
    e, alpha, in_centre, phase_space = np.hstack(list(rays.values()))
    ends = np.cumsum([points.shape[1] for points in rays.values()])[:-1]
    parts = np.split(e, ends), np.split(shape(alpha, in_centre) * phase_space, ends)
    spectra = dict(zip(rays, zip(*parts, strict=True), strict=True))
    common = _common_energies(list(spectra.values()))
    nothing = common[np.searchsorted(common, e_drift - e_max) + np.arange(2)], np.zeros(2)
    tables = []
    for cosine in cosines:  # an empty spectrum lies at the energy where the cone ends
        e, f = spectra.get(cosine, nothing)
        own = common[(e[0] <= common) & (common <= e[-1])]
        tables.append({"Ep": own.tolist(), "f": np.interp(own, e, f), **linear(own.size)})
    total, _ = Distribution(cosines, tables).moments()
    return Distribution(cosines, [one | {"f": (one["f"] / total).tolist()} for one in tables])


def _mixture(
    tables: Sequence[InclusiveTable], weights: RealArray, alpha: RealArray, cosine: RealArray
) -> RealArray:
    parts = zip(tables, weights, strict=True)
    return np.asarray(sum(w / one.cross_section * one(alpha, cosine) for one, w in parts if w))


def _computed(shapes: Shapes, nodes: RealArray, name: str, base: Base) -> dict[float, Distribution]:
    """From the threshold to the last energy.

    The format interpolates in the laboratory, where peaks move with the incident energy. So wide
    gaps get further energies, whose shapes are interpolated in the centre of mass.
    """
    grid = [base.threshold]
    for node in nodes:
        lower = grid[-1]
        step = min(0.04e6 + 0.4 * (lower - base.threshold), max(1e6, 0.05 * lower))
        grid += rounded(np.linspace(lower, node, 2 + int((node - lower) / step - 0.01))).tolist()[
            1:
        ]
    distributions = {}
    for energy in grid:
        weights = np.array([np.interp(energy, nodes, unit) for unit in np.eye(len(nodes))])
        shape, edges = (
            partial(_mixture, shapes[name], weights),
            shapes[name][int(weights.argmax())].mesh.edges,
        )
        distributions[energy] = _laboratory(shape, edges, energy, name, base)
    return distributions


def _balancing_proton(
    table: InclusiveTable, neutrons: Distribution, energy: float, base: Base
) -> Distribution:
    """The last computed shape, tilted by exp(λ cos θ) until it has the energy that is left."""
    wanted = energy + base.q_value - 2 * neutrons.moments()[1]
    e_max, e_drift = _energy_scales(energy, "p", base)
    u, cosines = np.cos(table.mesh.nodes)[:, None], table.cosines
    energies = e_drift + e_max * u**2 + 2 * sqrt(e_drift * e_max) * u * cosines
    tilts = np.linspace(-3, 3, 61)
    means = [np.average(energies, weights=table.parts * np.exp(one * cosines)) for one in tilts]
    tilt = np.interp(wanted, means, tilts)

    def shape(alpha: RealArray, cosine: RealArray) -> RealArray:
        return np.asarray(table(alpha, cosine) * np.exp(tilt * cosine))

    return _laboratory(shape, table.mesh.edges, energy, "p", base)


def _above(
    shapes: Shapes, last: float, base: Base
) -> tuple[dict[str, dict[float, Distribution]], str]:
    """The distributions above the last computed energy, and what they are if not the base's."""
    old = base.tape.get(6, {}).get(BREAKUP, {}).get("subsection", {}).values()
    given = {name: [one for one in old if one["ZAP"] == p.code] for name, p in PRODUCTS.items()}
    laws = {name: [one["LAW"] for one in parts] for name, parts in given.items()}
    kept = {
        name: {e: one for e, one in distributions_of(given[name][0]).items() if e > last}
        for name in PRODUCTS
        if laws[name] == [_TABULATED]
    }
    if len(kept) == 2 or last * JUST_ABOVE >= base.span[1]:
        return {name: kept.get(name, {}) for name in PRODUCTS}, ""
    if "n" in kept:
        kept["p"] = {
            energy: _balancing_proton(shapes["p"][-1], neutrons, energy, base)
            for energy, neutrons in kept["n"].items()
        }
        return (
            kept,
            "the base has no protons; they keep the last shape, tilted to conserve energy",
        )
    grid, edges = rounded(geometric(last * JUST_ABOVE, base.span[1], 1.2)), np.array([0, pi / 2])
    tabulated = {
        name: {
            e: _laboratory(lambda a, _: np.ones_like(a), edges, e, name, base)
            for e in grid.tolist()
        }
        for name in PRODUCTS
    }
    if laws["n"] == [_PHASE_SPACE]:
        return tabulated, ""
    return tabulated, "breakup follows phase space, since the base has neither LAW=6 nor LAW=7"


def energy_angle_distributions(
    energies: Sequence[EnergyResult], shapes: Shapes, base: Base
) -> tuple[Section, str]:
    """The section, and what stands in for the base above the last energy, if anything."""
    nodes, subsections = in_ev(energies), []
    above, substitute = _above(shapes, nodes[-1], base)
    for name, product in PRODUCTS.items():
        by_energy = _computed(shapes, nodes, name, base) | above[name]
        ends, each = [base.threshold, max(by_energy)], by_energy.values()
        subsection = {
            "ZAP": product.code,
            "AWP": product.mass,
            "LIP": 0,
            "LAW": _TABULATED,
            "yields": {"Eint": ends, "yi": [float(product.multiplicity)] * 2, **linear(2)},
            "NE": len(by_energy),
            "E_interpol": linear(len(by_energy)),
            "E": numbered(by_energy),
            "NMU": numbered(len(one.cosines) for one in each),
            "mu_interpol": numbered(linear(len(one.cosines)) for one in each),
            "mu": numbered(numbered(one.cosines) for one in each),
            "table": numbered(numbered(one.tables) for one in each),
        }
        subsections.append(subsection)
    section = {"JP": 0, "LCT": 1, "NK": len(subsections), "subsection": numbered(subsections)}
    return base.head(6, BREAKUP) | section, substitute

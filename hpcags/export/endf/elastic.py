"""MF4: the elastic angular distribution in the centre of mass, ½ + Σ (l + ½) a_l P_l(cos θ)."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from hpcags.export.endf.base import (
    ELASTIC,
    JUST_ABOVE,
    Base,
    Section,
    evaluate,
    linear,
    numbered,
    rounded,
)
from hpcags.export.endf.cross_sections import BLEND, in_ev
from hpcags.export.endf.grid import geometric, spline
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import gauss_legendre
from hpcags.results.result import EnergyResult

HIGHEST_ORDER = 64  # of the format
COSINES, _WEIGHTS = gauss_legendre(2 * HIGHEST_ORDER)
_NEGLIGIBLE = 1e-7


def _coefficients(values: RealArray) -> RealArray:
    """a_1 to a_64 of a distribution at the `COSINES`, which need not be normalised."""
    moments = (values * _WEIGHTS) @ legvander(COSINES, HIGHEST_ORDER)
    return np.asarray(moments[1:] / moments[0])


def density(coefficients: Sequence[float] | RealArray, cosines: RealArray) -> RealArray:
    """The distribution with these a_1, a_2, …"""
    series = np.append(1, coefficients) * (np.arange(len(coefficients) + 1) + 0.5)
    return np.asarray(legval(cosines, series))


def _trimmed(coefficients: RealArray) -> list[float]:
    last = np.flatnonzero(abs(coefficients) > _NEGLIGIBLE).max(initial=0)
    return [float(value) for value in coefficients[: last + 1]]


def series_and_tables(section: Section) -> tuple[dict[float, list[float]], dict[float, Section]]:
    """The Legendre series and the tables in cos θ of a section, by energy."""
    energies, rows = section.get("E", {}), section.get("a") or section.get("al", {})
    series = {energies[index]: list(row.values()) for index, row in rows.items()}
    return series, {energies[index]: one for index, one in section.get("angtable", {}).items()}


def _computed(energies: Sequence[EnergyResult]) -> dict[float, list[float]]:
    """The series at the result's energies and, by a spline in √E, at others between them."""
    nodes, angles = in_ev(energies), np.degrees(np.arccos(COSINES))
    known = np.array([_coefficients(energy.observables(angles)["dsigma"]) for energy in energies])
    grid = rounded(np.append(nodes, geometric(nodes[0], nodes[-1], 1.06)))
    rows = spline(np.sqrt(nodes), known)(np.sqrt(grid))
    return dict(zip(grid.tolist(), map(_trimmed, rows), strict=True))


def angular_distributions(energies: Sequence[EnergyResult], base: Base) -> Section:
    """The computed series, with the base's distributions below the blend and above the last."""
    own = _computed(energies)
    low, last = min(own) / BLEND, max(own)
    series, tables = series_and_tables(base.tape[4][ELASTIC])
    if not series and not tables:  # isotropic
        series = {energy: [0.0] for energy in (base.span[0], last * JUST_ABOVE, base.span[1])}
    below = {
        e: _trimmed(_coefficients(evaluate(one, "mu", "f", COSINES)))
        for e, one in tables.items()
        if e <= low
    }
    series = {e: row for e, row in series.items() if e <= low or last < e <= base.span[1]}
    series = dict(sorted((below | series | own).items()))
    joint = max(series)  # the format gives this energy both a series and a table
    tables = {
        energy: table for energy, table in tables.items() if energy > last and energy >= joint
    }
    if tables and joint not in tables:
        cosines = rounded(np.cos(np.linspace(0, np.pi, 181)).round(7))
        values = density(series[joint], cosines)
        tables = {joint: {"mu": cosines.tolist(), "f": values.tolist(), **linear(181)}} | tables

    rows = numbered(map(numbered, series.values()))
    section = {**base.head(4, ELASTIC), "LI": 0, "LCT": 2, "T": 0.0, "LT": 0}
    section["E"] = numbered(sorted({*series, *tables}))
    section["NL"] = numbered(map(len, series.values()))
    if not tables:
        return section | {"LTT": 1, "NE": len(series), "a": rows, **linear(len(series))}
    return section | {
        "LTT": 3,
        "NM": max(section["NL"].values()),
        "NE1": len(series),
        "leg_int": linear(len(series)),
        "al": rows,
        "NE2": len(tables),
        "ang_int": linear(len(tables)),
        "angtable": dict(enumerate(tables.values(), len(series))),
    }

"""The physics of a written file. NJOY would take a wrong one without a word."""

from collections.abc import Iterator

import numpy as np

from hpcags.export.endf.base import (
    BREAKUP,
    ELASTIC,
    TOTAL,
    Base,
    cross_section,
    partial_reactions,
)
from hpcags.export.endf.elastic import HIGHEST_ORDER, density, series_and_tables
from hpcags.export.endf.products import PRODUCTS, distributions_of

_SUM, _NORM, _BALANCE = 1e-3, 1e-4, 5e-3  # relative tolerances


def _cross_section_faults(file: Base) -> Iterator[str]:
    tape, reactions = file.tape, partial_reactions(file.tape)
    grid = np.unique(np.concatenate([tape[3][mt]["xstable"]["E"] for mt in (TOTAL, ELASTIC)]))
    parts = np.array([cross_section(tape, mt, grid) for mt in reactions])
    if not (parts >= 0).all():
        yield "a cross section is negative or not a number"
    if not np.allclose(parts.sum(axis=0), cross_section(tape, TOTAL, grid), _SUM, 0):
        yield "the total cross section is not the sum of its parts"
    breakup = tape[3][BREAKUP]["xstable"]
    if breakup["E"][0] < file.threshold or breakup["xs"][0]:
        yield "breakup does not begin with zero at its threshold"


def _elastic_faults(file: Base, first: float, last: float) -> Iterator[str]:
    cosines = np.cos(np.linspace(0, np.pi, 721))
    for energy, series in series_and_tables(file.tape[4][ELASTIC])[0].items():
        is_valid = len(series) <= HIGHEST_ORDER and (density(series, cosines) >= 0).all()
        if first <= energy <= last and not is_valid:
            yield f"the elastic Legendre series at {energy:g} eV is negative or too long"


def _product_faults(file: Base, last: float) -> Iterator[str]:
    carried: dict[float, float] = {}  # the energy of all products
    subsections = file.tape[6][BREAKUP]["subsection"].values()
    for (name, product), subsection in zip(PRODUCTS.items(), subsections, strict=True):
        if subsection["E"][1] != file.tape[3][BREAKUP]["xstable"]["E"][0]:
            yield f"the distributions of {name} do not begin at the threshold"
        for energy, distribution in distributions_of(subsection).items():
            if energy <= last:
                total, mean = distribution.moments()
                carried[energy] = carried.get(energy, 0) + product.multiplicity * mean
                if not abs(total - 1) < _NORM:
                    yield f"the distribution of {name} at {energy:g} eV integrates to {total:.5f}"
                if min(min(table["f"]) for table in distribution.tables) < 0:
                    yield f"the distribution of {name} at {energy:g} eV is negative"
    for energy, total in carried.items():
        if not abs((ratio := total / (energy + file.q_value)) - 1) < _BALANCE:
            yield f"at {energy:g} eV the products of breakup carry {ratio:.4f} of E + Q"


def faults(file: Base, first: float, last: float, has_products: bool) -> list[str]:
    """What is wrong with the sums, and with the distributions between two energies."""
    found = [*_cross_section_faults(file), *_elastic_faults(file, first, last)]
    return [*found, *_product_faults(file, last)] if has_products else found

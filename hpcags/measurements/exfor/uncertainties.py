"""The error bars of an EXFOR data set, and the error of its normalisation."""

import re
from dataclasses import replace

import numpy as np

from hpcags.measurements.exfor.columns import Columns, converted
from hpcags.measurements.exfor.records import Column
from hpcags.numerics.arrays import RealArray

# A point's error is the first of these that it has.
_ERRORS = ("ERR-T", "DATA-ERR", "+DATA-ERR", "+ERR-T", "ERR-S", "DATA-ERR1")
_PARTIAL_ERROR = re.compile(r"ERR-\d+|ERR-SYS")
_POINT_TO_POINT = re.compile(r"statisti|point.?to.?point|random|uncorrelated", re.IGNORECASE)


def _explanation(heading: str, analysis: str) -> str:
    """What the text of ERR-ANALYS says after "(ERR-1)", up to the next such code."""
    pattern = rf"\({re.escape(heading)}(?:,[^()]*)?\)\W*((?:(?!\([+-]?(?:DATA-)?ERR).)*)"
    return "".join(re.findall(pattern, analysis)[-1:])


def _is_total(heading: str, analysis: str) -> bool:
    return heading.endswith("ERR-T") or _explanation(heading, analysis).lower().startswith("total")


def _absolute(columns: Columns, error: Column, data: Column, units: dict[str, float]) -> RealArray:
    """Per cent is relative, unless the value is in per cent too."""
    if error.unit == "PER-CENT" != data.unit:
        sizes = abs(error.values / 100 * converted(data, units))
    else:
        sizes = abs(converted(replace(error, earlier=None), units))
    if error.earlier is None:
        return sizes
    earlier = _absolute(columns, error.earlier, data, units)
    if np.isfinite(sizes + earlier).any():
        columns.notes.append(f"{error.heading} is given twice, and the later one counts")
    return np.where(np.isnan(sizes), earlier, sizes)


def read_errors(
    columns: Columns, data: Column, units: dict[str, float], analysis: str
) -> tuple[RealArray, float]:
    """The error of each point (NaN for none or zero), and the relative error of the normalisation.

    A partial error that is the same in per cent for all points counts towards the normalisation,
    unless `analysis`, the text of ERR-ANALYS, calls it statistical. The other partial errors give
    the bars if nothing else does.
    """
    there = np.isfinite(converted(data, units))
    errors, taken = np.full(there.size, np.nan), []
    for heading in _ERRORS:
        if not (errors > 0)[there].all() and (error := columns.first(heading)):
            errors = np.where(errors > 0, errors, _absolute(columns, error, data, units))
            taken.append(heading)
    partial = {h: c for h, c in columns.by_heading.items() if _PARTIAL_ERROR.fullmatch(h)}
    common = {}
    for heading, error in partial.items():
        sizes = np.unique(error.values[there])
        shared = sizes.size == 1 and not _POINT_TO_POINT.search(_explanation(heading, analysis))
        if shared and error.unit == "PER-CENT" != data.unit and sizes[0] > 0:
            common[heading] = float(sizes[0]) / 100
    if any(_is_total(heading, analysis) for heading in taken):  # which holds all partial errors
        common = {}
        columns.used.update(partial, ["ERR-S"])
    elif not taken:
        taken = [
            h for h, c in partial.items() if h not in common and c.unit in (*units, "PER-CENT")
        ]
        parts = [np.nan_to_num(_absolute(columns, partial[h], data, units)) for h in taken]
        errors = np.linalg.norm(parts, axis=0) if parts else errors
    columns.used.update(taken, common)
    sums = [heading for heading in common if heading == "ERR-SYS" or _is_total(heading, analysis)]
    common = {sums[0]: common[sums[0]]} if sums else common
    columns.given += [f"errors {' '.join(taken)}"] * bool(taken)
    columns.given += [f"normalisation {' '.join(common)}"] * bool(common)
    return np.where(errors > 0, errors, np.nan), float(np.linalg.norm(list(common.values())))

"""Which kind each error of an EXFOR data set is, by its heading and the text of ERR-ANALYS."""

import re
from typing import Any

import numpy as np

from hpcags.measurements.errors import Kind, StatedError, combine, common_fraction, mean_of_sides
from hpcags.measurements.exfor.columns import Columns, converted
from hpcags.measurements.exfor.records import Column
from hpcags.measurements.points import Message
from hpcags.numerics.arrays import RealArray

_HEADING = re.compile(r"[+-]?(DATA-ERR\d?|ERR-(?:T|S|SYS|DIG|\d+))")
_CODED = re.compile(r"\((ERR-(?:S|SYS|\d+)),(\d+\.?\d*|\.\d+)?(?:,(\d+\.?\d*|\.\d+)?)?[,)]")  # in %
_SCALE = r"normali[sz]|scale|multiplying factor|(beam|target) polari"
_RANDOM = r"statisti|point.?to.?point|random|uncorrelated|^relative (err|unc)"
_EXCLUDED = r"not (been )?includ|exclud|in addition|but not"
_QUOTE = r"\b(?:[^.]|\.\d){0,90}(normali[sz]|(?<!energy )scale)(?:[^.]|\.\d){0,90}\b ?%?"
_OF_ANGLE = r"(?<!solid )\bangle (setting|unc|err)|(in|of) (the )?(scattering )?angles?\b"


def _explanation(heading: str, analysis: str) -> str:
    """What ERR-ANALYS says after "(ERR-1)", up to the next such code; in lower case."""
    pattern = rf"\([+-]?{re.escape(heading)}(?:,[^()]*)?\)\W*((?:(?!\([+-]?(?:DATA-)?ERR).)*)"
    return "".join(re.findall(pattern, analysis)[-1:]).lower()


def _absolute(columns: Columns, error: Column, data: Column, units: dict[str, float]) -> RealArray:
    """Per cent is relative, unless the value is in per cent too."""
    if error.unit == "PER-CENT" != data.unit:
        sizes = abs(error.values / 100 * converted(data, units))
    else:
        sizes = abs(converted(error._replace(earlier=None), units))
    if error.earlier is None:
        return sizes
    earlier = _absolute(columns, error.earlier, data, units)
    if np.isfinite(sizes + earlier).any():
        columns.notes.append(f"{error.heading} is given twice, and the later one counts")
    return np.where(np.isnan(sizes), earlier, sizes)


def _stated(
    columns: Columns, data: Column, units: dict[str, float], text: str
) -> list[StatedError]:
    """Those in columns, and those coded as (ERR-1,LEAST,MOST), which count with their middle."""
    found: dict[str, StatedError] = {}
    for heading, column in columns.by_heading.items():
        if (match := _HEADING.fullmatch(heading)) and column.unit in (*units, "PER-CENT"):
            size, name = _absolute(columns, column, data, units), match[1]
            size = mean_of_sides(size, found[name].size) if name in found else size
            found[name] = StatedError(name, "plain", size, column.unit == "PER-CENT" != data.unit)
            columns.used.add(heading)
    has_bars = any(name.startswith(("DATA-ERR", "ERR-T")) for name in found)
    for name, *ends in _CODED.findall(text):
        inside = "ERR-T" in found and name != "ERR-SYS" and not _is_excluded(name, text)
        if any(ends) and name not in found and not inside and not (has_bars and name == "ERR-S"):
            size = np.mean([float(end) for end in ends if end]) / 100 * abs(converted(data, units))
            found[name] = StatedError(name, "plain", size, relative=True)
    return list(found.values())


def _is_excluded(name: str, analysis: str) -> bool:
    """Whether the text says that a part is not in the total error."""
    own, of_total = _explanation(name, analysis), _explanation("ERR-T", analysis)
    by_total = re.search(rf"({_EXCLUDED})[^.]*({_SCALE})|({_SCALE})[^.]*({_EXCLUDED})", of_total)
    return bool(re.search("^additional|not included", own) or (by_total and re.search(_SCALE, own)))


def _kind(name: str, words: str, is_constant: bool, is_alone: bool) -> Kind:
    """`is_constant`: one percentage for all points. `is_alone`: no other error varies."""
    if name == "ERR-DIG" or words.startswith("digiti"):
        return "digitising"
    if name == "ERR-SYS" or re.match(r"(total|overall) systematic", words):
        return "systematic"
    if is_constant and not is_alone and re.search(_SCALE, words[:60]):
        return "systematic"
    if name == "ERR-T" or (words.startswith("total") and name.startswith("DATA-ERR")):
        return "total"
    if name == "ERR-S":
        return "statistical"
    if name.startswith("DATA-ERR"):
        is_scale = is_constant and not is_alone and not re.search(_RANDOM, words)
        return "systematic" if is_scale else "plain"
    return "random" if re.search(_RANDOM, words[:80]) else "systematic"


def read_errors(
    columns: Columns, data: Column, units: dict[str, float], analysis: str
) -> dict[str, Any]:
    """What `errors.combine` gives. `analysis` is the text of ERR-ANALYS.

    ERR-SYS, or a part that is called total, holds the systematic parts ERR-1, ERR-2, …; only a
    normalisation error counts beside one that varies and does not name it.
    """
    value = converted(data, units)
    stated = _stated(columns, data, units, analysis)
    words = {one.name: _explanation(one.name, analysis) for one in stated}
    constant = {one.name for one in stated if common_fraction(one, value)}
    errors = []
    for one in stated:
        is_alone = not words.keys() - constant - {one.name, "ERR-DIG"}
        kind = _kind(one.name, words[one.name], one.name in constant, is_alone)
        if (
            one.name in constant
            and one.name[4:].isdigit()
            and re.search(_OF_ANGLE, words[one.name])
        ):
            columns.notes.append(f"{one.name} is an error of the angle, and is not used")
        else:
            errors.append(one._replace(kind=kind, outside=_is_excluded(one.name, analysis)))
    parts = [one.name for one in errors if one.kind == "systematic"]
    sums = [name for name in parts if name == "ERR-SYS" or words[name].startswith("total")]
    for whole in sums[:1]:
        parts.remove(whole)
        if whole not in constant:
            beside = [name for name in parts if name in constant and re.search(_SCALE, words[name])]
            parts = [name for name in parts if name not in beside or name.lower() in words[whole]]
        errors = [one for one in errors if one.name not in parts]
    fields = combine(value, errors)
    if errors:
        columns.given.append(f"errors {' '.join(one.name for one in errors)}")
    quote = re.search(_QUOTE, analysis, re.I)
    has_total = any(one.kind == "total" for one in errors) and not re.search(_EXCLUDED, analysis)
    if quote and not fields["normalisation_error"] and not has_total:
        remark = "ERR-ANALYS speaks of a normalisation in words, which a selection file can add"
        fields["warnings"] += (Message(remark, repr(quote[0]), ("normalisation_error",)),)
    return fields

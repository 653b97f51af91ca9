"""A selection file: a user's corrections to data sets, which leave the sets' own files alone.

It is a list of tables [[set]], each with `match` and some of the keys of `_KEYS`. They are applied
in the order of the file, and within one table in the order of `_corrected`.
"""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.input.lenient_toml import parse_toml
from hpcags.measurements.conversions import ANGLE_FRAMES, centre_of_mass_angles
from hpcags.measurements.points import (
    INTEGRATED,
    REACTIONS,
    S_ORIGINS,
    BreakupMeasurement,
    DataSet,
    Measurement,
    Message,
)
from hpcags.measurements.selection import matching
from hpcags.numerics.arrays import RealArray
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.tables.headings import warn
from hpcags.tables.text import read_text

SHIPPED = Path(__file__).with_name("miscoded.toml")

_Rule = dict[str, Any]
_Demand = tuple[str, Callable[[Any], Any]]
_PER_CENT = re.compile(r"(\d+\.?\d*|\.\d+) ?%")
_BEAMS = {reaction: beam for beam, reaction in REACTIONS.items()}
_ANALYSING_POWERS = ("ay", "ayd", "axx", "ayy", "azz", "axz", "it11", "t20", "t21", "t22")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and isfinite(value)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_per_cent(value: Any) -> bool:
    return isinstance(value, str) and _PER_CENT.fullmatch(value) is not None


def _one_of(*words: str) -> _Demand:
    return f"one of {', '.join(words)}", lambda value: value in words


_TEXT: _Demand = ("text", _is_text)
_TRUTH: _Demand = ("true or false", lambda value: isinstance(value, bool))
_POSITIVE: _Demand = ("a positive number", lambda value: _is_number(value) and value > 0)
_ERROR: _Demand = ('a positive number, or "5 %"', lambda v: _POSITIVE[1](v) or _is_per_cent(v))
_KEYS: dict[str, _Demand] = {
    "match": (
        "a name or a list of names",
        lambda value: value and all(map(_is_text, value if isinstance(value, list) else [value])),
    ),
    "reason": _TEXT,
    "exclude": _TRUTH,
    "count": _TRUTH,
    "label": _TEXT,
    "quantity": (
        "a name such as dsigma, sigma_total, ay, axz, t20 or c_y_y",
        lambda value: value in ("dsigma", *INTEGRATED, *_ANALYSING_POWERS, *SPIN_COEFFICIENTS),
    ),
    "reaction": _one_of(*_BEAMS),
    "energy": _POSITIVE,
    "angle": _one_of(*ANGLE_FRAMES),
    "cross_section": _one_of("cm", "lab"),
    "mirror": _TRUTH,
    "factor": ("a number other than 0", lambda value: _is_number(value) and value),
    "error": _ERROR,
    "least_error": _ERROR,
    "normalisation_error": (
        "in per cent, from 0 to 100",
        lambda value: _is_per_cent(value) or (_is_number(value) and 0 <= value <= 100),
    ),
    "shared_normalisation": _TEXT,
    "weight": _POSITIVE,
    "phi12": ("an angle in degrees", _is_number),
    "per": _one_of("s", "e1"),
    "s_origin": (
        f"a number of MeV or one of {', '.join(S_ORIGINS)}",
        lambda value: _is_number(value) or value in S_ORIGINS,
    ),
    "s_reversed": _TRUTH,
}
_OF_ANGLES = ("angle", "cross_section", "mirror")
_OF_COINCIDENCES = ("phi12", "per", "s_origin", "s_reversed")


def _read_rules(path: str | os.PathLike[str]) -> list[_Rule]:
    tables = parse_toml(read_text(Path(path), "selection file"), f"selection file {path}")
    rules = tables.pop("set", [])
    if tables or not isinstance(rules, list) or not all(isinstance(one, dict) for one in rules):
        example = 'match = "C1549.002" and exclude = true'
        raise InputError(f"{path} must be a list of tables [[set]], with lines such as {example}")
    for number, rule in enumerate(rules, 1):
        place = f"{path}, [[set]] number {number}"
        for key, value in rule.items():
            if key not in _KEYS:
                choices = get_close_matches(key, _KEYS, n=1) or _KEYS
                raise InputError(f"{place}: there is no key {key!r}; try {', '.join(choices)}")
            if not _KEYS[key][1](value):
                raise InputError(f"{place}: {key} must be {_KEYS[key][0]}, not {value!r}")
        if "match" not in rule or not rule.keys() - {"match", "reason"}:
            raise InputError(f"{place} needs match, and a key that says what to do")
        if rule.get("exclude") and rule.get("count"):
            raise InputError(f"{place}: give exclude or count, not both")
    return rules


def _relabelled(data: Any, rule: _Rule) -> Any:
    """With another label, quantity, reaction or energy."""
    quantity, beam = rule.get("quantity", data.quantity), _BEAMS.get(rule.get("reaction", ""))
    if len({(name in INTEGRATED, "sigma" in name) for name in (quantity, data.quantity)}) > 1:
        raise InputError(f"{data.quantity} cannot become {quantity}")
    if (
        quantity != data.quantity
        and not isinstance(data, Measurement)
        and quantity not in _ANALYSING_POWERS
    ):
        raise InputError(f"breakup has no {quantity}")
    fields = {
        "label": rule.get("label", data.label),
        "quantity": quantity,
        "beam": beam or data.beam,
    }
    if "energy" in rule:
        if data.e_lab is not None and np.ptp(data.e_lab) > 0:
            raise InputError("energy applies to a set of one energy")
        energy = float(rule["energy"])
        fields["e_lab"] = (
            np.full(data.value.size, energy) if isinstance(data, Measurement) else energy
        )
    return replace(data, **fields)


def _in_other_frames(before: Measurement, data: Measurement, rule: _Rule) -> Measurement:
    """Convert the file's angles and cross sections anew. `before` is the set as it was read."""
    assert before.theta_cm is not None
    stated = before.theta_cm if before.stated_angle is None else before.stated_angle
    frame = rule.get("angle", before.stated_frame)
    in_laboratory = (
        rule["cross_section"] == "lab" if "cross_section" in rule else before.in_laboratory
    )
    if "cross_section" in rule and data.quantity != "dsigma":
        raise InputError(f"cross_section applies to dsigma, not to {data.quantity}")
    old = centre_of_mass_angles(stated, before.stated_frame, before.beam, before.e_lab)
    new = centre_of_mass_angles(stated, frame, data.beam, data.e_lab)
    factor = new.to_centre_of_mass if in_laboratory else np.ones(1)
    factor = factor / old.to_centre_of_mass if before.in_laboratory else factor
    mirrored = rule.get("mirror", not np.allclose(old.theta_cm, before.theta_cm))
    return replace(
        data,
        theta_cm=180 - new.theta_cm if mirrored else new.theta_cm,
        value=factor * data.value,
        error=factor * data.error,
        stated_angle=stated,
        stated_frame=frame,
        in_laboratory=in_laboratory,
    )


def _size(error: float | str, value: RealArray) -> RealArray:
    if isinstance(error, str):
        return float(error.rstrip(" %")) / 100 * abs(value)
    return np.full(value.size, float(error))


def _reweighted(data: DataSet, rule: _Rule) -> DataSet:
    """With other values and errors. A weight w multiplies the set's χ²."""
    factor, spread = rule.get("factor", 1), rule.get("weight", 1) ** -0.5
    value, error, delta = factor * data.value, abs(factor) * data.error, data.normalisation_error
    if "error" in rule:
        error = _size(rule["error"], value)
    if "least_error" in rule:
        error = np.fmax(error, _size(rule["least_error"], value))
    if "normalisation_error" in rule:
        delta = float(str(rule["normalisation_error"]).rstrip(" %")) / 100
    group = rule.get("shared_normalisation", data.normalisation_group)
    if "shared_normalisation" in rule and not delta:
        raise InputError("it has no normalisation error to share; add normalisation_error")
    points: dict[str, Any] = {"value": value, "error": spread * error}
    return replace(data, **points, normalisation_error=spread * delta, normalisation_group=group)


def _corrected(before: DataSet, rule: _Rule) -> DataSet:
    data = _relabelled(before, rule)
    if isinstance(before, Measurement) and before.theta_cm is not None:
        data, misplaced = _in_other_frames(before, data, rule), {*_OF_COINCIDENCES}
    elif isinstance(before, BreakupMeasurement):
        data = replace(data, **{key: rule[key] for key in _OF_COINCIDENCES if key in rule})
        misplaced = {*_OF_ANGLES}
    else:
        misplaced = {*_OF_ANGLES, *_OF_COINCIDENCES}
    for key in sorted(misplaced & rule.keys()):
        raise InputError(f"{key} does not apply to {before.quantity}")
    data = _reweighted(data, rule)
    warnings = tuple(one for one in data.warnings if not rule.keys() & one.settled_by)
    settled = data.left_out is not None and rule.keys() & data.left_out.settled_by
    data = replace(data, warnings=warnings, left_out=None if settled else data.left_out)
    if rule.get("exclude") or rule.get("count") is False:
        reason = Message("excluded by the selection file", rule.get("reason", ""))
        return replace(data, left_out=reason, forced=False)
    if rule.get("count"):
        data = replace(data, left_out=None, forced=True)
    changes = ", ".join(f"{key} = {rule[key]}" for key in rule if key not in ("match", "reason"))
    return replace(data, notes=(*data.notes, f"by the selection file, {changes}"))


def corrected(sets: Sequence[DataSet], selection: str | os.PathLike[str]) -> list[DataSet]:
    """The sets under a selection file. The word "miscoded" names the one that hpcags ships."""
    if not isinstance(selection, str | os.PathLike):
        raise InputError(f"a selection is the path of a TOML file, not {selection!r}")
    shipped = os.fspath(selection) in (SHIPPED.stem, SHIPPED.name) and not os.path.isfile(selection)
    path, result = SHIPPED if shipped else Path(selection), list(sets)
    for number, rule in enumerate(_read_rules(path), 1):
        names = rule["match"] if isinstance(rule["match"], list) else [rule["match"]]
        places = {name: matching(sets, name) for name in names}
        for name in (name for name in names if not places[name] and path != SHIPPED):
            warn(f"{path}, [[set]] number {number}: no data set is named {name!r}")
        for index in sorted({index for some in places.values() for index in some}):
            try:
                result[index] = _corrected(result[index], rule)
            except InputError as error:
                place = f"{path}, [[set]] number {number}, on {sets[index].name}"
                raise InputError(f"{place}: {error}") from None
    return result

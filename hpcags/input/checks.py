"""How the value of a key is checked, and what is said when it is refused."""

import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from hpcags.errors import InputError
from hpcags.input.ranges import expand_range

Check = Callable[[str, Any], Any]  # (the key's name, a value as given) -> the value as used


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def refusal(name: str, value: Any, wanted: str) -> InputError:
    shown = str(value).lower() if isinstance(value, bool) else repr(value)[:60]
    if isinstance(value, str) and re.fullmatch(r"[-+.\d\s]+(,[-+.\d\s]+)+", value):
        shown += " (a list needs brackets, and decimals need a point)"
    return InputError(f"{name} must be {wanted}, not {shown}")


def as_float(value: Any) -> float:
    """A number, also one in quotes; NaN, which passes no range check, for anything else."""
    if isinstance(value, str):
        value = re.sub("[dD]", "e", value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def real(low: float, high: float, unit: str = "") -> Check:
    def check(name: str, value: Any) -> float:
        if not low <= as_float(value) <= high:
            raise refusal(name, value, f"a number from {low:g} to {high:g} {unit}".strip())
        return as_float(value)

    return check


def whole(low: float, high: float, *words: str) -> Check:
    def check(name: str, value: Any) -> int | str:
        for word in words:
            if isinstance(value, str) and value.replace(" ", "").lower() == word.lower():
                return word
        number = as_float(value)
        if not (low <= number <= high and number.is_integer()):
            others = "".join(f' or "{word}"' for word in words)
            raise refusal(name, value, f"a whole number from {low:g} to {high:g}{others}")
        return int(number)

    return check


def choice(*words: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise refusal(name, value, f"one of {', '.join(words)}")
        if value.strip().lower() not in words:
            raise InputError(f"{name} = {value[:60]!r} is unknown; {suggestion(value, words)}")
        return value.strip().lower()

    return check


def _range(name: str, text: str, most: int) -> list[float]:
    numbers = [as_float(part) for part in text.split(":")]
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise refusal(name, text, 'numbers or a range "FIRST:LAST:STEP", such as "1:20:0.5"')
    return expand_range(name, numbers[0], numbers[1], numbers[2], most)


def several(check_one: Check, most: int) -> Check:
    """A number, a range, or a list of both. Where ranges overlap, a value counts once."""

    def check(name: str, value: Any) -> tuple[Any, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        members = value if isinstance(value, list | tuple | range) else [value]
        if not 1 <= len(members) <= most:
            raise InputError(f"{name} must have from 1 to {most} values, not {len(members)}")
        if not any(map(_is_range, members)):
            return tuple(check_one(name, one) for one in members)
        values: dict[float, None] = {}
        for member in members:
            for one in _range(name, str(member), most) if _is_range(member) else [member]:
                values[check_one(name, one)] = None
            if len(values) > most:
                raise InputError(
                    f"{name} must have from 1 to {most} values; these ranges have more"
                )
        return tuple(values)

    return check


def _is_range(value: Any) -> bool:
    return isinstance(value, str) and ":" in value


def truth(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise refusal(name, value, "true or false")
    return str(value).lower() == "true"


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise refusal(name, value, "the name of a file")
    return str(os.fspath(value))


def refuse_stored_object(name: str, value: Any) -> None:
    """A result's input holds only the name of a force that was given as a Python object."""
    if isinstance(value, str) and value.startswith("python:"):
        raise InputError(f"{name} = {value[:60]!r} only names a Python object; pass the object")


def named_numbers(name: str, value: Any, known: Iterable[str], check: Check) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise refusal(name, value, "a table of numbers")
    spelling = {word.lower(): word for word in known}
    found: dict[str, float] = {}
    for word, number in value.items():
        proper = spelling.get(str(word).lower())
        if proper is None:
            raise InputError(f"unknown key {name}.{word}; {suggestion(str(word), spelling)}")
        found[proper] = check(f"{name}.{proper}", number)
    return found


class Key(NamedTuple):
    """How a key is read. A default of None means that the key is left out."""

    check: Check
    default: Any = None
    models: tuple[str, ...] | None = None  # those of `model_key` that it applies to; None: all

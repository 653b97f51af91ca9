"""Every key of the input, with its default, its limits and the models that it applies to."""

import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from hpcags.errors import InputError
from hpcags.input.ranges import expand_range
from hpcags.interactions.three_nucleon.published import URBANA_REPULSION, URBANA_TWO_PION
from hpcags.system import PROJECTILES

MODELS = (
    "mt13",
    "av14",
    "av18",
    "cdbonn",
    "n2lo-opt",
    "n3lo-idaho",
    "nnlo-sat",
    "sms",
    "quark",
    "table",
)
SMS_ORDERS = ("LO", "NLO", "N2LO", "N3LO", "N4LO", "N4LO+")
SMS_CUTOFFS = (400, 450, 500, 550)  # MeV
THREE_NUCLEON_MODELS = ("none", "urbana-ix", "tm99", "chiral")
PRESET_NAMES = ("coarse", "default", "fine", "paper")
NORM_FACTORS = ("singlet_even", "triplet_even", "singlet_odd", "triplet_odd")
MAX_I = 10
MAX_J = 60.5
MAX_L = 100
ENERGY_RANGE = (1e-6, 350.0)  # MeV
LOWEST_PROTON_ENERGY = 0.001  # MeV
MAX_ENERGIES = 2000
MAX_ANGLES = 20000
MAX_INPUT_BYTES = 2**20

Check = Callable[[str, Any], Any]  # (the key's name, a value as given) -> the value as used


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def _refuse(name: str, value: Any, wanted: str) -> InputError:
    shown = str(value).lower() if isinstance(value, bool) else repr(value)[:60]
    if isinstance(value, str) and re.fullmatch(r"[-+.\d\s]+(,[-+.\d\s]+)+", value):
        shown += " (a list needs brackets, and decimals need a point)"
    return InputError(f"{name} must be {wanted}, not {shown}")


def _as_float(value: Any) -> float:
    """A number, also one in quotes; NaN, which passes no range check, for anything else."""
    if isinstance(value, str):
        value = re.sub("[dD]", "e", value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def _real(low: float, high: float, unit: str = "") -> Check:
    def check(name: str, value: Any) -> float:
        if not low <= _as_float(value) <= high:
            raise _refuse(name, value, f"a number from {low:g} to {high:g} {unit}".strip())
        return _as_float(value)

    return check


def _whole(low: float, high: float, *words: str) -> Check:
    def check(name: str, value: Any) -> int | str:
        for word in words:
            if isinstance(value, str) and value.replace(" ", "").lower() == word.lower():
                return word
        number = _as_float(value)
        if not (low <= number <= high and number.is_integer()):
            others = "".join(f' or "{word}"' for word in words)
            raise _refuse(name, value, f"a whole number from {low:g} to {high:g}{others}")
        return int(number)

    return check


def _choice(*words: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise _refuse(name, value, f"one of {', '.join(words)}")
        if value.strip().lower() not in words:
            raise InputError(f"{name} = {value[:60]!r} is unknown; {suggestion(value, words)}")
        return value.strip().lower()

    return check


def _sms_order(name: str, value: Any) -> str:
    """The nearest spelling is another order, so a message lists them all."""
    if not isinstance(value, str) or value.strip().upper() not in SMS_ORDERS:
        raise _refuse(name, value, f"one of {', '.join(SMS_ORDERS)}")
    return value.strip().upper()


def _sms_cutoff(name: str, value: Any) -> int:
    if _as_float(value) not in SMS_CUTOFFS:
        raise _refuse(name, value, f"one of {', '.join(map(str, SMS_CUTOFFS))} MeV")
    return int(_as_float(value))


def _range(name: str, text: str, most: int) -> list[float]:
    numbers = [_as_float(part) for part in text.split(":")]
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise _refuse(name, text, 'numbers or a range "FIRST:LAST:STEP", such as "1:20:0.5"')
    return expand_range(name, numbers[0], numbers[1], numbers[2], most)


def _several(check_one: Check, most: int) -> Check:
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


def _truth(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise _refuse(name, value, "true or false")
    return str(value).lower() == "true"


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise _refuse(name, value, "the name of a file")
    return str(os.fspath(value))


def _refuse_stored_object(name: str, value: Any) -> None:
    """A result's input holds only the name of a force that was given as a Python object."""
    if isinstance(value, str) and value.startswith("python:"):
        raise InputError(f"{name} = {value[:60]!r} only names a Python object; pass the object")


def _three_nucleon_model(name: str, value: Any) -> Any:
    """A model's name, or a user's function of three positions."""
    _refuse_stored_object(name, value)
    if isinstance(value, str):
        return _choice(*THREE_NUCLEON_MODELS)(name, value)
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; pass an instance of it")
    if not callable(value):
        models = ", ".join(THREE_NUCLEON_MODELS)
        raise _refuse(name, value, f"one of {models}, or a Python function of three positions")
    return value


def _model(name: str, value: Any) -> Any:
    """A model's name, or a user's object with the members of `Interaction`."""
    _refuse_stored_object(name, value)
    if isinstance(value, str | numbers.Number | list | dict):
        return _choice(*MODELS)(name, value)
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; pass an instance of it")
    for member in ("matrix", "hbar2_over_m", "p_max"):
        if not hasattr(value, member):
            raise InputError(f"{name}: the {type(value).__name__} object has no {member}")
    _hbar2_over_m(f"{name}.hbar2_over_m", value.hbar2_over_m)
    return value


def _total_j(name: str, value: Any) -> float | str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if text == "auto":
        return text
    two_j = _as_float(text[:-2]) if text.endswith("/2") else 2 * _as_float(value)
    if not (1 <= two_j <= 2 * MAX_J and two_j % 2 == 1):
        raise _refuse(name, value, f'"auto" or one of 0.5, 1.5, 2.5, ... {MAX_J}')
    return two_j / 2


def _mesh_size(name: str, value: Any) -> Any:
    from hpcags.threebody.basis.meshes import LIMITS

    field = name.removeprefix("mesh.")
    return (_real if field == "tolerance" else _whole)(*LIMITS[field])(name, value)


def _named_numbers(name: str, value: Any, known: Iterable[str], check: Check) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise _refuse(name, value, "a table of numbers")
    spelling = {word.lower(): word for word in known}
    found: dict[str, float] = {}
    for word, number in value.items():
        proper = spelling.get(str(word).lower())
        if proper is None:
            raise InputError(f"unknown key {name}.{word}; {suggestion(str(word), spelling)}")
        found[proper] = check(f"{name}.{proper}", number)
    return found


def _quark_parameters(name: str, value: Any) -> dict[str, float]:
    from hpcags.interactions.quark.parameters import FITTED

    return _named_numbers(name, value, FITTED, _real(-1e6, 1e6))


def _norm_factors(name: str, value: Any) -> dict[str, float]:
    factors = _named_numbers(name, value, NORM_FACTORS, _fraction)
    if missing := [word for word in NORM_FACTORS if word not in factors]:
        raise InputError(f"{name} lacks {', '.join(missing)}")
    return factors


def _fraction(name: str, value: Any) -> float:
    """A number, or a ratio such as "1/9", which is how spin-flavour factors are known."""
    if isinstance(value, str) and (ratio := re.fullmatch(r"([+-]?\d{1,9})/([1-9]\d{0,8})", value)):
        value = int(ratio[1]) / int(ratio[2])
    return float(_real(-100, 100)(name, value))


_hbar2_over_m = _real(20, 80, "MeV fm^2")


class Key(NamedTuple):
    """How a key is read. A default of None means that the key is left out."""

    check: Check
    default: Any = None
    models: tuple[str, ...] | None = None  # those of `model_key` that it applies to; None: all


def model_key(name: str) -> str:
    """The key that chooses the model in the table of this key."""
    return f"{name.partition('.')[0]}.model"


KEYS: dict[str, Key] = {
    "interaction.model": Key(_model),
    "interaction.isospin": Key(_choice("average", "np", "full"), "average"),
    "interaction.electromagnetic": Key(_truth, True, ("av18",)),
    "interaction.order": Key(_sms_order, "N4LO+", ("sms",)),
    "interaction.cutoff": Key(_sms_cutoff, 450, ("sms",)),
    "interaction.hbar2_over_m": Key(_hbar2_over_m, None, MODELS),
    "interaction.file": Key(_path, None, ("table",)),
    "interaction.renormalise": Key(_truth, True, ("quark",)),
    "interaction.parameters": Key(_quark_parameters, None, ("quark",)),
    "interaction.rgm.b": Key(_real(0.1, 2, "fm"), None, ("table",)),
    "interaction.rgm.x_n": Key(_norm_factors, None, ("table",)),
    "three_nucleon.model": Key(_three_nucleon_model, "none"),
    "three_nucleon.two_pion": Key(_real(-1, 1, "MeV"), URBANA_TWO_PION, ("urbana-ix",)),
    "three_nucleon.repulsion": Key(_real(-1, 1, "MeV"), URBANA_REPULSION, ("urbana-ix",)),
    "three_nucleon.regulator": Key(_choice("local", "nonlocal", "semilocal"), None, ("chiral",)),
    "three_nucleon.cutoff": Key(_real(300, 1200, "MeV"), None, ("tm99", "chiral")),
    "three_nucleon.c_d": Key(_real(-100, 100), None, ("chiral",)),
    "three_nucleon.c_e": Key(_real(-100, 100), None, ("chiral",)),
    "three_nucleon.c1": Key(_real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.c3": Key(_real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.c4": Key(_real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.power": Key(_whole(1, 8), None, ("chiral",)),
    "basis.i_max": Key(_whole(1, MAX_I, "S+D", "S"), 4),
    "basis.j_max": Key(_total_j, "auto"),
    "basis.l_max": Key(_whole(0, MAX_L, "paper")),
    "scattering.projectile": Key(_choice(*PROJECTILES), "n"),
    "scattering.energies": Key(_several(_real(*ENERGY_RANGE, "MeV"), MAX_ENERGIES)),
    "scattering.deuteron_energies": Key(
        _several(_real(2 * ENERGY_RANGE[0], 2 * ENERGY_RANGE[1], "MeV"), MAX_ENERGIES)
    ),
    "scattering.angles": Key(
        _several(_real(0, 180, "degrees"), MAX_ANGLES), tuple(map(float, range(181)))
    ),
    "mesh.preset": Key(_choice(*PRESET_NAMES), "default"),
    "mesh.q_nodes": Key(_mesh_size),
    "mesh.p_nodes": Key(_mesh_size),
    "mesh.x_nodes": Key(_mesh_size),
    "mesh.tolerance": Key(_mesh_size),
    "mesh.max_steps": Key(_mesh_size),
    "output.solution": Key(_truth, True),
}

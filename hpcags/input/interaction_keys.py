"""The keys of the table [interaction]."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

from hpcags.errors import InputError
from hpcags.input.checks import (
    Key,
    as_float,
    choice,
    file_name,
    named_numbers,
    real,
    refusal,
    refuse_stored_object,
    truth,
)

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
    "fss2-reconstructed",
    "table",
)
SMS_ORDERS = ("LO", "NLO", "N2LO", "N3LO", "N4LO", "N4LO+")
SMS_CUTOFFS = (400, 450, 500, 550)  # MeV
NORM_FACTORS = ("singlet_even", "triplet_even", "singlet_odd", "triplet_odd")
_hbar2_over_m = real(20, 80, "MeV fm^2")


def _sms_order(name: str, value: Any) -> str:
    """The nearest spelling is another order, so a message lists them all."""
    if not isinstance(value, str) or value.strip().upper() not in SMS_ORDERS:
        raise refusal(name, value, f"one of {', '.join(SMS_ORDERS)}")
    return value.strip().upper()


def _sms_cutoff(name: str, value: Any) -> int:
    if as_float(value) not in SMS_CUTOFFS:
        raise refusal(name, value, f"one of {', '.join(map(str, SMS_CUTOFFS))} MeV")
    return int(as_float(value))


def _model(name: str, value: Any) -> Any:
    """A model's name, or a user's object with the members of `Interaction`."""
    refuse_stored_object(name, value)
    if isinstance(value, str) and value.strip().lower() == "fss2":
        raise InputError(
            f'{name}: hpcags does not have the authors\' fss2. Use "fss2-reconstructed", whose '
            "constants are recalled from memory, and cite it by that name (docs/quark-model.md)"
        )
    if isinstance(value, str | numbers.Number | list | dict):
        return choice(*MODELS)(name, value)
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; pass an instance of it")
    for member in ("matrix", "hbar2_over_m", "p_max"):
        if not hasattr(value, member):
            raise InputError(f"{name}: the {type(value).__name__} object has no {member}")
    _hbar2_over_m(f"{name}.hbar2_over_m", value.hbar2_over_m)
    return value


def _quark_parameters(name: str, value: Any) -> dict[str, float]:
    from hpcags.interactions.quark.parameters import FITTED

    return named_numbers(name, value, FITTED, real(-1e6, 1e6))


def _wave_factors(name: str, value: Any) -> dict[str, float]:
    """Factors by the names of pair waves, in capitals."""
    from hpcags.interactions.scaled import named_wave, whole_name

    if not isinstance(value, Mapping):
        raise refusal(name, value, 'a table of factors, such as { "3P0" = 0.96 }')
    factors: dict[str, float] = {}
    for given, factor in value.items():
        word = str(given).replace(" ", "").upper()
        wave = named_wave(word)
        if twins := [other for other in factors if named_wave(other) == wave]:
            raise InputError(f"{name}: {twins[0]} and {word} are both the wave {whole_name(wave)}")
        factors[word] = real(0, 10)(f"{name}.{word}", factor)
    return factors


def _norm_factors(name: str, value: Any) -> dict[str, float]:
    factors = named_numbers(name, value, NORM_FACTORS, _fraction)
    if missing := [word for word in NORM_FACTORS if word not in factors]:
        raise InputError(f"{name} lacks {', '.join(missing)}")
    return factors


def _fraction(name: str, value: Any) -> float:
    """A number, or a ratio such as "1/9", which is how spin-flavour factors are known."""
    if isinstance(value, str) and (ratio := re.fullmatch(r"([+-]?\d{1,9})/([1-9]\d{0,8})", value)):
        value = int(ratio[1]) / int(ratio[2])
    return float(real(-100, 100)(name, value))


INTERACTION_KEYS: dict[str, Key] = {
    "interaction.model": Key(_model),
    "interaction.isospin": Key(choice("average", "np", "full"), "average"),
    "interaction.electromagnetic": Key(truth, True, ("av18",)),
    "interaction.order": Key(_sms_order, "N4LO+", ("sms",)),
    "interaction.cutoff": Key(_sms_cutoff, 450, ("sms",)),
    "interaction.hbar2_over_m": Key(_hbar2_over_m, None, MODELS),
    "interaction.scale": Key(_wave_factors),
    "interaction.file": Key(file_name, None, ("table",)),
    "interaction.renormalise": Key(truth, True, ("quark", "fss2-reconstructed")),
    "interaction.parameters": Key(_quark_parameters, None, ("quark",)),
    "interaction.rgm.b": Key(real(0.1, 2, "fm"), None, ("table",)),
    "interaction.rgm.x_n": Key(_norm_factors, None, ("table",)),
}

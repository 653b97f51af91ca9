"""The keys of the table [three_nucleon]."""

from collections.abc import Mapping
from typing import Any

from hpcags.errors import InputError
from hpcags.input.checks import (
    Key,
    choice,
    named_numbers,
    real,
    refusal,
    refuse_stored_object,
    whole,
)
from hpcags.interactions.three_nucleon.constants import BY_MODEL, CONTACT

THREE_NUCLEON_MODELS = ("none", "urbana-ix", "tm99", "chiral")


def _three_nucleon_model(name: str, value: Any) -> Any:
    """A model's name, or a user's function of three positions."""
    refuse_stored_object(name, value)
    if isinstance(value, str):
        return choice(*THREE_NUCLEON_MODELS)(name, value)
    if isinstance(value, type):
        raise InputError(f"{name} is the class {value.__name__}; pass an instance of it")
    if not callable(value):
        models = ", ".join(THREE_NUCLEON_MODELS)
        raise refusal(name, value, f"one of {models}, or a Python function of three positions")
    return value


def _own_constants(name: str, value: Any) -> dict[str, float]:
    """The constants of a user's force, or their natural sizes."""
    names = [str(word).lower() for word in value] if isinstance(value, Mapping) else []
    for word in names:
        if not word.isidentifier() or word in (one.name for one in CONTACT):
            raise InputError(
                f"{name}.{word[:60]} needs another name: "
                "that of a keyword argument, and none of e0 to e13"
            )
    return named_numbers(name, value, names, real(-1e30, 1e30))


def _constants(model: str) -> dict[str, Key]:
    return {
        f"three_nucleon.{one.name}": Key(
            real(-one.limit, one.limit, one.unit), one.default, (model,)
        )
        for one in BY_MODEL[model]
    }


THREE_NUCLEON_KEYS: dict[str, Key] = {
    "three_nucleon.model": Key(_three_nucleon_model, "none"),
    **_constants("urbana-ix"),
    "three_nucleon.regulator": Key(choice("local", "nonlocal", "semilocal"), None, ("chiral",)),
    "three_nucleon.cutoff": Key(real(300, 1200, "MeV"), None, ("tm99", "chiral")),
    **_constants("chiral"),
    "three_nucleon.power": Key(whole(1, 8), None, ("chiral",)),
    **{f"three_nucleon.{one.name}": Key(real(-one.limit, one.limit)) for one in CONTACT},
    "three_nucleon.contact_cutoff": Key(real(200, 1200, "MeV")),
    "three_nucleon.constants": Key(_own_constants),
    "three_nucleon.natural_sizes": Key(_own_constants),
}

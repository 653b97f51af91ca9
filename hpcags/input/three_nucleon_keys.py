"""The keys of the table [three_nucleon]."""

from typing import Any

from hpcags.errors import InputError
from hpcags.input.checks import Key, choice, real, refusal, refuse_stored_object, whole
from hpcags.interactions.three_nucleon.published import URBANA_REPULSION, URBANA_TWO_PION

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


THREE_NUCLEON_KEYS: dict[str, Key] = {
    "three_nucleon.model": Key(_three_nucleon_model, "none"),
    "three_nucleon.two_pion": Key(real(-1, 1, "MeV"), URBANA_TWO_PION, ("urbana-ix",)),
    "three_nucleon.repulsion": Key(real(-1, 1, "MeV"), URBANA_REPULSION, ("urbana-ix",)),
    "three_nucleon.regulator": Key(choice("local", "nonlocal", "semilocal"), None, ("chiral",)),
    "three_nucleon.cutoff": Key(real(300, 1200, "MeV"), None, ("tm99", "chiral")),
    "three_nucleon.c_d": Key(real(-100, 100), None, ("chiral",)),
    "three_nucleon.c_e": Key(real(-100, 100), None, ("chiral",)),
    "three_nucleon.c1": Key(real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.c3": Key(real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.c4": Key(real(-100, 100, "GeV^-1"), None, ("chiral",)),
    "three_nucleon.power": Key(whole(1, 8), None, ("chiral",)),
}

"""The three-nucleon force that an input names."""

from collections.abc import Mapping
from typing import Any

from hpcags.input.settings import Settings
from hpcags.input.three_nucleon_keys import THREE_NUCLEON_KEYS
from hpcags.input.three_nucleon_table import contact_table
from hpcags.interactions.three_nucleon import published
from hpcags.interactions.three_nucleon.base import Constant, ForcePart, ThreeNucleonForce
from hpcags.interactions.three_nucleon.chiral import BY_REGULATOR
from hpcags.interactions.three_nucleon.constants import CONTACT, CONTACT_CUTOFF
from hpcags.interactions.three_nucleon.contact import ContactForce
from hpcags.interactions.three_nucleon.tucson_melbourne import TucsonMelbourne
from hpcags.interactions.three_nucleon.urbana import UrbanaIX
from hpcags.interactions.three_nucleon.user import UserForce


def build_three_nucleon_force(settings: Settings) -> tuple[ThreeNucleonForce | None, list[str]]:
    """The force, or None if the input asks for none; and warnings about it."""
    table = settings.table("three_nucleon")
    contact = {one.name: table.pop(one.name) for one in CONTACT if one.name in table}
    cutoff = table.pop("contact_cutoff", CONTACT_CUTOFF)
    part, warnings = _model(table, settings.pair_force_name)
    parts = [part] if part else []
    if contact:
        parts.append(ContactForce(cutoff).with_values(contact))
    return ThreeNucleonForce(tuple(parts)) if parts else None, warnings


def constants_of(settings: Settings) -> dict[str, Constant]:
    """The constants that can be varied with this input, by name."""
    force = build_three_nucleon_force(_with_contact_terms(settings))[0]
    assert force is not None
    return force.constants


def _with_contact_terms(settings: Settings) -> Settings:
    for name, value in contact_table(settings.table("three_nucleon")).items():
        settings = settings.replace(f"three_nucleon.{name}", value)
    return settings


def with_constants(settings: Settings, values: Mapping[str, float]) -> Settings:
    """The input with other values, which are checked, of some of `constants_of`.

    If a contact term is among them, the force has those terms even where they are 0.
    """
    if any(one.name in values for one in CONTACT):
        settings = _with_contact_terms(settings)
    changed: Any
    for name, value in values.items():
        key, own = f"three_nucleon.{name}", settings["three_nucleon.constants"] or {}
        if name in own:
            key, changed = "three_nucleon.constants", own | {name: value}
        else:
            changed = value
        settings = settings.replace(key, THREE_NUCLEON_KEYS[key].check(key, changed))
    return settings


def _model(constants: dict[str, Any], pair_force: str) -> tuple[ForcePart | None, list[str]]:
    model = constants.pop("model")
    if callable(model):
        own = UserForce(model, **constants)
        return own, own.check()
    if model == "urbana-ix":
        fitted_with = [published.URBANA_PAIR_FORCE]
        return UrbanaIX(**constants), _pairing_warnings("urbana-ix", fitted_with, pair_force)
    if model == "tm99":
        cutoffs = published.TM99_CUTOFFS
        fitted_with = [name for name in cutoffs if cutoffs[name] == constants["cutoff"]]
        warnings = _pairing_warnings("tm99", fitted_with or list(cutoffs), pair_force)
        return TucsonMelbourne(**constants), warnings
    if model == "chiral":
        warnings = _chiral_warnings(published.ChiralSet(**constants), pair_force)
        return BY_REGULATOR[constants.pop("regulator")](**constants), warnings
    return None, []


def _pairing_warnings(model: str, fitted_with: list[str], pair_force: str) -> list[str]:
    if pair_force in fitted_with:
        return []
    return [
        f"the three-nucleon force {model} was fitted with the pair force "
        f"{' or '.join(fitted_with)}, not with {pair_force}; check the triton's energy"
    ]


def _chiral_warnings(constants: published.ChiralSet, pair_force: str) -> list[str]:
    """Other values of c_d and c_e under the pair force's own regulator are taken as deliberate."""
    warnings = []
    if constants in published.UNCONFIRMED_SETS:
        warnings.append(
            "c_e and the regulator of the three-nucleon force of n2lo-opt are unconfirmed: "
            "they were not compared with the publication"
        )
    if owners := [name for name, sets in published.CHIRAL_SETS.items() if constants in sets]:
        return warnings + _pairing_warnings("chiral", owners, pair_force)
    if not published.chiral_set(pair_force, constants.regulator, constants.cutoff, constants.power):
        warnings.append(
            "no chiral three-nucleon force with this regulator and cut-off is known to have been "
            f"fitted with the pair force {pair_force}; check the triton's energy"
        )
    return warnings

"""Completes the table [three_nucleon] with the constants published for the pair force."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcags.errors import InputError
from hpcags.interactions.three_nucleon.constants import CONTACT, CONTACT_CUTOFF
from hpcags.interactions.three_nucleon.published import (
    CHIRAL_SETS,
    SMS_TWO_PION,
    TM99_CUTOFFS,
    ChiralSet,
    chiral_set,
)

_RANGES = {"c_d": "-8:8", "c_e": "-2:2"}  # they hold every published set of the SMS force


class MissingConstants(InputError):
    """The table lacks the constants `names`."""

    names: Sequence[str] = ()


def completed_table(given: dict[str, Any], pair_force: str) -> dict[str, Any]:
    """The table with all its constants, by short names. An error names those that it lacks.

    A key whose value is None is to be left out: contact terms that are all 0 are no terms.
    """
    contact = contact_table(given)
    if not any(contact[one.name] for one in CONTACT):
        contact = dict.fromkeys(contact) | {"contact_cutoff": given.get("contact_cutoff")}
    return _model_table(given, pair_force) | _own_table(given) | contact


def contact_table(given: Mapping[str, Any]) -> dict[str, Any]:
    """e0 to e13 and their cut-off, with the defaults."""
    defaults = {one.name: 0.0 for one in CONTACT} | {"contact_cutoff": CONTACT_CUTOFF}
    return {name: given.get(name, default) for name, default in defaults.items()}


def _own_table(given: dict[str, Any]) -> dict[str, Any]:
    """The natural size of a constant of a user's force is that of its value, unless it is given."""
    constants, sizes = given.get("constants", {}), given.get("natural_sizes", {})
    if constants and not callable(given["model"]):
        raise InputError(
            f"three_nucleon.constants applies to a Python function only, not to {given['model']}; "
            "the constants of a built-in force are keys of [three_nucleon] itself"
        )
    for name, size in sizes.items():
        if name not in constants or size <= 0:
            raise InputError(
                f"three_nucleon.natural_sizes.{name} must be positive, "
                "and belong to one of three_nucleon.constants"
            )
    sizes = {name: sizes.get(name, abs(value) or 1.0) for name, value in constants.items()}
    return {"constants": constants or None, "natural_sizes": sizes or None}


def _model_table(given: dict[str, Any], pair_force: str) -> dict[str, Any]:
    if given["model"] == "chiral":
        return _chiral_table(given, pair_force)
    if given["model"] == "tm99" and "cutoff" not in given:
        if pair_force not in TM99_CUTOFFS:
            known = " and ".join(TM99_CUTOFFS)
            raise _missing(["cutoff"], f"tm99 has a default with {known}, not with {pair_force}")
        return {**given, "cutoff": TM99_CUTOFFS[pair_force]}
    return given


def _chiral_table(given: dict[str, Any], pair_force: str) -> dict[str, Any]:
    choice = {name: given.get(name) for name in ("regulator", "cutoff", "power")}
    exact = chiral_set(pair_force, **choice)
    nearest = (
        exact
        or chiral_set(pair_force, choice["regulator"], None, None)
        or chiral_set(pair_force, None, None, None)
    )
    published = nearest._asdict() if nearest else {}
    if nearest and not exact:  # c_d and c_e hold only for the regulator that they were fitted with
        del published["c_d"], published["c_e"]
    model, order, cutoff = [*pair_force.split(), "", ""][:3]
    if not nearest and order in SMS_TWO_PION:
        two_pion = dict(zip(("c1", "c3", "c4"), SMS_TWO_PION[order], strict=True))
        published = {"regulator": "semilocal", "cutoff": float(cutoff), **two_pion}
    table = {name: given.get(name, published.get(name)) for name in ChiralSet._fields}
    if table["regulator"] != "nonlocal":
        if "power" in given and table["regulator"]:
            raise InputError(
                "three_nucleon.power applies to the nonlocal regulator only, "
                f"not to the {table['regulator']} one"
            )
        del table["power"]
    if missing := [name for name, value in table.items() if value is None]:
        why = f"no chiral force is on record for {pair_force}"
        if pair_force in CHIRAL_SETS:
            why += " with " + ", ".join(f"{name} = {v}" for name, v in choice.items() if v)
        if model == "sms" and order not in SMS_TWO_PION:
            why += ', since the three-nucleon force begins at N2LO; write model = "none"'
        elif model == "sms" and set(missing) <= _RANGES.keys():
            why += _how_to_fit(order, cutoff, missing)
        raise _missing(missing, why)
    return {"model": "chiral", **table}


def _how_to_fit(order: str, cutoff: str, names: Sequence[str]) -> str:
    """The command that finds c_D, c_E or both for an order of the SMS force."""
    vary = " ".join(f"{name}={_RANGES[name]}" for name in names)
    return (
        ". Fit what is missing with\n"
        f"  hpcags calibrate INPUT.toml --set interaction.order={order} "
        f"--set interaction.cutoff={cutoff} --vary {vary} --triton 8.482 --doublet-length 0.645\n"
        "These two fix little more than a line in c_d and c_e. To fix a point on it, add --data "
        "with a measured dsigma around its minimum, at 65 to 70 MeV"
    )


def _missing(names: list[str], why: str) -> InputError:
    others = f" (also {', '.join(names[1:])})" if names[1:] else ""
    error = MissingConstants(f"three_nucleon.{names[0]} is missing{others}: {why}")
    error.names = names
    return error

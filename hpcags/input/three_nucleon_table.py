"""Completes the table [three_nucleon] with the constants published for the pair force."""

from collections.abc import Sequence
from typing import Any

from hpcags.errors import InputError
from hpcags.interactions.three_nucleon.published import (
    CHIRAL_SETS,
    TM99_CUTOFFS,
    ChiralSet,
    chiral_set,
)


class MissingConstants(InputError):
    """The table lacks the constants `names`."""

    names: Sequence[str] = ()


def completed_table(given: dict[str, Any], pair_force: str) -> dict[str, Any]:
    """The table with all constants of its model, by short names. An error names those it lacks."""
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
        raise _missing(missing, why)
    return {"model": "chiral", **table}


def _missing(names: list[str], why: str) -> InputError:
    others = f" (also {', '.join(names[1:])})" if names[1:] else ""
    error = MissingConstants(f"three_nucleon.{names[0]} is missing{others}: {why}")
    error.names = names
    return error

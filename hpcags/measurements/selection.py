"""Choosing among the sets that were read, by name and by energy."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from hpcags.errors import InputError

if TYPE_CHECKING:  # the command line is parsed before NumPy is loaded
    from hpcags.measurements.points import DataSet, SetType

Names = str | Iterable[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """--only, --exclude, --energies and --selection."""
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    names = "a quantity, or a part of a set's file, subentry or label"
    parser.add_argument("--only", **many, help=f"take only these sets: {names}")
    parser.add_argument("--exclude", **many, help="take all sets but these")
    parser.add_argument(
        "--energies",
        metavar="FIRST:LAST",
        help="take only the points between these laboratory energies of the nucleon, in MeV",
    )
    parser.add_argument(
        "--selection",
        metavar="FILE.toml",
        help="exclusions and corrections of sets; miscoded names those that come with hpcags",
    )


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those four as the keywords of `read_data`."""
    energies = None if arguments.energies is None else energy_range(arguments.energies)
    names = ("selection", "only", "exclude")
    return {name: getattr(arguments, name) for name in names} | {"energies": energies}


def energy_range(given: Any) -> tuple[float, float]:
    """The ends in MeV, from two numbers or from FIRST:LAST, of which either may be left out."""
    try:
        low, high = given.split(":") if isinstance(given, str) else given
        first, last = float(low or 0), float("inf" if high in ("", None) else high)
    except (TypeError, ValueError):
        first, last = 1, 0
    if not 0 <= first <= last:
        raise InputError(f"the energies are FIRST:LAST in MeV, such as 5:30, not {given!r}")
    return first, last


def matching(sets: Sequence[DataSet], name: str) -> list[int]:
    """The places of the sets that have this quantity, or else this text in source or label."""
    word = str(name).strip().lower()
    return [k for k, one in enumerate(sets) if one.quantity == word] or [
        k for k, one in enumerate(sets) if word in f"{one.source}\n{one.label}".lower()
    ]


def named(sets: Sequence[DataSet], name: str, option: str) -> list[int]:
    """The same, and an error that begins with `option` if there is none."""
    if places := matching(sets, name):
        return places
    quantities = ", ".join(dict.fromkeys(one.quantity for one in sets))
    raise InputError(
        f"{option}: no data set is named {name!r}; give a quantity ({quantities}), "
        "or a part of a set's file, subentry or label"
    )


def chosen(
    sets: Sequence[SetType], only: Names = (), exclude: Names = (), energies: Any = None
) -> list[SetType]:
    """The sets that `only` names, or all, without those that `exclude` names.

    `energies` cuts them to a range of the nucleon's laboratory energy. That is widened by 0.1 %,
    so that a deuteron beam of 60 MeV, which is 30.015 MeV, is among the data up to 30.
    """

    def places(names: Names, option: str) -> set[int]:
        listed = [names] if isinstance(names, str) else names or ()
        return {k for name in listed for k in named(sets, name, option)}

    kept = (places(only, "only") or {*range(len(sets))}) - places(exclude, "exclude")
    left = [sets[k] for k in sorted(kept)]
    if energies is not None:
        first, last = energy_range(energies)
        left = [part for one in left if (part := _between(one, 0.999 * first, 1.001 * last))]
    if sets and not left:
        raise InputError("no point of the data is left by --only, --exclude and --energies")
    return left


def _between(data: SetType, first: float, last: float) -> SetType | None:
    if data.e_lab is None:
        return data
    inside = (data.e_lab >= first) & (data.e_lab <= last)
    if isinstance(data.e_lab, int | float):
        return data if inside else None
    return data.select(inside) if inside.any() else None

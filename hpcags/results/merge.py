"""Joining result files that differ in their energies alone."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcags.atomic import write_atomically
from hpcags.errors import InputError
from hpcags.results.identity import first_difference, same_force
from hpcags.results.reader import open_result
from hpcags.results.writer import open_file, write_header, writing


@dataclass(frozen=True)
class _Part:
    path: Path
    tables: dict[str, Any]
    common: dict[str, Any]  # what all parts must share
    fingerprint: list[float]
    warnings: list[str]
    whole_input: list[float]  # all energies of the input that the part was selected from

    @property
    def energies(self) -> list[float]:
        return list(self.tables["scattering"]["energies"])


def _inspect(path: Path) -> _Part:
    with open_result(path) as file:
        tables, common = (json.loads(file.attrs["input"]) for _ in range(2))
        del common["scattering"]["energies"]
        common["interaction"].pop("file", None)
        common["mesh"].pop("max_steps", None)
        common["the version of hpcags"] = file.attrs["program_version"]
        common["--estimate-errors"] = "second_mesh" in file["energies/0"]
        fingerprint, whole = (file.attrs[name].tolist() for name in ("fingerprint", "all_energies"))
        return _Part(path, tables, common, fingerprint, json.loads(file.attrs["warnings"]), whole)


def _check_alike(parts: Sequence[_Part]) -> None:
    first = parts[0]
    owners: dict[float, _Part] = {}
    for part in parts:
        if name := first_difference(first.common, part.common):
            raise InputError(f"cannot merge {first.path} and {part.path}: they differ in {name}")
        if not same_force(first.fingerprint, part.fingerprint):
            raise InputError(f"cannot merge {first.path} and {part.path}: their potentials differ")
        for e_lab in part.energies:
            if (owner := owners.setdefault(e_lab, part)) is not part:
                raise InputError(
                    f"cannot merge {owner.path} and {part.path}: both have {e_lab} MeV"
                )


def merge_results(paths: Sequence[Path], output: Path, overwrite: bool) -> list[str]:
    """Write the energies of all parts in rising order, and return warnings about missing ones."""
    parts = [_inspect(path) for path in paths]
    _check_alike(parts)
    order = sorted(
        (e_lab, number, index)
        for number, part in enumerate(parts)
        for index, e_lab in enumerate(part.energies)
    )
    energies = [e_lab for e_lab, _, _ in order]
    expected = sorted({e_lab for part in parts for e_lab in part.whole_input})
    tables = {**parts[0].tables}
    tables["scattering"] = {**tables["scattering"], "energies": energies}
    with write_atomically(output, overwrite) as temporary, writing(temporary, "w") as merged:
        write_header(
            merged,
            tables,
            program_version=parts[0].common["the version of hpcags"],
            warnings=json.dumps(list({w: None for part in parts for w in part.warnings})),
            fingerprint=parts[0].fingerprint,
            all_energies=expected,
        )
        for place, (_, number, index) in enumerate(order):
            with open_file(parts[number].path, "r") as file:
                file.copy(f"energies/{index}", merged.require_group("energies"), str(place))
                if place == 0:
                    file.copy("meshes", merged)
    missing = ", ".join(f"{e_lab:g}" for e_lab in expected if e_lab not in energies)
    return [f"the input also lists {missing} MeV, which none of the parts has"] if missing else []

"""Joining result files that differ in their energies alone."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcags.atomic import write_atomically
from hpcags.errors import InputError
from hpcags.input.settings import with_defaults
from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.numerics.arrays import Array
from hpcags.results.checksums import Piece, checksum, write_seal
from hpcags.results.errors import VARIANT_GROUPS
from hpcags.results.file import open_result, read_contents, write_contents, writing
from hpcags.results.identity import first_difference, same_force
from hpcags.results.ragged import LARGE_ARRAYS, large_contents, read_ragged, reserve_values
from hpcags.results.reader import read_energy
from hpcags.results.writer import header_contents


@dataclass(frozen=True)
class _Part:
    path: Path
    tables: dict[str, Any]
    common: dict[str, Any]  # what all parts must share
    fingerprint: list[float]
    meshes: dict[str, Array]
    program_versions: list[str]
    warnings: list[str]
    whole_input: list[float]  # all energies of the input that the part was selected from

    @property
    def energies(self) -> list[float]:
        return list(self.tables["scattering"]["energies"])


def _inspect(path: Path) -> _Part:
    with open_result(path, checked_whole=0) as file:  # the large arrays are checked when copied
        tables, common = (with_defaults(json.loads(file.attrs["input"])) for _ in range(2))
        del common["scattering"]["energies"]
        common["scattering"].pop("deuteron_energies", None)
        common["interaction"].pop("file", None)
        common["mesh"].pop("max_steps", None)
        common["--estimate-errors"] = [
            name in file["energies/0"] for name in VARIANT_GROUPS.values()
        ]
        return _Part(
            path=path,
            tables=tables,
            common=common,
            fingerprint=file.attrs["fingerprint"].tolist(),
            meshes=read_contents(file["meshes"]),
            program_versions=file.attrs["program_version"].split(", "),
            warnings=json.loads(file.attrs["warnings"]),
            whole_input=file.attrs["all_energies"].tolist(),
        )


def _check_alike(parts: Sequence[_Part]) -> None:
    first = parts[0]
    owners: dict[float, _Part] = {}
    for part in parts:
        refusal = f"cannot merge {first.path} and {part.path}"
        if name := first_difference(first.common, part.common):
            raise InputError(f"{refusal}: they differ in {name}")
        if not same_force(first.fingerprint, part.fingerprint):
            raise InputError(f"{refusal}: their potentials differ")
        for e_lab in part.energies:
            if (owner := owners.setdefault(e_lab, part)) is not part:
                raise InputError(
                    f"cannot merge {owner.path} and {part.path}: both have {e_lab} MeV"
                )


def _same_meshes(first: _Part, second: _Part) -> bool:
    """Whether the solutions of both are in one basis, to their own single precision."""
    return first.meshes.keys() == second.meshes.keys() and all(
        one.shape == second.meshes[name].shape
        and np.abs(one - second.meshes[name]).max() <= 1e-6 * np.abs(one).max()
        for name, one in first.meshes.items()
    )


def _copy_energy(part: _Part, energy_index: int, first: _Part, target: h5py.Group) -> list[Piece]:
    """Copy an energy of any format version in the present one, and return its large pieces.

    The merged file has the meshes of the `first` part. A solution on others takes them along.
    """
    with open_result(part.path, checked_whole=0) as file:
        source = file[f"energies/{energy_index}"]
        if "checksums" not in source.attrs:
            read_energy(source, amplitudes=False)  # for the check that format 1 allows
        contents = {"@projectile": "n", **read_contents(source)}
        large = {name: read_ragged(source[name]) for name in LARGE_ARRAYS if name in source}
    if "solution/rows" in large and not _same_meshes(first, part):
        contents = {**{f"solution/meshes/{n}": one for n, one in part.meshes.items()}, **contents}
    if "second_mesh@e_lab" in contents:
        contents["second_mesh@projectile"] = contents["@projectile"]
    for name, arrays in large.items():
        contents |= large_contents(name, [one.shape for one in arrays], [*map(checksum, arrays)])
    write_contents(target, contents)
    pieces = []
    for name, arrays in large.items():
        places, values = reserve_values(target, name, contents), target[f"{name}/values"]
        for (start, piece), array in zip(places, arrays, strict=True):
            values[start : start + array.size] = array.ravel()
            pieces.append(piece)
    return pieces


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
    tables["scattering"].pop("deuteron_energies", None)
    if all("deuteron_energies" in part.tables["scattering"] for part in parts):
        tables["scattering"]["deuteron_energies"] = [DEUTERON_OVER_NUCLEON * e for e in energies]
    header = header_contents(
        tables,
        list({warning: None for part in parts for warning in part.warnings}),
        parts[0].meshes,
        program_version=", ".join(sorted({v for part in parts for v in part.program_versions})),
        fingerprint=parts[0].fingerprint,
        all_energies=expected,
    )
    with write_atomically(output, overwrite) as temporary:
        pieces = []
        with writing(temporary, "w") as merged:
            write_contents(merged, header)
            for place, (_, number, index) in enumerate(order):
                target = merged.create_group(f"energies/{place}")
                pieces += _copy_energy(parts[number], index, parts[0], target)
        write_seal(temporary, pieces)
    missing = ", ".join(f"{e_lab:g}" for e_lab in sorted({*expected} - {*energies}))
    return [f"the input also lists {missing} MeV, which none of the parts has"] if missing else []

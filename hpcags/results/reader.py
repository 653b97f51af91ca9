"""Reading the result file, whose layout is in docs/result-file.md."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from hpcags.atomic import reason
from hpcags.errors import InputError
from hpcags.numerics.arrays import Array
from hpcags.results.channel_tables import channels_of
from hpcags.results.ragged import read_ragged
from hpcags.results.result import DISTRIBUTIONS, TOTALS, EnergyResult, Result
from hpcags.results.writer import FORMAT, FORMAT_VERSION, open_file
from hpcags.system import PROJECTILES
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block, BreakupAmplitude, Kinematics
from hpcags.version import __version__


def _check_format(file: h5py.File, path: Path) -> None:
    if file.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.attrs['format_version']}, which is newer than "
            f"hpcags {__version__} can read ({FORMAT_VERSION}); upgrade hpcags"
        )
    if file.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a result of hpcags")


def _open(path: Path) -> h5py.File:
    try:
        try:
            return open_file(path, "r")
        except OSError as error:
            if "locking" not in str(error):  # the caller has it open, with HDF5's lock
                raise
            return h5py.File(path, "r")
    except FileNotFoundError:
        unfinished = Path(f"{path}.partial").is_dir()
        hint = "; its run has not finished: repeat the command to resume it" if unfinished else ""
        raise InputError(f"there is no result file {path}{hint}") from None
    except OSError as error:
        cause = reason(error) if error.errno else f"it is not HDF5, or is damaged: {reason(error)}"
        raise InputError(f"cannot read the result file {path}: {cause}") from None


@contextmanager
def open_result(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """A result file of a format that we know. Whatever it lacks is reported as damage."""
    with _open(Path(path)) as file:
        try:
            _check_format(file, Path(path))
            yield file
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, IndexError, OSError, RuntimeError) as error:
            raise InputError(f"the result file {path} is damaged: {reason(error)}") from error


def _columns(dataset: h5py.Dataset) -> dict[str, Array]:
    records = dataset[()]
    return {name: records[name] for name in records.dtype.names}


def _read_breakup(group: h5py.Group) -> list[BreakupAmplitude | None]:
    parts = [read_ragged(group[name]) for name in ("channels", "edges", "sizes", "amplitude")]
    return [
        BreakupAmplitude(channels_of(channels), edges, sizes, values)
        for channels, edges, sizes, values in zip(*parts, strict=True)
    ]


def _read_blocks(group: h5py.Group, amplitudes: bool) -> list[Block]:
    records, s_matrices = group["blocks"][()], group["s_matrix"][()]
    diagnostics = _columns(group["diagnostics"])
    breakup = _read_breakup(group["breakup"]) if amplitudes and "breakup" in group else None
    blocks = []
    for number, record in enumerate(records):
        used = slice(record["open"])
        blocks.append(
            Block(
                two_j=int(record["two_j"]),
                parity=int(record["parity"]),
                channels=tuple(OpenChannel(*row) for row in record["channels"][used].tolist()),
                s_matrix=s_matrices[number, used, used],
                absorption=record["absorption"][used],
                absorption_direct=record["absorption_direct"][used],
                breakup=breakup[number] if breakup else None,
                diagnostics={name: float(column[number]) for name, column in diagnostics.items()},
            )
        )
    return blocks


def _read_energy(group: h5py.Group, amplitudes: bool) -> EnergyResult:
    numbers = ("e_lab", "hbar2_over_m", "deuteron_binding_energy")
    e_lab, hbar2_over_m, binding_energy = (float(group.attrs[name]) for name in numbers)
    projectile = PROJECTILES[group.attrs.get("projectile", "n")]  # format 1 has neutrons only
    second = group.get("second_mesh")
    return EnergyResult(
        kinematics=Kinematics(e_lab, hbar2_over_m, binding_energy, projectile),
        blocks=_read_blocks(group, amplitudes),
        meshes={name: dataset[()] for name, dataset in group["meshes"].items()},
        second_mesh=None if second is None else _read_energy(second, amplitudes),
        **{name: group.attrs[name].item() for name in TOTALS},
        **{name: group[name][()] for name in ("theta_cm", *DISTRIBUTIONS)},
    )


def read_result(path: str | os.PathLike[str], amplitudes: bool = True) -> Result:
    """Everything but the solution; without `amplitudes`, not the breakup amplitudes either."""
    with open_result(path) as file:
        count = len(file["energies"])
        return Result(
            input=json.loads(file.attrs["input"]),
            energies=[_read_energy(file[f"energies/{k}"], amplitudes) for k in range(count)],
            program_version=str(file.attrs["program_version"]),
            warnings=json.loads(file.attrs["warnings"]),
            run=_columns(file["run"]) if "run" in file else {},
        )

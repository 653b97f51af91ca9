"""Writing the result file, whose layout is in docs/result-file.md."""

from __future__ import annotations

import io
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.results.channel_tables import channel_table
from hpcags.results.ragged import reserve_ragged, write_ragged
from hpcags.results.result import DISTRIBUTIONS, TOTALS, EnergyResult
from hpcags.threebody.solution import Block
from hpcags.version import __version__

FORMAT = "hpcags result"
FORMAT_VERSION = 1
MOST_OPEN_CHANNELS = 3
UNITS = {
    "e_lab": "MeV",
    "deuteron_binding_energy": "MeV",
    "hbar2_over_m": "MeV fm^2",
    "q0": "fm^-1",
    "theta_cm": "degree",
    "dsigma": "mb/sr",
    **dict.fromkeys(TOTALS, "mb"),
    "meshes": "fm^-1 for the momenta p and q",
    "breakup/amplitude": "fm^(5/2)",
    "breakup/edges": "radian",
}


def open_file(path: Path, mode: str, **driver: Any) -> h5py.File:
    """Without HDF5's lock, which many cluster file systems refuse; a result never changes."""
    if h5py.version.hdf5_version_tuple >= (1, 10, 7) and h5py.version.hdf5_version != "1.12.0":
        driver["locking"] = False
    return h5py.File(path, mode, **driver)


class _Forbearing(io.FileIO):
    """Keeps a failed write from HDF5, which then could not close the file and would crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def writing(path: Path, mode: str) -> Iterator[h5py.File]:
    """A file that one process writes ("w") or changes ("r+"); a full disk is an OSError."""
    with _Forbearing(path, "w+" if mode == "w" else mode) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure


def write_header(file: h5py.File, tables: Mapping[str, Any], **attributes: Any) -> None:
    """What the file is and what made it."""
    file.attrs.update(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "input": json.dumps(tables),
            "units": json.dumps(UNITS),
            **attributes,
        }
    )


def write_columns(parent: h5py.Group, name: str, columns: Mapping[str, Any]) -> None:
    """Columns of one length as a single dataset of records."""
    arrays = [np.asarray(column) for column in columns.values()]
    fields = [(key, a.dtype, a.shape[1:]) for key, a in zip(columns, arrays, strict=True)]
    records = np.empty(len(arrays[0]), fields)
    for key, array in zip(columns, arrays, strict=True):
        records[key] = array
    parent[name] = records


def _padded(arrays: Sequence[Any], *shape: int) -> Array:
    """The arrays in one, filled up with zeros where a block has fewer open channels."""
    padded = np.zeros((len(arrays), *shape), np.asarray(arrays[0]).dtype)
    for target, array in zip(padded, arrays, strict=True):
        target[tuple(map(slice, np.shape(array)))] = array
    return padded


def _write_blocks(group: h5py.Group, blocks: Sequence[Block]) -> None:
    most = MOST_OPEN_CHANNELS
    columns = {
        "two_j": [block.two_j for block in blocks],
        "parity": [block.parity for block in blocks],
        "open": [len(block.channels) for block in blocks],
        "channels": _padded([block.channels for block in blocks], most, 2),
        "absorption": _padded([block.absorption for block in blocks], most),
        "absorption_direct": _padded([block.absorption_direct for block in blocks], most),
    }
    write_columns(group, "blocks", columns)
    group["s_matrix"] = _padded([block.s_matrix.astype(complex) for block in blocks], most, most)
    names = {name: None for block in blocks for name in block.diagnostics}
    diagnostics = {name: [float(b.diagnostics.get(name, 0)) for b in blocks] for name in names}
    write_columns(group, "diagnostics", diagnostics)


def _write_breakup(group: h5py.Group, blocks: Sequence[Block]) -> None:
    amplitudes = [block.breakup for block in blocks if block.breakup is not None]
    if not amplitudes:
        return
    assert len(amplitudes) == len(blocks), "the threshold is the same for every block"
    for name, arrays in {
        "channels": [channel_table(amplitude.channels) for amplitude in amplitudes],
        "edges": [amplitude.edges for amplitude in amplitudes],
        "sizes": [amplitude.sizes for amplitude in amplitudes],
        "amplitude": [amplitude.values for amplitude in amplitudes],
    }.items():
        write_ragged(group.create_group(f"breakup/{name}"), arrays)


def write_energy(group: h5py.Group, energy: EnergyResult) -> None:
    """All of one energy but the solution."""
    kinematics = energy.kinematics
    group.attrs.update(
        e_lab=kinematics.e_lab,
        hbar2_over_m=kinematics.hbar2_over_m,
        deuteron_binding_energy=kinematics.binding_energy,
        q0=kinematics.q0,
        projectile=kinematics.projectile.name,
        **{name: getattr(energy, name) for name in TOTALS},
    )
    for name in ("theta_cm", *DISTRIBUTIONS):
        group[name] = getattr(energy, name)
    group.create_group("meshes").update(energy.meshes)
    _write_blocks(group, energy.blocks)
    _write_breakup(group, energy.blocks)
    if energy.second_mesh is not None:
        write_energy(group.create_group("second_mesh"), energy.second_mesh)
        errors = group.create_group("errors")
        for name, error in (energy.errors or {}).items():
            (errors.attrs if name in TOTALS else errors)[name] = error


def reserve_solution(
    group: h5py.Group, channels: Sequence[Array], shapes: Sequence[Sequence[int]]
) -> None:
    """Room for the solution of each block of an energy, which the ranks fill."""
    write_ragged(group.create_group("solution/channels"), channels)
    reserve_ragged(group.create_group("solution/rows"), shapes, np.complex64)

"""What a result file holds, member by member. docs/result-file.md describes the layout."""

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.results.errors import VARIANT_GROUPS
from hpcags.results.file import FORMAT, FORMAT_VERSION, Contents
from hpcags.results.result import DISTRIBUTIONS, TOTALS, EnergyResult
from hpcags.threebody.solution import Block
from hpcags.version import __version__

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


def header_contents(
    tables: Mapping[str, Any], warnings: Sequence[str], meshes: Mapping[str, Array], **more: Any
) -> Contents:
    """What the file is and what made it, with `more` attributes, and the meshes of all energies."""
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "input": json.dumps(tables),
        "units": json.dumps(UNITS),
        "warnings": json.dumps(warnings),
        **more,
    }
    return {**_below("@", attributes), **_below("meshes/", meshes)}


def _below(prefix: str, contents: Mapping[str, Any]) -> Contents:
    return {prefix + name: value for name, value in contents.items()}


def as_records(columns: Mapping[str, Any]) -> Array:
    """Columns of one length as a single array of records."""
    arrays = [np.asarray(column) for column in columns.values()]
    fields = [(key, a.dtype, a.shape[1:]) for key, a in zip(columns, arrays, strict=True)]
    records = np.empty(len(arrays[0]), fields)
    for key, array in zip(columns, arrays, strict=True):
        records[key] = array
    return records


def _padded(arrays: Sequence[Any], *shape: int) -> Array:
    """The arrays in one, filled up with zeros where a block has fewer open channels."""
    padded = np.zeros((len(arrays), *shape), np.asarray(arrays[0]).dtype)
    for target, array in zip(padded, arrays, strict=True):
        target[tuple(map(slice, np.shape(array)))] = array
    return padded


def _block_contents(blocks: Sequence[Block]) -> Contents:
    most = MOST_OPEN_CHANNELS
    columns = {
        "two_j": [block.two_j for block in blocks],
        "parity": [block.parity for block in blocks],
        "open": [len(block.channels) for block in blocks],
        "channels": _padded([block.channels for block in blocks], most, 2),
        "absorption": _padded([block.absorption for block in blocks], most),
        "absorption_direct": _padded([block.absorption_direct for block in blocks], most),
    }
    names = {name: None for block in blocks for name in block.diagnostics}
    diagnostics = {name: [float(b.diagnostics.get(name, 0)) for b in blocks] for name in names}
    return {
        "blocks": as_records(columns),
        "s_matrix": _padded([block.s_matrix.astype(complex) for block in blocks], most, most),
        "diagnostics": as_records(diagnostics),
    }


def energy_contents(energy: EnergyResult, shared: Sequence[Block] = ()) -> Contents:
    """The group of one energy, without its solution, its breakup and the blocks in `shared`."""
    kinematics = energy.kinematics
    contents = {
        "@projectile": kinematics.projectile.name,
        "@e_lab": kinematics.e_lab,
        "@hbar2_over_m": kinematics.hbar2_over_m,
        "@deuteron_binding_energy": kinematics.binding_energy,
        "@q0": kinematics.q0,
        **{f"@{name}": getattr(energy, name) for name in TOTALS},
        **{name: getattr(energy, name) for name in ("theta_cm", *DISTRIBUTIONS)},
        **_below("meshes/", energy.meshes),
        **_block_contents([one for one in energy.blocks if not any(one is b for b in shared)]),
    }
    if energy.pair_waves:
        contents["@pair_waves"] = json.dumps(energy.pair_waves._asdict())
    for source, variant in energy.variants.items():
        for name, value in energy_contents(variant, energy.blocks).items():
            contents[f"{VARIANT_GROUPS[source]}{'' if name.startswith('@') else '/'}{name}"] = value
    for name, error in (energy.errors or {}).items():
        contents[f"errors{'@' if name in TOTALS else '/'}{name}"] = error
    return contents

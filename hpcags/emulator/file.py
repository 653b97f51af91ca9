"""An emulator as one HDF5 file, with the checksums of a result; docs/fitting.md has the layout."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.atomic import reason
from hpcags.emulator.emulator import Emulator
from hpcags.emulator.energy_model import EnergyModel
from hpcags.emulator.nucleus_model import BindingModel, LengthModel, NucleusModel
from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import ReducedBlock
from hpcags.errors import InputError
from hpcags.input.settings import with_defaults
from hpcags.interactions.three_nucleon.constants import BY_MODEL
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array
from hpcags.results.checksums import ChecksumError, check_seal, checksum, write_seal
from hpcags.results.file import open_file, read_contents, write_contents, writing
from hpcags.system import NEUTRON, PROTON
from hpcags.threebody.basis.channels import OpenChannel, WaveLimits
from hpcags.threebody.solution import Block
from hpcags.version import __version__

FORMAT = "hpcags emulator"
FORMAT_VERSION = 2  # 1 has no natural sizes, higher waves or linear blocks

Arrays = dict[str, Array]  # by their paths in a group

_DAMAGE = (LookupError, ValueError, TypeError, AttributeError, OverflowError, OSError, RuntimeError)


def inside(group: str, arrays: Mapping[str, Array]) -> Arrays:
    """The arrays, moved into a group."""
    return {f"{group}/{name}": array for name, array in arrays.items()}


def below(group: str, arrays: Mapping[str, Array]) -> Arrays:
    """The inverse of `inside`; it leaves out the other arrays."""
    names = (name for name in arrays if name.startswith(f"{group}/"))
    return {name[len(group) + 1 :]: arrays[name] for name in names}


def _numbered(group: str, members: Mapping[int, Arrays] | Sequence[Arrays]) -> Arrays:
    items = members.items() if isinstance(members, Mapping) else enumerate(members)
    return {k: v for number, one in items for k, v in inside(f"{group}/{number}", one).items()}


def _members(group: str, arrays: Mapping[str, Array]) -> dict[int, Arrays]:
    """The inverse of `_numbered`, in rising order."""
    members: dict[int, Arrays] = {}
    for path, array in below(group, arrays).items():
        number, name = path.split("/", 1)
        members.setdefault(int(number), {})[name] = array
    return dict(sorted(members.items()))


def _reduced_arrays(blocks: Sequence[ReducedBlock]) -> Arrays:
    return _numbered("reduced", [block.as_arrays() for block in blocks])


def _reduced_blocks(arrays: Arrays) -> dict[int, ReducedBlock]:
    return {k: ReducedBlock.from_arrays(one) for k, one in _members("reduced", arrays).items()}


def _kinematics_array(one: Kinematics) -> Array:
    return np.array([one.e_lab, one.hbar2_over_m, one.binding_energy, one.projectile.is_charged])


def _kinematics(array: Array) -> Kinematics:
    e_lab, hbar2_over_m, binding_energy, charge = array.tolist()
    return Kinematics(e_lab, hbar2_over_m, binding_energy, PROTON if charge else NEUTRON)


def _energy_arrays(model: EnergyModel) -> Arrays:
    blocks = model.blocks
    return {
        "kinematics": _kinematics_array(model.kinematics),
        "truncation": np.array([model.truncation]),
        "blocks": np.array([(one.two_j, one.parity, len(one.channels)) for one in blocks]),
        "channels": np.array([channel for one in blocks for channel in one.channels]),
        "s_matrices": np.concatenate([one.s_matrix.ravel() for one in blocks]),
        **inside("meshes", model.meshes),
        **_numbered("reduced", {place: one.as_arrays() for place, one in model.reduced.items()}),
    }


def _energy_model(arrays: Arrays, pair_waves: WaveLimits) -> EnergyModel:
    widths, blocks = arrays["blocks"][:, 2], []
    for (two_j, parity, width), channels, elements in zip(
        arrays["blocks"].tolist(),
        np.split(arrays["channels"], np.cumsum(widths)[:-1]),
        np.split(arrays["s_matrices"], np.cumsum(widths**2)[:-1]),
        strict=True,
    ):
        labels, unused = tuple(OpenChannel(*row) for row in channels.tolist()), np.zeros(width)
        s_matrix = elements.reshape(width, width)
        blocks.append(Block(two_j, parity, labels, s_matrix, unused, unused, None, {}))
    kinematics, truncation = _kinematics(arrays["kinematics"]), arrays["truncation"].item()
    meshes = below("meshes", arrays)
    return EnergyModel(kinematics, blocks, _reduced_blocks(arrays), meshes, truncation, pair_waves)


def nucleus_arrays(model: NucleusModel) -> Arrays:
    """A nucleus as named arrays."""
    lengths = [
        {
            "kinematics": _kinematics_array(one.kinematics),
            "s_waves": np.array(one.s_waves),
            "weight": np.array([one.weight]),
            **_reduced_arrays(one.blocks),
        }
        for one in model.lengths
    ]
    arrays = _numbered("lengths", lengths)
    if binding := model.binding:
        constants = np.array([binding.hbar2_over_m, binding.deuteron_binding_energy])
        own = {"momenta": binding.momenta, "constants": constants}
        own["has_deeper_state"] = np.array([binding.has_deeper_state], dtype=int)
        arrays |= inside("binding", own | _reduced_arrays(binding.blocks))
    return arrays


def nucleus_model(arrays: Arrays) -> NucleusModel:
    """The inverse of `nucleus_arrays`."""
    binding = None
    if own := below("binding", arrays):
        blocks = list(_reduced_blocks(own).values())
        hbar2_over_m, deuteron = own["constants"].tolist()
        is_deeper = bool(own["has_deeper_state"].item())
        binding = BindingModel(own["momenta"], blocks, hbar2_over_m, deuteron, is_deeper)
    lengths = [
        LengthModel(
            _kinematics(one["kinematics"]),
            list(_reduced_blocks(one).values()),
            one["s_waves"].tolist(),
            one["weight"].item(),
        )
        for one in _members("lengths", arrays).values()
    ]
    return NucleusModel(binding, lengths)


def emulator_contents(emulator: Emulator) -> dict[str, Any]:
    """Its arrays by their paths, and its attributes by "@name"."""
    contents: dict[str, Any] = {
        "@program_version": emulator.program_version,
        "@input": json.dumps(emulator.input),
        "@ranges": json.dumps(emulator.ranges),
        "@natural_sizes": json.dumps(emulator.natural_sizes),
        "@pair_waves": json.dumps([model.pair_waves for model in emulator.models]),
        "@tolerance": emulator.tolerance,
        "@warnings": json.dumps(emulator.warnings),
        **_numbered("energies", [_energy_arrays(model) for model in emulator.models]),
    }
    for name, model in emulator.nuclei.items():
        contents |= inside(name, nucleus_arrays(model))
    return contents


def emulator_of(contents: Mapping[str, Any]) -> Emulator:
    """The inverse of `emulator_contents`."""
    nuclei = {name: below(name, contents) for name in ("triton", "helion")}
    built_in = {one.name: one.natural_size for model in BY_MODEL.values() for one in model}
    tables, energies = json.loads(contents["@input"]), _members("energies", contents)
    waves = json.loads(contents.get("@pair_waves", "null")) or [[tables["basis"]["i_max"]]] * len(
        energies
    )
    return Emulator(
        input=with_defaults(tables),
        varied=Ranges.of(json.loads(contents["@ranges"])),
        tolerance=float(contents["@tolerance"]),
        models=[_energy_model(one, WaveLimits(*waves[k])) for k, one in energies.items()],
        nuclei={name: nucleus_model(arrays) for name, arrays in nuclei.items() if arrays},
        program_version=str(contents["@program_version"]),
        warnings=json.loads(contents["@warnings"]),
        natural_sizes=json.loads(contents.get("@natural_sizes", "null")) or built_in,
    )


def write_emulator(emulator: Emulator, path: Path, run_name: str) -> None:
    """Write and seal a new file. `run_name` is that of the checkpoint that it comes from."""
    marks = {"@format": FORMAT, "@format_version": FORMAT_VERSION, "@run_name": run_name}
    with writing(path, "w") as file:
        write_contents(file, marks | emulator_contents(emulator))
    write_seal(path, [])


def emulator_attribute(path: str | os.PathLike[str], name: str) -> Any:
    """An attribute of an intact emulator's file; None for any other file, or if there is none."""
    with suppress(*_DAMAGE):
        check_seal(Path(path), with_pieces=False)
        with open_file(Path(path), "r") as file:
            return file.attrs[name] if file.attrs.get("format") == FORMAT else None
    return None


def _checked_contents(path: Path) -> dict[str, Any]:
    check_seal(path, with_pieces=False)
    with open_file(path, "r") as file:
        if file.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is an HDF5 file, but not an emulator of hpcags")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, which is newer than "
                f"hpcags {__version__} can read ({FORMAT_VERSION}); upgrade hpcags"
            )
        contents, expected = read_contents(file), json.loads(file.attrs["checksums"])
    for name, value in expected.items():
        if checksum(contents[name]) != value:
            raise ChecksumError(f"{name} does not match its checksum")
    return {name: contents[name] for name in expected}


def read_emulator(path: str | os.PathLike[str]) -> Emulator:
    """The emulator in a file, which is checked first."""
    try:
        return emulator_of(_checked_contents(Path(path)))
    except InputError:
        raise
    except FileNotFoundError:
        hint = "; its training has not finished: repeat the command to resume it"
        hint = hint if os.path.isdir(f"{os.fspath(path)}.partial") else ""
        raise InputError(f"there is no emulator file {path}{hint}") from None
    except _DAMAGE as error:
        cause = (
            reason(error) if getattr(error, "errno", None) else f"it is damaged: {reason(error)}"
        )
        raise InputError(f"cannot read the emulator file {path}: {cause}") from None

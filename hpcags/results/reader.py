"""Reading the result file, whose layout is in docs/result-file.md."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path

import h5py

from hpcags.input.settings import with_defaults
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array
from hpcags.observables.totals import total_cross_sections
from hpcags.results.channel_tables import channels_of
from hpcags.results.checksums import checksum
from hpcags.results.errors import VARIANT_GROUPS
from hpcags.results.file import CHECKED_WHOLE, open_file, open_result, reporting_damage
from hpcags.results.ragged import read_ragged
from hpcags.results.result import DISTRIBUTIONS, TOTALS, EnergyResult, Result, with_shared_blocks
from hpcags.results.solution_reader import SolutionFile
from hpcags.system import PROJECTILES
from hpcags.threebody.basis.channels import OpenChannel, WaveLimits
from hpcags.threebody.solution import Block, BreakupAmplitude


def _columns(dataset: h5py.Dataset) -> dict[str, Array]:
    records = dataset[()]
    return {name: records[name] for name in records.dtype.names}


def _read_breakup(group: h5py.Group) -> list[BreakupAmplitude | None]:
    parts = [read_ragged(group[name]) for name in ("channels", "edges", "sizes", "amplitude")]
    return [
        BreakupAmplitude(channels_of(channels), edges, sizes, values)
        for channels, edges, sizes, values in zip(*parts, strict=True)
    ]


def _read_blocks(group: h5py.Group, s_matrices: Array, amplitudes: bool) -> list[Block]:
    records = group["blocks"][()]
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


def read_energy(
    group: h5py.Group,
    amplitudes: bool,
    place: tuple[Path, int] | None = None,
    main: Sequence[Block] = (),
) -> EnergyResult:
    """The group of one energy, or of a variant of the blocks `main`.

    `place` is its file and its index there, for its solution.
    """
    attributes, s_matrices = group.attrs, group["s_matrix"][()]
    numbers = ("e_lab", "hbar2_over_m", "deuteron_binding_energy")
    e_lab, hbar2_over_m, binding_energy = (float(attributes[name]) for name in numbers)
    projectile = attributes.get("projectile")  # format 1 has none, and neutrons only
    variants = {source: group[name] for source, name in VARIANT_GROUPS.items() if name in group}
    blocks = with_shared_blocks(_read_blocks(group, s_matrices, amplitudes), main)
    if "pair_waves" in attributes:
        pair_waves = WaveLimits(**json.loads(attributes["pair_waves"]))
    else:  # before format 3, all energies had the input's
        pair_waves = WaveLimits(json.loads(group.file.attrs["input"])["basis"]["i_max"])
    energy = EnergyResult(
        kinematics=Kinematics(e_lab, hbar2_over_m, binding_energy, PROJECTILES[projectile or "n"]),
        blocks=blocks,
        pair_waves=pair_waves,
        meshes={name: dataset[()] for name, dataset in group["meshes"].items()},
        variants={
            source: read_energy(one, amplitudes, None, blocks) for source, one in variants.items()
        },
        _solution_file=place and SolutionFile(*place, checksum(s_matrices)),
        **{name: attributes[name].item() for name in TOTALS},
        **{name: group[name][()] for name in ("theta_cm", *DISTRIBUTIONS)},
    )
    if projectile is None:  # nor has it checksums, but its cross sections must follow from S
        again = total_cross_sections(energy.blocks, energy.kinematics)
        if not math.isclose(again["sigma_total"], energy.sigma_total, rel_tol=1e-9):
            raise ValueError(f"at {e_lab:g} MeV, the S matrices do not give its cross section")
    return energy


def read_energies(path: Path, amplitudes: bool, indices: Sequence[int]) -> list[EnergyResult]:
    """Some energies of a file whose seal `read_result` has just checked."""
    with reporting_damage(path), open_file(path, "r") as file:
        places = ((path.absolute(), index) for index in indices)
        return [read_energy(file[f"energies/{one[1]}"], amplitudes, one) for one in places]


def read_result(
    path: str | os.PathLike[str],
    amplitudes: bool = True,
    checked_whole: float = CHECKED_WHOLE,
    share: slice = slice(None),
) -> Result:
    """Everything but the solution; without `amplitudes`, not the breakup amplitudes either.

    In a file of more than `checked_whole` bytes, what is not read is not checked for damage.
    With a `share`, it has only those of the energies.
    """
    with open_result(path, checked_whole) as file:
        tables, absolute = with_defaults(json.loads(file.attrs["input"])), Path(path).absolute()
        return Result(
            input=tables,
            energies=[
                read_energy(file[f"energies/{index}"], amplitudes, (absolute, index))
                for index in range(len(tables["scattering"]["energies"]))[share]
            ],
            program_version=str(file.attrs["program_version"]),
            warnings=json.loads(file.attrs["warnings"]),
            run=_columns(file["run"]) if "run" in file else {},
        )

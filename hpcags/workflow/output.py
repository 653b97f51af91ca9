"""From the checkpoint to the result file.

Every rank would repeat each change to the structure of a file opened with the mpio driver. So
rank 0 lays the file out alone, an energy at a time, and the ranks then fill in their own rows.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import h5py

from hpcags.parallel.world import World
from hpcags.restart.checkpoint import Part, saving_to
from hpcags.results.ragged import fill_rows
from hpcags.results.writer import (
    open_file,
    reserve_solution,
    write_columns,
    write_energy,
    write_header,
    writing,
)
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.progress import Progress
from hpcags.workflow.stores import DiskStore


def _lay_out(
    calculation: Calculation,
    coordinator: Coordinator,
    store: DiskStore,
    path: Path,
    **attributes: Any,
) -> None:
    with saving_to(path.parents[1]), writing(path, "w") as file:
        write_header(
            file,
            calculation.settings.as_dict(),
            warnings=json.dumps(calculation.warnings),
            fingerprint=calculation.fingerprint,
            run_name=store.checkpoint.folder.name,
            **attributes,
        )
        file.create_group("meshes").update(calculation.hamiltonians[0].meshes())
        for index in range(len(calculation.energies)):
            group = file.create_group(f"energies/{index}")
            write_energy(group, coordinator.energy_result(index))
            if calculation.keeps_solution:
                layouts = [store.checkpoint.read_layout(k) for k in calculation.keys(0, index)]
                shapes = [layout.shape for layout in layouts if layout]
                reserve_solution(group, [layout.channels for layout in layouts if layout], shapes)


def _fill(
    file: h5py.File, calculation: Calculation, store: DiskStore, parts: Sequence[Part]
) -> None:
    for index, own in groupby(sorted(parts), key=lambda part: part.key.energy_index):
        group = file[f"energies/{index}/solution/rows"]
        starts = dict(
            zip(calculation.keys(0, index), group["index"][()][:, 0].tolist(), strict=True)
        )
        values = group["values"]
        for part in own:
            if part.key in starts:
                fill_rows(values, starts[part.key], *store.checkpoint.read_rows(part))


def _amend(path: Path, change: Callable[[h5py.File], None]) -> None:
    with saving_to(path.parents[1]), writing(path, "r+") as file:
        change(file)


def _fill_in_parallel(world: World, calculation: Calculation, store: DiskStore, path: Path) -> None:
    """Opening and closing are collective, so a rank that fails must not close on its way out."""
    with world.together(), saving_to(path.parents[1]):
        file = open_file(path, "r+", driver="mpio", comm=world.comm)
    try:
        with world.together(), saving_to(path.parents[1]):
            _fill(file, calculation, store, store.parts)
    except BaseException:  # now on all ranks
        with suppress(Exception):
            file.close()
        raise
    with world.together(), saving_to(path.parents[1]):
        file.close()


def write_result(
    world: World,
    calculation: Calculation,
    coordinator: Coordinator,
    store: DiskStore,
    progress: Progress,
    all_energies: Sequence[float],
) -> Path:
    """Write the whole result under a temporary name, and return that; collective."""
    path = store.checkpoint.folder / "result.h5"
    solution = calculation.keeps_solution
    parallel = solution and world.size > 1 and all(world.gather(h5py.get_config().mpi))
    attributes = {"driver": "mpio" if parallel else "serial", "all_energies": all_energies}
    with progress.stage("writing"):
        world.on_root(lambda: _lay_out(calculation, coordinator, store, path, **attributes))
        if parallel:
            _fill_in_parallel(world, calculation, store, path)
        elif solution:
            parts = [part for share in world.gather(store.parts) for part in share]
            world.on_root(lambda: _amend(path, lambda file: _fill(file, calculation, store, parts)))
    record = coordinator.usage()
    world.on_root(lambda: _amend(path, lambda file: write_columns(file, "run", record)))
    return path

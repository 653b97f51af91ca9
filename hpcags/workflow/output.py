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
from hpcags.workflow.plan import Plan
from hpcags.workflow.solve import Solver
from hpcags.workflow.stores import DiskStore


def _lay_out(solver: Solver, store: DiskStore, path: Path, **attributes: Any) -> None:
    job = solver.plan.job
    with saving_to(path.parents[1]), writing(path, "w") as file:
        write_header(
            file,
            job.settings.as_dict(),
            warnings=json.dumps(job.warnings),
            fingerprint=job.fingerprint,
            run_name=store.checkpoint.folder.name,
            **attributes,
        )
        file.create_group("meshes").update(job.hamiltonians[0].meshes())
        for energy in range(len(job.settings.energies)):
            group = file.create_group(f"energies/{energy}")
            write_energy(group, solver.energy_result(energy))
            if job.settings["output.solution"]:
                layouts = [store.checkpoint.read_layout(k) for k in solver.plan.keys(0, energy)]
                shapes = [layout.shape for layout in layouts if layout]
                reserve_solution(group, [layout.channels for layout in layouts if layout], shapes)


def _fill(file: h5py.File, plan: Plan, store: DiskStore, parts: Sequence[Part]) -> None:
    for energy, own in groupby(sorted(parts), key=lambda part: part.key.energy):
        group = file[f"energies/{energy}/solution/rows"]
        starts = dict(zip(plan.keys(0, energy), group["index"][()][:, 0].tolist(), strict=True))
        values = group["values"]
        for part in own:
            if part.key in starts:
                fill_rows(values, starts[part.key], *store.checkpoint.read_rows(part))


def _amend(path: Path, change: Callable[[h5py.File], None]) -> None:
    with saving_to(path.parents[1]), writing(path, "r+") as file:
        change(file)


def _fill_in_parallel(plan: Plan, store: DiskStore, path: Path) -> None:
    """Opening and closing are collective, so a rank that fails must not close on its way out."""
    world = plan.world
    with world.together(), saving_to(path.parents[1]):
        file = open_file(path, "r+", driver="mpio", comm=world.comm)
    try:
        with world.together(), saving_to(path.parents[1]):
            _fill(file, plan, store, store.parts)
    except BaseException:  # now on all ranks
        with suppress(Exception):
            file.close()
        raise
    with world.together(), saving_to(path.parents[1]):
        file.close()


def write_result(solver: Solver, store: DiskStore, all_energies: Sequence[float]) -> Path:
    """Write the whole result under a temporary name, and return that; collective."""
    plan, world = solver.plan, solver.plan.world
    path = store.checkpoint.folder / "result.h5"
    solution = plan.job.settings["output.solution"]
    parallel = solution and world.size > 1 and all(world.gather(h5py.get_config().mpi))
    attributes = {"driver": "mpio" if parallel else "serial", "all_energies": all_energies}
    with solver.progress.stage("writing"):
        world.on_root(lambda: _lay_out(solver, store, path, **attributes))
        if parallel:
            _fill_in_parallel(plan, store, path)
        elif solution:
            parts = [part for share in world.gather(store.parts) for part in share]
            world.on_root(lambda: _amend(path, lambda file: _fill(file, plan, store, parts)))
    record = solver.record()
    world.on_root(lambda: _amend(path, lambda file: write_columns(file, "run", record)))
    return path

"""From the checkpoint to the result file.

Every rank would repeat each change to the structure of a file opened with the mpio driver, so the
file is made in four steps:

1. Each energy goes to one rank, which computes its observables and builds its HDF5 group in
   memory. Rank 0 joins these groups in memory, reserves room for their large arrays behind them,
   and writes that in a few pieces.
2. The ranks fill that room through the mpio driver, each with a run of consecutive blocks.
3. Each reads back what another has written, since MPI-IO does not report every failure.
4. Rank 0 adds the header and the seal of checksums.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from hpcags.parallel.parts import scatter
from hpcags.parallel.world import World
from hpcags.restart.checkpoint import BlockKey, Checkpoint, saving_to
from hpcags.results.checksums import ChecksumError, Piece, check_pieces, write_seal
from hpcags.results.errors import VARIANT_GROUPS
from hpcags.results.file import Contents, SparseImage, open_file, write_contents, writing
from hpcags.results.ragged import LARGE_ARRAYS, large_contents, ragged_contents, reserve_values
from hpcags.results.writer import as_records, energy_contents, header_contents
from hpcags.workflow.calculation import Calculation
from hpcags.workflow.coordinator import Coordinator
from hpcags.workflow.progress import Progress

MOST_WRITERS = 256  # more ranks than this only burden the file system
WRITE_BYTES = 2**22  # consecutive blocks are joined into writes of about this size
# The members of two groups of the result, and their names in the record of a block.
_BREAKUP = {name: name for name in ("channels", "edges", "sizes", "amplitude")}
_SOLUTION = {"channels": "solution_channels", "rows": "solution"}
_FOLDERS = ["", *(f"{group}/" for group in VARIANT_GROUPS.values())]  # of each variant


class Transfer(NamedTuple):
    """One block's part of a large array, on its way from the checkpoint to the result."""

    key: BlockKey
    name: str  # of the large array
    start: int  # in its values
    piece: Piece


def _array_contents(
    group: str, members: Mapping[str, str], checkpoint: Checkpoint, keys: Sequence[BlockKey]
) -> Contents:
    """The arrays of an energy's blocks, if they have them, without the values of the large ones."""
    found: dict[str, list[Any]] = {f"{group}/{member}": [] for member in members}
    for key in keys:
        with checkpoint.record(key) as record:
            if not record.arrays.keys() >= set(members.values()):
                return {}
            for name, saved in zip(found, members.values(), strict=True):
                is_large = name in LARGE_ARRAYS
                found[name].append(record.arrays[saved] if is_large else record.read(saved))
    contents: Contents = {}
    for name, arrays in found.items():
        if name in LARGE_ARRAYS:
            contents |= large_contents(
                name, [a.shape for a in arrays], [a.checksum for a in arrays]
            )
        else:
            contents |= ragged_contents(name, arrays)
    return contents


def deal_out(transfers: Sequence[Transfer], ranks: int) -> list[list[Transfer]]:
    """Runs of consecutive transfers of about equal size, one for each rank that is to write."""
    starts = [0, *accumulate(transfer.piece.size for transfer in transfers)]
    energies = len({transfer.key.energy_index for transfer in transfers})
    writers = min(ranks, MOST_WRITERS, max(2, energies, starts[-1] // WRITE_BYTES))
    shares: list[list[Transfer]] = [[] for _ in range(writers)]
    for transfer, start in zip(transfers, starts, strict=False):
        shares[(start + transfer.piece.size // 2) * writers // (starts[-1] + 1)].append(transfer)
    return shares


def joined(transfers: Sequence[Transfer]) -> Iterator[list[Transfer]]:
    """The same transfers, in lists that can each be written at once."""
    batch: list[Transfer] = []
    for transfer in transfers:
        if batch and (
            (transfer.key.energy_index, transfer.name) != (batch[0].key.energy_index, batch[0].name)
            or transfer.piece.offset - batch[0].piece.offset >= WRITE_BYTES
        ):
            yield batch
            batch = []
        batch.append(transfer)
    if batch:
        yield batch


def copy_blocks(checkpoint: Checkpoint, batch: Sequence[Transfer], file: h5py.File) -> None:
    """Write consecutive blocks of one large array in one piece; not collective."""
    first, dtype = batch[0], LARGE_ARRAYS[batch[0].name]
    values = np.zeros(sum(transfer.piece.size for transfer in batch) // dtype.itemsize, dtype)
    for key, name, start, piece in batch:
        target = values[start - first.start :][: piece.size // dtype.itemsize]
        with checkpoint.record(key) as record:
            record.read_into("solution" if name == "solution/rows" else "amplitude", target)
    dataset = file[f"energies/{first.key.energy_index}/{first.name}/values"]
    dataset[first.start : first.start + values.size] = values


@contextmanager
def _inside(folder: Path) -> Iterator[None]:
    """Change to a folder for a moment, so that MPI-IO can be given a bare file name.

    Open MPI aborts on a long path, and ROMIO takes what precedes a colon for a file system.
    """
    before = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
    try:
        os.chdir(folder)
        yield
    finally:
        os.fchdir(before)
        os.close(before)


def _flush(file: h5py.File) -> None:
    """Collective. Unlike Open MPI's close, it reports what a network file system has lost."""
    try:
        file.flush()
    except (OSError, RuntimeError) as error:
        node = os.uname().nodename
        raise OSError(
            f"{node} could not save its part; is the disk or a quota full? ({error})"
        ) from error


class ResultWriter:
    """Writes the blocks of a finished calculation to `path`, in the checkpoint's folder."""

    def __init__(
        self,
        world: World,
        calculation: Calculation,
        coordinator: Coordinator,
        checkpoint: Checkpoint,
        progress: Progress,
    ) -> None:
        self._world, self._calculation, self._coordinator = world, calculation, coordinator
        self._checkpoint, self._progress = checkpoint, progress
        self._work_folder = checkpoint.folder.parent  # which messages name
        # Open MPI names a semaphore after the file, and a killed run may have left that locked.
        name = world.broadcast(f"result-{os.urandom(4).hex()}.h5")
        self.path = checkpoint.folder.absolute() / name

    def write(self, all_energies: Sequence[float], sync: bool) -> None:
        """Write the whole file; collective. With `sync`, each rank waits for the disk."""
        world, calculation = self._world, self._calculation
        with self._progress.stage("writing"):
            transfers = self._lay_out()
            shares = deal_out(transfers, world.size)
            writers = world.broadcast(len(shares) if transfers else 0)
            # Each reads back the share of the writer furthest away, likeliest another node's.
            own = self._hand_out(writers, shares)
            other = self._hand_out(writers, shares[writers // 2 :] + shares[: writers // 2])
            parallel = writers > 1 and all(world.gather(h5py.get_config().mpi))
            parallel = parallel and self._fill_in_parallel(own, sync)
            if writers and not parallel:
                world.on_root(lambda: self._fill_alone(transfers))
            self._read_back(other or [])
        usage = self._coordinator.usage()
        with world.together(), saving_to(self._work_folder):
            if world.rank == 0:
                header = header_contents(
                    calculation.settings.as_dict(),
                    calculation.warnings,
                    calculation.hamiltonian(calculation.jobs[0][0]).meshes(),
                    fingerprint=calculation.fingerprint,
                    all_energies=all_energies,
                    driver="mpio" if parallel else "serial",
                    run_name=self._checkpoint.folder.name,
                )
                with writing(self.path, "r+") as file:
                    write_contents(file, {**header, "run": as_records(usage)})
                write_seal(self.path, [transfer.piece for transfer in transfers])

    def _energy_contents(self, energy_index: int) -> Contents:
        contents = energy_contents(self._coordinator.energy_result(energy_index, amplitudes=False))
        for variant in range(len(self._calculation.jobs)):
            saved = self._checkpoint, self._calculation.keys(variant, energy_index)
            contents |= _array_contents(f"{_FOLDERS[variant]}breakup", _BREAKUP, *saved)
            if variant == 0 and self._calculation.solver.keeps_solution:
                contents |= _array_contents("solution", _SOLUTION, *saved)
        first, own = (self._calculation.jobs[0][index] for index in (0, energy_index))
        if "solution/rows/index" in contents and own.space.solved != first.space.solved:
            meshes = self._calculation.hamiltonian(own).meshes()
            contents |= {f"solution/meshes/{name}": array for name, array in meshes.items()}
        return contents

    def _build_in_memory(self, energy_index: int) -> tuple[bytes, Contents]:
        """An HDF5 file that holds an energy's group as "energy", and that group's large arrays."""
        contents, name = self._energy_contents(energy_index), f"{self.path.name}-{energy_index}"
        large = {key: one for key, one in contents.items() if key.startswith((*LARGE_ARRAYS,))}
        with h5py.File(name, "w", driver="core", backing_store=False) as file:
            write_contents(file.create_group("energy"), contents)
            file.flush()
            return bytes(file.id.get_file_image()), large

    def _reserve(self, energies: h5py.Group, index: int, large: Contents) -> Iterator[Transfer]:
        """Give the large arrays of an energy their places."""
        for name in LARGE_ARRAYS:
            if f"{name}/index" in large:
                variant = max(k for k, folder in enumerate(_FOLDERS) if name.startswith(folder))
                places = reserve_values(energies[str(index)], name, large)
                for key, place in zip(self._calculation.keys(variant, index), places, strict=True):
                    yield Transfer(key, name, *place)

    def _lay_out(self) -> list[Transfer]:
        """Step 1. Rank 0 gets what is left to write, in the order of the file."""
        world, count = self._world, len(self._calculation.collisions)
        builders, image, large = min(world.size, MOST_WRITERS), SparseImage(), list[Contents]()
        with world.together(), saving_to(self._work_folder):
            with h5py.File(image, "w") as file:  # that of rank 0 becomes the result
                energies = file.create_group("energies")
                for first in range(0, count, builders):
                    built = []
                    with world.together(), saving_to(self._work_folder):
                        if world.rank < min(builders, count - first):
                            built.append(self._build_in_memory(first + world.rank))
                    for group, arrays in chain(*world.gather_on_root(built)):
                        source = h5py.h5f.open_file_image(group)
                        h5py.h5o.copy(source, b"energy", energies.id, b"%d" % len(large))
                        source.close()
                        large.append(arrays)
                transfers = [t for one in enumerate(large) for t in self._reserve(energies, *one)]
            if world.rank == 0:
                image.save(self.path)
        return transfers

    def _fill_alone(self, transfers: Sequence[Transfer]) -> None:
        """Step 2 without MPI-IO."""
        with saving_to(self._work_folder), writing(self.path, "r+") as file:
            for batch in joined(transfers):
                copy_blocks(self._checkpoint, batch, file)

    def _hand_out(self, writers: int, shares: Sequence[list[Transfer]]) -> list[Transfer] | None:
        """This rank's of rank 0's shares, or None. The writers are spread evenly over the ranks."""
        size = self._world.size
        by_rank = dict(zip((k * size // writers for k in range(writers)), shares, strict=False))
        return scatter(self._world, [by_rank.get(rank) for rank in range(size)])

    def _fill_in_parallel(self, share: Sequence[Transfer] | None, sync: bool) -> bool:
        """Step 2; False if MPI-IO cannot open the file at all.

        Flushing and closing are collective, so a rank that fails must not close on its way out.
        """
        world, file = self._world, None
        with world.subset(share is not None) as comm:
            if share is not None:
                with suppress(OSError), _inside(self.path.parent):
                    file = open_file(Path(self.path.name), "r+", driver="mpio", comm=comm)
            if not any(world.gather(file is not None)):
                self._progress.say("MPI-IO cannot open a file here, so rank 0 writes alone")
                return False
            with world.together(), saving_to(self._work_folder):
                if share is not None and file is None:
                    raise OSError(f"MPI-IO cannot open the result on {os.uname().nodename}")
            try:
                with world.together(), saving_to(self._work_folder):
                    for batch in joined(share or []):
                        copy_blocks(self._checkpoint, batch, file)
                with world.together(), saving_to(self._work_folder):
                    if file is not None and sync:
                        _flush(file)
            except BaseException:  # now on all ranks
                if file is not None:
                    with suppress(Exception), _inside(self.path.parent):
                        file.close()
                raise
            with world.together(), saving_to(self._work_folder), _inside(self.path.parent):
                if file is not None:
                    file.close()
        return True

    def _read_back(self, share: Sequence[Transfer]) -> None:
        """Step 3."""
        with self._world.together(), saving_to(self._work_folder):
            if share:
                try:
                    with self.path.open("rb") as file:
                        check_pieces(file, (transfer.piece for transfer in share))
                except ChecksumError:
                    raise OSError("a part of the result has not reached the file") from None

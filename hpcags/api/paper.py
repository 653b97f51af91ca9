"""Table I and Figures 1 to 4 of Fujiwara and Fukukawa, Prog. Theor. Phys. 124, 433 (2010)."""

import csv
import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hpcags.api.figures import FileName, Files, described_data
from hpcags.api.scattering import solve
from hpcags.atomic import reason, write_atomically
from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source, with_defaults
from hpcags.measurements.points import Measurement
from hpcags.plotting.canvas import require_matplotlib
from hpcags.plotting.paper_table import describe_table_one, table_one
from hpcags.results.reader import read_result
from hpcags.results.table import Table
from hpcags.workflow.collective import Ranks, collective, shared_settings
from hpcags.workflow.progress import Progress


@dataclass(frozen=True, repr=False)
class PaperReport:
    """What `paper` made. It prints as the command does."""

    table: Table  # the columns of table1.csv
    files: list[Path]  # the figures and the table

    def __repr__(self) -> str:
        lines = list(describe_table_one(self.table))
        if self.files:
            names = ", ".join(file.name for file in self.files)
            lines.append(f"written in {self.files[0].parent}: {names}")
        return "\n".join(lines)


def _calculations(settings: Settings, folder: Path) -> dict[Path, Settings]:
    """The input by the name of its result; for the quark model with W, also the same without."""
    calculations = {folder / "result.h5": settings}
    if settings["interaction.renormalise"]:
        without_w = settings.replace("interaction.renormalise", False)
        calculations[folder / "result-without-w.h5"] = without_w
    return calculations


def _prepare(folder: Path, files: Files) -> list[Measurement]:
    """Whatever could spoil the figures fails now, before the long solve."""
    require_matplotlib()
    data = described_data(files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {reason(error)}") from None
    return data


def _holds(path: Path, settings: Settings) -> bool:
    """Whether a result file was solved with these settings."""
    stored = read_result(path, amplitudes=False).input
    return bool(with_defaults(stored) == json.loads(json.dumps(settings.as_dict())))


def _finished(calculations: dict[Path, Settings], overwrite: bool) -> list[Path]:
    """The results that can be used as they are. One from another input needs `overwrite`."""
    existing = [path for path in calculations if path.exists()]
    if overwrite:  # but a run that stopped in its second calculation keeps the first
        first, *later = calculations
        resumed = first in existing and any(Path(f"{path}.partial").is_dir() for path in later)
        return [first] if resumed and _holds(first, calculations[first]) else []
    for path in existing:
        if not _holds(path, calculations[path]):
            raise InputError(
                f"{path} is from another input; choose another folder, or use --overwrite"
            )
    return existing


def _write_table(path: Path, table: Table) -> None:
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    with write_atomically(path, overwrite=True) as name, name.open("w", newline="") as file:
        cells = ([None if math.isnan(value) else value for value in row] for row in rows)
        csv.writer(file, lineterminator="\n").writerows([list(table), *cells])


def _write_products(paths: Sequence[Path], data: Sequence[Measurement]) -> PaperReport:
    from hpcags.plotting.paper import draw_paper_figures  # loads matplotlib, on this rank alone

    results = [read_result(path, amplitudes=False) for path in paths]
    files = draw_paper_figures(paths[0].parent, results, data)
    if table := table_one(*results):
        files.append(paths[0].with_name("table1.csv"))
        _write_table(files[-1], table)
    return PaperReport(table, files)


def paper(
    path_or_dict: Source,
    comm: Ranks = None,
    *,
    output: FileName,
    data: Files = (),
    overrides: Sequence[str] = (),
    overwrite: bool = False,
    wall_time: float | None = None,
) -> PaperReport:
    """Solve an input, and write the paper's Table I and Figures 1 to 4 into the folder `output`.

    The quark model is solved a second time without its term W, and both are shown. A finished
    result in the folder is used again. `data` are drawn as by `plot`, and the other arguments are
    those of `solve`. Every rank calls this, and gets the same report.
    """
    start, folder = time.monotonic(), Path(output)
    with collective(comm) as world:
        progress = Progress(world.rank, world.owns_process)
        calculations = _calculations(shared_settings(world, path_or_dict, overrides), folder)
        with world.together():
            measured = _prepare(folder, data) if world.rank == 0 else []
        finished = world.on_root(lambda: _finished(calculations, overwrite))
        for path, settings in calculations.items():
            if path in finished:
                progress.say(f"{path} already holds its result; --overwrite solves it again")
                continue
            # The command line counts its wall time from the start of the process already.
            used = 0 if world.owns_process else world.broadcast(time.monotonic() - start)
            left = None if wall_time is None else max(wall_time - used, 1e-3)
            solve(settings, world, output=path, overwrite=overwrite, wall_time=left, load=False)
        return world.on_root(lambda: _write_products(list(calculations), measured))

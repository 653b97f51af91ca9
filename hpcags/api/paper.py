"""Table I and Figures 1 to 4 of Fujiwara and Fukukawa, Prog. Theor. Phys. 124, 433 (2010)."""

import csv
import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hpcags.api.figures import FileName, Files, described_data
from hpcags.api.scattering import solve
from hpcags.atomic import reason, write_atomically
from hpcags.errors import InputError
from hpcags.input.settings import Settings, Source, read_settings, with_defaults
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


def _with_force(settings: Settings, model: str) -> Settings:
    """The same calculation with another pair force, in that force's standard form."""
    shared = {key: settings[f"interaction.{key}"] for key in ("isospin", "hbar2_over_m")}
    force = read_settings({"interaction": {"model": model, **shared}}, need_energies=False).values
    values = {key: value for key, value in force.items() if key.startswith("interaction.")}
    values |= {key: v for key, v in settings.values.items() if not key.startswith("interaction.")}
    if model == "av18" and values["mesh.preset"] == "paper":
        values["mesh.preset"] = "default"  # v18 is too hard for the paper's cut at 6 fm⁻¹
    return Settings(values)


def _beside(settings: Settings) -> dict[str, Settings]:
    """What is shown beside the input's force, by the ending of its columns in Table I."""
    if settings.model == "fss2-reconstructed":
        return {model: _with_force(settings, model) for model in ("quark", "av18")}
    if settings.model == "quark" and settings["interaction.renormalise"]:
        return {"without_w": settings.replace("interaction.renormalise", False)}
    return {}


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
    if overwrite:  # but a run that stopped in a later calculation keeps those before it
        paths = list(calculations)
        stopped = [n for n, path in enumerate(paths) if Path(f"{path}.partial").is_dir()]
        before = paths[: stopped[0]] if stopped else []
        return [path for path in before if path in existing and _holds(path, calculations[path])]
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


def _write_products(
    path: Path, beside: Mapping[str, Path], data: Sequence[Measurement]
) -> PaperReport:
    from hpcags.plotting.paper import draw_paper_figures  # loads matplotlib, on this rank alone

    result = read_result(path, amplitudes=False)
    others = {name: read_result(other, amplitudes=False) for name, other in beside.items()}
    files = draw_paper_figures(path.parent, [result, *others.values()], data)
    if table := table_one(result, others):
        files.append(path.with_name("table1.csv"))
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

    Beside `fss2-reconstructed` it solves and shows `quark` and Argonne v18, and beside `quark` the
    same without its term W. A finished result in the folder is used again. `data` are drawn as by
    `plot`, and the other arguments are those of `solve`. Every rank calls this, and gets the same
    report.
    """
    start, folder = time.monotonic(), Path(output)
    with collective(comm) as world:
        progress = Progress(world.rank, world.owns_process)
        settings, first = shared_settings(world, path_or_dict, overrides), folder / "result.h5"
        if not settings.chooses_waves:  # with the paper's cut in ℓ, "auto" is the paper's 4
            settings = settings.replace("basis.i_max", settings.model_space().i_max)
        others = _beside(settings)
        paths = {name: folder / f"result-{name.replace('_', '-')}.h5" for name in others}
        calculations = {first: settings} | {paths[name]: others[name] for name in others}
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
        return world.on_root(lambda: _write_products(first, paths, measured))

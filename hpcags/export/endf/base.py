"""The user's base file, and ENDF's tables as functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.export.extras import optional_library
from hpcags.numerics.arrays import RealArray
from hpcags.tables.text import read_text

Section = dict[str, Any]
Tape = dict[int, dict[int, Any]]  # [MF][MT]; a section that was not parsed is a list of lines

EV_PER_MEV, MB_PER_BARN = 1e6, 1e3
TOTAL, ELASTIC, NONELASTIC, BREAKUP, CAPTURE = 1, 2, 3, 16, 102  # MT
LINEAR = 2  # the interpolation law INT
JUST_ABOVE = 1 + 1e-5  # a step in a table is this wide
_MAX_BYTES = 200_000_000


def new_parser() -> Any:
    """The library's compiled parser if there is one, and else the one in Python."""
    options = {"warn_slow": False, "ignore_send_records": True, "ignore_missing_tpid": True}
    return optional_library("endf-parserpy", "ENDF files").EndfParserFactory.create(**options)


def parse(lines: list[str]) -> Tape:
    """Parse the sections that may change; the others stay as they are, line for line."""
    tape: Tape = new_parser().parse(lines, include=((1, 451), 3, (4, 2), (6, 16), 33))
    return tape


def numbered(items: Iterable[Any]) -> dict[int, Any]:
    """An array of the library."""
    return dict(enumerate(items, 1))


def linear(count: int) -> Section:
    """The interpolation of so many points."""
    return {"NBT": [count], "INT": [LINEAR]}


def rounded(values: ArrayLike) -> RealArray:
    """Rising values that stay distinct with the seven digits of the format."""
    return np.unique([float(f"{value:.6e}") for value in np.ravel(values).tolist()])


def evaluate(table: Section, x_name: str, y_name: str, points: RealArray) -> RealArray:
    """A table at some points, by its own laws of interpolation; zero outside it."""
    x, y = np.array(table[x_name]), np.array(table[y_name])
    upper = np.clip(np.searchsorted(x, points, side="right"), 1, x.size - 1)
    law = np.array(table["INT"])[np.searchsorted(table["NBT"], upper, side="right")]
    x0, x1, y0, y1 = x[upper - 1], x[upper], y[upper - 1], y[upper]
    with np.errstate(all="ignore"):  # in the laws that do not apply
        in_log_x = np.log(points / x0) / np.log(x1 / x0)
        share = np.where(np.isin(law, (3, 5)), in_log_x, (points - x0) / (x1 - x0))
        share = np.where(points == x1, 1, np.where(law == 1, 0, share))
        in_log_y = np.isin(law, (4, 5)) & (y0 * y1 > 0)
        values = np.where(in_log_y, y0 * (y1 / y0) ** share, y0 + share * (y1 - y0))
    return np.where((x[0] <= points) & (points <= x[-1]), values, 0)


def cross_section(tape: Tape, mt: int, energies: RealArray) -> RealArray:
    """That of one reaction."""
    return evaluate(tape[3][mt]["xstable"], "E", "xs", energies)


def partial_reactions(tape: Tape) -> list[int]:
    """The MT that add up to the total."""
    return [mt for mt in tape[3] if mt < 200 and mt not in (TOTAL, NONELASTIC, 4, 27, 101)]


@dataclass(frozen=True)
class Base:
    """An evaluation of n + ²H."""

    name: str
    tape: Tape

    @classmethod
    def read(cls, path: Path) -> "Base":
        """Refuse any other file, with the reason."""
        new_parser()  # a missing library is the first thing to say
        text = read_text(path, "base file", _MAX_BYTES).encode("ascii", "replace").decode()
        lines = [line.ljust(80) for line in text.split("\n") if line.strip()]
        if len({line[66:70] for line in lines if line[70:75] == " 1451"}) != 1:
            raise InputError(f"the base file {path} is not an ENDF-6 file of one material")
        try:
            tape = parse(lines)
        except Exception as error:  # the library's two parsers raise many kinds
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"the base file {path} cannot be read as ENDF-6: {cause}") from None
        head = tape[1][451]
        if (head["ZA"], head["NSUB"]) != (1002, 10):
            raise InputError(
                f"the base file {path} is not for neutrons on deuterium, which has ZA = 1002 and "
                f"NSUB = 10, but for {head['ZA']:g} and {head['NSUB']}"
            )
        for mf, mt in ((3, ELASTIC), (3, BREAKUP), (4, ELASTIC)):
            if mt not in tape.get(mf, {}):
                raise InputError(f"the base file {path} has no section MF{mf} MT{mt}")
        if tape[4][ELASTIC]["LCT"] != 2:
            raise InputError(f"the elastic angles of {path} are not those of the centre of mass")
        base = cls(path.name, tape)
        if not -2.3e6 < base.q_value < -2.1e6:
            raise InputError(f"the base file {path} gives breakup Q = {base.q_value:g} eV")
        return base

    def head(self, mf: int, mt: int) -> Section:
        """What every section begins with."""
        first = self.tape[1][451]
        return {"MAT": first["MAT"], "MF": mf, "MT": mt, "ZA": first["ZA"], "AWR": first["AWR"]}

    @property
    def mass(self) -> float:
        """The deuteron's over the neutron's."""
        return float(self.tape[1][451]["AWR"])

    @property
    def q_value(self) -> float:
        """Of breakup; negative."""
        return float(self.tape[3][BREAKUP]["QI"])

    @property
    def threshold(self) -> float:
        """Of breakup, rounded up."""
        return float(ceil(-self.q_value * (self.mass + 1) / self.mass))

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest energy."""
        energies = self.tape[3][ELASTIC]["xstable"]["E"]
        return energies[0], energies[-1]

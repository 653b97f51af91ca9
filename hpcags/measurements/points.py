"""Sets of measured points, in the program's own units and frame."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, RealArray

INTEGRATED = ("sigma_total", "sigma_elastic", "sigma_breakup")
REACTIONS = {"n": "nd", "p": "pd", "d": "dp"}  # by the beam

_LARGEST_ANALYSING_POWER = 3.0  # above the bound of any of them, with room for a large error


class BadPoint(InputError):
    """A number that cannot be right. A reader that knows the line of `row` adds it."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def refuse_where(bad: Array, numbers: RealArray, problem: str) -> None:
    """Raise BadPoint for the first bad row; `problem` has {} where its number belongs."""
    for row in np.flatnonzero(bad):
        raise BadPoint(int(row), problem.format(f"{numbers[row]:g}"))


def check_values(quantity: str, value: RealArray, error: RealArray) -> None:
    """Refuse a negative error, and a spin observable that can only be meant in per cent."""
    refuse_where(error < 0, error, "the error {} is negative")
    if "sigma" not in quantity:
        advice = "if it is in per cent, say so in its column's name, as in Ay_percent"
        too_large = abs(value) > _LARGEST_ANALYSING_POWER
        refuse_where(too_large, value, f"{quantity} cannot be as large as {{}}; {advice}")


@dataclass(frozen=True)
class Measurement:
    """One elastic or integrated quantity of one experiment. The arrays have one entry a point."""

    source: str  # the file or subentry, for messages
    label: str  # for the legend
    quantity: str  # a key of the JSON output, a Cartesian analysing power or a spin coefficient
    beam: str  # "n", or "p" and "d", whose data include the Coulomb force
    e_lab: RealArray | None  # MeV, of a nucleon beam with the same c.m. energy; None if not given
    theta_cm: RealArray | None  # degrees; None for an integrated cross section
    value: RealArray  # mb, mb/sr in the centre of mass, or a pure number
    error: RealArray  # absolute; NaN where none is given
    evaluated: bool = False  # a curve fitted to measurements
    normalisation_error: float = 0.0  # a fraction, common to all points and not part of `error`
    given: tuple[str, ...] = ()  # the frames and units in which the file has the numbers
    notes: tuple[str, ...] = ()  # what was assumed, and what in the file was not used

    @property
    def projectile(self) -> str:
        """The nucleon of the calculation that describes this set: "n", or "p" for pd and dp."""
        return "n" if self.beam == "n" else "p"

    def select(self, rows: Array) -> "Measurement":
        """Some of the points, by a mask or by indices."""
        return replace(
            self,
            e_lab=None if self.e_lab is None else self.e_lab[rows],
            theta_cm=None if self.theta_cm is None else self.theta_cm[rows],
            value=self.value[rows],
            error=self.error[rows],
        )

    def within(self, first: float, last: float) -> "Measurement":
        """The points with first ≤ θ_cm ≤ last, in degrees; all of an integrated cross section."""
        if self.theta_cm is None:
            return self
        return self.select((self.theta_cm >= first) & (self.theta_cm <= last))

    def describe(self) -> str:
        """One line that says how the set was read."""
        where = "no stated energy" if self.e_lab is None else f"{span(self.e_lab)} MeV"
        where += " (as a proton beam)" * (self.beam == "d" and self.e_lab is not None)
        if self.theta_cm is not None:
            where += f", theta_cm {span(self.theta_cm)} deg"
        return _description(self, where + ", evaluated" * self.evaluated)


@dataclass(frozen=True)
class BreakupMeasurement:
    """Points along the S-curve of one pair of detectors, at one energy of a nucleon beam."""

    source: str
    label: str
    quantity: str  # "d5sigma", or an analysing power
    beam: str  # "n" or "p"
    e_lab: float | None  # MeV; None if not given
    theta1: float  # laboratory degrees
    theta2: float
    phi12: float  # 180 is coplanar, on opposite sides of the beam
    detected: str  # the nucleons in the first and the second detector, such as "np"
    s: RealArray  # arc length in MeV, from the experiment's own zero
    value: RealArray  # mb/(sr² MeV), or a pure number
    error: RealArray  # absolute; NaN where none is given
    normalisation_error: float = 0.0
    given: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """One line that says how the set was read."""
        energy = "no stated energy" if self.e_lab is None else f"{self.e_lab:.5g} MeV"
        angles = f"{self.theta1:g}, {self.theta2:g}, {self.phi12:g} deg"
        return _description(self, f"{energy}, {self.detected} at {angles}, S {span(self.s)} MeV")


class Skipped(NamedTuple):
    """A file or subentry that gave no points, and why."""

    source: str
    reason: str


@dataclass
class Reading:
    """All that some files hold."""

    sets: list[Measurement] = field(default_factory=list)
    breakup: list[BreakupMeasurement] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    def extend(self, other: "Reading") -> None:
        """Add what another file holds."""
        self.sets += other.sets
        self.breakup += other.breakup
        self.skipped += other.skipped


def span(numbers: RealArray) -> str:
    """The range of some numbers, as "3 to 10", or the number if they are all the same."""
    ends = (numbers.min(), numbers.max()) if numbers.size else ()
    return " to ".join(dict.fromkeys(f"{end:.5g}" for end in ends))


def counted(count: int, noun: str) -> str:
    """Such as "1 point" or "2 points"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _description(data: Measurement | BreakupMeasurement, where: str) -> str:
    points = counted(data.value.size, "point")
    parts = [f"{data.source}: {data.label}, {REACTIONS[data.beam]} {data.quantity}, {points}"]
    parts[0] += f" at {where}"
    if data.given:
        parts.append(f"given as {', '.join(data.given)}")
    if without := int(np.count_nonzero(~(data.error > 0))):
        parts.append("no errors" if without == data.value.size else f"{without} without an error")
    if data.normalisation_error:
        parts.append(f"normalisation error {100 * data.normalisation_error:.3g} %")
    return "; ".join([*parts, *data.notes])


def citation(first_author: str, year: str) -> str:
    """A surname and a year, from a name such as J.M.LE BLANC or J.E.McAninch."""
    surname = re.sub(r"^(?:[\s-]*\w{1,2}\.)+\s*", "", first_author.strip())
    if surname.isupper():
        surname = re.sub(r"\bMc(\w)", lambda match: f"Mc{match[1].upper()}", surname.title())
    return f"{surname} {year}".strip()

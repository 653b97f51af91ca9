"""Sets of measured points, in the program's own units and frame."""

import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, RealArray

INTEGRATED = ("sigma_total", "sigma_elastic", "sigma_breakup")
REACTIONS = {"n": "nd", "p": "pd", "d": "dp"}  # by the beam
S_ORIGINS = ("lowest-e2", "diagonal", "lowest-e1")  # the diagonal is E1 = E2, at low energy
SetType = TypeVar("SetType", bound="DataSet")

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


def check_values(quantity: str, value: RealArray) -> None:
    """Refuse a spin observable that can only be meant in per cent."""
    if "sigma" not in quantity:
        advice = "if it is in per cent, say so in its column's name, as in Ay_percent"
        too_large = abs(value) > _LARGEST_ANALYSING_POWER
        refuse_where(too_large, value, f"{quantity} cannot be as large as {{}}; {advice}")


class Message(NamedTuple):
    """Something to be said about a set. Summaries group the messages by their kind."""

    kind: str  # the same words for every set
    detail: str = ""
    settled_by: tuple[str, ...] = ()  # the keys of a selection file that put an end to it

    def __str__(self) -> str:
        return f"{self.kind}: {self.detail}" if self.detail else self.kind


class _Points:
    """The fields that every kind of set declares, in an order of its own."""

    e_lab: Any  # MeV, of a nucleon beam with the same centre-of-mass energy; None if not given
    value: RealArray
    error: RealArray  # the bar that χ² uses, absolute; NaN where there is none


@dataclass(frozen=True)
class DataSet(_Points):
    """One quantity of one experiment. Every array has one entry a point."""

    source: str  # the file or subentry, for messages
    label: str  # for the legend
    quantity: str
    beam: str  # "n", or "p" and "d", whose data include the Coulomb force
    _: KW_ONLY
    evaluated: bool = False  # a curve fitted to measurements
    normalisation_error: float = 0.0  # a fraction, common to all points and not part of `error`
    normalisation_group: str = ""  # sets with the same name here are normalised together
    depends_on: tuple[str, ...] = ()  # the subentries, or the entry, that it was derived from
    left_out: Message | None = None  # why it must not enter a total χ² or a fit
    forced: bool = False  # whether a selection file insists that it counts
    warnings: tuple[Message, ...] = ()
    given: tuple[str, ...] = ()  # the frames and units in which the file has the numbers
    notes: tuple[str, ...] = ()  # what was assumed, and what in the file was not used

    @property
    def projectile(self) -> str:
        """The nucleon of the calculation that describes this set: "n", or "p" for pd and dp."""
        return "n" if self.beam == "n" else "p"

    @property
    def name(self) -> str:
        """The subentry, or the name of the file."""
        return short_name(self.source)

    @property
    def counted(self) -> bool:
        """Whether it may enter a total χ² or a fit."""
        return self.left_out is None

    def leave_out(self: SetType, kind: str, detail: str = "") -> SetType:
        """The same set, not to be counted. An earlier reason stays."""
        return replace(self, left_out=self.left_out or Message(kind, detail))

    def warn(self: SetType, kind: str, detail: str = "") -> SetType:
        """The same set with one more warning."""
        return replace(self, warnings=(*self.warnings, Message(kind, detail)))

    def select(self: SetType, rows: Array) -> SetType:
        """Some of the points, by a mask or by indices."""
        arrays = [key for key, one in vars(self).items() if isinstance(one, np.ndarray)]
        return replace(self, **{key: getattr(self, key)[rows] for key in arrays})

    def places(self) -> RealArray:
        """What tells the points of one energy apart: an angle, or for breakup an energy."""
        raise NotImplementedError

    def _where(self) -> str:
        raise NotImplementedError

    def describe(self) -> str:
        """One line that says how the set was read."""
        where = "no stated energy" if self.e_lab is None else f"{span(np.ravel(self.e_lab))} MeV"
        if self.beam == "d" and self.e_lab is not None:
            where += " (as a proton beam)"
        what = f"{REACTIONS[self.beam]} {self.quantity}, {counted(self.value.size, 'point')}"
        parts = [f"{self.source}: {self.label}, {what} at {where}{self._where()}"]
        if self.evaluated:
            parts[0] += ", evaluated"
        if self.given:
            parts.append(f"given as {', '.join(self.given)}")
        if without := int(np.count_nonzero(~(self.error > 0))):
            parts.append(
                "no errors" if without == self.value.size else f"{without} without an error"
            )
        if self.normalisation_error:
            parts.append(f"normalisation error {100 * self.normalisation_error:.3g} %")
        return "; ".join([*parts, *self.notes])


@dataclass(frozen=True)
class Measurement(DataSet):
    """An elastic or integrated quantity.

    That is a key of the JSON output, a Cartesian analysing power or a spin coefficient.
    """

    e_lab: RealArray | None
    theta_cm: RealArray | None  # degrees; None for an integrated cross section
    value: RealArray  # mb, mb/sr in the centre of mass, or a pure number
    error: RealArray
    _: KW_ONLY
    # What a selection file needs to read the angles anew:
    stated_angle: RealArray | None = None  # the file's degrees
    stated_frame: str = "cm"  # one of conversions.ANGLE_FRAMES
    in_laboratory: bool = False  # whether the file's cross sections are per laboratory solid angle

    def within(self, first: float, last: float) -> "Measurement":
        """The points with first ≤ θ_cm ≤ last, in degrees; all of an integrated cross section."""
        if self.theta_cm is None:
            return self
        return self.select((self.theta_cm >= first) & (self.theta_cm <= last))

    def places(self) -> RealArray:
        """θ_cm, or zeros."""
        return np.zeros(self.value.size) if self.theta_cm is None else self.theta_cm

    def _where(self) -> str:
        return "" if self.theta_cm is None else f", theta_cm {span(self.theta_cm)} deg"


@dataclass(frozen=True)
class BreakupMeasurement(DataSet):
    """d5sigma or an analysing power, along the S-curve of one pair of detectors at one energy."""

    e_lab: float | None
    theta1: float  # degrees, in the laboratory of `beam`
    theta2: float
    phi12: float  # 180 is coplanar, on opposite sides of the beam
    detected: str  # the nucleons in the first and the second detector, such as "np"
    s: RealArray  # arc length in MeV, from the experiment's own zero; NaN if not given
    value: RealArray  # mb/(sr² MeV), or a pure number
    error: RealArray
    _: KW_ONLY
    e1: RealArray  # MeV, in the first detector; NaN if not given
    e2: RealArray
    per: str = "s"  # d5sigma is per dS, or with "e1" per dE1
    s_origin: float | str | None = None  # our S at the experiment's zero, or one of S_ORIGINS
    s_reversed: bool = False  # whether the experiment's S runs clockwise

    def places(self) -> RealArray:
        """S, or else E1."""
        return np.where(np.isnan(self.s), self.e1, self.s)

    def _where(self) -> str:
        angles = f"{self.theta1:g}, {self.theta2:g}, {self.phi12:g} deg"
        along = "E1" if np.isnan(self.s).all() else "S"
        per = ", per dE1" if self.per == "e1" and self.quantity == "d5sigma" else ""
        return f", {self.detected} at {angles}, {along} {span(self.places())} MeV{per}"


@dataclass(frozen=True)
class SpectrumMeasurement(DataSet):
    """d2sigma = d²σ/dΩ dE of one kind of nucleon from breakup, at one angle and energy."""

    e_lab: float | None
    theta: float  # degrees, in the laboratory of `beam`
    particle: str  # "n" or "p"
    e: RealArray  # its energy in MeV
    value: RealArray  # mb/(sr MeV)
    error: RealArray
    resolution: float = 0.0  # in `e`, the full width at half maximum in MeV; 0 if not given

    def places(self) -> RealArray:
        """The outgoing energy."""
        return self.e

    def _where(self) -> str:
        return f", {self.particle} at {self.theta:g} deg, E {span(self.e)} MeV"


class Skipped(NamedTuple):
    """A file or subentry that gave no points, and why."""

    source: str
    reason: str


@dataclass
class Reading:
    """All that some files hold."""

    sets: list[Measurement] = field(default_factory=list)
    breakup: list[BreakupMeasurement] = field(default_factory=list)
    spectra: list[SpectrumMeasurement] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    @property
    def everything(self) -> list[DataSet]:
        """The sets of all kinds."""
        return [*self.sets, *self.breakup, *self.spectra]

    def add(self, sets: Iterable[DataSet]) -> "Reading":
        """Put each set with its kind."""
        for data in sets:
            if isinstance(data, Measurement):
                self.sets.append(data)
            elif isinstance(data, BreakupMeasurement):
                self.breakup.append(data)
            elif isinstance(data, SpectrumMeasurement):
                self.spectra.append(data)
        return self


def short_name(source: str) -> str:
    """The subentry in a source, or else the name of its file."""
    return source.rpartition("subentry ")[2] if ", subentry " in source else Path(source).name


def span(numbers: RealArray) -> str:
    """The range of some numbers, as "3 to 10", or the number if they are all the same."""
    ends = (numbers.min(), numbers.max()) if numbers.size else ()
    return " to ".join(dict.fromkeys(f"{end:.5g}" for end in ends))


def counted(count: int, noun: str) -> str:
    """Such as "1 point" or "2 points"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def citation(first_author: str, year: str) -> str:
    """A surname and a year, from a name such as J.M.LE BLANC or J.E.McAninch."""
    surname = re.sub(r"^(?:[\s-]*\w{1,2}\.)+\s*", "", first_author.strip())
    if surname.isupper():
        surname = re.sub(r"\bMc(\w)", lambda match: f"Mc{match[1].upper()}", surname.title())
    return f"{surname} {year}".strip()

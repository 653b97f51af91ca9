"""Which of the things that comments say hold for a row."""

import re
from typing import Any

from hpcags.errors import InputError
from hpcags.measurements.table.columns import Columns
from hpcags.measurements.table.comments import CREDITS, Fact, Remark, beams_in
from hpcags.measurements.table.names import ENERGIES, VARIABLES, family, interpret, meaning_of
from hpcags.tables.layout import splits
from hpcags.tables.units import words_of

_ORDINARY_WORDS = ("total", "elastic", "breakup", "sigma")  # which name a quantity only in a header


class Facts:
    """What the comments above a row have said. A later section's comment replaces an earlier."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.section = 0
        self.remarks: list[Remark] = []  # all so far
        self._latest: dict[str, tuple[int, list[Fact]]] = {}  # by key, with their section

    def under(self, *keys: str) -> list[Fact]:
        """The facts in force under some keys that say the same kind of thing."""
        found = [self._latest[key] for key in keys if key in self._latest]
        last = max((section for section, _ in found), default=0)
        return [fact for section, facts in found if section == last for fact in facts]

    def take(self, *keys: str, own: Any = None) -> Any:
        """`own` if it is given; else the value under one of the keys, the more special first.

        The facts that agree with the answer count as used.
        """
        facts = self.under(*keys)
        if facts and not own:
            best = max(facts, key=_precedence)
            for other in facts:
                if _precedence(other) == _precedence(best) and _contradict(best, other):
                    lines = f"lines {min(best.line, other.line)} and {max(best.line, other.line)}"
                    raise InputError(f"{self.source}, {lines} contradict each other")
            own = best.value
        for fact in facts:
            fact.used |= fact.value == own
        return own

    def apply(self, remark: Remark, columns: Columns) -> None:
        """Bring the facts of a comment into force, with its units given to the columns."""
        place = f"{self.source}, line {remark.comment.line}"
        if remark.refusal:
            raise InputError(f"{place}: {remark.refusal}")
        self.remarks.append(remark)
        for fact in list(remark.facts):
            if fact.key == "quantity":
                fact.used = {*map(family, fact.value)} <= columns.families
            elif fact.key == "units":
                fact.used = True
                for key, value in columns.unit_facts(fact.value, fact.explicit, place).items():
                    remark.add(key, value)
        said = {fact.key for fact in remark.facts}
        with_errors = {family(column.name.meaning) for column in columns.measured if column.errors}
        if {"unit of errors", "unit of sigma"} <= said and with_errors > {"sigma"}:
            raise InputError(f'{place}: say whose errors are meant, as in "dsigma errors in %"')
        for fact in remark.facts:
            section, facts = self._latest.get(fact.key, (self.section, []))
            earlier = facts if section == self.section else []
            self._latest[fact.key] = (self.section, [*earlier, fact])

    def refuse_if_it_parts_data(self, remark: Remark, columns: Columns) -> None:
        """Refuse a comment between two rows that may begin other data, unless it says which."""
        if doubt := self._doubt(remark, columns):
            line, text, *_ = remark.comment
            raise InputError(f"{self.source}, line {line}: {text[:60]!r} {doubt}")

    def _doubt(self, remark: Remark, columns: Columns) -> str:
        text, said = remark.comment.text, {fact.key for fact in remark.facts}
        words = words_of(text)
        meanings = {meaning_of([word]) or "" for word in words if word not in _ORDINARY_WORDS}
        named = {family(meaning) for meaning in meanings if meaning not in ("", *VARIABLES)}
        if named and not named & columns.families and (remark.understood or len(words) <= 3):
            return "names another quantity; give its rows a header of their own"
        if remark.understood:
            return ""
        numbers = re.findall(r"(?<![\w.])\d+\.?\d*", text)
        energy = re.search(r"\d\s*[kmg]?ev\b", text.lower()) or meanings & {*ENERGIES}
        present = {fact.value[1] for fact in self.under("energy")}
        changes = numbers and not present & {*map(float, numbers)} and "energy" not in said
        if changes and "energy" not in columns.variables and (energy or numbers == [text]):
            return 'may give the energy of the rows below it; write "# E_lab = 10 MeV"'
        others = beams_in(text) - {fact.value for fact in self.under("reaction")}
        if others and "reaction" not in said and columns.reaction is None:
            return 'may give the reaction of the rows below it; write "# reaction: pd"'
        for _, titles in splits(text):
            known = [name for name in map(interpret, titles) if name and name.meaning in VARIABLES]
            if known and len(titles) == len(columns.titles) and not numbers:
                return "looks like a new header, but names no measured quantity that is known"
        return ""


def _precedence(fact: Fact) -> tuple[bool, bool]:
    """A statement goes before a mention, and a laboratory energy before another."""
    return fact.explicit, fact.key == "energy" and fact.value[0].frame != "cm"


def _contradict(one: Fact, other: Fact) -> bool:
    if one.key != other.key or one.key in (*CREDITS, "reaction in words"):
        return False
    if one.key in VARIABLES and one.value[0] != other.value[0]:  # such as E_p and E_d
        return False
    return bool(one.value != other.value)

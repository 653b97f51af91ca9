"""What the comments, titles and rows of units of a table say.

A clause is understood only if each of its words is. Whatever is not understood, or turns out to
apply to nothing, is reported with the set.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from hpcags.measurements.exfor.codes import reaction_beam
from hpcags.measurements.points import REACTIONS
from hpcags.measurements.table.names import ENERGIES, ERROR_WORDS, VARIABLES, family, meaning_of
from hpcags.tables.columns import Comment
from hpcags.tables.layout import splits
from hpcags.tables.units import (
    FRAMES,
    UNITS,
    Heading,
    interpret_unit,
    plain_letters,
    spelt_out,
    unit_family,
    words_of,
)

CREDITS = ("label", "authors", "journal")
_BIBLIOGRAPHY = ("author", "reference", "ref", "exfor", "doi", "year", "date", "sep")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*|,\d{1,2}(?!\d))?|\.\d+)(?:[ed][-+]?\d+)?"
_KEY = re.compile(r"([^:=]+?)\s*[:=]\s*(.*)", re.DOTALL)
_CLAUSE_END = re.compile(r"[;\t]|(?<!\d),|,(?!\d)|\.\s+(?=[A-Z][a-z])")
_CAPTION = re.compile(
    r"^(?:title|(?:table|tab\.|figure|fig\.?) *(?:\d+|[IVX]+))\s*[:.]", re.IGNORECASE
)
_NEXT_ASSIGNMENT = re.compile(rf"(=\s*{_NUMBER}\s*[^\s=]*)\s+(?=[^\s=]+\s*=)")
_PARTICLES = {
    f"{name}{s}": name[0] for name in ("neutron", "proton", "deuteron") for s in ("", "s")
}
_REACTION = re.compile(
    r"(?:2h|\bd)\(([np]),[^()]*\)\w*|(?:1h|\bp|\bh)\((d),[^()]*\)\w*"
    r"|(?<![a-z\d])(?:([np])\s*[-+]?\s*(?:d|2h)|(d)\s*[-+]?\s*(?:p|1h))(?![a-z])"
    r"|([np])(?:eutron|roton)s?[\s+-]+deuterons?|(d)euterons?[\s+-]+protons?"
)
NOT_ELASTIC = re.compile(  # in words, as 2H(p,pp)n, or as p + d -> p + p + n
    r"^(?!.*(?:threshold|(?<!in)(?<!quasi)(?<!quasi-)elastic)).*(?:break.?up|captur|inelastic|quasi)"
    r"|\((?:n,(?!(?:n|d|el|sct)\))|[pd],(?!(?:p|d|el|sct)\)))[^()]*\)"
    r"|(?:->|→)(?![ +]*(?:[np][ +]*(?:d|2h)|(?:d|2h)[ +]*[np])(?![ +]*[np]\b)\b)"
    r"[ +]*(?:[npγ]\b|[np]{3}|3he)"
)
_WITHOUT_CONTENT = re.compile(r"solid angle|on (?:a )?(?:deuter|proton|hydrogen)\w*(?: at rest)?")
_FILLERS = {
    *("a", "all", "and", "are", "as", "at", "for", "in", "is", "of", "per", "sr", "the", "with"),
    *("data", "values", "given", "measured", "unit", "units", "frame", "system", "observable"),
    *("elastic", "breakup", "total", "scattering", "differential", "fivefold", "reaction"),
    *("beam", "projectile", "incident", "kinetic", "statistical", "only", "overall", "about"),
    *("value", "column", "columns", "quoted", "expressed", "bar", "bars", "their", "its"),
    *("absolute", "relative", "dimensionless", "recoil", "vector", "tensor"),
}
_NORMALISATION = ("normalisation", "normalization", "norm", "scale", "systematic", "syst", "sys")
_REMARK_ON_NORMALISATION = re.compile(
    r"\((?:not in the error column|polarimeter)\)|on the beam polari[sz]ation"
)
_OTHER_SCALE = re.compile(r"\barb|\ba\.u\b|rutherford|\b10+\b|\de[-+]?\d|x10|\bpb\b|msr")


@dataclass
class Remark:
    """A comment and the facts found in it."""

    comment: Comment
    facts: list["Fact"] = field(default_factory=list)
    understood: bool = True  # whether that is all it says
    is_credit: bool = False  # a label or a citation, which says nothing about the numbers
    refusal: str = ""  # why the file cannot be read with this comment in it

    def add(self, key: str, value: Any, explicit: bool = True) -> None:
        """Record a fact."""
        self.facts.append(Fact(key, value, self.comment.line, explicit))


@dataclass
class Fact:
    """One thing that a comment says about the rows below it.

    key                                      value
    energy, angle, theta1, theta2, phi12     (Heading, number)
    reaction, particle of energy/angle/ay    "n", "p" or "d"; for the angle also "recoil"
    unit of F, unit of errors [of F]         a unit; F is a `family`
    frame [of F]                             "cm" or "lab"
    units                                    the cells of a row of units, in each way of cutting it
    error, normalisation                     a fraction
    absolute errors                          True
    quantity                                 those that the comment names
    label, authors, journal, detected        text; so is "reaction in words"
    """

    key: str
    value: Any
    line: int
    explicit: bool = True  # "E = 10 MeV" is; a bare "10 MeV" in a title is not
    used: bool = False


def canonical(text: str) -> str:
    """In plain letters, and with a reaction such as 2H(p, p) closed up."""
    return re.sub(r"(?<=\([npd],) +", "", plain_letters(text))


def is_elastic(reaction: str) -> bool:
    """Whether a reaction's name is one of elastic scattering, with no unknown word after it."""
    text = canonical(reaction).lower()
    after = re.match(r" +(?!polar|analy)([a-z]+)", _REACTION.sub("\0", text, 1).partition("\0")[2])
    return (not after or _sort_words(after[1]) is not None) and not NOT_ELASTIC.search(text)


def beams_in(text: str, alone: bool = False) -> set[str]:
    """The beams of all reactions that a text names, as pd, d+p, 2H(p,p) or an EXFOR code.

    With `alone`, the text may also be the beam by itself, such as p or proton.
    """
    if alone and (text.lower() in _PARTICLES or text.lower() in REACTIONS):
        return {text[0].lower()}
    if beam := reaction_beam(text):
        return {beam}
    return {"".join(groups) for groups in _REACTION.findall(canonical(text).lower())}


@dataclass
class _Clause:
    """The words of a clause, sorted by what they are."""

    words: list[str]
    subjects: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    frames: list[str] = field(default_factory=list)
    particles: list[str] = field(default_factory=list)
    numbers: list[tuple[float, str]] = field(default_factory=list)  # each with its unit

    def has(self, *words: str) -> bool:
        return any(word in self.words for word in words)

    def matches(self, pattern: str) -> bool:
        """Whether some run of whole words, joined by blanks, fits a regular expression."""
        return re.search(rf"\b(?:{pattern})\b", " ".join(self.words)) is not None


def _sort_words(text: str) -> _Clause | None:
    """None if a word is unknown."""
    text = re.sub(rf"(?<=\d)\s*error\s*{_NUMBER}", "", text)  # of "10 ± 0.1 MeV"
    if re.search(r"[<>*×]|\d\s*-\s*\d", text):
        return None
    words = re.findall(rf"(?<![\w.]){_NUMBER}|[^\W_]+", text)
    clause = _Clause(words, frames=[word for word in words if word in FRAMES])
    rest = [word for word in words if word not in FRAMES]
    while rest:
        # The longest run of words that names something, such as "differential cross section".
        length = next((n for n in (4, 3, 2, 1) if meaning_of(rest[:n])), 0)
        word = rest[0]
        if (length > 1 and len(rest) > 1) or (length and word not in _FILLERS):
            clause.subjects.append(str(meaning_of(rest[:length])))
        elif re.fullmatch(_NUMBER, word):
            unit = UNITS.get("".join(rest[1:2]), "")
            clause.numbers.append((float(word.replace(",", ".").replace("d", "e")), unit))
            length = 1 + bool(unit)
        elif word in UNITS:
            clause.units.append(UNITS[word])
        elif word in _PARTICLES:
            clause.particles.append(_PARTICLES[word])
        elif word not in (*_FILLERS, *ERROR_WORDS, *_NORMALISATION):
            return None
        del rest[: length or 1]
    return clause


def _number_facts(clause: _Clause) -> dict[str, Any] | None:
    """Of "E_lab = 10 MeV", "Ay at 10 MeV" or "normalisation error 3 %"."""
    if not clause.numbers:
        return None if clause.has(*_NORMALISATION) else {}
    number, unit = clause.numbers[0]
    if clause.has(*ERROR_WORDS, *_NORMALISATION):
        key = "normalisation" if clause.has(*_NORMALISATION) else "error"
        plain = unit == "%" and number > 0 and not clause.subjects
        return {key: number / 100} if plain else None
    variables = [subject for subject in clause.subjects if subject in VARIABLES]
    if not variables and (not unit or unit_family(unit) not in ("energy", "angle")):
        return None
    if len(variables) > 1 or (clause.frames and not clause.subjects):
        return None
    meaning = variables[0] if variables else unit_family(unit)
    if unit and unit_family(unit) != family(meaning):
        return None
    if not unit and (own := [one for one in clause.units if unit_family(one) == family(meaning)]):
        unit = own[0]  # as in "E (keV) = 100"
        clause.units.remove(unit)
    frame = clause.frames.pop() if variables and clause.frames and len(clause.subjects) == 1 else ""
    if meaning == "energy" and clause.particles and clause.subjects in ([], ["energy"]):
        meaning = f"energy_{clause.particles.pop()}"
    key = "energy" if meaning in ENERGIES else "angle" if meaning == "cosine" else meaning
    clause.subjects = [subject for subject in clause.subjects if subject not in variables]
    return {key: (Heading(meaning, False, frame, unit), number)}


def _unit_facts(clause: _Clause) -> dict[str, Any] | None:
    """Of "cross sections in b/sr", "Ay errors in %" or "Ay and errors in %"."""
    families = sorted({family(subject) for subject in clause.subjects})
    error = f"(?:{'|'.join(ERROR_WORDS)})"
    shared = clause.matches(f"and (?:the |their |its )?{error}|{error} and")
    of_errors = clause.has(*ERROR_WORDS) and not shared and bool(clause.units)
    in_order = clause.matches(rf"{error} .*\b(?:{'|'.join(UNITS)})|percent(?:age)? {error}")
    if of_errors and (len(clause.units) > 1 or not in_order):
        return None
    facts: dict[str, Any] = {}
    for unit in clause.units:
        targets = families if unit == "%" else [unit_family(unit)]
        if of_errors:
            keys = [f"unit of errors of {target}" for target in targets] or ["unit of errors"]
        elif unit == "%" and (not targets or {"energy", "angle", "sigma"} & {*targets}):
            return None
        else:
            keys = [f"unit of {target}" for target in targets]
        facts |= dict.fromkeys(keys, unit)
    return facts if len({*map(unit_family, clause.units)}) == len({*clause.units}) else None


def _frame_facts(clause: _Clause) -> dict[str, Any] | None:
    """Of "lab frame", "c.m. energy" or "angles and cross sections in the lab"."""
    if not clause.frames:
        return {}
    families, frame = {family(subject) for subject in clause.subjects}, clause.frames[0]
    for_all = clause.has("and") and clause.matches(f"^{frame}|{frame}(?: frame| system)?$")
    if len(families) > 1 and ("energy" in families or not for_all):
        return None
    if clause.numbers and clause.matches(rf"\S*\d\S* .*\b{frame}"):  # "Ay at 10 MeV (lab)"
        return None
    keys = [f"frame of {one}" for one in families & {"energy", "angle", "sigma"}]
    return dict.fromkeys(keys or ["frame"], frame)


def _particle_facts(clause: _Clause) -> dict[str, Any] | None:
    """Of "proton beam", "recoil angle" or "analysing power of the deuteron"."""
    families = {family(subject) for subject in clause.subjects}
    if clause.has("recoil"):
        return {"particle of angle": "recoil"} if families == {"angle"} else None
    particles = {*clause.particles, *(one[-1] for one in clause.subjects if one in ENERGIES[1:])}
    if len(particles) != 1:
        return None if particles else {}
    particle = particles.pop()
    if len(families) == 1 and families <= {"energy", "angle", "ay"}:
        return {f"particle of {families.pop()}": particle}
    alone = particle != "d" and len(clause.words) == 1
    return {"reaction": particle} if alone or clause.has("beam", "projectile", "incident") else None


def _clause_facts(text: str) -> dict[str, Any] | None:
    """What a clause says; None if any of it is not understood."""
    beams = beams_in(text)
    clause = _sort_words(_WITHOUT_CONTENT.sub(" ", spelt_out(_REACTION.sub(" ", text.lower()))))
    if clause is None or max(map(len, (beams, clause.numbers, {*clause.frames}))) > 1:
        return None
    if clause.has("relative") and not (clause.has(*ERROR_WORDS) and clause.matches("percent.*")):
        return None
    facts: dict[str, Any] = {"reaction": beams.pop()} if beams else {}
    # The number comes first, and takes the words that belong to it out of the clause.
    for read in (_number_facts, _unit_facts, _frame_facts, _particle_facts):
        if (found := read(clause)) is None:
            return None
        facts |= found
    measured = tuple(subject for subject in clause.subjects if subject not in VARIABLES)
    return facts | {"quantity": measured} if measured else facts


def _clauses(text: str) -> list[str]:
    """Parts between commas and semicolons, and around an "and" that joins two statements.

    A remark in brackets at the end is a part too, if it is about errors or has no word that
    could alter the rest.
    """
    clauses, text = [], canonical(text)
    text = re.sub(
        r"(?<=[HDdhp]\([npd]),(?=[^()]*\))", "\0", text
    )  # the comma of 2H(p,p) parts nothing
    if aside := re.fullmatch(r"(.*\S)\s+\(([^()]*)\)", text):
        words = [word for word in words_of(aside[2]) if word.isalpha() and word[1:]]
        if {*words} & {*ERROR_WORDS} or not any(map(_sort_words, words)):
            text = f"{aside[1]}; {aside[2]}"
    for clause in _CLAUSE_END.split(_NEXT_ASSIGNMENT.sub(r"\1;", text)):
        parts = re.split(r"\s+and\s+", clause)
        complete = all({*FRAMES, *UNITS} & {*words_of(part)} for part in parts)
        for part in parts if complete else [clause]:
            clauses += re.split(r"\s+with\s+(?=.*(?:err|unc))", part)
    return [clause.replace("\0", ",") for clause in clauses if words_of(clause)]


def _unit_cells(text: str) -> list[list[Heading]]:
    """Each way of cutting a line into cells that are all units, frames or empty."""
    cuts = [[interpret_unit(cell) for cell in cells] for _, cells in splits(text)]
    return [[cell for cell in cut if cell] for cut in cuts if all(cut)]


def _is_row_of_units(text: str) -> bool:
    cuts = _unit_cells(text)
    return any(sum(bool(cell.frame) + 2 * bool(cell.unit) for cell in cut) > 1 for cut in cuts)


def _read_clauses(remark: Remark, text: str, key: str) -> None:
    """Facts from clauses. A bare "10 MeV" counts only if all around it is understood."""
    units: list[Heading] = []
    found = []
    for clause in _clauses(text):
        cells = min(_unit_cells(clause), key=len, default=[])
        if cells and (key == "units" or any(cell.unit for cell in cells)):
            units += cells
        elif (facts := _clause_facts(clause)) is not None:
            has_unit, has_number = {*UNITS} & {*words_of(clause)}, re.search(r"\b\d", clause)
            # "E = 10 MeV", "reaction: pd" and "errors in %" are statements in any company.
            found.append((facts, bool(re.search("[:=]", clause) or (has_unit and not has_number))))
        else:
            remark.understood = False
            if key == "units":
                units += [Heading("", unit=UNITS[w]) for w in words_of(clause) if w in UNITS]
    for facts, explicit in found:
        for name, value in facts.items():
            if explicit or remark.understood or (name == "reaction" and len(beams_in(text)) == 1):
                remark.add(name, value, explicit)
    if len({explicit for facts, explicit in found if "energy" in facts}) > 1:  # E = 1, 2 MeV
        remark.facts, remark.understood = [], False
    if units and (remark.understood or key == "units"):
        remark.add("units", [units], explicit=False)


def read_comment(comment: Comment) -> Remark:
    """What one comment says."""
    remark, text = Remark(comment), comment.text
    match = _KEY.fullmatch(text.strip())
    key, value = (match[1].lower(), match[2].strip(' \t,;"')) if match else ("", text)
    remark.is_credit = key in (*CREDITS, *_BIBLIOGRAPHY)
    if key in CREDITS:
        remark.add(key, value)
    elif key in _BIBLIOGRAPHY:
        pass
    elif key in ("detected", "detect") and re.fullmatch("[np][np]?", value.lower()):
        remark.add("detected", value.lower())
    elif key in ("projectile", "beam") and beams_in(value, alone=True):
        remark.add("reaction", min(beams_in(value, alone=True)))
    elif key == "reaction" and value:
        remark.facts.append(Fact("reaction in words", value, comment.line, used=True))
        if len(beams := beams_in(value)) != 1:
            remark.refusal = f"the reaction {value!r} is none of nd, pd and dp"
        elif reaction_beam(value):
            remark.add("reaction", beams.pop())
        else:
            _read_clauses(remark, value, key)
            remark.facts = [fact for fact in remark.facts if fact.key != "reaction"]
            remark.add("reaction", beams.pop())
    elif key in ("error", "errors") and value.lower().startswith("absolute;"):
        remark.add("absolute errors", True)  # and the rest tells what they include
    elif _is_row_of_units(text):
        remark.add("units", _unit_cells(text))
    elif key in ("unit", "units"):
        _read_clauses(remark, value, "units")
        if not remark.understood and _OTHER_SCALE.search(value.lower()):
            remark.refusal = f"the units {value!r} are not understood"
    else:
        _read_clauses(remark, _REMARK_ON_NORMALISATION.sub("", _CAPTION.sub("", text)), key)
        words = [cell for cell in re.split(r"[\s,;|]+", text) if cell]
        units = [cell for cell in map(interpret_unit, words) if cell and cell.unit]
        fewest = 1 if _OTHER_SCALE.search(text.lower()) and not words[0][0].isdigit() else 2
        if not remark.understood and len(units) >= max(fewest, len(words) / 2):
            remark.refusal = f"the units {text!r} are not all understood"
    return remark


def read_comments(comments: list[Comment]) -> list[Remark]:
    """The same for comments in a row. An indented line continues a "key: text" above it."""
    joined: list[Comment] = []
    last_line = 0
    for comment in comments:
        above = joined[-1] if joined and comment.line == last_line + 1 else None
        if (
            above
            and comment.indent > above.indent
            and ":" in above.text
            and not any(fact.explicit for fact in read_comment(comment).facts)
        ):
            joined[-1] = above._replace(text=f"{above.text} {comment.text}")
        else:
            joined.append(comment)
        last_line = comment.line
    return [read_comment(comment) for comment in joined]

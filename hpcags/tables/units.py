"""Units and frames as people spell them, and the parts of a column's heading."""

import re
import unicodedata
from math import pi
from typing import NamedTuple

FRAMES = ("cm", "lab")
SIZES = {  # by what they measure, the units in MeV, degrees and mb; the default comes first
    "energy": {"MeV": 1.0, "MeV/u": 1.0, "eV": 1e-6, "keV": 1e-3, "GeV": 1e3},
    "angle": {"deg": 1.0, "rad": 180 / pi, "mrad": 0.18 / pi},
    "sigma": {"mb": 1.0, "b": 1e3, "fm2": 10.0, "ub": 1e-3, "nb": 1e-6, "cm2": 1e27},
}


def by_word(spellings: dict[str, str]) -> dict[str, str]:
    """From each meaning with its words, separated by blanks, to each word with its meaning."""
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


UNITS = by_word(
    {unit: unit.lower() for unit in ("eV", "keV", "MeV", "GeV", "mrad", "fm2", "cm2", "fm")}
    | {"MeV/u": "amev", "MeV/c": "mevc", "GeV/c": "gevc", "fm^-1": "invfm"}
    | {"MeV fm^3": "mevfm3", "MeV^-2": "invmev2", "GeV^-2": "invgev2"}
    | {"deg": "deg degs degree degrees adeg", "rad": "rad radian radians"}
    | {"b": "b barn barns", "mb": "mb mbarn millibarn millibarns", "nb": "nb nanobarn nanobarns"}
    | {"ub": "ub mub ubarn microbarn microbarns", "%": "percent percentage percentages"}
)
_PER_SOLID_ANGLE = ("per", "sr", "in", "fivefold", "twofold")
_NO_UNIT = ("1", "none", "dimensionless", "unitless", "nodim", "abs", "absolute", "stat")
# What may change the meaning of a heading, as in -Ay, Ay' or <Ay>.
_SIGN = re.compile(r"""^[\s(]*-|[*'+]$|[^-+\w\s/()\[\]{}.,:;^%°±∆·*$\\"]""")
_POWER = r"[ ^*{($]*"
_REWRITTEN = [  # in this order
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        "[θϑ]": "theta",
        "[φϕ]": "phi",
        "σ": "sigma",
        "ω": "omega",
        "[δ∆]": "delta ",
        "°": " deg ",
        r"μ(?=b)": "u",
        r"%|(?<![a-z])per[ _-]cent(?![a-z])": " percent ",
        r"±|\+/?-": " error ",
        r"(?<![a-z])([mkg]?e)[ _-]v\b": r"\1v",
        r"\^(?=\d)": "",
        r"c\.m\b\.?|(?<![a-z])cms(?![a-z])|cent(?:re|er)[ _-]of[ _-]mass": " cm ",
        "laboratory": "lab",
        r"(?<![a-z])(theta_?|[et]_)l(?![a-z])": r"\1 lab",
        r"sr2[ /*·_]*(?:per.)?mev|mev[ /*·_]*sr2": " fivefold ",
        r"\(sr[ *·]*mev\)|\(mev[ *·]*sr\)|/sr/mev|/mev/sr|per_sr_(?:per_)?mev": " twofold ",
        r"sr\^?-1": "sr",
        r"mev ?(?:/|[ _]?per[ _]) ?(?:[uan]|nucleon)(?![a-z])": " amev ",
        r"([mg]ev) ?/ ?c\b": r" \1c ",
        rf"mev[ _*·.]*fm{_POWER}3": " mevfm3 ",
        rf"1 ?/ ?fm\b|fm{_POWER}-1": " invfm ",
        rf"1 ?/ ?([mg]ev){_POWER}2|([mg]ev)[\^*{{($]*-2\b": r" inv\1\g<2>2 ",
        "no-dim": "nodim",
        r"(?<=[a-z])(cm|lab)(?![a-z])": r" \1",
    }.items()
]


class Heading(NamedTuple):
    """The parts of a heading such as "dsigma_domega_cm_mb_per_sr" or "θ lab (deg)"."""

    meaning: str  # the program's name for the column; "" for an error that does not say
    is_error: bool = False
    frame: str = ""  # one of FRAMES, or "" if not stated
    unit: str = ""  # a value of UNITS, or ""
    kind: str = ""  # of an error: such as "statistical", if it says so
    side: bool = False  # whether an error is one side of an asymmetric one
    energy: float = 0.0  # MeV, if a measured column names its own
    energy_of: str = ""  # the particle, if it says whose energy that is


def unit_family(unit: str) -> str:
    """The key of SIZES that a unit measures; "" for any other, such as per cent."""
    return next((family for family, sizes in SIZES.items() if unit in sizes), "")


def plain_letters(text: str) -> str:
    """With ², ₁, （ and the like as plain characters, and without a spin's arrow over a letter."""
    text = re.sub("(?<=10)(?=[⁻¹²³⁴⁵⁶])", "^", text).replace("º", "°").replace("\u20d7", "")
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def spelt_out(text: str) -> str:
    """In lower case, with Greek letters and signs as words and each unit or frame as one word."""
    text = plain_letters(text).lower()
    for pattern, spelling in _REWRITTEN:
        text = pattern.sub(spelling, text)
    return text


def words_of(text: str) -> list[str]:
    """The words of a text that has been spelt out."""
    return re.findall(r"[^\W_]+", spelt_out(text))


def split_heading(text: str, ignored: tuple[str, ...] = ()) -> tuple[Heading, list[str]] | None:
    """The frame and unit, and the other words; None for two frames or units, or for a sign."""
    words = [word for word in words_of(text) if word not in (*ignored, *_PER_SOLID_ANGLE)]
    frames = [word for word in words if word in FRAMES]
    units = [UNITS[word] for word in words if word in UNITS]
    rest = [word for word in words if word not in (*FRAMES, *UNITS)]
    signed = rest and _SIGN.search(plain_letters(text).strip())
    if len(frames) > 1 or len(units) > 1 or signed:
        return None
    return Heading("", False, "".join(frames), "".join(units)), rest


def interpret_unit(cell: str) -> Heading | None:
    """The frame and unit in a cell such as "(mb/sr, lab)" or "-"; None if it holds more."""
    parts = split_heading(cell, _NO_UNIT)
    return None if parts is None or parts[1] else parts[0]

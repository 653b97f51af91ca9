"""The vocabulary of tables of measured data: what a name says about meaning, frame and unit."""

import re
from functools import lru_cache
from typing import NamedTuple

ENERGIES = ("energy", "energy_n", "energy_p", "energy_d")
ANGLES = ("angle", "cosine")
BREAKUP_VARIABLES = ("s", "theta1", "theta2", "phi12")
VARIABLES = (*ENERGIES, *ANGLES, *BREAKUP_VARIABLES)  # what places a point; the rest is measured
FRAMES = ("cm", "lab")


def _by_word(spellings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


UNITS = _by_word(
    {
        **{unit: unit.lower() for unit in ("eV", "keV", "MeV", "GeV", "mrad", "fm2", "cm2")},
        "MeV/u": "amev",
        "deg": "deg degs degree degrees adeg",
        "rad": "rad radian radians",
        "b": "b barn barns",
        "mb": "mb mbarn millibarn millibarns",
        "ub": "ub mub ubarn microbarn microbarns",
        "nb": "nb nanobarn nanobarns",
        "%": "percent percentage percentages",
    }
)
MEANINGS = _by_word(
    {
        "energy": "e energy energies t ebeam beamenergy ekin einc incidentenergy",
        "energy_n": "en tn eneutron neutronenergy",
        "energy_p": "ep tp eproton protonenergy",
        "energy_d": "ed td edeuteron deuteronenergy",
        "angle": "theta angle angles ang th scatteringangle",
        "cosine": "cos costheta mu cosine",
        "s": "s arclength",
        "theta1": "theta1 th1 ang1",
        "theta2": "theta2 th2 ang2",
        "phi12": "phi12",
        "dsigma": "dsigma dsigmadomega dsdo dsdomega dsigdomega dcs differentialcrosssection",
        "d5sigma": "d5sigma d5sigmadomega1domega2ds",
        "sigma": "sigma xs crosssection crosssections",  # differential or integrated
        "sigma_total": "sigmatotal sigmatot total totalcrosssection",
        "sigma_elastic": "sigmaelastic sigmael elastic",
        "sigma_breakup": "sigmabreakup sigmabr breakup sigmanonelastic sigmareaction sigman2n",
        "ay": "ay ayn ayp analysingpower analyzingpower analysingpowers analyzingpowers",
        **{name: name for name in ("ayd", "axx", "ayy", "azz", "axz", "it11", "t20", "t21", "t22")},
    }
)
ERROR_WORDS = ("error", "errors", "err", "uncertainty", "uncertainties", "unc")
_PER_SOLID_ANGLE = ("per", "sr", "in", "fivefold")
_NO_UNIT = ("1", "none", "dimensionless", "unitless", "nodim", "abs", "absolute", "stat")
_REWRITTEN = [  # in this order
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        "[θϑ]": "theta",
        "[φϕ]": "phi",
        "σ": "sigma",
        "ω": "omega",
        "δ": "delta ",
        "[°º]": " deg ",
        r"[µμ](?=b)": "u",
        r"%|(?<![a-z])per[ _-]cent(?![a-z])": " percent ",
        r"±|\+/?-": " error ",
        r"(?<![a-z])([mkg]?e)[ _-]v\b": r"\1v",
        r"\^(?=\d)": "",
        r"c\.m\b\.?|(?<![a-z])cms(?![a-z])|cent(?:re|er)[ _-]of[ _-]mass": " cm ",
        "laboratory": "lab",
        r"sr2[ /*·_]*(?:per.)?mev|mev[ /*·_]*sr2": " fivefold ",
        r"sr\^?[-⁻]1": "sr",
        r"mev ?(?:/|[ _]?per[ _]) ?(?:[uan]|nucleon)(?![a-z])": " amev ",
        "no-dim": "nodim",
        r"(?<=[a-z])(cm|lab)(?![a-z])": r" \1",
    }.items()
]
_PLAIN_DIGITS = str.maketrans("₀₁₂¹²⁵", "012125")
_ERROR = "|".join([*ERROR_WORDS[::-1], "delta", "stat"])
_SPIN_COEFFICIENT = re.compile(r"(?:c|k_[nd]{2})_[xyz]{1,2}_[xyz]{1,2}")


class ColumnName(NamedTuple):
    """The parts of a name such as "dsigma_domega_cm_mb_per_sr" or "θ lab (deg)"."""

    meaning: str  # a value of MEANINGS or a spin coefficient; "" for an error that does not say
    is_error: bool = False
    frame: str = ""  # one of FRAMES, or "" if not stated
    unit: str = ""  # a value of UNITS, or ""


def family(meaning: str) -> str:
    """One of "energy", "angle" and "sigma" for all that share its units; else the meaning."""
    if meaning in (*ENERGIES, "s"):
        return "energy"
    return "angle" if meaning in VARIABLES else "sigma" if "sigma" in meaning else meaning


def unit_family(unit: str) -> str:
    """The family that a unit measures; "" for per cent."""
    if "eV" in unit:
        return "energy"
    return "angle" if unit in ("deg", "rad", "mrad") else "" if unit == "%" else "sigma"


def spelt_out(text: str) -> str:
    """In lower case, with Greek letters and signs as words and each unit or frame as one word."""
    text = text.lower().translate(_PLAIN_DIGITS)
    for pattern, spelling in _REWRITTEN:
        text = pattern.sub(spelling, text)
    return text


def words_of(text: str) -> list[str]:
    """The words of a text that has been spelt out."""
    return re.findall(r"[^\W_]+", spelt_out(text))


def meaning_of(words: list[str]) -> str | None:
    """What some words name when they are joined, if anything."""
    joined = "_".join(words)
    return joined if _SPIN_COEFFICIENT.fullmatch(joined) else MEANINGS.get("".join(words))


def _frame_and_unit(words: list[str]) -> tuple[str, str, list[str]] | None:
    """The frame, the unit and the other words; None if there are two frames or two units."""
    frames = [word for word in words if word in FRAMES]
    units = [UNITS[word] for word in words if word in UNITS]
    rest = [word for word in words if word not in (*FRAMES, *UNITS, *_PER_SOLID_ANGLE)]
    return None if len(frames) > 1 or len(units) > 1 else ("".join(frames), "".join(units), rest)


def interpret_unit(cell: str) -> ColumnName | None:
    """The frame and unit in a cell such as "(mb/sr, lab)" or "-"; None if it holds more."""
    parts = _frame_and_unit([word for word in words_of(cell) if word not in _NO_UNIT])
    return None if parts is None or parts[2] else ColumnName("", False, *parts[:2])


@lru_cache(maxsize=4096)
def interpret(name: str) -> ColumnName | None:
    """None for a name with any word that is not understood, so that no unit is overlooked."""
    words = words_of(name)
    parts = _frame_and_unit(words)
    if parts is None or not parts[2]:
        return None
    frame, unit, rest = parts
    if meaning := meaning_of(rest):
        if re.search(r"^[\s(]*[-−|]|[*']$", name.strip()):  # such as -Ay or Ay'
            return None
        fivefold = "fivefold" in words and "sigma" in meaning
        return ColumnName("d5sigma" if fivefold else meaning, False, frame, unit)
    if len(rest) > 1:
        rest = [w for w in rest if w not in ("stat", "statistical", "abs", "absolute")] or ["stat"]
        rest += ["stat"] if meaning_of(rest) and "stat" in words else []
    error = re.fullmatch(rf"(.*?)_?(?:{_ERROR})|(?:{_ERROR}|d(?=.))_?(.*)", "_".join(rest))
    if error is None:
        return None
    subject = error[1] or error[2] or ""
    meaning = "" if subject in ("", "stat", "tot", "total") else meaning_of(subject.split("_"))
    return None if meaning is None else ColumnName(meaning, True, frame, unit)

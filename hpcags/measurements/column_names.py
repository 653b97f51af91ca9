"""What the name of a column of measured data says: its meaning, frame and unit."""

import re
from typing import NamedTuple

from hpcags.measurements.points import ANGLE_UNITS, AREA_UNITS, ENERGY_UNITS

UNITS = {*ENERGY_UNITS, *ANGLE_UNITS, *AREA_UNITS, "percent"}
ENERGIES = ("energy", "energy_n", "energy_p", "energy_d")
ANGLES = ("angle", "cosine")

_SYMBOLS = {
    **{"θ": "theta", "ϑ": "theta", "σ": "sigma", "ω": "omega", "δ": "delta ", "°": " deg "},
    **{"µb": "ub", "μb": "ub", "%": " percent ", "c.m.": " cm ", "fm^2": "fm2", "fm²": "fm2"},
}
_SPELLINGS = {
    "energy": "e energy t ebeam beamenergy",
    "energy_n": "en tn eneutron neutronenergy",
    "energy_p": "ep tp eproton protonenergy",
    "energy_d": "ed td edeuteron deuteronenergy",
    "angle": "theta angle ang th",
    "cosine": "cos costheta mu",
    "dsigma": "dsigma dsigmadomega dsdo dsdomega dsigdomega dcs differentialcrosssection",
    "sigma": "sigma xs crosssection",  # differential or integrated
    "sigma_total": "sigmatotal sigmatot total totalcrosssection",
    "sigma_elastic": "sigmaelastic sigmael elastic",
    "sigma_breakup": "sigmabreakup sigmabr breakup sigmanonelastic sigmareaction sigman2n",
    "ay": "ay ayn ayp analysingpower analyzingpower",
    **{name: name for name in ("ayd", "axx", "ayy", "azz", "axz", "it11", "t20", "t21", "t22")},
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_ERROR = "error|err|uncertainty|unc|delta"
_SPIN_COEFFICIENT = re.compile(r"(?:c|k_[nd]{2})_[xyz]{1,2}_[xyz]{1,2}")


class ColumnName(NamedTuple):
    """The parts of a name such as "dsigma_domega_cm_mb_per_sr" or "θ lab (deg)"."""

    meaning: str  # a key of _SPELLINGS or a spin coefficient; "" for an error that does not say
    is_error: bool
    frame: str  # "cm", "lab", or "" if not stated
    unit: str  # one of UNITS, or ""


def words_of(text: str) -> list[str]:
    """The words in lower case, with Greek letters and signs spelt out."""
    text = text.lower()
    for symbol, spelling in _SYMBOLS.items():
        text = text.replace(symbol, spelling)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(cm|lab)(?![a-z])", r" \1", text))


def _meaning(words: list[str]) -> str | None:
    joined = "_".join(words)
    return joined if _SPIN_COEFFICIENT.fullmatch(joined) else _MEANINGS.get("".join(words))


def interpret(name: str) -> ColumnName | None:
    """None for a name with any word that is not understood, so that no unit is overlooked."""
    words = words_of(
        re.sub(r"(?<![a-z])(per(?= cent)|[mkg]?e(?=[ _-]v\b))[ _-]", r"\1", name.lower())
    )
    frames = [word for word in words if word in ("cm", "lab")]
    units = [word for word in words if word in UNITS]
    rest = [word for word in words if word not in (*frames, *units, "per", "sr", "in")]
    if len(frames) > 1 or len(units) > 1 or not rest:
        return None
    frame, unit = "".join(frames), "".join(units)
    if meaning := _meaning(rest):
        return ColumnName(meaning, False, frame, unit)
    error = re.fullmatch(rf"(.*?)_?(?:{_ERROR})|(?:{_ERROR}|d(?=.))_?(.*)", "_".join(rest))
    if error is None:
        return None
    subject = error[1] or error[2] or ""
    meaning = "" if subject in ("", "stat", "total") else _meaning(subject.split("_"))
    return None if meaning is None else ColumnName(meaning, True, frame, unit)

"""The vocabulary of tables of measured data: what a name says about meaning, frame and unit."""

import re
from functools import lru_cache

from hpcags.tables.layout import Vocabulary
from hpcags.tables.units import Heading, by_word, spelt_out, split_heading

ENERGIES = ("energy", "energy_n", "energy_p", "energy_d")
ANGLES = ("angle", "cosine")
BREAKUP_VARIABLES = ("s", "theta1", "theta2", "phi12")
VARIABLES = (*ENERGIES, *ANGLES, *BREAKUP_VARIABLES)  # what places a point; the rest is measured
FORMATS = (
    "hpcags reads EXFOR entries in their original format, and tables with a header such as "
    "E_lab_MeV,theta_cm_deg,Ay,error or E_lab_MeV,sigma_total_mb,error_mb"
)
MEANINGS = by_word(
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
_ERROR = "|".join([*ERROR_WORDS[::-1], "delta", "stat"])
_SPIN_COEFFICIENT = re.compile(r"(?:c|k_[nd]{2})_[xyz]{1,2}_[xyz]{1,2}")


def family(meaning: str) -> str:
    """One of "energy", "angle" and "sigma" for all that share its units; else the meaning."""
    if meaning in (*ENERGIES, "s"):
        return "energy"
    return "angle" if meaning in VARIABLES else "sigma" if "sigma" in meaning else meaning


def meaning_of(words: list[str]) -> str | None:
    """What some words name when they are joined, if anything."""
    joined = "_".join(words)
    return joined if _SPIN_COEFFICIENT.fullmatch(joined) else MEANINGS.get("".join(words))


@lru_cache(maxsize=4096)
def interpret(name: str) -> Heading | None:
    """None for a name with any word that is not understood, so that no unit is overlooked."""
    heading, rest = split_heading(name) or (Heading(""), [])
    if not rest:
        return None
    if meaning := meaning_of(rest):
        fivefold = "fivefold" in spelt_out(name) and "sigma" in meaning
        return heading._replace(meaning="d5sigma" if fivefold else meaning)
    statistical = "stat" in rest
    if len(rest) > 1:
        rest = [w for w in rest if w not in ("stat", "statistical", "abs", "absolute")] or ["stat"]
        rest += ["stat"] if meaning_of(rest) and statistical else []
    error = re.fullmatch(rf"(.*?)_?(?:{_ERROR})|(?:{_ERROR}|d(?=.))_?(.*)", "_".join(rest))
    if error is None:
        return None
    subject = error[1] or error[2] or ""
    meaning = "" if subject in ("", "stat", "tot", "total") else meaning_of(subject.split("_"))
    return None if meaning is None else heading._replace(meaning=meaning, is_error=True)


_REQUIRED = {
    "an energy or angle": lambda meaning: meaning in VARIABLES,
    "a measured quantity": lambda meaning: meaning not in VARIABLES,
}
VOCABULARY = Vocabulary(interpret, _REQUIRED, VARIABLES, f"; {FORMATS}")

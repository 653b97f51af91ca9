"""The vocabulary of tables of measured data: what a name says about meaning, frame and unit."""

import re
from functools import lru_cache

from hpcags.tables.layout import Vocabulary
from hpcags.tables.units import Heading, by_word, plain_letters, spelt_out, split_heading

ENERGIES = ("energy", "energy_n", "energy_p", "energy_d")
ANGLES = ("angle", "cosine")
BREAKUP_VARIABLES = ("s", "e1", "e2", "theta1", "theta2", "phi12")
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
        "e1": "e1 eout",
        "e2": "e2",
        "theta1": "theta1 th1 ang1",
        "theta2": "theta2 th2 ang2",
        "phi12": "phi12",
        "dsigma": "dsigma dsigmadomega dsdo dsdomega dsigdomega dcs differentialcrosssection",
        "d5sigma": "d5sigma d5sigmadomega1domega2ds d5sigmadomega1domega2de1",
        "d2sigma": "d2sigma d2sigmadomegade d2sigmadedomega ddx",
        "sigma": "sigma xs crosssection crosssections",  # differential or integrated
        "sigma_total": "sigmatotal sigmatot total totalcrosssection",
        "sigma_elastic": "sigmaelastic sigmael elastic",
        "sigma_breakup": "sigmabreakup sigmabr breakup sigmanonelastic sigmareaction sigman2n",
        "ay": "ay ayn ayp analysingpower analyzingpower analysingpowers analyzingpowers",
        **{name: name for name in ("ayd", "axx", "ayy", "azz", "axz", "it11", "t20", "t21", "t22")},
    }
)
ERROR_WORDS = ("error", "errors", "err", "uncertainty", "uncertainties", "unc")
SPIN_UNITS = {"": 1.0, "%": 0.01} | {f"1e-{power}": 10.0**-power for power in range(1, 7)}

_ERROR = "|".join([*ERROR_WORDS[::-1], "delta"])
_KINDS = by_word(
    {
        "statistical": "stat statistical",
        "systematic": "sys syst systematic norm normalisation normalization scale",
        "total": "tot total",
        "digitising": "dig digitising digitizing",
    }
)
_SIDES = ("plus", "minus", "up", "down", "upper", "lower", "low", "high", "lo", "hi")
_SIDE_SIGN = re.compile(r"^[-+](?![-/])|(?<![+/])[-+]$|\([-+]\)")
_FACTOR = re.compile(r"(?:[x×*] ?|\b)(?:10\^|1e)-?(\d)\b ?[x×*]?|[x×*] ?1(0+)\b|^1(0+) ?[x×*]")
_OWN_ENERGY = re.compile(r"(?:\bat |E_?([npd]?) ?= ?)?(?<![^\W_])(\d+\.?\d*)[ _]?([Mk])eV")
_SPIN_COEFFICIENT = re.compile(r"(?:c|k_[nd]{2})_[xyz]{1,2}_[xyz]{1,2}")


def family(meaning: str) -> str:
    """One of "energy", "angle" and "sigma" for all that share its units; else the meaning."""
    if meaning in (*ENERGIES, "s", "e1", "e2"):
        return "energy"
    return "angle" if meaning in VARIABLES else "sigma" if "sigma" in meaning else meaning


def meaning_of(words: list[str]) -> str | None:
    """What some words name when they are joined, if anything."""
    joined = "_".join(words)
    return joined if _SPIN_COEFFICIENT.fullmatch(joined) else MEANINGS.get("".join(words))


def _error_heading(heading: Heading, words: list[str]) -> Heading | None:
    """Of "error", "dAy", "Ay_err_stat" or "sys"."""
    side = heading.side or any(word in _SIDES for word in words)
    words = [word for word in words if word not in (*_SIDES, "abs", "absolute")]
    for kinds in ([], [word for word in words if word in _KINDS][-1:]):  # sigma_total comes first
        rest = "_".join(word for word in words if word not in kinds)
        match = re.fullmatch(rf"(.*?)_?(?:{_ERROR})|(?:{_ERROR}|d(?=.))_?(.*)", rest)
        needs_no_error_word = kinds and kinds[0].startswith(("stat", "sys"))
        subject = (match[1] or match[2] or "") if match else rest if needs_no_error_word else "?"
        meaning = meaning_of(subject.split("_")) if subject else ""
        if meaning is not None and subject not in _KINDS:
            kind = _KINDS[kinds[0]] if kinds else ""
            return heading._replace(meaning=meaning, is_error=True, kind=kind, side=side)
    return None


@lru_cache(maxsize=4096)
def interpret(name: str) -> Heading | None:
    """None for a name with any word or sign that is not understood, so that none is overlooked.

    A spin observable is below 2, so "Ay x 100" and "Ay (x 10^-2)" can only mean the same.
    """
    name = plain_letters(name)
    energy, name = _OWN_ENERGY.search(name), _OWN_ENERGY.sub(" ", name).strip()
    factor, name = _FACTOR.search(name), _FACTOR.sub(" ", name).strip()
    sign, name = _SIDE_SIGN.search(name), _SIDE_SIGN.sub(" ", name)
    heading, words = split_heading(name) or (Heading(""), [])
    heading = heading._replace(side=bool(sign))
    if energy:
        in_mev = float(energy[2]) / (1000 if energy[3] == "k" else 1)
        heading = heading._replace(energy=in_mev, energy_of=energy[1] or "")
    if factor:
        power = factor[1] or len(factor[2] or factor[3])
        heading = heading._replace(unit=f"{heading.unit}1e-{power}")
    if not words or not (meaning := meaning_of(words)):
        return _error_heading(heading, words) if words else None
    if sign or (energy and meaning in VARIABLES):
        return None
    for word, quantity in (("fivefold", "d5sigma"), ("twofold", "d2sigma")):
        meaning = quantity if word in spelt_out(name) and "sigma" in meaning else meaning
    return heading._replace(meaning=meaning)


_REQUIRED = {
    "an energy or angle": lambda meaning: meaning in VARIABLES,
    "a measured quantity": lambda meaning: meaning not in VARIABLES,
}
VOCABULARY = Vocabulary(interpret, _REQUIRED, VARIABLES, f"; {FORMATS}")

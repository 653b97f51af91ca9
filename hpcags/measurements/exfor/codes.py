"""What the REACTION code of an EXFOR subentry says was measured.

A code reads (target(beam,process)residue,branch,parameter,particle,modifier,kind).
"""

import re
from dataclasses import dataclass

from hpcags.errors import InputError

OTHER_REACTION = "not nucleon-deuteron scattering"

_CODE = re.compile(r"\(+([\w-]+)\(([\w-]+),([^()]+)\)((?:[^()]|\([^()]*\))*)\)(.?)")
_SYSTEMS = {("1-H-2", "N"): "n", ("1-H-2", "P"): "p", ("1-H-1", "D"): "d"}
_RECOILS = {"n": "D", "p": "D", "d": "P"}
_BREAKUP = ("2N", "2P", "N+P", "P+N")
_INTEGRATED = {
    "TOT": "sigma_total",
    "EL": "sigma_elastic",
    **dict.fromkeys(("NON", *_BREAKUP), "sigma_breakup"),
}
_AXES = {"S": "x", "N": "y", "L": "z"}  # sideways, normal, longitudinal
# By (branch, modifier) of POL/DA. Only a deuteron has these, whichever particle is coded as beam.
_DEUTERON_SPIN = {
    ("", "VAP"): "it11",
    ("", "AYY"): "ayy",
    **{(f"2{m}", "TAP"): f"t2{m}" for m in range(3)},
    **{(axes, "ANA"): name for axes, name in (("SS", "axx"), ("NN", "ayy"), ("LL", "azz"))},
    **dict.fromkeys((("SL", "ANA"), ("LS", "ANA")), "axz"),
}
_NUCLEON_TRANSFER = {
    (axes, "D"): f"k_nn_{_AXES[axes[0]]}_{_AXES[axes[1]]}"
    for axes in ("SS", "SL", "LS", "LL", "NN")
}


@dataclass(frozen=True)
class Reaction:
    """The meaning of a code."""

    beam: str  # "n", "p" or "d"
    quantity: str
    evaluated: bool = False
    recoil: str = ""  # "detected" or "ejected", if the code names the target as either
    sign: int = 1  # the factor from the file's values to the quantity
    detected: str = ""  # the two nucleons of a breakup coincidence
    notes: tuple[str, ...] = ()


def reaction_beam(code: str) -> str | None:
    """The beam "n", "p" or "d" of a nucleon-deuteron reaction code; None for any other text."""
    match = _CODE.match(code.upper().replace(" ", ""))
    return _SYSTEMS.get((match[1], match[2])) if match else None


def _spin_quantity(beam: str, branch: str, modifier: str, recoil: bool) -> tuple[str, int, str]:
    """The quantity of an elastic POL/DA ("" if unknown), its sign, and what has to be said."""
    key = (branch, modifier)
    if beam == "d":
        if key == ("", "") and recoil:
            # Its normal is k_deuteron × k_proton, opposite to that of pd scattering.
            return "ay", -1, "the recoil proton's polarisation is taken as -Ay of pd scattering"
        others = {("", "ANA"): "ayd", ("NN", "K"): "k_dn_y_y"}
        return (_DEUTERON_SPIN | others).get(key, ""), 1, ""
    if modifier in ("VAP", "TAP", "AYY") and key in _DEUTERON_SPIN:
        return _DEUTERON_SPIN[key], 1, "coded for a nucleon beam, but taken as the deuteron's"
    if key in (("", "ANA"), ("", "")) and recoil:
        raise InputError("the code leaves open whether the spin is the nucleon's or the deuteron's")
    if key in (("", "ANA"), ("", "")):  # a nucleon's polarisation equals its analysing power
        return "ay", 1, ""
    return "" if recoil else _NUCLEON_TRANSFER.get(key, ""), 1, ""


def read_reaction(code: str) -> Reaction:
    """The meaning of a code; InputError with the reason if hpcags has no such quantity."""
    match, beam = _CODE.match(code.upper().replace(" ", "")), reaction_beam(code)
    if match is None:
        raise InputError(f"the REACTION {code[:40]!r} is not a reaction code")
    if beam is None:
        raise InputError(OTHER_REACTION)
    if code.startswith("((") and match[5] != "=":
        raise InputError("a ratio or another combination of reactions")
    process = match[3]
    _, branch, parameter, particle, modifier, kind = (match[4].split(",") + [""] * 5)[:6]
    recoil = "detected" if particle in ("RSD", _RECOILS[beam]) else ""
    recoil = "ejected" if process == _RECOILS[beam] else recoil
    # A deuteron has no excited state, so scattering (SCT) that leaves one is elastic.
    elastic = process in ("EL", "SCT", _RECOILS[beam]) and particle in ("", "RSD", "N", "P", "D")
    plain = not branch and modifier in ("", "AV")
    pair = re.fullmatch(r"([NP])/([NP])(?:/.*)?", particle) if process in _BREAKUP else None
    quantity, sign, note, detected = "", 1, "", ""
    if parameter == "SIG" and plain:
        quantity = _INTEGRATED.get(process, "")
    elif elastic and parameter == "DA" and plain:
        quantity = "dsigma"
    elif elastic and parameter == "POL/DA" and recoil != "ejected":
        quantity, sign, note = _spin_quantity(beam, branch, modifier, bool(recoil))
    elif pair and parameter == "DA/DA/DE" and plain:
        if beam == "d":
            raise InputError("breakup with a deuteron beam, whose S-curve hpcags does not compute")
        quantity, detected = "d5sigma", (pair[1] + pair[2]).lower()
    if not quantity:
        if "REL" in modifier.split("/"):
            raise InputError("relative data, in arbitrary units")
        fields = ",".join([branch, parameter, particle, modifier]).rstrip(",")
        raise InputError(f"the quantity ({match[2]},{process}),{fields} is not one that is read")
    notes = (note, "derived from other data" * (kind == "DERIV"))
    evaluated = kind in ("EVAL", "RECOM", "CALC")
    return Reaction(beam, quantity, evaluated, recoil, sign, detected, tuple(filter(None, notes)))

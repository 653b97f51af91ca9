"""What the REACTION code of an EXFOR subentry says was measured.

A code reads (target(beam,process)residue,branch,parameter,particle,modifier,kind).
"""

import re
from dataclasses import dataclass
from typing import Any

from hpcags.errors import InputError
from hpcags.observables.spin import SPIN_COEFFICIENTS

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
_INCLUSIVE = {"0-NN-1": "n", "1-H-1": "p"}  # by the product of the process X


@dataclass(frozen=True)
class Reaction:
    """The meaning of a code."""

    beam: str  # "n", "p" or "d"
    quantity: str
    evaluated: bool = False
    recoil: str = ""  # "detected" or "ejected", if the code names the target as either
    sign: int = 1  # the factor from the file's values to the quantity
    detected: str = ""  # in breakup, the two nucleons of a coincidence or the one of a spectrum
    over_rutherford: bool = False
    spin_in_doubt: bool = False  # whether the quantity may be the deuteron's Ay instead
    notes: tuple[str, ...] = ()


def reaction_beam(code: str) -> str | None:
    """The beam "n", "p" or "d" of a nucleon-deuteron reaction code; None for any other text."""
    match = _CODE.match(code.upper().replace(" ", ""))
    return _SYSTEMS.get((match[1], match[2])) if match else None


def _spin_quantity(beam: str, branch: str, modifier: str, recoil: bool) -> dict[str, Any]:
    """The fields of an elastic POL/DA; none if it is unknown."""
    key, own = (branch, modifier), "d" if beam == "d" else "n"
    if key in _DEUTERON_SPIN:
        notes = () if beam == "d" else ("coded for a nucleon beam, but taken as the deuteron's",)
        return {"quantity": _DEUTERON_SPIN[key], "notes": notes}
    if key == ("", "") and beam == "d" and recoil:
        # Its normal is k_deuteron × k_proton, opposite to that of pd scattering.
        note = "the recoil proton's polarisation is taken as -Ay of pd scattering"
        return {"quantity": "ay", "sign": -1, "notes": (note,)}
    if key == ("", "ANA") and beam == "d":
        return {"quantity": "ayd"}
    if key in (("", "ANA"), ("", "")) and beam != "d":  # a polarisation equals its analysing power
        return {"quantity": "ay", "spin_in_doubt": recoil}
    first, second = (_AXES.get(letter, "?") for letter in branch.ljust(2)[:2])
    if modifier == "C":  # as in the literature on pd and in C1524, the deuteron's axis is first
        name = f"c_{second}_{first}"
    elif modifier == "K" and (beam == "d" or recoil):
        name = f"k_{own}{'n' if beam == 'd' else 'd'}_y_y" if branch == "NN" else ""
    else:  # K without a particle is how many authors write the transfer to the scattered nucleon
        name = (
            f"k_nn_{first}_{second}" if modifier in ("D", "K") and own == "n" and not recoil else ""
        )
    mixed = modifier == "C" and first != second
    notes = ("the code's first axis is taken as the deuteron's",) if mixed else ()
    return {"quantity": name, "notes": notes} if name in SPIN_COEFFICIENTS else {}


def _breakup_quantity(beam: str, process: str, fields: list[str]) -> dict[str, Any]:
    """The fields of a coincidence or a spectrum; none for anything else."""
    product, branch, parameter, particle, modifier = fields
    if (branch, parameter, modifier) == ("", "DA/DE", ""):
        nucleon = _INCLUSIVE.get(product) if process == "X" else (particle or process[1:]).lower()
        return {"quantity": "d2sigma", "detected": nucleon} if nucleon in ("n", "p") else {}
    like = "N/N" if beam == "n" else "P/P"  # one letter that names the like pair stands for both
    pair = re.fullmatch(r"([NP])/([NP])(?:/.*)?", like if particle == like[0] else particle)
    quantities = {("DA/DA/DE", "", ""): "d5sigma"}
    quantities["POL/DA/DA/DE", "", "ANA"] = "ayd" if beam == "d" else "ay"
    quantities |= {("POL/DA/DA/DE", *key): name for key, name in _DEUTERON_SPIN.items()}
    quantity = quantities.get((parameter, branch, modifier))
    if not pair or not quantity or process == "X":
        return {}
    return {"quantity": quantity, "detected": (pair[1] + pair[2]).lower()}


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
    product, branch, parameter, particle, modifiers, kind = (match[4].split(",") + [""] * 5)[:6]
    # An average over energy, and detectors out of one plane, leave the quantity what it is.
    modifier = "/".join(one for one in modifiers.split("/") if one not in ("AV", "NCP"))
    recoil = "detected" if particle in ("RSD", _RECOILS[beam]) else ""
    recoil = "ejected" if process == _RECOILS[beam] else recoil
    # A deuteron has no excited state, so scattering (SCT) that leaves one is elastic.
    elastic = process in ("EL", "SCT", _RECOILS[beam]) and particle in ("", "RSD", "N", "P", "D")
    fields: dict[str, Any] = {}
    if (branch, parameter, modifier) == ("", "SIG", "") and process in _INTEGRATED:
        fields = {"quantity": _INTEGRATED[process]}
    elif elastic and (branch, parameter) == ("", "DA"):
        if not modifier or (modifier == "RTH" and beam != "n"):
            fields = {"quantity": "dsigma", "over_rutherford": modifier == "RTH"}
    elif elastic and parameter == "POL/DA":
        known = modifier or recoil != "ejected"  # else it is open whose polarisation it is
        fields = _spin_quantity(beam, branch, modifier, bool(recoil)) if known else {}
    elif process in (*_BREAKUP, "X"):
        fields = _breakup_quantity(beam, process, [product, branch, parameter, particle, modifier])
    if not fields:
        if "REL" in modifier.split("/"):
            raise InputError("relative data, in arbitrary units")
        written = ",".join([branch, parameter, particle, modifiers]).rstrip(",")
        raise InputError(f"the quantity ({match[2]},{process}),{written} is not one that is read")
    if kind == "DERIV":
        fields["notes"] = (*fields.get("notes", ()), "derived from other data")
    return Reaction(beam, evaluated=kind in ("EVAL", "RECOM", "CALC"), recoil=recoil, **fields)

"""The constants that go with each pair force. docs/three-nucleon-forces.md gives their sources.

A pair force is named as in the input, followed for "sms" by its order and cut-off.
"""

from typing import NamedTuple

URBANA_PAIR_FORCE = "av18"

# MeV. Fitted by us to a triton of 8.482 MeV: isospin = "full", i_max = 8 and the fine mesh.
TM99_CUTOFFS = {"av18": 658.5, "cdbonn": 618.6}


class ChiralSet(NamedTuple):
    """The constants of a chiral force, named as in the input."""

    regulator: str
    cutoff: float  # MeV
    c_d: float
    c_e: float
    c1: float  # GeV⁻¹, as are c3 and c4
    c3: float
    c4: float
    power: int | None = None  # of the nonlocal regulator


_IDAHO = (-0.81, -3.2, 5.4)
_SMS_N2LO = (-0.74, -3.61, 2.44)
_SMS_N4LO = (-1.23, -4.65, 3.28)
# c1, c3 and c4 by the order. From N3LO on, pion loops shift those of the pair force by -0.13, 0.89
# and -0.89 GeV⁻¹; we apply to N3LO the shift that the sets of N4LO+ have.
SMS_TWO_PION = {
    "N2LO": _SMS_N2LO,
    "N3LO": (-1.20, -4.43, 2.67),
    "N4LO": _SMS_N4LO,
    "N4LO+": _SMS_N4LO,
}

# The first set of a pair force is its default.
CHIRAL_SETS: dict[str, tuple[ChiralSet, ...]] = {
    "n3lo-idaho": (
        ChiralSet("local", 500.0, 1.0, -0.029, *_IDAHO),
        ChiralSet("nonlocal", 500.0, -1.11, -0.66, *_IDAHO, power=2),
    ),
    "n2lo-opt": (ChiralSet("local", 500.0, -0.2, -0.36, -0.918639529, -3.888687493, 4.310327161),),
    "nnlo-sat": (
        ChiralSet(
            "nonlocal", 450.0, 0.81680589, -0.03957471, -1.1215212, -3.92500586, 3.76568716, 3
        ),
    ),
    "sms N2LO 450": (ChiralSet("semilocal", 450.0, 2.485, -0.528, *_SMS_N2LO),),
    "sms N2LO 500": (ChiralSet("semilocal", 500.0, -1.626, -0.063, *_SMS_N2LO),),
    "sms N4LO+ 400": (ChiralSet("semilocal", 400.0, 3.3278, -0.45405, *_SMS_N4LO),),
    "sms N4LO+ 450": (ChiralSet("semilocal", 450.0, 0.8918, -0.38595, *_SMS_N4LO),),
    "sms N4LO+ 500": (ChiralSet("semilocal", 500.0, -1.2788, -0.38214, *_SMS_N4LO),),
    "sms N4LO+ 550": (ChiralSet("semilocal", 550.0, -3.6257, -0.41022, *_SMS_N4LO),),
}
UNCONFIRMED_SETS = CHIRAL_SETS["n2lo-opt"]  # c_e and the regulator were not seen in a source


def chiral_set(
    pair_force: str, regulator: str | None, cutoff: float | None, power: int | None
) -> ChiralSet | None:
    """The set published for that pair force and regulator, if any. None stands for any value."""
    for one in CHIRAL_SETS.get(pair_force, ()):
        wanted = ((regulator, one.regulator), (cutoff, one.cutoff), (power, one.power))
        if all(value in (None, published) for value, published in wanted):
            return one
    return None

"""EXFOR subentries that are known not to be what their codes say. Each remark is shown to users.

No number is ever changed. The evidence is the entry itself and a comparison with theory, as
docs/measurements.md tells; the printed articles were not consulted.
"""

# The part of the REACTION code that misleads, what it is read as, and the remark.
CODES = {
    "C0891.004": (
        ",,POL/DA,D,ANA",
        ",,POL/DA,D,AYY",
        "coded as a vector analysing power, but its values are those of Ayy, and are taken so",
    ),
    "C1236.002": (
        "1-H-1(D,EL)1-H-1,,POL/DA,,ANA",
        "1-H-2(P,EL)1-H-2,,POL/DA,,ANA",
        "coded for a deuteron beam, but its values are the proton's Ay, and are taken so",
    ),
    "O1134.003": (
        "(P,EL)1-H-2,,DA,D",
        "(P,D)1-H-1,,DA",
        "these are backward-scattering data, so the angle is taken as the recoil's",
    ),
}

_KEV = "its unit of energy is MeV where the rest of the entry has the same number in keV"
_EXCHANGED = "the values of E1672.007 (2 MeV) and E1672.009 (4 MeV) fit each other's energy"
CAUTIONS = {"C0801.006": _KEV, "C0801.007": _KEV, "E1672.007": _EXCHANGED, "E1672.009": _EXCHANGED}

"""The constants in which each model is linear. The input, the emulator and the fit read these."""

from typing import NamedTuple


class Declaration(NamedTuple):
    """A constant, under its name in the input."""

    name: str
    natural_size: float  # a change that is large, but not absurd
    limit: float  # the input takes values from -limit to limit
    unit: str = ""
    default: float | None = None  # None if it depends on the pair force


URBANA = (
    Declaration("two_pion", 0.01, 1, "MeV", -0.0293),
    Declaration("repulsion", 0.003, 1, "MeV", 0.0048),
)
CHIRAL = (
    Declaration("c_d", 5.0, 100),
    Declaration("c_e", 1.0, 100),
    Declaration("c1", 0.5, 100, "GeV^-1"),
    Declaration("c3", 1.0, 100, "GeV^-1"),
    Declaration("c4", 1.0, 100, "GeV^-1"),
)
CONTACT = tuple(
    Declaration(f"e{number}", 1.0, 100) for number in range(14)
)  # they add to any model
CONTACT_CUTOFF = 500.0  # MeV
BY_MODEL = {"urbana-ix": URBANA, "chiral": CHIRAL}

"""The operators of which a force between two quarks is made."""

from enum import IntEnum, auto
from typing import NamedTuple


class Charge(IntEnum):
    """The colour or flavour operator of quarks i and j."""

    ISOSCALAR = auto()  # 1
    ISOVECTOR = auto()  # τi·τj
    NEUTRAL = auto()  # τiz τjz
    CHARGED = auto()  # τi·τj - τiz τjz
    COLOUR = auto()  # λi·λj / 4


class Spin(IntEnum):
    """The spin operator of quarks i and j."""

    CENTRAL = auto()  # 1
    SPIN_SPIN = auto()  # σi·σj
    VECTOR = auto()  # i (σi + σj)/2, to be contracted with a vector
    DIFFERENCE = auto()  # i (σi - σj)/2, likewise
    TENSOR = auto()  # 3 σi σj - σi·σj, to be contracted with a dyad


class Form(IntEnum):
    """The polynomial in the pair's momentum transfer k, its mean momentum Q, and n = k × Q."""

    ONE = auto()
    Q_SQUARED = auto()
    N_SQUARED = auto()
    N = auto()
    K_K = auto()
    N_N = auto()
    N_TOTAL = auto()  # k × K, with K = (p_i + p_j)/2 in the rest frame of the two nucleons


class Term(NamedTuple):
    """strength × charge × spin × form / (k² + mass²)^power, in MeV fm³ with momenta in fm⁻¹."""

    strength: float
    charge: Charge
    spin: Spin
    form: Form
    mass: float = 0.0
    power: int = 1


class FlavourSector(NamedTuple):
    """The waves that share their spin-flavour-colour factors: a pair, its spin and isospin."""

    pair: str
    s: int
    t: int


class QuarkPair(NamedTuple):
    """A class of `multiplicity` equivalent quark pairs, of which (i, j) is one.

    Quarks 0, 1, 2 make one nucleon and 3, 4, 5 the other. If `exchanged`, the paper's P36 has
    interchanged 2 and 5 in the initial state.
    """

    i: int
    j: int
    multiplicity: int
    exchanged: bool


INTERCHANGED = (2, 5)

INTERNAL = QuarkPair(0, 1, 6, False)
DIRECT = QuarkPair(0, 3, 9, False)
SPECTATORS_INSIDE = QuarkPair(0, 1, 2, True)
EXCHANGE = (
    SPECTATORS_INSIDE,
    QuarkPair(0, 2, 4, True),  # inside a final nucleon, with an exchanged quark
    QuarkPair(0, 5, 4, True),  # inside an initial nucleon, with an exchanged quark
    QuarkPair(0, 3, 4, True),  # spectators of different nucleons
    QuarkPair(2, 5, 1, True),  # the exchanged pair itself
)

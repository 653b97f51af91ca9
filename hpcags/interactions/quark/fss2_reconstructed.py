"""The force between two quarks in `fss2-reconstructed`. Symbols are those of `hamiltonian`.

fss2 is the model of Fujiwara, Fujita, Kohno, Nakamoto and Suzuki, Phys. Rev. C 65, 014002 (2002).
That article was not at hand: the operators and constants here are recalled from memory, and where
memory left a choice of form, two-nucleon data decided. Three constants are fitted, each to one
two-nucleon datum. No three-nucleon result went in.
"""

from math import cos, radians, sin, sqrt

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.quark.hamiltonian import Boson
from hpcags.interactions.quark.operators import Charge, FlavourSector, Form, Spin, Term

# Fitted. The scalars' flavour-singlet coupling f1 gives the deuteron its energy; the recalled
# value, 3.48002, gives 2.181 MeV. In spin-singlet waves it has a factor, for the scattering
# lengths -18.9 fm of nn and -7.8196 fm of pp.
SCALAR_F1 = 3.48459
SPIN_SINGLET_FACTORS = {"np": 1.0, "nn": 0.99482, "pp": 0.994242}

# Recalled. Masses are in MeV and angles in degrees; couplings are a quark's, as g/√4π.
NUCLEON_SIZE = 0.5562  # b in fm
_QUARK_MASS = 400.0
_ALPHA_S, _GLUON_TENSOR = 1.9759, 3.139
_PION_MASS, _PION_COUPLING, _PION_CONTACT = 138.039, 3 / 5 * 0.26748, 0.4756
_SCALAR_MASSES, _DELTA_MASS = (800.0, 1250.0), 720.0  # ε and S*; the isovector δ
_SCALAR_OCTET, _SCALAR_ANGLE = 0.94459, 33.3295
_VECTOR_MASSES, _VECTOR_ANGLE = (781.94, 1019.413), 35.264  # ω and φ
_ELECTRIC_SINGLET, _MAGNETIC_SINGLET, _MAGNETIC_OCTET = 1.05 / 3, 1.0, 3 / 5 * 2.577
_RHO_POLES = ((664.56, 0.34687), (912.772, 0.48747))  # (mass, weight), for the width of the ρ
_QUADRATIC_SPIN_SPIN = 0.6352


def _boson(charge: Charge, mass: float) -> Boson:
    return Boson(charge, mass / HBAR_C, _QUARK_MASS / HBAR_C)


def _mixed(singlet: float, octet: float, angle: float) -> tuple[float, float]:
    """The couplings of the two isoscalar mesons of a nonet."""
    cosine, sine = cos(radians(angle)), sin(radians(angle))
    return singlet * cosine + octet / sqrt(3) * sine, -singlet * sine + octet / sqrt(3) * cosine


def _scalar(charge: Charge, mass: float, g: float) -> list[Term]:
    """-g² [1 - Q²/2m² - i S·n/2m²]."""
    meson = _boson(charge, mass)
    return [
        *meson.term(-(g**2), Spin.CENTRAL, Form.ONE),
        *meson.term(g**2 / (2 * meson.m2), Spin.CENTRAL, Form.Q_SQUARED),
        *meson.term(g**2 / (2 * meson.m2), Spin.VECTOR, Form.N),
    ]


def _vector(
    charge: Charge, mass: float, electric: float, magnetic: float, weight: float = 1.0
) -> list[Term]:
    """With the couplings f_e and f_m and c = `_QUADRATIC_SPIN_SPIN`, `weight` times

    f_e² (1 + 3Q²/2m²) + 4 f_e f_m i S·n/mμ - 2 f_m² [(σi·n)(σj·n) - (1 - c) n² σi·σj/3]/(mμ)².

    The last bracket is [S_ij(n) + c n² σi·σj]/3.
    """
    meson = _boson(charge, mass)
    m_mu = sqrt(meson.m2) * meson.mass
    quadratic = -2 / 3 * weight * (magnetic / m_mu) ** 2
    return [
        *meson.term(weight * electric**2, Spin.CENTRAL, Form.ONE),
        *meson.term(1.5 * weight * electric**2 / meson.m2, Spin.CENTRAL, Form.Q_SQUARED),
        *meson.term(4 * weight * electric * magnetic / m_mu, Spin.VECTOR, Form.N),
        *meson.term(quadratic, Spin.TENSOR, Form.N_N),
        *meson.term(_QUADRATIC_SPIN_SPIN * quadratic, Spin.SPIN_SPIN, Form.N_SQUARED),
    ]


def quark_force(sector: FlavourSector) -> list[Term]:
    """All terms. The sector sets only the factor on f1."""
    gluon = _boson(Charge.COLOUR, 0.0)
    terms = [
        *gluon.fermi_breit(_ALPHA_S, _GLUON_TENSOR, spin_orbit=1.0),
        *gluon.antisymmetric_spin_orbit(_ALPHA_S),
        *_boson(Charge.ISOVECTOR, _PION_MASS).pseudoscalar(_PION_COUPLING**2, _PION_CONTACT),
        *_scalar(Charge.ISOVECTOR, _DELTA_MASS, _SCALAR_OCTET),
    ]
    f1 = SCALAR_F1 * (SPIN_SINGLET_FACTORS[sector.pair] if sector.s == 0 else 1)
    for mass, g in zip(_SCALAR_MASSES, _mixed(f1 / 3, _SCALAR_OCTET, _SCALAR_ANGLE), strict=True):
        terms += _scalar(Charge.ISOSCALAR, mass, g)
    electric = _mixed(_ELECTRIC_SINGLET, 0.0, _VECTOR_ANGLE)
    magnetic = _mixed(_MAGNETIC_SINGLET, _MAGNETIC_OCTET, _VECTOR_ANGLE)
    for mass, f_e, f_m in zip(_VECTOR_MASSES, electric, magnetic, strict=True):
        terms += _vector(Charge.ISOSCALAR, mass, f_e, f_m)
    for mass, weight in _RHO_POLES:
        terms += _vector(Charge.ISOVECTOR, mass, 0.0, _MAGNETIC_OCTET, weight)
    return terms

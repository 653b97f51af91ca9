"""The force between two quarks in (2.1): U^FB + U^S + U^PS + U^V.

Each is a one-boson exchange, expanded in 1/m of the quark. In the formulas k is the momentum
transfer, Q the mean relative momentum, n = k × Q, S = (σi + σj)/2, K = (p_i + p_j)/2 and μ the
boson's mass. The r² confinement U^Cf is absent because it cancels in the Born kernel.
"""

from collections.abc import Mapping
from math import exp, pi

from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.quark.operators import Charge, FlavourSector, Form, Spin, Term

_CHARGED_PION, _NEUTRAL_PION = 139.570 / HBAR_C, 134.977 / HBAR_C  # fm⁻¹
_AXIAL_CHARGE = 5 / 3  # of the SU(6) nucleon


class Boson:
    """The terms of one boson's exchange, each a multiple of 4π ħc/(k² + μ²). Masses are in fm⁻¹."""

    def __init__(self, charge: Charge, mass: float, quark_mass: float) -> None:
        self.charge, self.mass, self.m2 = charge, mass, quark_mass**2

    def term(self, strength: float, spin: Spin, form: Form, power: int = 1) -> list[Term]:
        """strength × spin × form."""
        mass = self.mass if power else 0.0
        return [Term(4 * pi * HBAR_C * strength, self.charge, spin, form, mass, power)]

    def k_squared(self, strength: float, spin: Spin, contact: float = 1) -> list[Term]:
        """strength × spin × k², by k²/(k² + μ²) = 1 - μ²/(k² + μ²), with the 1 scaled."""
        tail = self.term(-strength * self.mass**2, spin, Form.ONE)
        return self.term(strength * contact, spin, Form.ONE, power=0) + tail

    def quadratic(self, strength: float) -> list[Term]:
        """strength × (σi·n)(σj·n)/m⁴, the quadratic spin-orbit force."""
        third = strength / (3 * self.m2**2)
        spin_spin = self.term(third, Spin.SPIN_SPIN, Form.N_SQUARED)
        return spin_spin + self.term(third, Spin.TENSOR, Form.N_N)

    def fermi_breit(self, alpha: float, tensor: float, spin_orbit: float) -> list[Term]:
        """α [1 - k²/4m² + n²/m²k² - k² σi·σj/6m² + S_ij(k)/12m² + 3i S·n/2m²]."""
        fine = alpha / self.m2
        return [
            *self.term(alpha, Spin.CENTRAL, Form.ONE),
            *self.term(-fine / 4, Spin.CENTRAL, Form.ONE, power=0),
            *self.term(fine, Spin.CENTRAL, Form.N_SQUARED, power=2),
            *self.term(-fine / 6, Spin.SPIN_SPIN, Form.ONE, power=0),
            *self.term(tensor * fine / 12, Spin.TENSOR, Form.K_K),
            *self.term(spin_orbit * 1.5 * fine, Spin.VECTOR, Form.N),
        ]

    def antisymmetric_spin_orbit(self, alpha: float) -> list[Term]:
        """-α i (σi - σj)/2 · (k × K)/2m²: the spin-orbit part that `fermi_breit` leaves out."""
        return self.term(-alpha / (2 * self.m2), Spin.DIFFERENCE, Form.N_TOTAL)

    def scalar(self, g2: float) -> list[Term]:
        """-g² [1 + k²/8m² - Q²/2m² - i S·n/2m² - (σi·n)(σj·n)/16m⁴]."""
        return [
            *self.term(-g2, Spin.CENTRAL, Form.ONE),
            *self.k_squared(-g2 / (8 * self.m2), Spin.CENTRAL),
            *self.term(g2 / (2 * self.m2), Spin.CENTRAL, Form.Q_SQUARED),
            *self.term(g2 / (2 * self.m2), Spin.VECTOR, Form.N),
            *self.quadratic(g2 / 16),
        ]

    def pseudoscalar(self, f2: float, contact: float) -> list[Term]:
        """-f² (σi·k)(σj·k)/m_π², with the charged pion's mass as the scale."""
        third = -f2 / (3 * _CHARGED_PION**2)
        spin_spin = self.k_squared(third, Spin.SPIN_SPIN, contact)
        return spin_spin + self.term(third, Spin.TENSOR, Form.K_K)

    def vector(self, g: float, f: float) -> list[Term]:
        """The exchange with the vector coupling g and the tensor coupling f:

        g² (1 + 3Q²/2m²) - (g² + 4gf) k²/8m² - (g + f)² (σi × k)·(σj × k)/4m²
        + (3g² + 4gf) i S·n/2m² - (g² + 8gf + 8f²) (σi·n)(σj·n)/16m⁴.
        """
        magnetic = (g + f) ** 2 / self.m2
        return [
            *self.term(g**2, Spin.CENTRAL, Form.ONE),
            *self.term(1.5 * g**2 / self.m2, Spin.CENTRAL, Form.Q_SQUARED),
            *self.k_squared(-(g**2 + 4 * g * f) / (8 * self.m2), Spin.CENTRAL),
            *self.k_squared(-magnetic / 6, Spin.SPIN_SPIN),
            *self.term(magnetic / 12, Spin.TENSOR, Form.K_K),
            *self.term((3 * g**2 + 4 * g * f) / (2 * self.m2), Spin.VECTOR, Form.N),
            *self.quadratic(-(g**2 + 8 * g * f + 8 * f**2) / 16),
        ]


def quark_force(parameters: Mapping[str, float], sector: FlavourSector) -> list[Term]:
    """The terms of the model `quark`. The sector sets only the scalars' strength in nn singlets."""
    p, quark_mass = parameters, parameters["quark_mass"] / HBAR_C

    def meson(name: str, charge: Charge) -> Boson:
        return Boson(charge, p[f"{name}_mass"] / HBAR_C, quark_mass)

    def pion(charge: Charge, mass: float) -> list[Term]:
        # pion_f2 is the nucleon's, at the pole k² = -μ² of its form factor exp(-k²b²/6).
        f2 = p["pion_f2"] / _AXIAL_CHARGE**2 * exp(-((mass * p["b"]) ** 2) / 3)
        return Boson(charge, mass, quark_mass).pseudoscalar(f2, p["pion_contact"])

    gluon = Boson(Charge.COLOUR, 0.0, quark_mass)
    sigma, rho = meson("sigma", Charge.ISOSCALAR), meson("rho", Charge.ISOVECTOR)
    scale = p["nn_singlet_scale"] if (sector.pair, sector.s) == ("nn", 0) else 1
    return [
        *gluon.fermi_breit(p["alpha_s"], p["gluon_tensor"], p["gluon_spin_orbit"]),
        *pion(Charge.NEUTRAL, _NEUTRAL_PION),
        *pion(Charge.CHARGED, _CHARGED_PION),
        *meson("heavy_pion", Charge.ISOVECTOR).pseudoscalar(p["heavy_pion_f2"], p["pion_contact"]),
        *sigma.scalar(scale * p["sigma_g2"]),
        *meson("f0", Charge.ISOSCALAR).scalar(scale * p["f0_g2"]),
        *meson("a0", Charge.ISOVECTOR).scalar(p["a0_g2"]),
        *meson("omega", Charge.ISOSCALAR).vector(p["omega_g"], p["omega_f"]),
        *rho.vector(p["rho_g"], p["rho_f"]),
        # The expansion in 1/m is poor for such light quarks: these terms have their own strengths.
        *sigma.quadratic(p["sigma_quadratic"]),
        *rho.quadratic(p["rho_quadratic"]),
        *rho.term(p["rho_quadratic_spin_spin"] / rho.m2**2, Spin.SPIN_SPIN, Form.N_SQUARED),
        *rho.term(p["rho_momentum_spin_spin"] / rho.m2, Spin.SPIN_SPIN, Form.Q_SQUARED),
    ]

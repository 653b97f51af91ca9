"""Which three nucleons are meant: a deuteron and a neutron, or a deuteron and a proton."""

from dataclasses import dataclass

ELEMENTARY_CHARGE_SQUARED = 1.43997  # e² = α ħc in MeV fm


@dataclass(frozen=True)
class Projectile:
    """The nucleon beside the deuteron. It fixes the isospin projection and the Coulomb force."""

    name: str  # "n" or "p", as in the input
    nucleus: str  # what it forms with a deuteron
    two_isospin_projection: int  # 2 T_z of all three; a neutron has t_z = -½
    coulomb_strength: float  # the product of its charge and the deuteron's, in MeV fm

    @property
    def like_pair(self) -> str:
        """The one pair of equal nucleons, "nn" or "pp". The other two pairs are "np"."""
        return 2 * self.name

    @property
    def is_charged(self) -> bool:
        """Whether the Coulomb force acts."""
        return self.coulomb_strength != 0


NEUTRON = Projectile("n", "triton", -1, 0.0)
PROTON = Projectile("p", "helion", 1, ELEMENTARY_CHARGE_SQUARED)
PROJECTILES = {"n": NEUTRON, "p": PROTON}

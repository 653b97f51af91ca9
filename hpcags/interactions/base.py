"""What a nucleon-nucleon force must supply. Conventions: docs/conventions.md."""

from typing import NamedTuple, Protocol

from hpcags.numerics.arrays import RealArray


class Wave(NamedTuple):
    """A partial wave of a pair ("np" or "nn") with spin s, angular momentum j and isospin t."""

    pair: str
    s: int
    j: int
    t: int

    @property
    def orbitals(self) -> tuple[int, ...]:
        """The orbital momenta that make l + s + t odd: one, or (j - 1, j + 1) if coupled."""
        candidates = range(abs(self.j - self.s), self.j + self.s + 1)
        return tuple(orbital for orbital in candidates if (orbital + self.s + self.t) % 2)


class Interaction(Protocol):
    """A real, symmetric, energy-independent force in momentum space."""

    @property
    def hbar2_over_m(self) -> float:
        """ħ²/M in MeV fm², with M the nucleon mass."""

    @property
    def p_max(self) -> float:
        """The momentum in fm⁻¹ beyond which the force may be taken as zero."""

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³, in the plane-wave convention.

        For n momenta (positive, in any order) the shape is (n, n), or (2n, 2n) for a coupled
        wave, in blocks ordered as ``wave.orbitals``. Rows are the final state.
        """


def waves_up_to(j_max: int, pair: str = "np") -> list[Wave]:
    """All waves of a pair with j ≤ j_max, in order of j."""
    isospins = (0, 1) if pair == "np" else (1,)
    waves = (Wave(pair, s, j, t) for j in range(j_max + 1) for s in (0, 1) for t in isospins)
    return [wave for wave in waves if wave.orbitals]

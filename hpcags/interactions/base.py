"""What a nucleon-nucleon force must supply. Conventions: docs/conventions.md."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray

PAIRS = ("np", "nn", "pp")


class MissingWave(InputError):
    """A table has no rows for a wave that was asked for."""


class Wave(NamedTuple):
    """A partial wave of a pair (one of `PAIRS`) with spin s, angular momentum j and isospin t."""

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
    """A real, symmetric, energy-independent force in momentum space.

    It answers np and nn waves. If it has a pp part too, which leaves out the point Coulomb force,
    it says so by an attribute ``pairs = ("np", "nn", "pp")``; see `protons.for_protons`.
    """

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


def defines_pp(force: Interaction) -> bool:
    """Whether the force declares a pp part. Any other must not be asked for a pp wave."""
    pairs = getattr(force, "pairs", ())
    return isinstance(pairs, Collection) and "pp" in pairs


def check_pair(wave: Wave) -> None:
    """Refuse a wave of an unknown pair, or of two like nucleons with isospin 0."""
    if wave.pair not in PAIRS:
        raise InputError(f"there is no pair {wave.pair!r}; choose from {', '.join(PAIRS)}")
    if wave.pair != "np" and wave.t != 1:
        raise InputError(f"the pair {wave.pair} has isospin t = 1, not {wave.t}")


def checked_matrix(force: Interaction, wave: Wave, momenta: RealArray) -> RealArray:
    """The matrix of a force that may be a user's, if it is real, finite and symmetric."""
    matrix = np.asarray(force.matrix(wave, momenta.copy()))
    size = len(wave.orbitals) * momenta.size
    what = f"the potential of the {wave.pair} wave s = {wave.s}, j = {wave.j}, t = {wave.t}"
    if matrix.shape != (size, size):
        raise InputError(
            f"{what} has shape {matrix.shape}, "
            f"but {momenta.size} momenta and l = {wave.orbitals} need {(size, size)}"
        )
    if not np.isfinite(matrix).all() or np.any(matrix.imag):
        raise InputError(f"{what} is not real and finite everywhere")
    if np.abs(matrix - matrix.T).max() > 1e-5 * np.abs(matrix).max():
        raise InputError(f"{what} is not symmetric")
    return np.asarray((matrix + matrix.T).real / 2, dtype=float)


class CheckedForce:
    """A user's force, whose every answer goes through `checked_matrix`."""

    def __init__(self, force: Interaction) -> None:
        self.force, self.pairs = force, PAIRS if defines_pp(force) else ("np", "nn")
        self.hbar2_over_m, self.p_max = float(force.hbar2_over_m), float(force.p_max)
        if not 0 < self.p_max < np.inf:
            raise InputError("the interaction's p_max must be positive and finite")

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        return checked_matrix(self.force, wave, momenta)


def waves_up_to(j_max: int, pair: str = "np") -> list[Wave]:
    """All waves of a pair with j ≤ j_max, in order of j."""
    isospins = (0, 1) if pair == "np" else (1,)
    waves = (Wave(pair, s, j, t) for j in range(j_max + 1) for s in (0, 1) for t in isospins)
    return [wave for wave in waves if wave.orbitals]

"""Spin and isospin factors of a partial wave, and its spectroscopic name."""

from collections.abc import Iterable
from math import sqrt

import numpy as np

from hpcags.interactions.base import Interaction, Wave

_LETTERS = "SPDFGHIKLMNOQRTUVWXYZ"


def wave_name(wave: Wave, orbital: int) -> str:
    """The name (2s+1)Lj, such as 3P2."""
    letter = _LETTERS[orbital] if orbital < len(_LETTERS) else f"[l={orbital}]"
    return f"{2 * wave.s + 1}{letter}{wave.j}"


def spin_orbit(wave: Wave, orbital: int) -> float:
    """⟨L·S⟩."""
    return (wave.j * (wave.j + 1) - orbital * (orbital + 1) - wave.s * (wave.s + 1)) / 2


def tensor(wave: Wave, final: int, initial: int) -> float:
    """⟨l'|S12|l⟩ between the angular functions of r."""
    j = wave.j
    if wave.s == 0:
        return 0.0
    if final != initial:
        return 6 * sqrt(j * (j + 1)) / (2 * j + 1)
    if final == j:
        return 2.0
    return -2 * (j - 1 if final < j else j + 2) / (2 * j + 1)


def local_factors(wave: Wave, final: int, initial: int) -> dict[str, float]:
    """⟨l'|1|l⟩, ⟨l'|L·S|l⟩ and ⟨l'|S12|l⟩, by the names of the parts of a local force."""
    return {
        "central": float(final == initial),
        "spin_orbit": (final == initial) * spin_orbit(wave, final),
        "tensor": tensor(wave, final, initial),
    }


def pion_weights(wave: Wave) -> tuple[int, int]:
    """The isospin factors of neutral and of charged pion exchange."""
    return (-1, 2 if wave.t else -2) if wave.pair == "np" else (1, 0)


def is_charge_independent(force: Interaction, waves: Iterable[Wave], pair: str = "nn") -> bool:
    """Whether that pair is the same as np in all these waves, judged at a few momenta."""
    momenta = np.array([0.2, 0.7, 1.5, 3.0])
    twins = ((wave._replace(pair="np"), wave._replace(pair=pair)) for wave in waves if wave.t)
    return all(np.array_equal(force.matrix(a, momenta), force.matrix(b, momenta)) for a, b in twins)

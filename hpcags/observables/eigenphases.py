"""Eigenphases, inelasticities and mixing parameters of one J^π block.

S = uᵀ diag(η e^{2iδ}) u with uᵀu = 1. In the order (J ∓ 3/2, quartet), (J ± 1/2, doublet),
(J ± 1/2, quartet), u = R_23(ε) R_13(ξ) R_12(η), where R_ab has cos on the diagonal, sin at (a, b)
and -sin at (b, a). So ε mixes the channel spins, ξ the two ℓ, and the angle η both.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.basis.channels import OpenChannel
from hpcags.threebody.solution import Block

_LETTERS = "SPDFGHIJKLMNOQRTUVWXYZ"  # with J for ℓ = 7, as in Section 3.1
_MIXED = {"epsilon": (1, 2), "xi": (0, 2), "eta": (0, 1)}


@dataclass(frozen=True)
class Eigenphases:
    """One entry for each channel of the block: the eigenstate in which that channel dominates."""

    labels: tuple[str, ...]  # such as "4P3/2"
    phases: RealArray  # δ in degrees: S waves in [0, 180), the others in (-90, 90]
    inelasticities: RealArray  # η, exactly 1 below breakup
    mixing: dict[str, complex]  # those of epsilon, xi, eta that exist; degrees, real below breakup


def wave_label(channel: OpenChannel, two_j: int) -> str:
    """The spectroscopic name (2S_c+1) ℓ J."""
    orbital = channel.orbital
    letter = _LETTERS[orbital] if orbital < len(_LETTERS) else f"[{orbital}]"
    return f"{channel.two_channel_spin + 1}{letter}{two_j}/2"


def _diagonalise(block: Block) -> tuple[Array, RealArray, Array]:
    """The rows of u, the phases δ in radians and the inelasticities, in no particular order."""
    unit = np.eye(len(block.channels))
    if not np.any(block.absorption):  # K = tan δ is real, and keeps the digits of tiny phases
        reactance = np.linalg.solve(unit + block.s_matrix, 1j * (unit - block.s_matrix)).real
        tangents, vectors = np.linalg.eigh((reactance + reactance.T) / 2)
        return vectors.T, np.arctan(tangents), np.ones(len(unit))
    values, columns = np.linalg.eig(block.s_matrix - unit)
    rows = (columns / np.sqrt(np.sum(columns**2, axis=0))).T
    return rows, np.angle(1 + values) / 2, abs(1 + values)


def _mixing_parameters(block: Block, rows: Array) -> dict[str, complex]:
    """The three rotation angles; a channel that the block lacks is left unmixed."""
    places = [
        0 if abs(2 * orbital - block.two_j) == 3 else 1 if two_spin == 1 else 2
        for orbital, two_spin in block.channels
    ]
    u = np.eye(3, dtype=complex)
    u[np.ix_(places, places)] = rows
    angles = {
        "epsilon": np.arctan(u[1, 2] / u[2, 2]),
        "xi": np.arcsin(u[0, 2]),
        "eta": np.arctan(u[0, 1] / u[0, 0]),
    }
    return {
        name: complex(angles[name]) * 180 / np.pi
        for name, pair in _MIXED.items()
        if set(pair) <= set(places)
    }


def eigenphases(block: Block) -> Eigenphases:
    """Diagonalise the S matrix, and name each eigenstate after its dominant channel."""
    rows, phases, inelasticities = _diagonalise(block)
    order = max(
        map(list, permutations(range(len(rows)))),
        key=lambda trial: float(np.prod(abs(np.diagonal(rows[trial])))),
    )
    rows = rows[order] * np.copysign(1, np.diagonal(rows[order]).real)[:, None]
    degrees = np.degrees(phases[order])
    s_wave = np.array([channel.orbital == 0 for channel in block.channels])
    return Eigenphases(
        labels=tuple(wave_label(channel, block.two_j) for channel in block.channels),
        phases=np.where(s_wave, degrees % 180, degrees),
        inelasticities=inelasticities[order],
        mixing=_mixing_parameters(block, rows),
    )

"""Results between solved energies, as Σ weight × the value at a node.

Only the nuclear part of the amplitude is interpolated. Rutherford's amplitude and the Coulomb
phases are then added as for a solved energy, so they are exact.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import ComplexArray, RealArray
from hpcags.results.result import EnergyResult
from hpcags.threebody.solution import Block


def _size(kinematics: Kinematics) -> float:
    """How S - 1 of an S wave dies away at low energy: as the momentum, times Gamow's factor."""
    barrier = 2 * np.pi * kinematics.sommerfeld
    gamow = barrier / np.expm1(barrier) if barrier else 1.0
    return float(gamow * np.sqrt(kinematics.e_lab / (kinematics.e_lab + 1)))


def elastic_between(
    nodes: Sequence[EnergyResult], weights: RealArray, e_lab: float
) -> EnergyResult:
    """The S matrices at `e_lab` in MeV, for angular distributions; its totals are NaN.

    A J that a node lacks has S = 1 there.
    """
    kinematics = replace(nodes[0].kinematics, e_lab=e_lab)
    patterns: dict[tuple[int, int], Block] = {}
    sums: dict[tuple[int, int], ComplexArray] = {}
    for node, weight in zip(nodes, weights, strict=True):
        factor = weight * _size(kinematics) / _size(node.kinematics)
        for block in node.blocks:
            key, unit = (block.two_j, -block.parity), np.eye(len(block.channels))
            patterns[key] = block
            sums[key] = sums.get(key, unit) + factor * (block.s_matrix - unit)
    blocks = []
    for key, block in sorted(patterns.items()):
        unknown = np.full(len(block.channels), np.nan)
        blocks.append(
            Block(block.two_j, block.parity, block.channels, sums[key], unknown, unknown, None, {})
        )
    return EnergyResult.from_blocks(kinematics, blocks, {}, [90.0])


def cross_section_between(
    nodes: Sequence[EnergyResult], weights: RealArray, e_lab: float, name: str
) -> float:
    """An integrated cross section in mb at `e_lab`; without nodes it is zero.

    Its logarithm is interpolated. That of breakup is first divided by (E - threshold)².
    """
    values = np.array([getattr(node, name) for node in nodes])
    if not values.size or values.min() <= 0:
        return float(weights @ values)
    if name == "sigma_breakup":
        threshold = nodes[0].kinematics.threshold
        excess = np.array([node.e_lab for node in nodes]) - threshold
        if e_lab <= threshold:
            return 0.0
        values = values * ((e_lab - threshold) / excess) ** 2
    return float(np.exp(weights @ np.log(values)))

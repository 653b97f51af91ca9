"""Integrated cross sections by the optical theorem, Eqs. (2.94), (2.95) and (3.7)."""

from collections.abc import Sequence
from math import inf, pi
from typing import Any

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.threebody.solution import Block

TOTALS = ("sigma_total", "sigma_elastic", "sigma_breakup", "sigma_breakup_direct")


def channel_cross_section(two_j: Any, kinematics: Kinematics) -> Any:
    """(π/q0²)(2J+1)/6 in mb: what an incoming channel gives with the probability 1."""
    return MB_PER_FM2 * pi / kinematics.q0**2 * (two_j + 1) / 6


def total_cross_sections(blocks: Sequence[Block], kinematics: Kinematics) -> dict[str, float]:
    """sigma_total, sigma_elastic, sigma_breakup and sigma_breakup_direct in mb.

    Each is (π/q0²) Σ (2J+1)/6 times a probability, summed over the incoming channels. The total is
    the right-hand side of Eq. (2.95): its left-hand side, 1 - Re S, cancels at low energy.

    For a proton the first two are `inf`. sigma_breakup is then the reaction cross section, from
    1 - S†S.
    """
    elastic = breakup = direct = 0.0
    for block in blocks:
        weight = channel_cross_section(block.two_j, kinematics)
        elastic += weight * float(np.sum(abs(block.s_matrix - np.eye(len(block.channels))) ** 2))
        breakup += weight * float(np.sum(block.absorption))
        direct += weight * float(np.sum(block.absorption_direct))
    if kinematics.projectile.is_charged:
        elastic = inf
    return {
        "sigma_total": elastic + breakup,
        "sigma_elastic": elastic,
        "sigma_breakup": breakup,
        "sigma_breakup_direct": direct,
    }

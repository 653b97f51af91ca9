"""The production kernel against a plain, slow implementation of its formula.

The plain one builds the states of Eq. (2.9) as explicit vectors over the nucleons' spins and
isospins. It uses no 6j symbol, rotation matrix, sector or table.
"""

import numpy as np
import pytest
from explicit_states import isospin_state, spin_angle_state

from hpcags.numerics.panels import gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.tables import KernelTables


def plain_permutation(channels, two_j, q, other, x):
    """P_γγ'(q, q', x), with the two pair momenta."""
    q, other = np.array([0, q]), other * np.array([np.sqrt(1 - x * x), x])
    p, other_p = other + q / 2, -q - other / 2
    spin = 0
    for two_m in range(-two_j, two_j + 1, 2):
        bras = [spin_angle_state(one, two_j, two_m, p, q) for one in channels]
        kets = [spin_angle_state(one, two_j, two_m, other_p, other) for one in channels]
        spin += np.einsum("gabc,hbca->gh", bras, kets)
    isospins = [isospin_state(one) for one in channels]
    isospin = np.einsum("gabc,hbca->gh", isospins, isospins)
    return 2 * 8 * np.pi**2 / (two_j + 1) * spin * isospin, np.hypot(*p), np.hypot(*other_p)


def plain_kernel(basis, layout, rows, columns, weights, state):
    result = np.zeros((len(state), len(rows), layout.size), complex)
    owner = np.repeat(np.arange(len(layout.channels)), np.diff(layout.offsets))
    for mu, nu, kappa in np.ndindex(weights.shape):
        x = gauss_legendre(weights.shape[2])[0][kappa]
        coupling, *momenta = plain_permutation(
            layout.channels, layout.two_j, rows[mu], columns[nu], x
        )
        functions = basis.at(np.array(momenta))
        left, right = np.hstack([functions[one.pair_orbital] for one in layout.channels])
        matrix = left[:, None] * coupling[np.ix_(owner, owner)] * right
        result[:, mu] += weights[mu, nu, kappa] * state[:, nu] @ matrix.T
    return result


@pytest.mark.parametrize(
    ("i_max", "isospin", "two_j", "parity"),
    [("S", "np", 3, 1), (4, "np", 1, 1), (2, "full", 1, -1), (1, "full", 3, 1), (2, "np", 7, -1)],
)
def test_kernel_equals_the_plain_formula(forces, i_max, isospin, two_j, parity):
    pair_forces = forces("mt13" if i_max == "S" else "av18", i_max, isospin)
    layout = BlockLayout(pair_forces, two_j, parity)
    random = np.random.default_rng(5)
    rows, columns = np.array([0.3, 1.1]), np.array([0.5, 0.9])
    weights = random.normal(size=(2, 2, 2)) + 0j
    weights[0, 0] += 1j * random.normal(size=2)
    state = random.normal(size=(2, 2, layout.size, 2)) @ [1, 1j]
    expected = plain_kernel(pair_forces.basis, layout, rows, columns, weights, state)
    for precision, tolerance in ((np.float64, 1e-11), (np.float32, 2e-6)):
        tables = KernelTables(pair_forces.basis, rows, columns, weights, precision)
        result = Kernel(tables, layout).apply(state, Team())
        np.testing.assert_allclose(result, expected, atol=tolerance * np.abs(expected).max())


def test_channel_counts_are_the_usual_ones():
    """Five channels for S+D (the paper, Section 3.1); 10, 18, 26, 34 for I ≤ 1 to 4."""
    counts = [len(ModelSpace(i_max).channels(1, 1)) for i_max in ("S+D", 1, 2, 3, 4)]
    assert counts == [5, 10, 18, 26, 34]


@pytest.mark.parametrize(("i_max", "two_j"), [("S+D", 11), (2, 15), (3, 19), (4, 23)])
def test_the_papers_cut_ends_at_the_published_waves(i_max, two_j):
    """4G11/2, 4I15/2, 4K19/2 and 4M23/2 (the paper, Section 3.1)."""
    space = ModelSpace(i_max, "paper")
    assert space.open_channels(two_j, 1) == [((two_j - 3) // 2, 3)]
    assert space.open_channels(two_j + 2, 1) == space.open_channels(two_j + 2, -1) == []

"""Block GMRES against a dense solve, on one rank and on several."""

import numpy as np
import pytest

from hpcags.numerics.arrays import inner_products
from hpcags.parallel.team import Team
from hpcags.threebody.gmres import BlockKrylov


def check_against_dense(team, size, repeat_column=False, dtype=complex, error=1e-7):
    random = np.random.default_rng(2)
    matrix = random.normal(size=(size, size, 2)) @ [1, 1j] / (4 * np.sqrt(size))
    start = random.normal(size=(3, size, 2)) @ [1, 1j]
    if repeat_column:
        start[2] = 2j * start[0]
    own = team.share(size)

    def operator(vectors):
        return (matrix[own] @ team.gather_rows(vectors.T, size)).T.astype(dtype, order="C")

    krylov = BlockKrylov(operator, start[:, own], team, dtype=dtype, piece=16)
    counts = set()
    for _ in range(min(size, 24)):
        before = team.messages
        krylov.extend()
        counts.add(team.messages - before)
        solution, residual = (krylov.combine(part) for part in krylov.minimise())
        true_residual = start[:, own] - solution + operator(solution)
        np.testing.assert_allclose(residual, true_residual, atol=error)
    expected = np.linalg.solve(np.eye(size) - matrix, start.T).T
    np.testing.assert_allclose(solution, expected[:, own], atol=error)
    assert solution.dtype == dtype
    assert len(counts) == 1


@pytest.mark.parametrize(("size", "repeat_column"), [(200, False), (200, True), (7, False)])
def test_gmres_solves_also_when_the_block_loses_rank(size, repeat_column):
    check_against_dense(Team(), size, repeat_column)


@pytest.mark.parametrize("repeat_column", [False, True])
def test_gmres_in_single_precision(repeat_column):
    check_against_dense(Team(), 200, repeat_column, np.complex64, error=1e-5)


def test_sums_in_single_precision_do_not_depend_on_who_holds_the_pieces():
    rows = np.random.default_rng(0).random((5, 300, 700), np.float32)  # [vector, piece, number]

    def products(pieces):
        flat = pieces.reshape(5, -1)
        return inner_products(flat[:2], flat[2:], piece=700)

    whole = products(rows)
    np.testing.assert_allclose(sum(products(rows[:, rank::3]) for rank in range(3)), whole, 1e-14)
    np.testing.assert_allclose(whole, products(rows.astype(float)), 3e-8)


@pytest.mark.mpi
@pytest.mark.parametrize("size", [101, 1])
def test_distributed_gmres_also_with_empty_ranks(size):
    from mpi4py import MPI

    check_against_dense(Team(MPI.COMM_WORLD), size)

"""Solving nucleon-deuteron scattering, and reading its stored results."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hpcags.results.result import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def solve(
    path_or_dict: str | os.PathLike[str] | Mapping[str, Any],
    comm: Intracomm | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    estimate_errors: bool = False,
) -> Result:
    """Solve the input in a TOML file or in a dict of its tables, and return the result.

    Every rank of `comm` calls it with the same input and gets the same result. By default these
    are all the ranks that the launcher started, or this process alone. With `output` the result
    is also written there, and an interrupted call resumes; without it no file is left.
    """
    from hpcags.workflow.library import solve_for_caller

    return solve_for_caller(path_or_dict, comm, output, overwrite, estimate_errors)


def load(path: str | os.PathLike[str]) -> Result:
    """The result stored in a file by `hpcags solve` or by `solve`."""
    from hpcags.results.reader import read_result

    return read_result(path)

"""A block's work arrays are large, so they must not wait for Python's cycle collector."""

import gc

import pytest

from hpcags.parallel.team import Team
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.scattering import ScatteringProblem


@pytest.fixture
def no_collector():
    gc.collect()
    gc.disable()
    yield
    gc.enable()


def test_work_arrays_are_freed_at_once(forces, no_collector):
    def alive(*kinds):
        return sum(type(one) in kinds for one in gc.get_objects())

    in_block, in_energy = alive(BlockKrylov, Kernel), alive(KernelTables)
    problem = ScatteringProblem(Hamiltonian(forces("mt13", "S")), 14.1, Team())
    assert problem.solve_block(1, 1)[0].diagnostics["steps"] > 0
    assert alive(BlockKrylov, Kernel) == in_block and alive(KernelTables) > in_energy
    del problem
    assert alive(KernelTables) == in_energy

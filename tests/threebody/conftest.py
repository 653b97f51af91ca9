from dataclasses import replace
from functools import cache

import pytest

from hpcags.input.settings import read_settings
from hpcags.interactions.models import built_in
from hpcags.parallel.world import World
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.pair_forces import PairForces
from hpcags.workflow.hamiltonians import build_hamiltonians


@cache
def _forces(model, i_max, isospin="np", preset="default", options=(), l_max=None, **sizes):
    space = ModelSpace(i_max, l_max, isospin)
    return PairForces(built_in(model, **dict(options)), space, replace(PRESETS[preset], **sizes))


@pytest.fixture(scope="session")
def forces():
    """forces(model, i_max, …): PairForces, built once for each set of arguments."""
    return _forces


@cache
def _hamiltonian(model, i_max, *changes, bound_state=False):
    tables = {"interaction": {"model": model}, "basis": {"i_max": i_max}}
    settings = read_settings(tables, changes, need_energies=False)
    return build_hamiltonians(World(), settings, False, bound_state)[0][0]


@pytest.fixture(scope="session")
def hamiltonian():
    """hamiltonian(model, i_max, "table.key=VALUE", …): as a run builds it, once for each input."""
    return _hamiltonian

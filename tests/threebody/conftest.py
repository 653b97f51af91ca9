from dataclasses import replace
from functools import cache

import pytest

from hpcags.interactions.models import built_in
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.pair_forces import PairForces


@cache
def _forces(model, i_max, isospin="np", preset="default", options=(), l_max=None, **sizes):
    space = ModelSpace(i_max, l_max, isospin)
    return PairForces(built_in(model, **dict(options)), space, replace(PRESETS[preset], **sizes))


@pytest.fixture(scope="session")
def forces():
    """forces(model, i_max, …): PairForces, built once for each set of arguments."""
    return _forces

"""What is to be solved. A job is a projectile, an energy, a model space and a variant.

The first variant is the calculation that the user asked for. Each further one differs from it in
one approximation, and is named after that source of error.
"""

from typing import NamedTuple

from hpcags.results.errors import VARIANT_GROUPS
from hpcags.system import Projectile
from hpcags.threebody.basis.channels import ModelSpace

VARIANTS = ("main", *VARIANT_GROUPS)  # the `variant` of a block's key is a place in this list
MAIN, MESH, PAIR_WAVES, TOTAL_J = range(len(VARIANTS))


class Collision(NamedTuple):
    """A nucleon that meets a deuteron at rest."""

    projectile: Projectile
    e_lab: float  # MeV


class Job(NamedTuple):
    """All J^π blocks of one collision. They share their meshes and tables."""

    projectile: Projectile
    e_lab: float  # MeV
    space: ModelSpace
    variant: int

"""The terms of the Faddeev operator, a file for each.

`exchange` is the pair force, which every calculation has. Each further term acts in a box. To add
one, write a `BoxTerm` and a function that builds it or returns None, and list that function here.
"""

from collections.abc import Callable

from hpcags.threebody.terms.base import BoxTerm, TermContext
from hpcags.threebody.terms.coulomb import coulomb_term
from hpcags.threebody.terms.nonlocal_force import nonlocal_term
from hpcags.threebody.terms.semilocal_force import semilocal_term
from hpcags.threebody.terms.three_nucleon import local_term

BOX_TERMS: list[Callable[[TermContext], BoxTerm | None]] = [
    local_term,
    nonlocal_term,
    semilocal_term,
    coulomb_term,
]


def box_terms(context: TermContext) -> list[BoxTerm]:
    """The terms that a calculation has besides the pair force."""
    return [term for build in BOX_TERMS if (term := build(context)) is not None]

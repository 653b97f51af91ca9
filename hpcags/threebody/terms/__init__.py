"""The terms of the Faddeev operator, a file for each.

`exchange` is the pair force, which every calculation has. Each further term acts in a box. To add
one, write a `BoxTerm` and list it here.
"""

from hpcags.threebody.terms.base import BoxTerm, TermContext
from hpcags.threebody.terms.coulomb import CoulombTerm
from hpcags.threebody.terms.nonlocal_force import NonlocalTerm
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm

BOX_TERMS: list[type[BoxTerm]] = [ThreeNucleonTerm, NonlocalTerm, CoulombTerm]


def box_terms(context: TermContext) -> list[BoxTerm]:
    """The terms that a calculation has besides the pair force."""
    return [kind(context) for kind in context.hamiltonian.box_terms]

"""The terms of the Faddeev operator, a file for each.

`exchange` is the pair force, which every calculation has. Each further term acts in a box. To add
one, write a `BoxTerm` and list it here.
"""

import copy
from dataclasses import replace
from weakref import WeakKeyDictionary

from hpcags.threebody.terms.base import BoxTerm, TermContext
from hpcags.threebody.terms.coulomb import CoulombTerm
from hpcags.threebody.terms.nonlocal_force import NonlocalTerm
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm

BOX_TERMS: list[type[BoxTerm]] = [ThreeNucleonTerm, NonlocalTerm, CoulombTerm]
# The terms of the last energy, for as long as their Hamiltonian lives, by what they were built for.
_last: WeakKeyDictionary[object, dict[tuple[object, ...], BoxTerm]] = WeakKeyDictionary()


def box_terms(context: TermContext) -> list[BoxTerm]:
    """The terms that a calculation has besides the pair force.

    Neighbouring energies mostly have the same box for a three-nucleon force, and share its tables.
    """
    hamiltonian, terms, kept = context.hamiltonian, [], {}
    earlier = _last.pop(hamiltonian, {})
    _last.clear()
    for kind in hamiltonian.box_terms:
        sizes = kind.box_sizes(hamiltonian, context.q0)
        key: tuple[object, ...] = (
            kind,
            replace(sizes, two_j_full=0),
            context.team,
            context.precision,
        )
        term = copy.copy(earlier[key]) if key in earlier else kind(context)
        term.sizes = sizes
        terms.append(term)
        if kind.serves_other_energies:
            kept[key] = term
    _last[hamiltonian] = kept
    return terms

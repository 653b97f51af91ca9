"""Which pair waves a calculation takes: the rule behind i_max = "auto" and `higher_waves`.

The limits were chosen against larger ones, so that the waves that are left out change dσ/dΩ by
less than the mesh does; docs/validation.md has the figures. They depend on the energy alone.
They serve the strong force. The magnetic moments of Argonne v18 would need I up to 30 and more
below 15°, and a cut at 16 or 20 is no closer to that limit than one at 12.
"""

from bisect import bisect_left
from dataclasses import replace

from hpcags.threebody.basis.channels import ModelSpace

NUCLEUS_I_MAX = 6  # for bound states and scattering lengths
# Up to a laboratory energy in MeV: the highest I that is solved, in first order, and in Born's.
_LIMITS = {
    5.0: (4, 8, 8),
    40.0: (4, 8, 12),
    80.0: (5, 8, 12),
    150.0: (6, 10, 14),
    350.0: (7, 12, 18),
}


def _limits(e_lab: float) -> tuple[int, int, int]:
    return list(_LIMITS.values())[bisect_left(list(_LIMITS)[:-1], e_lab)]


def chosen_space(
    given: ModelSpace, is_automatic: bool, higher_waves: bool, e_lab: float | None
) -> ModelSpace:
    """The space at a laboratory energy in MeV, or for a nucleus, which takes no higher waves.

    `given` has the input's isospin and cut in ℓ, and its i_max unless that `is_automatic`.
    """
    if e_lab is None:
        return replace(given, i_max=NUCLEUS_I_MAX) if is_automatic else given
    solved, first_order, born = _limits(e_lab)
    space = replace(given, i_max=solved) if is_automatic else given
    if not higher_waves:
        return space
    first_order = max(first_order, space.highest_i + 2)
    return replace(space, i_first_order=first_order, i_born=max(born, first_order))


def larger_space(space: ModelSpace, e_lab: float | None) -> ModelSpace:
    """The space for the error estimate: it stands for all waves, however few `space` has."""
    usual = chosen_space(space, True, True, e_lab)
    i_max = max(space.highest_i, usual.highest_i) + 2
    cut = space.band(i_max, 0).l_max
    if e_lab is None:
        return ModelSpace(i_max, cut, space.isospin)
    first_order = max(usual.i_first_order, i_max) + 2
    return ModelSpace(i_max, cut, space.isospin, first_order, max(usual.i_born, first_order) + 2)

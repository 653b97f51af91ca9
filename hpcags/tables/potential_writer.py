"""Write a force as a potential table."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, Wave, defines_pp
from hpcags.interactions.operators import is_charge_independent
from hpcags.interactions.rgm import Renormalised
from hpcags.numerics.arrays import RealArray
from hpcags.tables.headings import warn
from hpcags.tables.potential_table import COLUMNS

_KNEE = 0.5  # fm⁻¹; the grid is uniform below this and logarithmic above


def table_momenta(p_max: float, points: int) -> RealArray:
    """Momenta up to p_max, rounded so that the file holds them exactly."""
    momenta = _KNEE * np.sinh(np.linspace(0, np.arcsinh(p_max / _KNEE), points + 1)[1:])
    return np.array([float(f"{p:.5g}") for p in momenta])


def cluster_comments(force: Renormalised) -> list[str]:
    """What an input needs in order to renormalise a table of the force's V_D + G."""
    x_n = ", ".join(f"{name} = {float(value)!r}" for name, value in force.x_n.items())
    return [
        "This is V_D + G. To renormalise it, put these three lines in the input:",
        "[interaction.rgm]",
        f"b = {force.b!r}",
        f"x_n = {{ {x_n} }}",
    ]


def _has_pp(force: Interaction, waves: Sequence[Wave]) -> bool:
    """Whether the force has a pp part in all these waves; a table may have it in a few only."""
    try:
        for wave in (wave for wave in waves if wave.t and defines_pp(force)):
            force.matrix(wave._replace(pair="pp"), np.ones(1))
    except InputError as error:
        warn(f"no pp rows are written: {error}")
        return False
    return defines_pp(force)


def table_text(
    force: Interaction, waves: Sequence[Wave], points: int, comments: Sequence[str] = ()
) -> Iterator[str]:
    """The file in pieces: these np waves, and their nn and pp partners if those differ."""
    header = (
        *comments,
        f"hbar2_over_m = {force.hbar2_over_m!r}",
        "V(pf, pi) in MeV fm^3 with momenta in fm^-1; T = V + int k^2 dk V G0 T.",
        "Plane-wave convention: rows with lf != li hold the factor i^(li-lf) = -1.",
        "Any pp rows are without the point Coulomb force.",
    )
    yield "".join(f"# {' '.join(line.split())}\n" for line in header) + ",".join(COLUMNS) + "\n"
    momenta = table_momenta(force.p_max, points)
    # The last momentum is rounded, and must not fall where a tabulated force is already zero.
    sampled = np.minimum(momenta, force.p_max)
    places = [f"{final:.5g},{initial:.5g}" for final, initial in product(momenta, repeat=2)]
    pairs: tuple[str, ...] = ("pp", "nn", "np") if _has_pp(force, waves) else ("nn", "np")
    if all(is_charge_independent(force, waves, pair) for pair in pairs[:-1]):
        pairs = ("np",)
    # With np last, a file cut between two waves cannot pass for a charge-independent one.
    for wave in (each._replace(pair=pair) for each in waves for pair in pairs):
        if wave.pair != "np" and not wave.t:
            continue
        size = len(wave.orbitals)
        blocks = force.matrix(wave, sampled).reshape(size, points, size, points)
        for (a, final), (b, initial) in product(enumerate(wave.orbitals), repeat=2):
            label = ",".join(map(str, (*wave, final, initial)))
            cells = zip(places, blocks[a, :, b].ravel().tolist(), strict=True)
            yield "".join(f"{label},{place},{value:.8e}\n" for place, value in cells)

"""A pair force with factors on single partial waves: `[interaction] scale`.

A factor multiplies the whole potential of its wave, for np, nn and pp alike. A coupled wave is one
2 × 2 matrix in l, which is scaled as a whole: "3P2" is short for "3P2-3F2".
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, Interaction, Wave, defines_pp, waves_up_to
from hpcags.interactions.operators import wave_name
from hpcags.numerics.arrays import RealArray

_HIGHEST_J = 10  # as high as a model space goes


def whole_name(wave: Wave) -> str:
    """Such as 3P0, or 3P2-3F2 for a coupled wave."""
    return "-".join(wave_name(wave, orbital) for orbital in wave.orbitals)


def named_wave(name: str) -> Wave:
    """The np wave of a name in capitals. One that may mean a part of a coupled wave is refused."""
    for wave in waves_up_to(_HIGHEST_J):
        whole = whole_name(wave)
        lower, _, upper = whole.partition("-")
        if name in (whole, lower):
            return wave
        if upper and (name == upper or re.fullmatch(f"(E|EPS|EPSILON){wave.j}", name)):
            raise InputError(
                f"interaction.scale: {name} is only a part of the coupled wave {whole}, which is "
                f'scaled as a whole; write "{whole}" for that'
            )
    raise InputError(
        f'interaction.scale: there is no pair wave "{name[:40]}"; write names such as '
        f'"1S0", "3P0", "3P1" or "3P2-3F2", with j up to {_HIGHEST_J}'
    )


@dataclass(frozen=True)
class ScaledForce:
    """`force`, with each np wave of `factors` and its nn and pp partners multiplied."""

    force: Interaction
    factors: Mapping[Wave, float]

    @property
    def hbar2_over_m(self) -> float:
        """That of the force."""
        return self.force.hbar2_over_m

    @property
    def p_max(self) -> float:
        """That of the force."""
        return self.force.p_max

    @property
    def pairs(self) -> tuple[str, ...]:
        """Those of the force."""
        return PAIRS if defines_pp(self.force) else ("np", "nn")

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³; see `Interaction.matrix`."""
        return self.factors.get(wave._replace(pair="np"), 1.0) * self.force.matrix(wave, momenta)

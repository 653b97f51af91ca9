"""The force between two protons, for forces that define it and for those that do not."""

from dataclasses import dataclass, replace

from hpcags.interactions.argonne import ArgonneV18
from hpcags.interactions.base import PAIRS, CheckedForce, Interaction, Wave, check_pair, defines_pp
from hpcags.interactions.local_table import RadialTable
from hpcags.interactions.rgm import Renormalised
from hpcags.interactions.scaled import ScaledForce
from hpcags.interactions.tabulated import TabulatedForce
from hpcags.numerics.arrays import RealArray


@dataclass(frozen=True)
class _WithProtons:
    """A force that takes its pp waves from the pair `pp_from` of another."""

    force: Interaction
    pp_from: str
    hbar2_over_m: float
    p_max: float
    pairs = PAIRS

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        check_pair(wave)
        if wave.pair == "pp":
            wave = wave._replace(pair=self.pp_from)
        return self.force.matrix(wave, momenta)


def for_protons(force: Interaction, bound_state: bool = False) -> tuple[Interaction, list[str]]:
    """A force that answers "pp" waves as well as "np" and "nn", and warnings for the user.

    Its pp part never holds the point Coulomb force. With `bound_state`, Argonne v18 includes
    vacuum polarisation, whose range of 200 fm is harmless in ³He but not in scattering.
    """
    if isinstance(force, ScaledForce):
        whole, warnings = for_protons(force.force, bound_state)
        return replace(force, force=whole), warnings
    if not defines_pp(force):
        return _WithProtons(force, "nn", force.hbar2_over_m, force.p_max), [_nn_for_pp(force)]
    if isinstance(force, ArgonneV18) and bound_state:
        return replace(force, vacuum_polarisation=True), []
    if isinstance(force, TabulatedForce):  # its pp grids may be the longest
        return _WithProtons(force, "pp", force.hbar2_over_m, force.last_momentum(PAIRS)), []
    return force, []


def without_long_tails(force: Interaction) -> Interaction:
    """The force less the electromagnetic terms of v18, which allow no effective-range expansion."""
    if isinstance(force, ScaledForce):
        return replace(force, force=without_long_tails(force.force))
    return ArgonneV18(force.hbar2_over_m, False) if isinstance(force, ArgonneV18) else force


def _nn_for_pp(force: Interaction) -> str:
    source = force.born if isinstance(force, Renormalised) else force
    if isinstance(source, TabulatedForce | RadialTable):
        return f"{source.source} has no pp rows, so its nn rows serve for pp"
    if isinstance(force, Renormalised):
        return "the quark model has no pp part, so its nn force serves for pp"
    own = force.force if isinstance(force, CheckedForce) else force
    return (
        f"the {type(own).__name__} object does not declare a pp part, so its nn force serves "
        'for pp. If its matrix() handles wave.pair == "pp" (without the Coulomb force), give it '
        'the attribute pairs = ("np", "nn", "pp")'
    )

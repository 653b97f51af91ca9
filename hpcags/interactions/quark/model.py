"""The two quark models, each as an `Interaction`. docs/quark-model.md describes them."""

from collections.abc import Mapping
from functools import partial

from hpcags.interactions.base import PAIRS, Wave, check_pair, waves_up_to
from hpcags.interactions.constants import NP_HBAR2_OVER_M
from hpcags.interactions.quark import fss2_reconstructed
from hpcags.interactions.quark.factors import norm_factor
from hpcags.interactions.quark.hamiltonian import quark_force
from hpcags.interactions.quark.kernel import BornKernel, Force
from hpcags.interactions.quark.operators import FlavourSector
from hpcags.interactions.quark.parameters import complete
from hpcags.interactions.rgm import Renormalised, symmetry
from hpcags.numerics.arrays import RealArray

_CUT = 6.0  # b p_max


class _SixQuarkForce(Renormalised):
    """V_D + G + W of (2.3) from a force between quarks, or V_D + G alone if not `renormalise`.

    `b` is the nucleon's size in fm. Without "pp" among the `pairs`, nn stands in for it.
    """

    def __init__(
        self,
        force: Force,
        b: float,
        pairs: tuple[str, ...],
        renormalise: bool,
        hbar2_over_m: float | None,
    ) -> None:
        born = BornKernel(force, b, hbar2_over_m or NP_HBAR2_OVER_M, _CUT / b)
        x_n = {symmetry(w): norm_factor(FlavourSector(w.pair, w.s, w.t)) for w in waves_up_to(1)}
        super().__init__(born, b, x_n)
        self.pairs, self.renormalise = pairs, renormalise

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """The force in MeV fm³; see `Interaction.matrix`."""
        check_pair(wave)
        if wave.pair not in self.pairs:
            wave = wave._replace(pair="nn")
        if self.renormalise:
            return super().matrix(wave, momenta)
        return self.born.matrix(wave, momenta)


class QuarkModel(_SixQuarkForce):
    """`quark`: of the type of fss2, but derived and fitted here. `parameters` replace our fit's."""

    def __init__(
        self,
        parameters: Mapping[str, float] | None = None,
        renormalise: bool = True,
        hbar2_over_m: float | None = None,
    ) -> None:
        self.parameters = complete(parameters)
        force = partial(quark_force, self.parameters)
        super().__init__(force, self.parameters["b"], ("np", "nn"), renormalise, hbar2_over_m)


class Fss2Reconstructed(_SixQuarkForce):
    """`fss2-reconstructed`: the paper's force, with constants that are recalled from memory."""

    def __init__(self, renormalise: bool = True, hbar2_over_m: float | None = None) -> None:
        force, b = fss2_reconstructed.quark_force, fss2_reconstructed.NUCLEON_SIZE
        super().__init__(force, b, PAIRS, renormalise, hbar2_over_m)

"""The quark-model force as an `Interaction`."""

from collections.abc import Mapping
from functools import partial

from hpcags.interactions.base import Wave, check_pair, waves_up_to
from hpcags.interactions.constants import NP_HBAR2_OVER_M
from hpcags.interactions.quark.factors import norm_factor
from hpcags.interactions.quark.hamiltonian import quark_force
from hpcags.interactions.quark.kernel import BornKernel
from hpcags.interactions.quark.operators import FlavourSector
from hpcags.interactions.quark.parameters import complete
from hpcags.interactions.rgm import Renormalised, symmetry
from hpcags.numerics.arrays import RealArray

_REACH = 6.0  # b p_max


class QuarkModel(Renormalised):
    """V_D + G + W of (2.3), or V_D + G alone if not `renormalise`.

    `parameters` replaces some of the fitted values. The model is of the type of fss2, but it is
    derived and fitted here: see docs/quark-model.md.
    """

    def __init__(
        self,
        parameters: Mapping[str, float] | None = None,
        renormalise: bool = True,
        hbar2_over_m: float | None = None,
    ) -> None:
        self.parameters, self.renormalise = complete(parameters), renormalise
        b, force = self.parameters["b"], partial(quark_force, self.parameters)
        born = BornKernel(force, b, hbar2_over_m or NP_HBAR2_OVER_M, _REACH / b)
        x_n = {symmetry(w): norm_factor(FlavourSector(w.pair, w.s, w.t)) for w in waves_up_to(1)}
        super().__init__(born, b, x_n)

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """The force in MeV fm³; see `Interaction.matrix`. It has no pp part, so nn stands in."""
        check_pair(wave)
        if wave.pair == "pp":
            wave = wave._replace(pair="nn")
        if self.renormalise:
            return super().matrix(wave, momenta)
        return self.born.matrix(wave, momenta)

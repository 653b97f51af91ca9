"""A table or a user's force may end at some angular momentum. It is used as far as it goes."""

from collections.abc import Sequence

import numpy as np

from hpcags.interactions.base import Interaction, MissingWave, Wave, checked_matrix, waves_up_to
from hpcags.numerics.arrays import RealArray

_PROBE = np.array([0.5, 1.0])  # fm⁻¹


def _fault(force: Interaction, wave: Wave) -> Exception | None:
    try:
        checked_matrix(force, wave, _PROBE)
    except Exception as error:  # a user's function says it in any way that it likes
        return error
    return None


class EndingForce:
    """A force, with zeros from the first j beyond `required` in which it lacks a wave.

    Below `complete`, a lack counts as the end only if the next j is missing altogether. Anything
    else is a gap, and the force's own error is raised when that wave is asked for.
    """

    def __init__(
        self, force: Interaction, pairs: Sequence[str], required: int, complete: int
    ) -> None:
        self.force, self.hbar2_over_m, self.p_max = force, force.hbar2_over_m, force.p_max
        self._pairs, self._checked, self._complete = pairs, required, complete
        self.last_j: int | None = None  # known once a wave beyond it has been asked for
        self._cause = ""

    def _faults(self, j: int) -> list[Exception | None]:
        waves = (wave for pair in self._pairs for wave in waves_up_to(j, pair) if wave.j == j)
        return [_fault(self.force, wave) for wave in waves]

    def matrix(self, wave: Wave, momenta: RealArray) -> RealArray:
        """V_l'l(p', p) in MeV fm³."""
        while self.last_j is None and self._checked < wave.j:
            self._checked = j = self._checked + 1
            fault = next(filter(None, self._faults(j)), None)
            if fault and (j > self._complete or all(self._faults(j + 1))):
                self.last_j = j - 1
                if not isinstance(fault, MissingWave):
                    self._cause = f" (beyond, {type(fault).__name__}: {str(fault)[:100]})"
        if self.last_j is not None and wave.j > self.last_j:
            return np.zeros((len(wave.orbitals) * momenta.size,) * 2)
        return self.force.matrix(wave, momenta)

    @property
    def warnings(self) -> list[str]:
        """A warning if a wave beyond the end has been asked for."""
        if self.last_j is None:
            return []
        return [
            f"the pair force ends at I = {self.last_j}{self._cause}; the higher waves are taken as "
            "zero, also in the error estimate"
        ]

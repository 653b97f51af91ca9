"""The solution of one J^π block, before anything is corrected or taken from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray, in_precision, precision_of
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.box.functions import Box
from hpcags.threebody.higher_waves import HigherBlock, HigherWaves
from hpcags.threebody.iteration import Iteration
from hpcags.threebody.noyes_kowalski import DeuteronPole, OnShell
from hpcags.threebody.operator import FaddeevOperator


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """One rank's part. For pd it belongs to the screened Coulomb force. Units: ħ²/M = 1."""

    operator: FaddeevOperator
    pole: DeuteronPole
    iteration: Iteration
    higher_waves: HigherWaves | None = None

    @cached_property
    def on_shell(self) -> OnShell:
        """The S matrix of the solved waves, symmetrised, and the normalisation of the solution."""
        rescattering = self.iteration.rescattering
        return self.pole.on_shell((rescattering + rescattering.T) / 2)

    @cached_property
    def higher(self) -> HigherBlock | None:
        """What the higher waves make of the solution. The first use is collective."""
        if self.higher_waves is None:
            return None
        return self.higher_waves.in_block(self.operator.layout, self.iteration.sources.pair)

    @cached_property
    def _weights(self) -> ComplexArray:
        """G0 U|φ⟩ as a sum of P|φ⟩ and G0 P t̃ Q̃, by Eqs. (2.33) and (2.79)."""
        rescattering, normalisation = self.iteration.rescattering, self.on_shell.normalisation
        incoming = self.pole.inverse - (rescattering + rescattering.T) / 2
        return np.vstack([incoming @ normalisation, normalisation])

    def elastic(self) -> tuple[ComplexArray, RealArray]:
        """S with the higher waves, and the probability of breakup from each open channel."""
        solved, absorption = self.on_shell.s_matrix, self.on_shell.absorption
        if self.higher is None:
            return solved, absorption
        whole = self.higher.products.s_matrix(solved, self._weights, self.pole.phase_space)
        whole = (whole + whole.T) / 2
        if self.operator.rows.energy > 0:
            absorption = np.maximum(absorption + (abs(solved) ** 2 - abs(whole) ** 2).sum(0), 0)
        return whole, absorption

    def in_first_order(self) -> tuple[BlockLayout, Array] | None:
        """The higher channels that the breakup amplitude takes, if any, and `on_mesh` for them."""
        if self.higher_waves is None or self.higher is None:
            return None
        if not (found := self.higher_waves.for_breakup(self.operator.layout, self.higher)):
            return None
        solved = self.on_shell.s_matrix
        weights = (
            (np.eye(len(solved)) + solved) / 2 if self.higher.states is None else self._weights
        )
        return found[0], self._combined(weights, found[1])

    def _combined(self, weights: ComplexArray, states: Array) -> Array:
        precision = precision_of(states)
        solution = np.tensordot(in_precision(weights.T, precision), states, 1)
        solution.view(precision)[...] *= (1 / self.operator.rows.measure).astype(precision)
        return solution

    @cached_property
    def on_mesh(self) -> Array:
        """G0 U|φ⟩ of Eq. (2.79) as [open channel, own μ, (γ, i)], without the measure."""
        state = self.operator.parts.split(self.iteration.state)[0]
        return self._combined(self.on_shell.normalisation, state)

    def in_boxes(self) -> list[tuple[Box, Array]]:
        """Each box with the coefficients [open channel, γ, a, b] of its F_own."""
        sources = zip(self.operator.box_terms, self.iteration.sources.boxes, strict=True)
        mixing = self.on_shell.normalisation.T
        return [(term.box, np.tensordot(mixing, source.own, 1)) for term, source in sources]

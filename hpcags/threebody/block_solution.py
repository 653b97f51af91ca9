"""The solution of one J^π block, before anything is corrected or taken from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcags.numerics.arrays import Array, in_precision, precision_of
from hpcags.threebody.box.functions import Box
from hpcags.threebody.iteration import Iteration
from hpcags.threebody.noyes_kowalski import DeuteronPole, OnShell
from hpcags.threebody.operator import FaddeevOperator


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """One rank's part. For pd it belongs to the screened Coulomb force. Units: ħ²/M = 1."""

    operator: FaddeevOperator
    pole: DeuteronPole
    iteration: Iteration

    @cached_property
    def on_shell(self) -> OnShell:
        """The S matrix, symmetrised, and the normalisation of the solution."""
        rescattering = self.iteration.rescattering
        return self.pole.on_shell((rescattering + rescattering.T) / 2)

    @cached_property
    def on_mesh(self) -> Array:
        """G0 U|φ⟩ of Eq. (2.79) as [open channel, own μ, (γ, i)], without the measure."""
        state = self.operator.parts.split(self.iteration.state)[0]
        precision = precision_of(state)
        solution = np.tensordot(in_precision(self.on_shell.normalisation.T, precision), state, 1)
        solution.view(precision)[...] *= (1 / self.operator.rows.measure).astype(precision)
        return solution

    def in_boxes(self) -> list[tuple[Box, Array]]:
        """Each box with the coefficients [open channel, γ, a, b] of its F_own."""
        sources = zip(self.operator.box_terms, self.iteration.sources.boxes, strict=True)
        mixing = self.on_shell.normalisation.T
        return [(term.box, np.tensordot(mixing, source.own, 1)) for term, source in sources]

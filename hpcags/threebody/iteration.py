"""Block GMRES on the Noyes-Kowalski equation of one J^π block; see `noyes_kowalski`."""

from dataclasses import dataclass

import numpy as np

from hpcags.numerics.arrays import Array, number_type
from hpcags.threebody.basis.meshes import MeshSizes
from hpcags.threebody.gmres import BlockKrylov
from hpcags.threebody.noyes_kowalski import DeuteronPole
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.state import Sources

_WEAK_COLUMN = 0.1  # the largest error of a column, as a share of its driving term


@dataclass(frozen=True, eq=False)
class Iteration:
    """Where the iteration has ended."""

    state: Array  # Q̃ of Eq. (2.33), with its parts in the boxes
    sources: Sources  # of that state
    rescattering: Array  # X - w0, before it is symmetrised
    steps: int
    residual: float
    converged: bool


def residual_gain(q0: float, two_j: int) -> float:
    """A bound on the share of a residual that is left after one more step, for nuclear forces.

    Beyond the J that reach the force, the centrifugal barrier weakens the kernel by more than a
    factor 2 for each J.
    """
    return float(np.clip(2.0 ** (max(2.5, 1.5 + 2 * q0) - two_j / 2), _WEAK_COLUMN, 1))


def iterate(
    operator: FaddeevOperator, incoming: Array, pole: DeuteronPole, sizes: MeshSizes
) -> Iteration:
    """Solve (1 - W t̃) Q̃ = P̃, Eq. (2.33), for the incoming wave of each open channel."""
    team = operator.team
    # A box's rounding depends on the number of ranks, and a basis in single precision adds to it.
    precision = np.float64 if operator.box_terms else operator.rows.precision
    is_complex = operator.rows.energy > 0
    dtype = number_type(precision, is_complex)
    start = pole.inverse @ incoming  # P̃, Eq. (2.32)
    shifted = pole.exchange - pole.shift * np.eye(len(start))  # P|φ⟩ = (Z - σ) P̃
    bras: list[Array] = []  # the dual of the Krylov basis's first block, which spans P̃
    projections = [np.zeros((len(start), 0))]  # of the Krylov basis V on that block

    def kernel(state: Array) -> Array:
        """G0 P t̃. W t̃ of Eq. (2.54) is this less P|φ⟩ ⟨P̃, state⟩, which `minimise` takes off."""
        sources = operator.sources(state)
        if not bras:
            bras.append(operator.dual(sources))
        projections.append(operator.overlap(bras[0], state))
        return operator.propagate(sources)

    passes = 1 if sizes.precision is np.float32 else 2
    krylov = BlockKrylov(kernel, start, team, passes, dtype, operator.layout.size)
    gains = [term.least_gain for term in operator.box_terms]
    gain, goals = max([residual_gain(pole.q0, operator.layout.two_j), *gains]), None
    while True:
        projected = krylov.start_factor.T @ np.hstack(projections)  # ⟨P̃, V⟩
        solution, residual = krylov.minimise(shifted.T @ projected)
        rescattering = projected @ solution
        # Judge the residual as that of G0 U|φ⟩, whose scale does not depend on Z.
        norms = np.linalg.norm(residual @ pole.normalisation(rescattering), axis=0)
        if goals is None:  # a weak column, too, must get its leading digits right
            goals = np.clip(_WEAK_COLUMN * norms, 1e-12, sizes.tolerance)
        converged, error = team.broadcast((all(gain * norms <= goals), float(gain * norms.max())))
        if converged or krylov.steps == sizes.max_steps or not np.isfinite(error):
            break
        krylov.extend()

    # Adding the residual r to Q̃ is one more Neumann step, for free. Adding ⟨Q̃ + r, r⟩ to X
    # makes it stationary: what is left is of second order in r, and of first in the kernel.
    if krylov.steps:
        state = krylov.combine(np.pad(solution, ((0, len(start)), (0, 0))) + residual)
        sources = operator.sources(state)
        rescattering += operator.overlap(operator.dual(sources), krylov.vectors) @ residual
    else:  # Q̃ = 0 and r = P̃, which at high J can be too small for single precision
        state = start.astype(complex if is_complex else float, copy=False)
        sources = operator.sources(start)
        rescattering = operator.overlap(operator.dual(sources), state)
    return Iteration(state, sources, rescattering, krylov.steps, error, converged)

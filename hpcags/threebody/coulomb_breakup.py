"""The final state of pd breakup: from the screened Coulomb force to the true one.

1. T gains what the force outside the box does to the elastic wave: `distant_breakup`.
2. U = (1 + P) T is projected on the partial waves of the pp pair: `shell_permutation`.
3. `twobody.proton_pair` gives the change δf of each of them.

δf is added to T, in the isospin state of two protons and a spectator neutron. P δf has no part in
that state, so (1 + P) T is then the true amplitude, but for a phase that all spin states share. It
is stored and evaluated like that of nd. Units: ħ²/M = 1.
"""

from itertools import pairwise
from math import ceil, pi, sqrt

import numpy as np

from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import ComplexArray
from hpcags.numerics.panels import Panel, PanelMesh
from hpcags.threebody.basis.channels import SINGLET
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import PRESETS, MeshSizes
from hpcags.threebody.breakup import BreakupShell, ShellAmplitude
from hpcags.threebody.distant_breakup import DistantBreakup
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.matching import CoulombMatching
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.shell_permutation import ShellPermutation
from hpcags.twobody.effective_range import THRESHOLD_MOMENTA, EffectiveRange, fit_expansion
from hpcags.twobody.proton_pair import ProtonPair

# Panels in α end at these momenta of the pair, in fm⁻¹, as Gamow's factor rises from 0.001 to 0.8.
_PAIR_MOMENTA = np.array([0.012, 0.035, 0.09, 0.22])
_LARGEST_ORBITAL = 3  # of the pp pair; in higher waves the screening changes only the phase
_PROTON_PAIR = np.sqrt([2 / 3, 1 / 3])  # ⟨t = 1, 1; ½, -½|T, ½⟩ for T = ½ and 3/2


def coulomb_amplitude_mesh(kinematics: Kinematics, sizes: MeshSizes, radius: float) -> PanelMesh:
    """Panels in α that resolve Gamow's factor, and the waves of a box of that radius."""
    graded = _PAIR_MOMENTA / sqrt(kinematics.energy)
    edges = [0, min(graded[0], 0.15), *graded[1:][graded[1:] < 0.42], pi / 6, pi / 3, pi / 2]
    refinement = sqrt(max(sizes.q_nodes / PRESETS["default"].q_nodes, 1))
    per_radian = 0.7 * kinematics.q_breakup * radius
    return PanelMesh(
        [
            Panel(lower, upper, ceil(refinement * (5.5 + per_radian * (upper - lower))))
            for lower, upper in pairwise(edges)
        ]
    )


def _singlet_parameters(forces: PairForces) -> EffectiveRange | None:
    """Those of the pp force without the Coulomb force; None if it does not act in 1S0."""
    t_matrix, momenta = forces.t_matrices.get(SINGLET._replace(pair="pp")), THRESHOLD_MOMENTA
    if t_matrix is None or not t_matrix.potential.any():
        return None
    on_shell = np.einsum("kkk->k", t_matrix.between(forces.grid.basis(momenta))(momenta**2))
    return fit_expansion(momenta, (-2 / (pi * on_shell)).real)  # p cot δ


class CoulombBreakup:
    """One rank's tables at one energy. The nodes α and the pairs (λ, ℓ) are dealt to the ranks."""

    def __init__(
        self, hamiltonian: Hamiltonian, shell: BreakupShell, matching: CoulombMatching
    ) -> None:
        self._shell, kinematics, radius = shell, shell.kinematics, matching.radius
        self._distant = DistantBreakup(kinematics, shell.angles, radius, matching.density)
        size = 12 + hamiltonian.sizes.x_nodes + ceil(4 * kinematics.q0)
        self._permutation = ShellPermutation(
            kinematics, shell.mesh, shell.angles, _LARGEST_ORBITAL, size, hamiltonian.precision
        )
        singlet = _singlet_parameters(hamiltonian.pair)
        self._protons = ProtonPair(kinematics, shell.mesh, radius, singlet)
        self._corrections: dict[tuple[int, int], ComplexArray] = {}  # [own α, α'] by (λ, ℓ)

    def _prepare(self, waves: set[tuple[int, int]]) -> None:
        """Make the corrections of these (λ, ℓ) that no earlier block has needed."""
        team, count = self._shell.team, self._shell.mesh.nodes.size
        if missing := sorted(waves - self._corrections.keys()):
            own = [self._protons.correction(*missing[index]) for index in team.share(len(missing))]
            matrices = team.gather_rows(
                np.array(own, complex).reshape(-1, count, count), len(missing)
            )
            self._corrections.update(zip(missing, matrices[:, team.share(count)], strict=True))

    def unscreened(
        self, amplitude: ShellAmplitude, layout: BlockLayout, s_matrix: ComplexArray
    ) -> ShellAmplitude:
        """The amplitude with true final states, given the box's S matrix; collective."""
        recoupling, team, count = (
            amplitude.recoupling,
            self._shell.team,
            self._shell.mesh.nodes.size,
        )
        channels = recoupling.channels
        distant = self._distant(channels, layout.two_j, layout.open_channels, s_matrix)
        values = amplitude.values + distant
        whole = values + self._permutation(recoupling, team.gather_rows(values, count))

        places = {channel: place for place, channel in enumerate(channels)}
        like = [
            one for one in channels if one.two_isospin == 3 and one.pair_orbital <= _LARGEST_ORBITAL
        ]
        if like:
            doublets = np.array(
                [[places[one._replace(two_isospin=1)], places[one]] for one in like]
            )
            waves = [(one.pair_orbital, one.spectator_orbital) for one in like]
            self._prepare(set(waves))
            screened = team.gather_rows(
                _PROTON_PAIR @ whole[:, doublets], count
            )  # f_s[α, wave, column]
            for index, wave in enumerate(waves):
                change = self._corrections[wave] @ screened[:, index]
                values[:, doublets[index]] += _PROTON_PAIR[:, None] * change[:, None]
        return amplitude._replace(values=values)

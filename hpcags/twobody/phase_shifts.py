"""Two-nucleon phase shifts, from the principal-value Lippmann-Schwinger equation."""

from math import pi

import numpy as np

from hpcags.interactions.base import Interaction, Wave
from hpcags.interactions.constants import HBAR_C, NEUTRON_MASS, NP_MASS, PROTON_MASS
from hpcags.interactions.operators import wave_name
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.twobody.deuteron import hamiltonian
from hpcags.twobody.grid import momentum_grid

_CLEARANCE = 1e-8  # relative distance that k keeps from the nodes
_NEAR_NODE = 3e-5  # closer than this, the subtraction at p = k would lose too many digits


def np_momentum(t_lab: RealArray) -> RealArray:
    """The relative momentum in fm⁻¹ of a neutron of t_lab MeV on a proton at rest."""
    mandelstam_s = (PROTON_MASS + NEUTRON_MASS) ** 2 + 2 * t_lab * PROTON_MASS
    return PROTON_MASS / HBAR_C * np.sqrt(t_lab * (t_lab + 2 * NEUTRON_MASS) / mandelstam_s)


def nn_momentum(t_lab: RealArray) -> RealArray:
    """The same on a neutron at rest."""
    return np.sqrt(NEUTRON_MASS * t_lab / 2) / HBAR_C


def pp_momentum(t_lab: RealArray) -> RealArray:
    """The same for a proton on a proton."""
    return np.sqrt(PROTON_MASS * t_lab / 2) / HBAR_C


def pair_hbar2_over_m(force: Interaction, pair: str) -> float:
    """ħ²/M of a free pair: the force's own for np, scaled to their mass for nn and pp."""
    mass = {"np": NP_MASS, "nn": NEUTRON_MASS, "pp": PROTON_MASS}[pair]
    return force.hbar2_over_m * (NP_MASS / mass)


def labels(wave: Wave) -> list[str]:
    """Names of the columns of `stapp_phases`, such as 3S1, 3D1, eps1."""
    names = [wave_name(wave, orbital) for orbital in wave.orbitals]
    return [*names, f"eps{wave.j}"] if len(names) == 2 else names


def on_shell_momenta(grid: PanelMesh, k: RealArray) -> RealArray:
    """Where `reaction_matrices` needs the potential: the grid's nodes, followed by k."""
    poles = np.append(grid.nodes, grid.edges[-1])
    touching = (np.abs(np.divide.outer(k, poles) - 1) < _CLEARANCE).any(axis=1)
    return np.concatenate([grid.nodes, np.where(touching, k * (1 - 2 * _CLEARANCE), k)])


def _principal_value_weights(grid: PanelMesh, k: float) -> RealArray:
    """Weights at the nodes and at k for P∫ p² dp f(p)/(k² - p²).

    The integrand's value at k is subtracted, and its principal value added in closed form.
    """
    p_max = grid.edges[-1]
    weights = grid.weights / (k**2 - grid.nodes**2)
    at_pole = np.log(abs((p_max + k) / (p_max - k))) / (2 * k) - weights.sum()
    nearest = np.abs(grid.nodes - k).argmin()
    if abs(grid.nodes[nearest] / k - 1) < _NEAR_NODE:
        # This node's term is a derivative; take its value at k from the panel's polynomial.
        at_pole += weights[nearest]
        weights -= weights[nearest] * grid.basis(np.array([k]))[0]
    return np.append(grid.nodes**2 * weights, k**2 * at_pole)


def reaction_matrices(
    potential: RealArray, grid: PanelMesh, k: RealArray, hbar2_over_m: float
) -> RealArray:
    """R[k, l', l] = -(π M k/2ħ²) K_l'l(k, k), which is tan δ in an uncoupled wave.

    K = V + P∫ p² dp V K / [ħ²(k² - p²)/M]. The potential is given on `on_shell_momenta`.
    """
    momenta = on_shell_momenta(grid, k)
    size = grid.nodes.size
    starts = np.arange(0, len(potential), momenta.size)
    matrices = np.empty((len(k), starts.size, starts.size))
    for index, pole in enumerate(momenta[size:]):
        weights = _principal_value_weights(grid, pole)
        chosen = np.add.outer(starts, np.append(np.arange(size), size + index)).ravel()
        v = potential[np.ix_(chosen, chosen)]
        system = np.eye(len(v)) - v * np.tile(weights / hbar2_over_m, starts.size)
        on_shell = slice(size, None, size + 1)
        solution = np.linalg.solve(system, v[:, on_shell])[on_shell]
        matrices[index] = -pi * pole / (2 * hbar2_over_m) * solution
    return matrices


def stapp_phases(reaction: RealArray, near: RealArray | None = None) -> RealArray:
    """Degrees [k, (δ,)] or [k, (δ-, δ+, ε)] of S = (1 + iR)/(1 - iR).

    S-- = cos 2ε e^(2iδ-) and S-+ = -i sin 2ε e^(i(δ- + δ+)) in the plane-wave convention.
    Each δ is taken within 90° of `near` (same shape; zero by default), and ε follows.
    """
    size = reaction.shape[-1]
    s_matrix = np.linalg.solve(np.eye(size) - 1j * reaction, np.eye(size) + 1j * reaction)
    phases = np.angle(np.diagonal(s_matrix, axis1=1, axis2=2)) / 2
    if near is not None:
        phases += pi * np.round((np.radians(near[:, :size]) - phases) / pi)
    if size == 2:
        sine = (1j * s_matrix[:, 0, 1] * np.exp(-1j * phases.sum(axis=1))).real
        phases = np.column_stack([phases, np.arctan2(sine, np.abs(s_matrix[:, 0, 0])) / 2])
    return np.asarray(np.degrees(phases))


def with_ladder(k: RealArray) -> RealArray:
    """k, followed by momenta from threshold up that are close enough to follow a phase."""
    ladder = 0.2 * np.sinh(np.arange(0.1, np.arcsinh(k.max() / 0.2), 0.25))
    return np.concatenate([k, ladder])


def continuous_phases(reaction: RealArray, k: RealArray, bound_states: int) -> RealArray:
    """`stapp_phases`, continuous in k from Levinson's 180° per bound state at threshold."""
    order = np.argsort(k)
    phases = stapp_phases(reaction)
    phases[order] = np.unwrap(phases[order], period=180, axis=0)
    phases[:, 0] += 180 * bound_states
    return stapp_phases(reaction, near=phases)


def count_bound_states(
    potential: RealArray, grid: PanelMesh, momenta: RealArray, hbar2_over_m: float
) -> int:
    """How many states a potential binds that is given on these `on_shell_momenta`."""
    on_grid = np.arange(len(potential)) % momenta.size < grid.nodes.size
    levels = np.linalg.eigvalsh(hamiltonian(potential[on_grid][:, on_grid], grid, hbar2_over_m))
    return int((levels < 0).sum())


def phase_shifts(force: Interaction, wave: Wave, k: RealArray, panel_size: int = 10) -> RealArray:
    """Stapp phases in degrees at the momenta k in fm⁻¹, in columns named by `labels`."""
    grid = momentum_grid(force.p_max, panel_size)
    hbar2_over_m = pair_hbar2_over_m(force, wave.pair)
    followed = with_ladder(k)
    momenta = on_shell_momenta(grid, followed)
    potential = force.matrix(wave, momenta)
    bound_states = count_bound_states(potential, grid, momenta, hbar2_over_m)
    reaction = reaction_matrices(potential, grid, followed, hbar2_over_m)
    return continuous_phases(reaction, followed, bound_states)[: len(k)]

"""The triton against published and independently computed binding energies."""

from itertools import permutations

import numpy as np
import pytest
from explicit_states import isospin_state, spin_angle_state

from hpcags.numerics.panels import Panel, gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis import meshes
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.expectation_values import expectation_values
from hpcags.threebody.hamiltonian import Hamiltonian

MASS = (("hbar2_over_m", 41.471),)


@pytest.mark.parametrize(
    ("model", "i_max", "isospin", "options", "expected"),
    [
        ("mt13", "S", "np", (), 8.5355),
        ("av14", "S+D", "np", (("hbar2_over_m", 41.47),), 7.445),
        ("av14", 4, "np", (("hbar2_over_m", 41.47),), 7.6753),
        ("av18", 1, "full", MASS, 7.2016),  # 6.96 with the tensor sign reversed
        ("av18", 2, "full", (*MASS, ("electromagnetic", False)), 7.5449),
        ("cdbonn", 1, "full", MASS, 7.7656),
        ("n2lo-opt", 1, "full", MASS, 8.1783),
    ],
)
def test_binding_energies_computed_by_a_separate_program(
    forces, model, i_max, isospin, options, expected
):
    triton = ground_state(Hamiltonian(forces(model, i_max, isospin, options=options)), Team())
    assert triton.binding_energy == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("renormalise", "expected"), [(True, 7.977), (False, 8.104)])
def test_the_triton_of_the_quark_model_stays_as_released(forces, renormalise, expected):
    """Computed by hpcags 1.0.0, and so a guard against change; no other program has this force."""
    pair_forces = forces("quark", 4, options=(("renormalise", renormalise),))
    triton = ground_state(Hamiltonian(pair_forces), Team())
    assert triton.binding_energy == pytest.approx(expected, abs=1e-3)


def full_wave_function(component, p, q):
    """Ψ = ψ(1,2,3) + ψ(2,3,1) + ψ(3,1,2) for J_z = ½, as [3 spins, 3 isospins, point]."""
    total = 0
    for spins, isospins in (("abc", "def"), ("bca", "efd"), ("cab", "fde")):
        sizes = np.hypot(*p), np.hypot(*q)
        chunks = zip(*(np.array_split(size, 60) for size in sizes), strict=True)
        radials = np.hstack([np.diagonal(component(*chunk), axis1=1, axis2=2) for chunk in chunks])
        for channel, radial in zip(component.channels, radials, strict=True):
            spin = spin_angle_state(channel, 1, 1, p, q) * radial
            total += np.einsum(f"{spins}n,{isospins}->abcdefn", spin, isospin_state(channel))
        p, q = -p / 2 - 0.75 * q, p - q / 2
    return total


def test_probabilities_against_the_wave_function_in_three_dimensions(forces):
    """Computed: Ψ is assembled at points and projected with explicit permutations of the spins."""
    hamiltonian = Hamiltonian(forces("n2lo-opt", "S+D"))
    triton = ground_state(hamiltonian, Team())
    radii, weights = Panel(0, 5, 20, meshes._logarithm(0.4)).rule()
    cosines, x_weights = gauss_legendre(12)
    p, q, x = (grid.ravel() for grid in np.meshgrid(radii, radii, cosines, indexing="ij"))
    measure = np.einsum("p,q,x->pqx", weights * radii**2, weights * radii**2, x_weights).ravel()
    vectors = np.array([p * np.sqrt(1 - x * x), p * x]), np.array([0 * q, q])
    state = full_wave_function(triton.component, *vectors)

    def percent(part):
        return 100 * np.sum(part**2 * measure) / np.sum(state**2 * measure)

    orders = list(permutations(range(3)))
    quartet = sum(state.transpose(*order, 3, 4, 5, 6) for order in orders) / 6
    antisymmetric = sum(
        np.linalg.det(np.eye(3)[list(order)]) * state.transpose(*order, *np.add(order, 3), 6) / 6
        for order in orders
    )
    found = expectation_values(hamiltonian, triton)[0].probabilities
    assert 0 < found["P"] < 0.05
    # The P state has both doublet and quartet parts, so it bounds the comparison.
    assert percent(quartet) == pytest.approx(found["D"], abs=found["P"])
    assert percent(antisymmetric) == pytest.approx(found["S"], abs=found["P"])
    assert percent(state - quartet - antisymmetric) == pytest.approx(found["S'"], abs=found["P"])


@pytest.mark.mpi
def test_rows_on_several_ranks_give_the_serial_triton(forces):
    from mpi4py import MPI

    hamiltonian = Hamiltonian(forces("av18", "S+D", preset="coarse"))
    shared, alone = (ground_state(hamiltonian, team) for team in (Team(MPI.COMM_WORLD), Team()))
    assert shared.binding_energy == pytest.approx(alone.binding_energy, abs=1e-6)
    values, expected = (expectation_values(hamiltonian, state)[1] for state in (shared, alone))
    assert values == pytest.approx(expected, abs=1e-4)

"""Exact tests of the box, against the momentum-space kernel and against the t-matrix."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from hpcags.interactions.local import bessel_transform
from hpcags.interactions.models import built_in
from hpcags.numerics.panels import Panel, PanelMesh, gauss_legendre
from hpcags.parallel.team import Team
from hpcags.threebody.basis.channels import ModelSpace
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.basis.meshes import PRESETS
from hpcags.threebody.basis.pair_basis import PairBasis
from hpcags.threebody.bound_state import ground_state
from hpcags.threebody.box.functions import Box, RadialBasis, saturating
from hpcags.threebody.box.points import RadialTable, project_on_orders, sum_over_orders
from hpcags.threebody.box.states import TriangleStates, isospin_states
from hpcags.threebody.box.triangles import hyperspherical_triangles
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.kernel import compiled
from hpcags.threebody.kernel.products import Kernel
from hpcags.threebody.kernel.tables import KernelTables
from hpcags.threebody.operator import FaddeevOperator
from hpcags.threebody.pair_forces import PairForces
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.state import BoxSource
from hpcags.threebody.terms.base import BoxTerm
from hpcags.threebody.terms.coulomb import CoulombTerm


def box_and_triangles(radius, size, scale):
    pair, spectator = (
        RadialBasis(size, end, scale, np.ones_like) for end in (radius / 0.75**0.5, radius)
    )
    radii = PanelMesh([Panel(0, radius, size + 10, saturating(scale))])
    return Box(pair, spectator, 15, 15), hyperspherical_triangles(radii, 14, 7, grading=1.5)


class Gaussians(PairBasis):
    """Stands in for the kernel's basis: S_i = p^λ exp(-a_i p²), which the box holds whole."""

    def __init__(self, basis):
        self.sizes, self.spans = basis.sizes, basis.spans

    def all_at(self, momenta, precision=np.float64):
        p = momenta[..., None]
        parts = [
            p**orbital * np.exp(-(1 + np.arange(size) / size) * p**2 / 2)
            for orbital, size in self.sizes.items()
        ]
        return np.concatenate(parts, axis=-1)


@pytest.mark.parametrize(("two_j", "parity"), [(1, 1), (3, -1), (5, 1)])
def test_a_unit_operator_gives_the_unit_matrix_and_the_kernel_s_permutation(forces, two_j, parity):
    pair_forces = forces("n2lo-opt", 2, "full")
    layout, basis = BlockLayout(pair_forces, two_j, parity), Gaussians(pair_forces.basis)
    k, weights = gauss_legendre(30, 0, 6)
    functions, measure = basis.at(k), weights * k**2
    box, triangles = box_and_triangles(12, 20, 20)
    random = np.random.default_rng(3)
    on_mesh = np.zeros((2, k.size, layout.size))
    in_box, overlap = np.zeros((2, len(layout.channels), 20, 20)), 0
    for index, channel in enumerate(layout.channels):
        pair, spectator = channel.pair_orbital, channel.spectator_orbital
        mixture = random.normal(size=(2, basis.sizes[pair]))
        of_p, of_q = mixture @ functions[pair].T, k**spectator * np.exp(-(k**2))
        on_mesh[..., slice(*layout.offsets[index : index + 2])] = of_q[:, None] * mixture[:, None]
        along_x = (of_p * measure) @ box.pair.transform(k, pair)[pair]
        along_y = (of_q * measure) @ box.spectator.transform(k, spectator)[spectator]
        in_box[:, index] = along_x[..., None] * along_y
        overlap += (of_p * measure) @ of_p.T * (measure @ of_q**2)

    states = TriangleStates(triangles, isospin_states(-1, True), np.float64)
    states = states.table(layout.channels, two_j)
    values = RadialTable(box, triangles, 1e-7, np.float64).evaluate(in_box)
    by_order = np.einsum("srcog,sogmn->csromn", values, states, optimize=True).reshape(2, -1)
    whole = sum_over_orders(values, states).reshape(*values.shape[:3], -1)
    whole = whole.transpose(2, 0, 1, 3).reshape(2, -1)

    quadrature = np.einsum("m,n,x->mnx", measure, measure, gauss_legendre(24)[1])
    kernel = Kernel(KernelTables(basis, k, k, quadrature, np.float64), layout)
    permuted = np.tensordot(on_mesh, kernel.apply(on_mesh, Team()), ((1, 2), (1, 2)))
    scale = np.abs(overlap).max()
    assert np.abs(permuted).max() > 0.02 * scale
    np.testing.assert_allclose(by_order @ by_order.T / 3, overlap, atol=1e-5 * scale)
    np.testing.assert_allclose(whole @ whole.T / 3, overlap + permuted, atol=1e-5 * scale)


def well(distances):
    """A central pair force in MeV."""
    return -1.5 * np.exp(-((distances / 1.5) ** 2))


class WithWell:
    """N2LOopt with `well` in every wave."""

    def __init__(self):
        self._force = built_in("n2lo-opt")
        self.hbar2_over_m, self.p_max = self._force.hbar2_over_m, 8.0

    def matrix(self, wave, momenta):
        def radial(final, initial, radii):
            return (final == initial) * well(radii)

        return self._force.matrix(wave, momenta) + bessel_transform(radial, wave, momenta)


class WellTerm(BoxTerm):
    """The same force in a box."""

    @classmethod
    def acts_in(cls, hamiltonian):
        return True

    @classmethod
    def box_sizes(cls, hamiltonian, q0):
        return CoulombTerm.box_sizes(hamiltonian, q0)  # every channel has the force

    def __init__(self, context):
        super().__init__(context)
        self.box, triangles = box_and_triangles(20, 16, 4)
        positions = triangles.positions()
        sides = [positions[:, :, i] - positions[:, :, j] for i, j in permutations(range(3), 2)]
        potential = well(np.linalg.norm(sides, axis=-1)).sum(axis=0) / 2
        self._potential = potential[..., None, None] / (3 * context.hamiltonian.pair.hbar2_over_m)
        self._radial = RadialTable(self.box, triangles, 1e-4, np.float64)
        self._states = TriangleStates(triangles, context.hamiltonian.isospin_states, np.float64)

    def in_block(self, channels, two_j):
        states = self._states.table(channels, two_j)

        def force(wave):
            values = self._radial.evaluate(wave)
            total = project_on_orders(self._potential * sum_over_orders(values, states), states)
            own = np.zeros_like(values)
            for order in range(3):
                alone = np.s_[..., order : order + 1, :], np.s_[:, order : order + 1]
                whole = sum_over_orders(values[alone[0]], states[alone[1]])
                own[alone[0]] = project_on_orders(self._potential * whole, states[alone[1]])
            return BoxSource(
                self._radial.integrate(total, False), lambda: self._radial.integrate(own, False)
            )

        return force


def test_a_central_pair_force_binds_alike_in_the_box_and_in_the_t_matrix(forces, monkeypatch):
    plain = Hamiltonian(forces("n2lo-opt", 3))
    deepened = replace(
        plain, pair=PairForces(WithWell(), ModelSpace(3, None, "np"), PRESETS["default"])
    )
    before, in_t = (ground_state(one, Team()).binding_energy for one in (plain, deepened))
    monkeypatch.setattr(Hamiltonian, "box_terms", [WellTerm])
    assert in_t - before > 0.9
    assert ground_state(plain, Team()).binding_energy == pytest.approx(in_t, abs=3e-4)


@pytest.mark.skipif(bool(compiled.why_missing()), reason="no compiled loop")
@pytest.mark.parametrize(
    ("e_lab", "tolerance", "columns", "kind"),
    [
        (14.0, 1e-2, 3, complex),
        (14.0, 1e-5, 5, float),
        (2.0, 1e-2, 17, float),
        (2.0, 1e-5, 1, complex),
    ],
)
def test_the_compiled_propagator_equals_numpy(
    hamiltonian, monkeypatch, e_lab, tolerance, columns, kind
):
    """Two boxes with different cuts, and channels that are in the boxes alone."""
    changes = ("scattering.projectile=p", "three_nucleon.model=urbana-ix", "mesh.preset=coarse")
    forces = hamiltonian("mt13", 1, *changes, f"mesh.tolerance={tolerance}")
    operator = FaddeevOperator(ScatteringProblem(forces, e_lab, Team()).terms, 3, 1)
    parts = np.random.default_rng(1).normal(size=(2, columns, operator.incoming_wave()[0].shape[1]))
    sources = operator.sources(parts[0] + 1j * parts[1] if kind is complex else parts[0])
    found = {}
    for loop in compiled.available_loops():
        monkeypatch.setenv("HPCAGS_KERNEL", loop)
        found[loop] = operator.parts.split(operator.propagate(replace(sources, has_pair=False)))
    rounding = 30 * np.finfo(forces.precision).eps
    for on_each in found.values():
        for part, expected in zip(on_each, found["numpy"], strict=True):
            np.testing.assert_allclose(part, expected, rtol=0, atol=rounding * abs(expected).max())

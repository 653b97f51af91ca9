"""Cartesian spin operators of the nucleon and the deuteron, as in the Madison convention."""

from math import sqrt

import numpy as np

from hpcags.numerics.arrays import Array, ComplexArray, RealArray


def _spin_vector(raising: RealArray) -> ComplexArray:
    """(S_x, S_y, S_z) from S_+."""
    lowering = raising.T
    z = (raising @ lowering - lowering @ raising) / 2
    return np.array([(raising + lowering) / 2, (raising - lowering) / 2j, z])


# [axis, 6, 6] on the states |m_d m_n⟩: Pauli's σ of the nucleon and the spin S of the deuteron.
NUCLEON_SPIN = np.kron(np.eye(3), 2 * _spin_vector(np.eye(2, k=1)))
DEUTERON_SPIN = np.kron(_spin_vector(sqrt(2) * np.eye(3, k=1)), np.eye(2))


def cartesian(spin: Array, component: str) -> ComplexArray:
    """The vector operator "x", or the tensor S_xz = (3/2)(S_x S_z + S_z S_x) - 2 δ_xz.

    `spin` is [axis, …, 6, 6], along whichever axes the component refers to.
    """
    factors = [spin["xyz".index(axis)] for axis in component]
    if len(factors) == 1:
        return np.asarray(factors[0])
    first, second = factors
    trace = 2 * np.eye(6) * (component[0] == component[1])
    return np.asarray(1.5 * (first @ second + second @ first) - trace)


def mean_value(density: ComplexArray, operator: ComplexArray) -> RealArray:
    """Tr(ρ O)/Tr ρ at each angle, for a Hermitian product; zero where nothing is scattered."""
    value = np.einsum("...ij,...ji->...", density, operator).real
    norm = np.einsum("...ii->...", density).real
    return np.asarray(np.divide(value, norm, out=np.zeros_like(value), where=norm > 0))

"""A user's own local force: a Python function of three positions, and the checks on it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.three_nucleon.base import PROBE_TRIANGLES, LocalPart
from hpcags.interactions.three_nucleon.constants import Declaration
from hpcags.interactions.three_nucleon.operator_form import PAULI, in_isospin_states
from hpcags.numerics.arrays import Array, ComplexArray, RealArray

NEGLIGIBLE = 0.1  # MeV: the largest eigenvalue allowed at the edge of the box without a warning
RESOLVED_MOMENTUM = 2.4  # fm⁻¹: the root mean square of |∂V/∂r| / |V| that the usual box resolves
TOLERANCE = 1e-6  # of a symmetry, relative to the largest matrix element

_PROTONS = np.tile([3 - bin(state).count("1") for state in range(8)], 8)  # in each of the 64 states


@dataclass(frozen=True)
class UserForce(LocalPart):
    """`function(r1, r2, r3, **constants)` takes three vectors in fm and returns the force in MeV.

    That is a 64 × 64 matrix with the index 8 * spin + isospin, and linear in the constants.
    """

    function: Callable[..., Any]
    constants: Mapping[str, float] = field(default_factory=dict)
    natural_sizes: Mapping[str, float] = field(default_factory=dict)
    has_fixed_part: bool = True  # False takes off the function's value with all constants at 0

    @property
    def declarations(self) -> tuple[Declaration, ...]:
        """See `ForcePart`."""
        return tuple(Declaration(name, size, np.inf) for name, size in self.natural_sizes.items())

    @property
    def values(self) -> dict[str, float]:
        """See `ForcePart`."""
        return dict(self.constants)

    def with_values(self, values: Mapping[str, float]) -> "UserForce":
        """See `ForcePart`."""
        return replace(self, constants={**self.constants, **values})

    def operator(self, name: str) -> "UserForce":
        """See `ForcePart`."""
        alone = {other: float(other == name) for other in self.constants}
        return replace(self, constants=alone, has_fixed_part=False)

    @cached_property
    def hardness(self) -> float:
        """See `ForcePart`. It is measured on the fixed part and on each operator."""
        fixed = self.with_values(dict.fromkeys(self.constants, 0.0))
        forces = [fixed, *map(self.operator, self.constants)]
        return max(force._mean_momentum() for force in forces) / RESOLVED_MOMENTUM

    def _mean_momentum(self) -> float:
        """From the slope of V along one leg of right triangles, in fm⁻¹; 0 if V vanishes."""
        squares, step = np.zeros(2), 1e-3
        for a, b in product(np.geomspace(0.1, 5, 10), repeat=2):  # their measure is (ab)³
            here, moved = (self._at(np.diag([leg, 0, b])) for leg in (a, a + step))
            squares += (a * b) ** 3 * np.linalg.norm([here, moved - here], axis=(1, 2)) ** 2
        return float(np.sqrt(squares[1] / squares[0]) / step) if squares[0] else 0.0

    def fingerprint(self, isospin_states: RealArray) -> list[float]:
        """See `ForcePart`. It also sees an operator whose constant is 0."""
        forces = [self, *map(self.operator, self.constants)]
        return [one for force in forces for one in LocalPart.fingerprint(force, isospin_states)]

    def check(self) -> list[str]:
        """Warnings; an InputError if it is not linear, or lacks a symmetry of the solver."""
        random, forces = np.random.default_rng(0), [self]
        if self.constants:  # the given values may hide an operator
            sizes = self.natural_sizes.items()
            forces.append(
                self.with_values({name: size * random.uniform(1, 2) for name, size in sizes})
            )
            forces[1]._check_linearity()
        for force in forces:
            for size in (0.3, 0.5, 0.7, 1.0, 1.4, 2.0):  # fm
                force._check_symmetries(size * random.normal(size=(3, 3)), random)
        return self.range_warnings() or forces[-1].range_warnings()

    def _check_linearity(self) -> None:
        for triangle in PROBE_TRIANGLES:
            whole = replace(self, has_fixed_part=False)._at(triangle)
            parts = [
                value * self.operator(name)._at(triangle) for name, value in self.values.items()
            ]
            allowed = TOLERANCE * np.abs([whole, *parts]).max() + 1e-12
            if (largest := np.abs(whole - sum(parts)).max()) > allowed:
                names = ", ".join(self.constants)
                raise _refusal(
                    f"is not linear in {names}: it is off by {largest:.2g} MeV", triangle
                )

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """See `LocalPart`."""
        size = 8 * isospin_states.shape[1]
        matrices = np.empty((len(positions), size, size))
        for start in range(0, len(positions), 100):  # the full matrices of all points are large
            some = np.array([self._at(one).real for one in positions[start : start + 100]])
            matrices[start : start + 100] = in_isospin_states(some, isospin_states)
        return matrices

    def range_warnings(self) -> list[str]:
        """A warning if the force is not negligible at the edge of the box."""
        largest = 0.0
        for x in (0.5, 1.0, 2.0, 4.0, 6.5):  # fm; ρ² = y² + 3x²/4
            y = np.sqrt(self.radius**2 - 0.75 * x**2)
            for third in ([y, 0, 0], [0, 0, y]):
                triangle = np.array([[x / 2, 0, 0], [-x / 2, 0, 0], third])
                largest = max(largest, np.abs(np.linalg.eigvalsh(self._at(triangle))).max())
        if largest <= NEGLIGIBLE:
            return []
        return [
            f"the three-nucleon force still reaches {largest:.2g} MeV at a hyperradius of "
            f"{self.radius:g} fm; what lies beyond the box is left out"
        ]

    @cached_property
    def _keywords(self) -> dict[str, str]:
        """The function's own spelling of each constant; the input knows no letter case."""
        try:
            spelling = {word.lower(): word for word in inspect.signature(self.function).parameters}
        except (TypeError, ValueError):
            spelling = {}
        return {name: spelling.get(name, name) for name in self.constants}

    def _at(self, triangle: RealArray) -> ComplexArray:
        matrix = self._call(triangle, self.constants)
        if self.has_fixed_part:
            return matrix
        return matrix - self._call(triangle, dict.fromkeys(self.constants, 0.0))

    def _call(self, triangle: RealArray, constants: Mapping[str, float]) -> ComplexArray:
        """The user's matrix, once it is known to be 64 × 64 finite numbers."""
        keywords = {self._keywords[name]: value for name, value in constants.items()}
        try:
            value = self.function(*triangle.copy(), **keywords)
        except Exception as error:
            raise _refusal(f"raised {type(error).__name__}: {error}", triangle) from error
        try:
            matrix = np.array(value, dtype=complex)
        except (TypeError, ValueError):
            found = type(value).__name__
            raise _refusal(f"must return a matrix of numbers, not this {found}", triangle) from None
        if matrix.shape != (64, 64):
            found = "None" if value is None else f"the shape {matrix.shape}"
            raise _refusal(f"must return a 64 x 64 matrix, not {found}", triangle)
        if not np.isfinite(matrix).all():
            raise _refusal("is not finite", triangle)
        return matrix

    # The quotes spare every run the import of numpy.random.
    def _check_symmetries(self, triangle: RealArray, random: "np.random.Generator") -> None:
        matrix = self._at(triangle)
        flat = self._at(triangle * [1, 0, 1])
        allowed = TOLERANCE * max(np.abs(matrix).max(), np.abs(flat).max()) + 1e-12

        def require(difference: Array, fault: str) -> None:
            if (largest := np.abs(difference).max()) > allowed:
                raise _refusal(f"{fault}: it is off by {largest:.2g} MeV", triangle)

        require(matrix - matrix.conj().T, "is not Hermitian")
        shifted = self._at(triangle + random.normal(size=3))
        require(shifted - matrix, "is not invariant under translation")
        for order in ([1, 0, 2], [0, 2, 1]):
            require(
                self._at(triangle[order]) - _relabelled(matrix, order),
                "is not symmetric in the nucleons (return the sum over all three cyclic orders, "
                "with the index 8 * spin + isospin)",
            )
        in_space, in_spin = _rotation(random.normal(size=3))
        require(
            self._at(triangle @ in_space.T) - in_spin @ matrix @ in_spin.conj().T,
            "is not invariant under rotation (the index is 8 * spin + isospin, with spin up first)",
        )
        require(self._at(-triangle) - matrix, "does not conserve parity")
        require(matrix[_PROTONS[:, None] != _PROTONS], "does not conserve charge")
        require(flat.imag, "is not invariant under time reversal (real in the xz plane)")


def _refusal(fault: str, triangle: RealArray) -> InputError:
    place = ", ".join(str(position) for position in triangle.round(3).tolist())
    return InputError(f"three_nucleon.model {fault}, at r1, r2, r3 = {place} fm")


def _relabelled(matrix: ComplexArray, order: list[int]) -> ComplexArray:
    """The matrix in which nucleon n has the spin and isospin that nucleon order[n] had."""
    axes = [3 * group + nucleon for group in range(4) for nucleon in order]
    return matrix.reshape((2,) * 12).transpose(axes).reshape(64, 64)


def _rotation(vector: RealArray) -> tuple[RealArray, ComplexArray]:
    """The rotation about a vector by its length, for positions and for the 64 states."""
    angle = np.linalg.norm(vector)
    cross = np.cross(np.eye(3), vector / angle)
    in_space = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    values, states = np.linalg.eigh(np.tensordot(vector, PAULI.sum(axis=0) / 2, axes=1))
    return in_space, np.kron(states * np.exp(-1j * values) @ states.conj().T, np.eye(8))

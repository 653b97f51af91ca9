"""A local force from a user's Python functions of r."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions import operators
from hpcags.interactions.base import Wave
from hpcags.interactions.local import LocalPotential
from hpcags.numerics.arrays import RealArray

RadialFunction = Callable[..., Any]

_QUANTUM_NUMBERS = ("pair", "s", "t", "j", "l")


class FunctionForce(LocalPotential):
    """The sum of parts "central", "spin_orbit" and "tensor", in some orbital momenta or in all."""

    def __init__(self, parts: dict[str, RadialFunction], orbitals: Iterable[int] | None) -> None:
        if not parts:
            raise InputError("a local force needs a function central, spin_orbit or tensor")
        self._parts = {name: _Part(name, function) for name, function in parts.items()}
        if "tensor" in parts and "l" in self._parts["tensor"].wanted:
            raise InputError("the function tensor cannot take l, because it couples two; take j")
        self._orbitals = None if orbitals is None else np.ravel([orbitals]).tolist()
        if not all(isinstance(each, int) and each >= 0 for each in self._orbitals or ()):
            raise InputError(f"orbitals must be a list of whole numbers, not {orbitals!r}")

    def element(self, wave: Wave, final: int, initial: int, r: RealArray) -> RealArray:
        """V_l'l(r) in MeV."""
        total = np.zeros_like(r)
        if self._orbitals is None or {final, initial} <= {*self._orbitals}:
            numbers = {**wave._asdict(), "l": final}
            for name, factor in operators.local_factors(wave, final, initial).items():
                if factor and name in self._parts:
                    total += factor * self._parts[name](r, numbers)
        return total


class _Part:
    """One function, which is given r and those quantum numbers that its signature names."""

    def __init__(self, name: str, function: RadialFunction) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function of r, not {function!r}")
        self.name, self.function = name, function
        try:
            _, *others = inspect.signature(function).parameters.values()
        except ValueError:  # a compiled function may have no signature
            others = []
        named = [
            each for each in others if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        self.wanted = [each.name for each in named if each.default is each.empty]
        for each in named:
            if each.name in _QUANTUM_NUMBERS and each.name not in self.wanted:
                raise InputError(
                    f"the function {name} has a default for {each.name}; remove it if that is "
                    "the quantum number, and rename the argument if it is not"
                )
            if each.name in self.wanted and each.name not in _QUANTUM_NUMBERS:
                raise InputError(
                    f"the function {name} takes {each.name}; after r it may take only "
                    f"{', '.join(_QUANTUM_NUMBERS)}, and arguments that have a default"
                )

    def __call__(self, r: RealArray, numbers: dict[str, Any]) -> RealArray:
        given = {name: numbers[name] for name in self.wanted}
        call = f"{self.name}({', '.join(['r', *(f'{k}={v!r}' for k, v in given.items())])})"
        try:
            try:
                values = np.asarray(self.function(r.copy(), **given))
            except (TypeError, ValueError):  # written for one number, with math.exp or an `if`
                values = np.array([self.function(each, **given) for each in r.tolist()])
        except Exception as error:
            raise InputError(f"{call} failed with {type(error).__name__}: {error}") from error
        if values.dtype.kind not in "fiub" or values.shape not in ((), r.shape):
            raise InputError(f"{call} must return one real number in MeV for each r")
        values = np.broadcast_to(values.astype(float), r.shape)
        if not np.isfinite(values).all():
            raise InputError(f"{call} is not finite at r = {r[~np.isfinite(values)][0]:.4g} fm")
        return values

"""What an emulator returns: a result as from `solve`, or the same for arrays of constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from hpcags.emulator.energy_model import EnergyModel, Observables
from hpcags.emulator.nucleus_model import Estimate
from hpcags.emulator.ranges import Ranges
from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray, own_copy
from hpcags.observables.amplitude import scattering_angles
from hpcags.observables.elastic import DISTRIBUTIONS
from hpcags.results.result import EnergyResult, Result
from hpcags.results.summary import with_error
from hpcags.threebody.solution import Block

_CHUNK = 16  # samples at a time, so that the work arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Sample:
    """The constants of one call as values[…, constant], with the axes of its arrays in front."""

    ranges: Ranges
    values: RealArray

    @cached_property
    def points(self) -> RealArray:
        """t[sample, constant], with the leading axes as one."""
        return self.ranges.points(self.values.reshape(-1, self.values.shape[-1]))

    @cached_property
    def distance(self) -> float:
        """The largest |t|, which is at most 1 within the ranges."""
        return float(abs(self.points).max())

    @property
    def parameters(self) -> dict[str, Any]:
        """The constants by name."""
        values = self.values.copy()
        columns = np.moveaxis(values, -1, 0) if values.ndim > 1 else values.tolist()
        return dict(zip(self.ranges.names, columns, strict=True))

    def shaped(self, values: RealArray) -> Any:
        """[sample, …] with the leading axes of the call; a float if no axis is left."""
        values = values.reshape(self.values.shape[:-1] + values.shape[1:])
        return values if values.ndim else float(values)

    def evaluate(self, function: Callable[[RealArray], dict[Any, RealArray]]) -> dict[Any, Any]:
        """A function of points with results [sample, …] by name, taken in chunks and shaped."""
        points = self.points
        parts = [function(points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK)]
        return {
            name: self.shaped(np.concatenate([part[name] for part in parts])) for name in parts[0]
        }


class _Estimates:
    """The errors and derivatives of one energy. Each is computed when it is first asked for."""

    _model: EnergyModel
    _sample: Sample
    theta_cm: RealArray

    @cached_property
    def errors(self) -> dict[str, Any]:
        """By name, how far each observable may lie from that of `solve` on the same mesh."""
        return self._sample.evaluate(lambda points: self._model.errors(points, self.theta_cm))

    @cached_property
    def derivatives(self) -> dict[str, dict[str, Any]]:
        """derivatives[constant][observable]; zero for what is infinite or not computed."""
        ranges = self._sample.ranges

        def flat(points: RealArray) -> dict[tuple[str, str], RealArray]:
            slopes = self._model.derivatives(points, self.theta_cm)
            return {
                (constant, name): values / width
                for constant, width, one in zip(
                    ranges.names, ranges.half_widths, slopes, strict=True
                )
                for name, values in one.items()
            }

        derivatives: dict[str, dict[str, Any]] = {constant: {} for constant in ranges.names}
        for (constant, name), values in self._sample.evaluate(flat).items():
            derivatives[constant][name] = values
        return derivatives


def checked_angles(angles: ArrayLike) -> RealArray:
    """Centre-of-mass angles in degrees, as a vector."""
    scattering_angles(angles)
    return np.array(angles, dtype=float).ravel()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmulatedEnergy(_Estimates, EnergyResult):
    """One energy at one set of constants. It has no breakup amplitudes and no wave function."""

    _model: EnergyModel
    _sample: Sample

    @classmethod
    def of(cls, model: EnergyModel, sample: Sample, angles: RealArray) -> EmulatedEnergy:
        """Evaluate a model."""
        s_matrices = model.s_matrices(sample.points)
        energy = cls.__new__(cls)  # the constructor would need `blocks` now
        fields = vars(energy)
        for name, values in model.observables(s_matrices, angles).items():
            fields[name] = values[0] if values.ndim > 1 else values.item()
        fields.update(kinematics=model.kinematics, meshes=own_copy(model.meshes))
        fields.update(theta_cm=angles.copy(), variants={}, _model=model, _sample=sample)
        fields.update(pair_waves=model.pair_waves)
        return energy

    @cached_property  # type: ignore[misc]
    def blocks(self) -> list[Block]:
        """The S matrices, which a sampler seldom asks for."""
        s_matrices = self._model.s_matrices(self._sample.points)[0]
        return list(own_copy(self._model.blocks_with(s_matrices)))

    def with_angles(self, angles: ArrayLike) -> EmulatedEnergy:
        """The same result at other angles, with its errors and derivatives."""
        return self.of(self._model, self._sample, checked_angles(angles))

    def fivefold(self, *arguments: Any, **options: Any) -> NoReturn:
        """An emulator keeps the elastic channel alone."""
        raise InputError("an emulator has no breakup amplitudes; use solve with these constants")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmulatedResult(Result):
    """All energies at one set of constants, which `parameters` gives by name."""

    parameters: dict[str, float]


class EnergySamples(_Estimates):
    """One energy for arrays of constants: each observable has their shape, and then its angles."""

    def __init__(self, model: EnergyModel, sample: Sample, angles: RealArray) -> None:
        self._model, self._sample, self.theta_cm = model, sample, angles.copy()
        self.e_lab, self.projectile = model.kinematics.e_lab, model.kinematics.projectile.name
        values = sample.evaluate(lambda points: model.observables(model.s_matrices(points), angles))
        vars(self).update(values)

    def __repr__(self) -> str:
        shape = self._sample.values.shape[:-1]
        return f"<{self.projectile}d at {self.e_lab:g} MeV, for constants of shape {shape}>"

    def with_angles(self, angles: ArrayLike) -> EnergySamples:
        """The same samples at other centre-of-mass angles, in degrees."""
        return EnergySamples(self._model, self._sample, checked_angles(angles))

    def observables(self, angles: ArrayLike) -> Observables:
        """dsigma, ay, it11, t20, t21 and t22 at any angles."""
        moved = self.with_angles(angles)
        return {name: getattr(moved, name) for name in DISTRIBUTIONS}


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """All energies for arrays of constants. `samples[k]` is the whole result of one member."""

    energies: list[EnergySamples]
    warnings: list[str]
    _sample: Sample
    _evaluate: Callable[[Sample], EmulatedResult | Samples]

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self.energies), *(f"warning: {w}" for w in self.warnings)])

    @property
    def parameters(self) -> dict[str, RealArray]:
        """The constants by name, broadcast to one shape."""
        return self._sample.parameters

    def __len__(self) -> int:
        return len(self._sample.values)

    def __getitem__(self, index: Any) -> EmulatedResult | Samples:
        values = np.stack([column[index] for column in self.parameters.values()], axis=-1)
        return self._evaluate(replace(self._sample, values=values))

    def __iter__(self) -> Iterator[EmulatedResult | Samples]:
        return (self[index] for index in range(len(self)))

    def at(self, e_lab: float) -> EnergySamples:
        """The samples at a laboratory energy in MeV, which must be one of the emulator's."""
        return Result.at(self, e_lab)  # type: ignore[arg-type, return-value]


@dataclass(frozen=True, eq=False, repr=False)
class EmulatedNucleus:
    """The binding energy in MeV and the scattering lengths in fm; arrays for arrays of constants.

    `errors[quantity]` and `derivatives[constant][quantity]` are as for an energy.
    """

    nucleus: str
    parameters: dict[str, Any]
    errors: dict[str, Any]
    derivatives: dict[str, dict[str, Any]]
    binding_energy: Any = None
    doublet_scattering_length: Any = None
    quartet_scattering_length: Any = None
    warnings: Sequence[str] = field(default=())

    @classmethod
    def of(
        cls, nucleus: str, sample: Sample, estimates: dict[str, Estimate], warnings: Sequence[str]
    ) -> EmulatedNucleus:
        """From the estimates at the sample's points."""
        ranges, items = sample.ranges, estimates.items()
        derivatives = {
            constant: {name: sample.shaped(one.derivatives[k] / width) for name, one in items}
            for k, (constant, width) in enumerate(
                zip(ranges.names, ranges.half_widths, strict=True)
            )
        }
        errors = {name: sample.shaped(one.error) for name, one in items}
        values = {name: sample.shaped(one.value) for name, one in items}
        return cls(nucleus, sample.parameters, errors, derivatives, **values, warnings=warnings)

    def __repr__(self) -> str:
        if shape := np.shape(next(iter(self.parameters.values()))):
            return f"<{self.nucleus}, for constants of shape {shape}>"
        constants = ", ".join(f"{name} = {value:g}" for name, value in self.parameters.items())
        lines = (
            f"  {name} = {with_error(getattr(self, name), error, '.4f')} "
            f"{'fm' if name.endswith('length') else 'MeV'}"
            for name, error in self.errors.items()
        )
        return "\n".join([f"{self.nucleus} at {constants}", *lines])

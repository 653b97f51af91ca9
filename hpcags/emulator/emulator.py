"""An emulator: the results of `solve`, `triton` and `helion` for any constants within ranges."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.emulator.emulated import (
    EmulatedEnergy,
    EmulatedNucleus,
    EmulatedResult,
    EnergySamples,
    Sample,
    Samples,
    checked_angles,
)
from hpcags.emulator.energy_model import EnergyModel
from hpcags.emulator.nucleus_model import NucleusModel
from hpcags.emulator.ranges import Ranges
from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.results.summary import describe_input
from hpcags.results.table import aligned

_EDGE = 1 + 1e-9  # of a range, allowing for rounding


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """Call it with constants, or with arrays of them; one that is left out has the input's value.

    It needs neither MPI nor the forces, and it can be pickled. See docs/fitting.md.
    """

    input: dict[str, Any]  # complete with the defaults
    varied: Ranges
    tolerance: float
    models: list[EnergyModel]  # in the order of the input's energies
    nuclei: dict[str, NucleusModel]  # "triton" and "helion", if they were trained
    program_version: str
    warnings: list[str]  # of the training
    natural_sizes: dict[str, float]  # of the constants

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each constant, by name."""
        return self.varied.as_dict()

    @property
    def energies(self) -> list[float]:
        """The laboratory energies in MeV."""
        return [model.kinematics.e_lab for model in self.models]

    @cached_property
    def values(self) -> dict[str, float]:
        """The input's value of each constant that is varied."""
        table = self.input["three_nucleon"]
        return {name: float((table | table.get("constants", {}))[name]) for name in self.ranges}

    def force_with(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The table [three_nucleon] with other values. A user's force has its own in a table."""
        table = self.input["three_nucleon"]
        own = {name: values.get(name, one) for name, one in table.get("constants", {}).items()}
        table = table | {name: one for name, one in values.items() if name not in own}
        return dict(table | {"constants": own} if own else table)

    @property
    def projectiles(self) -> list[str]:
        """Those of the energies. Only the emulator of a fit can have both "n" and "p"."""
        return sorted({model.kinematics.projectile.name for model in self.models})

    def of(self, projectile: str | None) -> "Emulator":
        """The part for "n" or "p". None stands for the only one."""
        if projectile is None and len(self.projectiles) > 1:
            raise InputError('this emulator has both nd and pd; choose with .of("n") or .of("p")')
        if projectile is None or self.projectiles == [projectile]:
            return self
        models = [one for one in self.models if one.kinematics.projectile.name == projectile]
        if not models:
            raise InputError(f"this emulator has no energies for the projectile {projectile!r}")
        own = {"projectile": projectile, "energies": [one.kinematics.e_lab for one in models]}
        tables = self.input | {"scattering": self.input["scattering"] | own}
        return replace(self, input=tables, models=models)

    @cached_property
    def _angles(self) -> RealArray:
        return np.array(self.input["scattering"]["angles"], dtype=float)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.ranges.items())
        rows = [["emulated", "J_max", "blocks that vary", "solutions", "most vectors"]]
        parts = {
            f"{model.kinematics.projectile.name}d at {model.kinematics.e_lab:.10g} MeV": (
                model.blocks[-1].two_j,
                list(model.reduced.values()),
            )
            for model in self.models
        }
        for name, model in self.nuclei.items():
            parts[name] = (3 if model.lengths else 1, model.blocks)
        for name, (two_j, blocks) in parts.items():
            counts = len(blocks), sum(b.snapshots for b in blocks), max(b.size for b in blocks)
            rows.append([name, f"{two_j}/2", *map(str, counts)])
        heading = f"an emulator for {ranges}, with tolerance {self.tolerance:g}"
        return "\n".join([heading, describe_input(self.input), "", *aligned(rows)])

    def _checked(self, constants: Mapping[str, Any]) -> Sample:
        names = self.varied.names
        for name in constants.keys() - set(names):
            raise InputError(f"this emulator varies {' and '.join(names)}, but not {name}")
        given = [constants.get(name, self.values[name]) for name in names]
        try:
            if all(isinstance(value, float | int) for value in given):  # the quick, usual case
                values = np.array(given, dtype=float)
            else:
                arrays = np.broadcast_arrays(*given)
                values = np.stack(arrays, axis=-1).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(
                f"{' and '.join(names)} must be real numbers, or arrays of one shape"
            ) from None
        if not values.size or not np.isfinite(values).all():
            raise InputError(f"{' and '.join(names)} must be finite, and no array may be empty")
        return Sample(self.varied, values)

    def outside(self, sample: Sample) -> list[str]:
        """A warning for each constant that leaves its range."""
        if sample.distance <= _EDGE:
            return []
        distances = abs(sample.points)
        return [
            f"{name} = {np.ravel(sample.parameters[name])[column.argmax()]:g} lies outside the "
            f"emulator's range, {low:g} to {high:g}; its error estimate is less sure there"
            for (name, (low, high)), column in zip(self.ranges.items(), distances.T, strict=True)
            if column.max() > _EDGE
        ]

    def sample(self, constants: Mapping[str, Any], level: int = 3) -> Sample:
        """The checked constants of a call, with a warning to the caller `level` frames up."""
        sample = self._checked(constants)
        for message in self.outside(sample):
            warnings.warn(message, stacklevel=level)
        return sample

    def evaluate(self, sample: Sample, angles: RealArray) -> EmulatedResult | Samples:
        """As a call, for checked arguments; the result lists its warnings, but none is issued."""
        notes = [*self.warnings, *self.outside(sample)]
        if sample.values.ndim > 1:
            energies = [EnergySamples(model, sample, angles) for model in self.models]
            return Samples(energies, notes, sample, partial(self.evaluate, angles=angles))
        parameters = sample.parameters
        tables = {name: dict(table) for name, table in self.input.items()}
        tables["three_nucleon"] = self.force_with(parameters)
        tables["scattering"]["angles"] = angles.tolist()
        solved = [EmulatedEnergy.of(model, sample, angles) for model in self.models]
        return EmulatedResult(tables, [*solved], self.program_version, notes, parameters=parameters)

    def __call__(self, *, angles: ArrayLike | None = None, **constants: ArrayLike) -> Any:
        """The elastic observables at the input's angles, or at `angles` in degrees.

        Numbers give a result as from `solve`. Arrays are broadcast, and their shape comes first
        in that of each observable. Every energy also has `errors` and `derivatives`.
        """
        if not self.models:
            methods = " or ".join(f".{name}(...)" for name in self.nuclei)
            raise InputError(f"this emulator has no scattering energies; call its {methods}")
        chosen = self._angles if angles is None else checked_angles(angles)
        return self.of(None).evaluate(self.sample(constants), chosen)

    def _nucleus(self, name: str, constants: Mapping[str, Any]) -> EmulatedNucleus:
        if name not in self.nuclei:
            raise InputError(f"this emulator has no {name}; train one with --{name} or {name}=True")
        sample = self.sample(constants, level=4)
        notes = [*self.warnings, *self.outside(sample)]
        return EmulatedNucleus.of(name, sample, self.nuclei[name](sample.points), notes)

    def triton(self, **constants: ArrayLike) -> EmulatedNucleus:
        """The triton's binding energy and the nd scattering lengths."""
        return self._nucleus("triton", constants)

    def helion(self, **constants: ArrayLike) -> EmulatedNucleus:
        """The binding energy of ³He and the pd scattering lengths."""
        return self._nucleus("helion", constants)

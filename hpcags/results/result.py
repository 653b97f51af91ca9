"""The result of a run, as `hpcags.solve` and `hpcags.load` return it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.elastic import elastic_observables
from hpcags.observables.totals import total_cross_sections
from hpcags.threebody.solution import Block, Kinematics

TOTALS = ("sigma_total", "sigma_elastic", "sigma_breakup", "sigma_breakup_direct")
ANALYSING_POWERS = ("ay", "it11", "t20", "t21", "t22")
DISTRIBUTIONS = ("dsigma", *ANALYSING_POWERS)


@dataclass(frozen=True, eq=False, repr=False)
class EnergyResult:
    """One energy. Cross sections are in mb and mb/sr, and angles in centre-of-mass degrees."""

    kinematics: Kinematics
    blocks: list[Block]  # by J, positive parity first
    meshes: dict[str, Array]
    sigma_total: float
    sigma_elastic: float
    sigma_breakup: float
    sigma_breakup_direct: float
    theta_cm: RealArray
    dsigma: RealArray
    ay: RealArray
    it11: RealArray
    t20: RealArray
    t21: RealArray
    t22: RealArray
    second_mesh: EnergyResult | None = None  # the same blocks on another mesh

    @classmethod
    def from_blocks(
        cls,
        kinematics: Kinematics,
        blocks: Sequence[Block],
        meshes: dict[str, Array],
        angles: ArrayLike,
    ) -> EnergyResult:
        """Compute the observables of solved blocks."""
        values: dict[str, Any] = {
            **elastic_observables(blocks, kinematics, angles),
            **total_cross_sections(blocks, kinematics),
            "theta_cm": np.array(angles, dtype=float).ravel(),
        }
        return cls(kinematics, list(blocks), meshes, **values)

    def __repr__(self) -> str:
        return f"<{self.e_lab:g} MeV, J <= {self.j_max:g}, sigma_total = {self.sigma_total:.6g} mb>"

    @property
    def e_lab(self) -> float:
        """The neutron's laboratory energy in MeV."""
        return self.kinematics.e_lab

    @property
    def j_max(self) -> float:
        """The highest J that was solved."""
        return self.blocks[-1].two_j / 2

    @property
    def errors(self) -> dict[str, Any] | None:
        """By name, how far each observable lies from that on the second mesh, if there is one."""
        if self.second_mesh is None:
            return None
        names = (*TOTALS, *DISTRIBUTIONS)
        return {name: abs(getattr(self, name) - getattr(self.second_mesh, name)) for name in names}

    def observables(self, angles: ArrayLike) -> dict[str, RealArray]:
        """dsigma, ay, it11, t20, t21 and t22 at any angles, from the S matrices."""
        return elastic_observables(self.blocks, self.kinematics, angles)

    def with_angles(self, angles: ArrayLike) -> EnergyResult:
        """The same result at other angles, with its error estimate."""
        moved = EnergyResult.from_blocks(self.kinematics, self.blocks, self.meshes, angles)
        return replace(moved, second_mesh=self.second_mesh and self.second_mesh.with_angles(angles))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All energies of a run, in the order of its input."""

    input: dict[str, Any]  # complete with the defaults
    energies: list[EnergyResult]
    program_version: str
    warnings: list[str] = field(default_factory=list)
    run: dict[str, Array] = field(default_factory=dict)  # times and traffic, one value a rank

    def __repr__(self) -> str:
        return f"<hpcags result: {self.input['interaction']['model']}, {self.energies}>"

    def at(self, e_lab: float) -> EnergyResult:
        """The result at a laboratory energy in MeV, which must be one of those solved."""
        nearest = min(self.energies, key=lambda energy: abs(energy.e_lab - e_lab))
        if not math.isclose(nearest.e_lab, e_lab, rel_tol=1e-6):
            raise InputError(
                f"the result has no energy {e_lab:g} MeV; the nearest is {nearest.e_lab:.10g} MeV"
            )
        return nearest

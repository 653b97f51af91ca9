"""The result of a run, as `hpcags.solve` and `hpcags.load` return it."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, ComplexArray, RealArray
from hpcags.observables.amplitude import elastic_amplitude
from hpcags.observables.breakup import BREAKUP_OBSERVABLES, along_s_curve
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS, elastic_observables
from hpcags.observables.s_curve import Detectors
from hpcags.observables.spin import spin_coefficients
from hpcags.observables.totals import TOTALS, total_cross_sections
from hpcags.results.export import as_table
from hpcags.results.solution_reader import SolutionFile, StoredSolution, read_solution
from hpcags.results.summary import describe_energy, summarise
from hpcags.results.table import Table
from hpcags.threebody.solution import Block, Kinematics

__all__ = ["ANALYSING_POWERS", "DISTRIBUTIONS", "TOTALS", "EnergyResult", "Result"]


def _change(value: Any, other: Any) -> Any:
    """|value - other| of two numbers or arrays; zero where the value is infinite or NaN."""
    finite = np.isfinite(value)
    change = abs(np.where(finite, value, 0) - np.where(finite, other, 0))
    return change if change.ndim else float(change)


@dataclass(frozen=True, eq=False, repr=False)
class EnergyResult:
    """One energy. Cross sections are in mb and mb/sr, and angles in centre-of-mass degrees.

    For pd, `sigma_total`, `sigma_elastic` and `dsigma` at 0° are `math.inf`, `sigma_breakup` is the
    reaction cross section, and `sigma_breakup_direct` is NaN.
    """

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
    _solution_file: SolutionFile | None = None  # set by the reader of a file that has the solution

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
        name = "sigma_total" if math.isfinite(self.sigma_total) else "sigma_breakup"
        where = f"{self.projectile}d at {self.e_lab:g} MeV, J <= {self.j_max:g}"
        return f"<{where}, {name} = {getattr(self, name):.6g} mb>"

    def __str__(self) -> str:
        return "\n".join(describe_energy(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @property
    def projectile(self) -> str:
        """The nucleon, "n" or "p"."""
        return self.kinematics.projectile.name

    @property
    def e_lab(self) -> float:
        """The nucleon's laboratory energy in MeV."""
        return self.kinematics.e_lab

    @property
    def j_max(self) -> float:
        """The highest J that was solved."""
        return self.blocks[-1].two_j / 2

    @property
    def errors(self) -> dict[str, Any] | None:
        """By name, how far each observable lies from that on the second mesh, if there is one.

        What is infinite or not computed is so on every mesh, and has the error zero.
        """
        if self.second_mesh is None:
            return None
        names = (*TOTALS, *DISTRIBUTIONS)
        return {
            name: _change(getattr(self, name), getattr(self.second_mesh, name)) for name in names
        }

    def observables(self, angles: ArrayLike) -> Table:
        """dsigma, ay, it11, t20, t21 and t22 at any angles, from the S matrices."""
        return Table(elastic_observables(self.blocks, self.kinematics, angles), "observables")

    def amplitude(self, angles: ArrayLike) -> ComplexArray:
        """The elastic amplitude M[angle, final, initial] in fm, with Rutherford's for pd.

        The six spin states are |m_d m_n⟩ = |1 ½⟩, |1 -½⟩, |0 ½⟩, …, |-1 -½⟩ along the beam.
        """
        return elastic_amplitude(self.blocks, self.kinematics, angles)

    def spin_coefficients(self, angles: ArrayLike) -> Table:
        """The spin correlations c_A_B and transfers k_io_A_B at any angles, by name."""
        return Table(spin_coefficients(self.blocks, self.kinematics, angles), "spin coefficients")

    def eigenphases(self) -> Table:
        """One row for each wave: its `phase` in degrees, `inelasticity` and mixing parameters."""
        return as_table([self], "eigenphases")

    def fivefold(
        self,
        theta1: float,
        theta2: float,
        phi12: float,
        *,
        detect: str = "nn",
        beam: str = "n",
        step: float | None = None,
    ) -> Table:
        """The cross section `d5sigma` and the analysing powers of nd breakup along the S-curve.

        theta1, theta2  laboratory angles of the two detectors, in degrees
        phi12           the azimuth between them; 180 is coplanar, on opposite sides of the beam
        detect          the nucleons in the two detectors: "nn", "np" or "pn"
        beam            "n", or "d" for a deuteron of twice the energy on a neutron at rest
        step            the spacing in S, in MeV; by default the curve has 200 steps
        """
        detectors = Detectors(theta1, theta2, phi12, beam)
        columns = along_s_curve(self.blocks, self.kinematics, detectors, detect, step)
        if self.second_mesh:
            other = along_s_curve(self.second_mesh.blocks, self.kinematics, detectors, detect, step)
            powers = {name: columns.pop(name) for name in BREAKUP_OBSERVABLES[1:]}
            columns["d5sigma_error"] = abs(columns["d5sigma"] - other["d5sigma"])
            for name, values in powers.items():
                columns |= {name: values, f"{name}_error": abs(values - other[name])}
        reaction = (
            f"d(n,{detect}) at {self.e_lab:g}"
            if beam == "n"
            else f"n(d,{detect}) at {2 * self.e_lab:g}"
        )
        return Table(columns, f"{reaction} MeV: {detectors}")

    def solution(self, two_j: int, parity: int) -> StoredSolution:
        """The wave function of one J^π block, read from the result file (docs/result-file.md)."""
        return read_solution(self._solution_file, two_j, parity)

    def with_angles(self, angles: ArrayLike) -> EnergyResult:
        """The same result at other angles, with its error estimate."""
        moved = EnergyResult.from_blocks(self.kinematics, self.blocks, self.meshes, angles)
        second_mesh = self.second_mesh and self.second_mesh.with_angles(angles)
        return replace(moved, second_mesh=second_mesh, _solution_file=self._solution_file)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All energies of a run, in the order of its input."""

    input: dict[str, Any]  # complete with the defaults
    energies: list[EnergyResult]
    program_version: str
    warnings: list[str] = field(default_factory=list)
    run: dict[str, Array] = field(default_factory=dict)  # times and traffic, one value a rank

    def __repr__(self) -> str:
        warnings = (f"warning: {warning}" for warning in self.warnings)
        return "\n".join([*summarise(self, brief=True), *warnings])

    @property
    def projectile(self) -> str:
        """The nucleon, "n" or "p"."""
        return self.energies[0].projectile

    def table(self, what: str) -> Table:
        """A table of `hpcags show --csv WHAT` for all energies, as arrays by the column's name."""
        return as_table(self.energies, what)

    def with_angles(self, angles: ArrayLike) -> Result:
        """The same result at other centre-of-mass angles, in degrees."""
        energies = [energy.with_angles(angles) for energy in self.energies]
        scattering = {**self.input["scattering"], "angles": energies[0].theta_cm.tolist()}
        return replace(self, input={**self.input, "scattering": scattering}, energies=energies)

    def at(self, e_lab: float) -> EnergyResult:
        """The result at a laboratory energy in MeV, which must be one of those solved."""
        nearest = min(self.energies, key=lambda energy: abs(energy.e_lab - e_lab))
        if not math.isclose(nearest.e_lab, e_lab, rel_tol=1e-6):
            raise InputError(
                f"the result has no energy {e_lab:g} MeV; the nearest is {nearest.e_lab:.10g} MeV"
            )
        return nearest

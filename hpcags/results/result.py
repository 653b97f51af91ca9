"""The result of a run, as `hpcags.solve` and `hpcags.load` return it."""

from __future__ import annotations

import html
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, ComplexArray, RealArray, own_copy
from hpcags.observables.amplitude import elastic_amplitude
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS, elastic_observables
from hpcags.observables.spin import spin_coefficients
from hpcags.observables.totals import TOTALS, total_cross_sections
from hpcags.results.errors import error_budget, whole_errors
from hpcags.results.export import as_table
from hpcags.results.inclusive import InclusiveMethods
from hpcags.results.solution_reader import SolutionFile, StoredSolution, read_solution
from hpcags.results.summary import describe_energy, summarise
from hpcags.results.table import Table
from hpcags.threebody.basis.channels import WaveLimits
from hpcags.threebody.solution import Block

__all__ = ["ANALYSING_POWERS", "DISTRIBUTIONS", "TOTALS", "EnergyResult", "Result"]


def with_shared_blocks(own: Sequence[Block], main: Sequence[Block]) -> list[Block]:
    """The blocks of a variant: its own, after those of the main result that have a lower J."""
    return [*(block for block in main if block.two_j < own[0].two_j), *own]


@dataclass(frozen=True, eq=False, repr=False)
class EnergyResult(InclusiveMethods):
    """One energy. Cross sections are in mb and mb/sr, and angles in centre-of-mass degrees.

    For pd, `sigma_total`, `sigma_elastic` and `dsigma` at 0° are `math.inf`, and `sigma_breakup`
    is the reaction cross section.
    """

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
    variants: Mapping[str, EnergyResult] = field(default_factory=dict, kw_only=True)  # by source
    pair_waves: WaveLimits | None = None  # the highest I solved, in first order, and in Born's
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
        return cls(kinematics, list(blocks), own_copy(meshes), **values)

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
    def second_mesh(self) -> EnergyResult | None:
        """The same energy on another mesh, if errors were estimated."""
        return self.variants.get("mesh")

    def _numbers(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*TOTALS, *DISTRIBUTIONS)}

    @property
    def errors(self) -> dict[str, Any] | None:
        """By name, the numerical error of each observable, if errors were estimated.

        What is infinite or not computed has the error zero.
        """
        return whole_errors(self._numbers(), self.variants, EnergyResult._numbers) or None

    @property
    def error_budget(self) -> dict[str, dict[str, Any]] | None:
        """[source][name]: the parts of `errors` from the "mesh", "pair_waves" and "total_j"."""
        return error_budget(self._numbers(), self.variants, EnergyResult._numbers) or None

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

    def solution(self, two_j: int, parity: int) -> StoredSolution:
        """The wave function of one J^π block, read from the result file (docs/result-file.md)."""
        return read_solution(self._solution_file, two_j, parity)

    def with_angles(self, angles: ArrayLike) -> EnergyResult:
        """The same result at other angles, with its error estimate."""
        moved = EnergyResult.from_blocks(
            self.kinematics, own_copy(self.blocks), self.meshes, angles
        )
        variants = {source: one.with_angles(angles) for source, one in self.variants.items()}
        return replace(
            moved, variants=variants, pair_waves=self.pair_waves, _solution_file=self._solution_file
        )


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

    def table(self, what: str, **options: Any) -> Table:
        """A table of `hpcags show --csv WHAT` for all energies, as arrays by the column's name.

        "laboratory" takes the options `beam` and `lab_angles`.
        """
        return as_table(self.energies, what, **options)

    def with_angles(self, angles: ArrayLike) -> Result:
        """The same result at other centre-of-mass angles, in degrees."""
        energies = [energy.with_angles(angles) for energy in self.energies]
        scattering = {**self.input["scattering"], "angles": energies[0].theta_cm.tolist()}
        return replace(self, input={**self.input, "scattering": scattering}, energies=energies)

    def at(self, e_lab: float) -> EnergyResult:
        """The result at a laboratory energy in MeV, which must be one of those solved."""
        e_lab = e_lab.item() if isinstance(e_lab, np.ndarray) and e_lab.size == 1 else e_lab
        if not isinstance(e_lab, numbers.Real):
            raise InputError(f"at() takes one energy in MeV, not {e_lab!r}")
        nearest = min(self.energies, key=lambda energy: abs(energy.e_lab - e_lab))
        if not math.isclose(nearest.e_lab, e_lab, rel_tol=1e-6):
            raise InputError(
                f"the result has no energy {e_lab:g} MeV; the nearest is {nearest.e_lab:.10g} MeV"
            )
        return nearest

"""What the result of one energy says about breakup into given directions."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hpcags.kinematics import DEUTERON_OVER_NUCLEON, Kinematics
from hpcags.observables.breakup import check_breakup, final_nucleons
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.coincidences import Acceptance, Coincidences
from hpcags.observables.phase_space import checked_beam
from hpcags.observables.totals import total_cross_sections
from hpcags.parallel.numerical_state import numerical_state
from hpcags.results.errors import Numbers, whole_errors
from hpcags.results.table import Table
from hpcags.threebody.solution import Block

_FLUX_TOLERANCE = 0.01


def reaction(kinematics: Kinematics, beam: str, detected: str) -> str:
    """Such as "d(n,p) at 14 MeV"."""
    if beam == "d":
        energy = DEUTERON_OVER_NUCLEON * kinematics.e_lab
        return f"{kinematics.projectile.name}(d,{detected}) at {energy:g} MeV"
    return f"d({beam},{detected}) at {kinematics.e_lab:g} MeV"


@dataclass(frozen=True, eq=False, repr=False)
class BreakupMethods:
    """A part of `EnergyResult`."""

    kinematics: Kinematics
    blocks: list[Block]  # by J, positive parity first
    variants: Mapping[str, BreakupMethods] = field(default_factory=dict, kw_only=True)

    @cached_property
    def _plane_waves(self) -> PlaneWaveBreakup:
        """The amplitude summed over J, which takes longer than a curve does."""
        check_breakup(self.blocks, self.kinematics)
        totals = total_cross_sections(self.blocks, self.kinematics)
        found, lost = totals["sigma_breakup_direct"], totals["sigma_breakup"]
        if self.kinematics.projectile.is_charged and abs(found - lost) > _FLUX_TOLERANCE * lost:
            logging.getLogger("hpcags").warning(
                f"warning: at {self.kinematics.e_lab:g} MeV the pd breakup amplitudes integrate to "
                f"{found:.4g} mb, but the elastic channel loses {lost:.4g} mb. They need "
                "basis.i_max of 2 or more, and an energy not too near the threshold"
            )
        return PlaneWaveBreakup(self.blocks, self.kinematics)

    def fivefold(
        self,
        theta1: ArrayLike,
        theta2: ArrayLike,
        phi12: ArrayLike,
        *,
        detect: str | None = None,
        beam: str | None = None,
        step: float | None = None,
        s: ArrayLike | None = None,
        acceptance: ArrayLike | None = None,
        nodes: int = 3,
    ) -> Table:
        """The cross section `d5sigma` and the analysing powers of breakup along the S-curve.

        theta1, theta2  laboratory angles of the two detectors, in degrees
        phi12           the azimuth between them; 180 is coplanar, on opposite sides of the beam
        detect          the nucleons in the two detectors: "np", "pn", or by default "nn" for nd
                        and "pp" for pd
        beam            by default the projectile; "d" is a deuteron of twice its energy
        step            the spacing in S, in MeV; by default a curve has 200 steps
        s               values of S in MeV, in place of `step`; they broadcast with the angles
        acceptance      average over a bin of these full widths: (theta1, theta2, phi12, S)
        nodes           of that average, for each width

        Arrays of angles are broadcast. Their curves follow each other in one table, which then
        also has the columns theta1, theta2 and phi12.
        """
        kinematics, angles = self.kinematics, (theta1, theta2, phi12)
        check_breakup(self.blocks, kinematics)
        beam = checked_beam(kinematics, beam)
        detected = kinematics.projectile.like_pair if detect is None else detect
        final_nucleons(kinematics.projectile, detected)
        bin_ = None if acceptance is None else Acceptance(acceptance, nodes)

        def observe(energy: BreakupMethods) -> Numbers:
            return rows.observables(energy._plane_waves, detected)

        with numerical_state():
            rows = Coincidences(kinematics, angles, beam, step, s, bin_)
            values = observe(self)
            errors = whole_errors(values, self.variants, observe)
        columns = {"s": rows.s, **{f"e{k + 1}": rows.energies[:, k] for k in range(3)}}
        for name, column in values.items():
            columns[name] = column
            if name == "d5sigma":
                columns["branch"] = rows.branch
            if errors:
                columns[f"{name}_error"] = errors[name]
        where = str(rows.geometries[0])
        if any(map(np.ndim, angles)):
            columns |= rows.angles
            where = where if len(rows.geometries) == 1 else f"{len(rows.geometries)} geometries"
        if bin_:
            where += ", in bins of {:g}, {:g} and {:g} degrees and {:g} MeV".format(*bin_.widths)
        return Table(columns, f"{reaction(kinematics, beam, detected)}: {where}")

"""What the result of one energy says about breakup into given directions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.observables.breakup import BREAKUP_OBSERVABLES, along_s_curve
from hpcags.observables.s_curve import Detectors
from hpcags.results.errors import Numbers, whole_errors
from hpcags.results.table import Table
from hpcags.threebody.solution import Block, Kinematics


@dataclass(frozen=True, eq=False, repr=False)
class BreakupMethods:
    """A part of `EnergyResult`."""

    kinematics: Kinematics
    blocks: list[Block]  # by J, positive parity first
    variants: Mapping[str, BreakupMethods] = field(default_factory=dict, kw_only=True)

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

        def curve(one: BreakupMethods) -> Numbers:
            return along_s_curve(one.blocks, one.kinematics, detectors, detect, step)

        columns = dict(curve(self))
        if errors := whole_errors(columns, self.variants, curve):
            powers = {name: columns.pop(name) for name in BREAKUP_OBSERVABLES[1:]}
            columns["d5sigma_error"] = errors["d5sigma"]
            for name, values in powers.items():
                columns |= {name: values, f"{name}_error": errors[name]}
        reaction = (
            f"d(n,{detect}) at {self.kinematics.e_lab:g}"
            if beam == "n"
            else f"n(d,{detect}) at {DEUTERON_OVER_NUCLEON * self.kinematics.e_lab:g}"
        )
        return Table(columns, f"{reaction} MeV: {detectors}")

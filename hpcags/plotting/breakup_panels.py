"""Which panels a figure of breakup has, and which measured points belong in each."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcags.errors import InputError
from hpcags.input.checks import suggestion
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import BreakupMeasurement
from hpcags.observables.breakup import BREAKUP_OBSERVABLES
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.plotting.omissions import Omissions, listed
from hpcags.plotting.panels import ANGLE_WINDOW, check_panel_count
from hpcags.results.result import Result
from hpcags.survey.coincidences import places

_LOG = logging.getLogger("hpcags")
_MIRROR = str.maketrans("np", "pn")


@dataclass(frozen=True)
class Geometry:
    """One S-curve."""

    e_lab: float  # MeV, of the nucleon
    projectile: str  # "n" for nd, "p" for pd
    detectors: Detectors
    detected: str  # the nucleons in the two detectors

    def of(self, projectile: str) -> "Geometry":
        """The same geometry, or its mirror image with neutrons and protons exchanged."""
        if projectile == self.projectile:
            return self
        detectors = replace(self.detectors, beam=self.detectors.beam.translate(_MIRROR))
        return Geometry(self.e_lab, projectile, detectors, self.detected.translate(_MIRROR))


@dataclass
class BreakupPanel:
    """One quantity along one S-curve."""

    quantity: str
    geometry: Geometry
    data: list[BreakupMeasurement] = field(default_factory=list)


def named_projectile(results: Sequence[Result], detect: str | None, beam: str | None) -> str:
    """Whose nucleons `detect` and `beam` name: the first result's, unless they fit only another."""
    named = (
        one.projectile for one in results if one.projectile * 2 == detect or one.projectile == beam
    )
    return next(named, results[0].projectile)


def _measured_geometry(data: BreakupMeasurement, e_lab: float, projectiles: list[str]) -> Geometry:
    """That of a data set, or its mirror image if no result has the set's projectile."""
    detectors = Detectors(data.theta1, data.theta2, data.phi12, data.beam)
    geometry = Geometry(e_lab, data.projectile, detectors, data.detected)
    return geometry if data.projectile in projectiles else geometry.of(projectiles[0])


def _along_s(
    data: BreakupMeasurement, curve: SCurve, e_lab: float, assumptions: dict[str, list[str]]
) -> BreakupMeasurement:
    """The set at our S and per dS. Its source is listed under each assumption that this takes."""
    s, per_s, assumed = places(data, curve, e_lab)
    for assumption in assumed:
        assumptions.setdefault(assumption, []).append(data.source)
    if data.s_origin is None and not data.s_reversed:  # a point beyond the ends shows a wrong zero
        s = np.where(np.isnan(s), data.s, s)
    return replace(data, s=s, value=data.value * per_s, error=data.error * per_s, per="s")


def _same(first: Geometry, second: Geometry) -> bool:
    first = first.of(second.projectile)
    one, other = first.detectors, second.detectors
    turn = (one.phi12 - other.phi12 + 180) % 360 - 180
    gap = max(abs(one.theta1 - other.theta1), abs(one.theta2 - other.theta2), abs(turn))
    return gap <= ANGLE_WINDOW and (first.detected, one.beam) == (second.detected, other.beam)


def choose_breakup_panels(
    results: Sequence[Result],
    energies: Sequence[float],
    wanted: Sequence[Geometry],
    data: Sequence[BreakupMeasurement],
    quantities: Sequence[str],
) -> list[BreakupPanel]:
    """The quantities along the S-curves that are `wanted`, or else along each of the data's.

    `energies` are those of the results that may be drawn. Sets that find no panel are reported.
    """
    for name in quantities:
        if name not in BREAKUP_OBSERVABLES:
            hint = suggestion(name, BREAKUP_OBSERVABLES)
            raise InputError(f"--observable: breakup has no observable {name!r}; {hint}")
    omissions = Omissions()
    assumptions: dict[str, list[str]] = {}
    placed: dict[Geometry, list[BreakupMeasurement]] = {geometry: [] for geometry in wanted}
    for one in data:
        if one.e_lab is None and len(energies) > 1:
            raise InputError(f"{one.source} gives no energy; choose one with --energy")
        measured = one.e_lab or energies[0]
        e_lab = min(energies, key=lambda energy: abs(energy - measured))
        geometry = _measured_geometry(one, e_lab, [result.projectile for result in results])
        matches = [candidate for candidate in wanted if _same(geometry, candidate)]
        if abs(e_lab / measured - 1) > TOLERANCE / 100:
            omissions.add(one, True, f"no match within {TOLERANCE:g} % among {listed(energies)}")
        elif one.quantity not in (quantities or BREAKUP_OBSERVABLES):
            omissions.add(one, True, "--observable leaves them out")
        elif wanted and not matches:
            omissions.add(one, True, "they were measured in another geometry")
        elif not (curve := SCurve(results[0].at(e_lab).kinematics, geometry.detectors)).length:
            omissions.add(one, True, "energy and momentum allow no coincidence at their angles")
        else:
            drawn = _along_s(one, curve, e_lab, assumptions)
            on_curve = np.isfinite(drawn.s + drawn.value)
            omissions.add(one, ~on_curve, "they do not lie on the S-curve")
            if on_curve.any():
                placed.setdefault(matches[0] if wanted else geometry, []).append(
                    drawn.select(on_curve)
                )
    for assumption, sources in assumptions.items():
        others = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        _LOG.warning("%s%s: %s", sources[0], others, assumption)
    omissions.report()
    if not placed:
        raise InputError("no data set matches what was computed, so there is no S-curve to draw")
    panels = [
        BreakupPanel(name, geometry, [one for one in sets if one.quantity == name])
        for geometry, sets in placed.items()
        for name in dict.fromkeys(quantities or [one.quantity for one in sets] or ["d5sigma"])
    ]
    check_panel_count(len(panels))
    return panels

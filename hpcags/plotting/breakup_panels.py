"""Which panels a figure of breakup has, and which measured points belong in each."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hpcags.errors import InputError
from hpcags.input.checks import suggestion
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import BreakupMeasurement
from hpcags.observables.breakup import BREAKUP_OBSERVABLES
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.plotting.omissions import Omissions, listed
from hpcags.plotting.panels import ANGLE_WINDOW, check_panel_count
from hpcags.results.result import Result

_MIRROR = str.maketrans("np", "pn")


@dataclass(frozen=True)
class Geometry:
    """One S-curve."""

    e_lab: float  # MeV, of the nucleon
    detectors: Detectors
    detected: str  # "nn", "np" or "pn"


@dataclass
class BreakupPanel:
    """One quantity along one S-curve."""

    quantity: str
    geometry: Geometry
    data: list[BreakupMeasurement] = field(default_factory=list)


def _measured_geometry(data: BreakupMeasurement, e_lab: float) -> Geometry:
    """The nd geometry of a data set. That of pd data is its mirror image in isospin."""
    detected = data.detected if data.beam == "n" else data.detected.translate(_MIRROR)
    return Geometry(e_lab, Detectors(data.theta1, data.theta2, data.phi12), detected)


def _same(first: Geometry, second: Geometry) -> bool:
    one, other = first.detectors, second.detectors
    turn = (one.phi12 - other.phi12 + 180) % 360 - 180
    gap = max(abs(one.theta1 - other.theta1), abs(one.theta2 - other.theta2), abs(turn))
    return gap <= ANGLE_WINDOW and (first.detected, one.beam) == (second.detected, other.beam)


def choose_breakup_panels(
    result: Result,
    energies: Sequence[float],
    wanted: Geometry | None,
    data: Sequence[BreakupMeasurement],
    quantities: Sequence[str],
) -> list[BreakupPanel]:
    """The quantities along the S-curve that is `wanted`, or else along each of the data's.

    `energies` are those of `result` that may be drawn. Sets that find no panel are reported.
    """
    for name in quantities:
        if name not in BREAKUP_OBSERVABLES:
            hint = suggestion(name, BREAKUP_OBSERVABLES)
            raise InputError(f"--observable: breakup has no observable {name!r}; {hint}")
    omissions = Omissions()
    placed: dict[Geometry, list[BreakupMeasurement]] = {wanted: []} if wanted else {}
    for one in data:
        if one.e_lab is None and len(energies) > 1:
            raise InputError(f"{one.source} gives no energy; choose one with --energy")
        measured = one.e_lab or energies[0]
        e_lab = min(energies, key=lambda energy: abs(energy - measured))
        geometry = _measured_geometry(one, e_lab)
        if abs(e_lab / measured - 1) > TOLERANCE / 100:
            omissions.add(one, True, f"no match within {TOLERANCE:g} % among {listed(energies)}")
        elif one.quantity not in (quantities or BREAKUP_OBSERVABLES):
            omissions.add(one, True, "--observable leaves them out")
        elif wanted and not _same(geometry, wanted):
            omissions.add(one, True, "they were measured in another geometry")
        elif not SCurve(result.at(e_lab).kinematics, geometry.detectors).length:
            omissions.add(one, True, "energy and momentum allow no coincidence at their angles")
        else:
            placed.setdefault(wanted or geometry, []).append(one)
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

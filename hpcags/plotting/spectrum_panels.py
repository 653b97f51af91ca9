"""Which panels a figure of inclusive spectra has, and which measured points belong in each."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hpcags.errors import InputError
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import SpectrumMeasurement, counted
from hpcags.plotting.omissions import listed
from hpcags.plotting.panels import ANGLE_WINDOW, MAX_PANELS

_LOG = logging.getLogger("hpcags")


class Detector(NamedTuple):
    """One spectrum; the names are those of `EnergyResult.spectrum`."""

    e_lab: float  # MeV, of the nucleon
    beam: str
    particle: str
    theta: float
    resolution: float


def choose_spectrum_panels(
    projectile: str,
    energies: Sequence[float],
    wanted: Sequence[Detector],
    data: Sequence[SpectrumMeasurement],
    resolution: float | None,
) -> dict[Detector, list[SpectrumMeasurement]]:
    """The spectra that are `wanted`, or else those of the data, folded as they were measured.

    `energies` are those that may be drawn. Sets that find no panel are reported.
    """
    panels: dict[Detector, list[SpectrumMeasurement]] = {detector: [] for detector in wanted}
    left_out = Counter[str]()
    for one in data:
        if one.e_lab is None and len(energies) > 1:
            raise InputError(f"{one.source} gives no energy; choose one with --energy")
        measured = one.e_lab or energies[0]
        e_lab = min(energies, key=lambda energy: abs(energy - measured))
        width = one.resolution if resolution is None else resolution
        own = Detector(e_lab, one.beam, one.particle, one.theta, width)
        near = [
            at for at in wanted if at[:3] == own[:3] and abs(at.theta - own.theta) <= ANGLE_WINDOW
        ]
        if one.projectile != projectile:
            left_out[f"they are of {one.projectile}d, and the result of {projectile}d"] += 1
        elif abs(e_lab / measured - 1) > TOLERANCE / 100:
            left_out[f"no match within {TOLERANCE:g} % among {listed(energies)}"] += 1
        elif wanted and not near:
            left_out["they have another angle, particle or beam"] += 1
        else:
            place = min(near, key=lambda at: abs(at.theta - own.theta), default=own)
            panels.setdefault(place, []).append(one)
    reasons = [f"{counted(count, 'data set')} not drawn: {why}" for why, count in left_out.items()]
    if not panels:
        raise InputError(f"there is no spectrum to draw; {'; '.join(reasons)}")
    for reason in reasons:
        _LOG.warning("%s", reason)
    if len(panels) > MAX_PANELS:
        raise InputError(
            f"the figure would have {len(panels)} panels, more than {MAX_PANELS}; "
            "choose some with --energy or --theta"
        )
    return panels if wanted else dict(sorted(panels.items()))

"""Which panels a figure has, and which measured points belong in each."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.conversions import with_converted
from hpcags.measurements.matching import TOLERANCE, match_energies
from hpcags.measurements.points import INTEGRATED, Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS
from hpcags.plotting.energy_curves import CURVE_ENERGIES
from hpcags.plotting.labels import beam_energy
from hpcags.plotting.omissions import Omissions, listed
from hpcags.plotting.quantities import (
    AXIS_LABELS,
    WAVE_GROUPS,
    check_quantity,
    is_wave,
    measured_as,
    solved_waves,
)
from hpcags.results.result import Result

ANGLE_WINDOW = 1.0  # degrees, within which a measured angle counts as that of a panel
MAX_PANELS = 48
_MARGIN = 1.1  # data are shown this far beyond the ends of a curve against the energy
_INFINITE_FOR_PD = ("sigma_total", "sigma_elastic")
_LOG = logging.getLogger("hpcags")


@dataclass
class Panel:
    """One quantity against the angle at the energy `e_lab`, or else against the energy."""

    quantity: str
    e_lab: float | None
    theta_cm: float | None = None  # the fixed angle of a distribution against the energy
    data: list[Measurement] = field(default_factory=list)


def converted_from(data: Measurement) -> list[str]:
    """The measured analysing powers from which a set was converted; none for other sets."""
    if data.left_out is None or data.left_out.kind != "converted":
        return []
    return data.left_out.detail.removeprefix("from ").split(" and ")


def drawn_sets(data: Sequence[Measurement], panels: Sequence[Panel]) -> list[Measurement]:
    """The sets that have a point in some panel, as measured or converted."""
    parts = [one for panel in panels for one in panel.data]
    drawn = {(one.source, one.label, one.quantity) for one in parts}
    converted = {(one.label, name) for one in parts for name in converted_from(one)}
    return [
        one
        for one in data
        if (one.source, one.label, one.quantity) in drawn or (one.label, one.quantity) in converted
    ]


def computed_energies(results: Iterable[Result]) -> list[float]:
    """The energies of all results, ascending."""
    return sorted({energy.e_lab for result in results for energy in result.energies})


def _with_energy(data: Measurement, energies: Sequence[float]) -> tuple[Measurement, RealArray]:
    if data.e_lab is not None:
        return data, data.e_lab
    if len(energies) != 1:
        raise InputError(
            f'{data.source} gives no energy: add a column E_lab_MeV or a line "# E_lab = 10 MeV", '
            "or choose one with --energy"
        )
    _LOG.warning("%s gives no energy; it is drawn at %g MeV", data.source, energies[0])
    e_lab = np.full(data.value.size, energies[0])
    return replace(data, e_lab=e_lab), e_lab


def angular_panels(
    quantity: str,
    energies: Sequence[float],
    data: Iterable[Measurement],
    tolerance: float,
    omissions: Omissions,
) -> list[Panel]:
    """A panel of a distribution for each energy."""
    panels = [Panel(quantity, e_lab) for e_lab in energies]
    for one in data:
        if one.quantity == measured_as(quantity):
            measurement, e_lab = _with_energy(one, energies)
            indices, reasons = match_energies(e_lab, energies, tolerance)
            for index in set(indices.tolist()) - {-1}:
                panels[index].data.append(measurement.select(indices == index))
            for reason, rows in reasons.items():
                omissions.add(measurement, rows, reason)
    return panels


def energy_panels(
    quantity: str,
    energies: Sequence[float],
    data: Iterable[Measurement],
    omissions: Omissions,
    angles: Sequence[float] = (),
) -> list[Panel]:
    """One panel against the energy, or for a distribution one at each angle."""
    panels = [Panel(quantity, None, angle) for angle in angles] or [Panel(quantity, None)]
    for one in data:
        if one.quantity != measured_as(quantity):
            continue
        measurement, e_lab = _with_energy(one, energies)
        inside = (e_lab >= energies[0] / _MARGIN) & (e_lab <= energies[-1] * _MARGIN)
        inside |= len(energies) < CURVE_ENERGIES
        omissions.add(measurement, ~inside, "beyond the computed range")
        left = inside.copy()
        for panel in panels:
            rows = inside.copy()
            if panel.theta_cm is not None:
                rows &= abs(np.asarray(measurement.theta_cm) - panel.theta_cm) <= ANGLE_WINDOW
            panel.data += [measurement.select(rows)] if rows.any() else []
            left &= ~rows
        omissions.add(measurement, left, f"more than {ANGLE_WINDOW:g} degree from --angle")
    return panels


def _usual_quantities(
    results: Sequence[Result], energies: Sequence[float], at_fixed_angles: bool
) -> list[str]:
    """What is drawn when neither the user nor the data say. A central force has no spin panels."""
    if len(energies) == 1 or at_fixed_angles:
        at_energy = [one for result in results for one in result.energies if one.e_lab in energies]
        sizes = [abs(getattr(one, name)).max() for one in at_energy for name in ANALYSING_POWERS]
        spin_orbit = any(result.input["basis"]["i_max"] != "S" for result in results)
        return list(DISTRIBUTIONS) if spin_orbit and max(sizes) > 0 else ["dsigma"]
    if len(energies) + len(INTEGRATED) > MAX_PANELS:
        _LOG.warning("too many energies for angular distributions; choose some with --energy")
        return list(INTEGRATED)
    return ["dsigma", *(INTEGRATED if len(energies) >= CURVE_ENERGIES else ())]


def chosen_energies(results: Sequence[Result], wanted: Sequence[float]) -> list[float]:
    """The nucleon energies meant by `wanted`, which may be a deuteron beam's; by default all."""
    energies = computed_energies(results)
    names = {e_lab: e_lab for e_lab in energies}
    names |= {e_d: e_lab for e_lab in energies if (e_d := beam_energy(results, e_lab))}
    chosen = set()
    for value in wanted:
        nearest = min(names, key=lambda name: abs(name - value))
        if not abs(nearest - value) <= 1e-6 * nearest:
            given = [beam_energy(results, e_lab) or e_lab for e_lab in energies]
            raise InputError(f"--energy {value:g} was not solved; there are {listed(given)}")
        chosen.add(names[nearest])
    return sorted(chosen) or energies


def _requested(names: Sequence[str], results: Sequence[Result]) -> list[str]:
    """The quantities that the user named, checked, with each group of waves spelt out."""
    waves = solved_waves(energy for result in results for energy in result.energies)
    quantities = []
    for name in names:
        if name in WAVE_GROUPS:
            quantities += [WAVE_GROUPS[name] + wave for wave in waves if wave[1] in "spd"]
            continue
        if not is_wave(name):
            check_quantity(name, "--observable")
        elif (wave := name.rpartition("_")[2]) not in waves:
            some = ", ".join(waves if len(waves) <= 13 else [*waves[:13], "..."]).upper()
            raise InputError(f"--observable: no wave {wave.upper()} was solved; there are {some}")
        quantities.append(name)
    return list(dict.fromkeys(quantities))


def _without_lone_crosses(panels: list[Panel], omissions: Omissions) -> list[Panel]:
    """Where distributions are measured, integrated cross sections without a curve stay out."""
    if not any(panel.data for panel in panels if panel.quantity not in INTEGRATED):
        return panels
    for one in (one for panel in panels if panel.quantity in INTEGRATED for one in panel.data):
        omissions.add(one, True, "at single energies, only --observable adds integrated ones")
    return [panel for panel in panels if panel.quantity not in INTEGRATED]


def choose_panels(
    results: Sequence[Result],
    data: Sequence[Measurement],
    quantities: Sequence[str] = (),
    energies: Sequence[float] = (),
    tolerance: float = TOLERANCE,
    angles: Sequence[float] = (),
) -> list[Panel]:
    """The quantities and energies asked for; where none are, those that the data match.

    With `angles` (degrees), the distributions are drawn against the energy at each of them. A
    deuteron's analysing power that is asked for also gets the points that others imply. Points
    that find no panel are reported as warnings.
    """
    if energies and angles:
        raise InputError("give --energy for panels against the angle, or --angle, not both")
    requested, chosen = _requested(quantities, results), chosen_energies(results, energies)
    only_protons = all(result.projectile == "p" for result in results)
    infinite = _INFINITE_FOR_PD if only_protons else ()
    for name in requested:
        if name in infinite:
            raise InputError(f"{name} is infinite for pd; sigma_breakup is finite")
    for measurement in data:
        check_quantity(measurement.quantity, measurement.source)
    present = {one.quantity for one in data} - set(infinite)
    measured = [name for name in AXIS_LABELS if name in present]
    names = requested or measured or _usual_quantities(results, chosen, bool(angles))
    names = [name for name in names if name not in infinite]
    if only_protons and "dsigma" in names and 0 in angles:
        raise InputError("dsigma is infinite for pd at 0 degrees; choose another --angle")
    data = with_converted(data, requested)
    used = {*map(measured_as, names), *(name for one in data for name in converted_from(one))}
    if others := [name for name in measured if name not in used]:
        _LOG.warning("data on %s are not drawn: --observable leaves them out", ", ".join(others))

    panels, omissions = [], Omissions()
    for measurement in data:
        omissions.add(measurement, measurement.quantity in infinite, "it is infinite for pd")
    for name in names:
        if name in INTEGRATED or is_wave(name):
            panels += energy_panels(name, computed_energies(results), data, omissions)
        elif angles:
            panels += energy_panels(name, chosen, data, omissions, angles)
        else:
            panels += angular_panels(name, chosen, data, tolerance, omissions)
    if not quantities and (energies or len(chosen) < CURVE_ENERGIES):
        panels = _without_lone_crosses(panels, omissions)
    omissions.report()
    if data and not any(panel.data for panel in panels):
        _LOG.warning("the figure has no measured point: none matches what was computed")
    matched = {panel.e_lab for panel in panels if panel.data}
    if matched and not quantities:
        drawn = {panel.quantity for panel in panels if panel.data}
        panels = [one for one in panels if one.data or (energies and one.quantity in drawn)]
    elif matched - {None} and not energies:
        panels = [panel for panel in panels if panel.e_lab in matched | {None}]
    check_panel_count(len(panels))
    return panels


def check_panel_count(panels: int) -> None:
    """Refuse a figure that nobody could read."""
    if panels > MAX_PANELS:
        raise InputError(
            f"the figure would have {panels} panels, more than {MAX_PANELS}; "
            "choose some with --observable and --energy"
        )

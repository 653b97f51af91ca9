"""Which panels a figure has, and which measured points belong in each."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.points import INTEGRATED, Measurement
from hpcags.numerics.arrays import RealArray
from hpcags.plotting.quantities import AXIS_LABELS, check_quantity
from hpcags.results.result import ANALYSING_POWERS, DISTRIBUTIONS, Result

TOLERANCE = 3.0  # per cent of a measured energy, within which a computed one matches it
MAX_PANELS = 48
CURVE_ENERGIES = 4  # with fewer, cross sections against energy are drawn as points alone
_MARGIN = 1.1  # data are shown this far beyond the ends of such a curve
_LOG = logging.getLogger("hpcags")


@dataclass
class Panel:
    """One quantity against the angle at one energy, or against the energy."""

    quantity: str
    e_lab: float | None
    data: list[Measurement] = field(default_factory=list)


def computed_energies(results: Iterable[Result]) -> list[float]:
    """The energies of all results, ascending."""
    return sorted({energy.e_lab for result in results for energy in result.energies})


def _listed(energies: Iterable[float]) -> str:
    values = sorted(energies)
    if len(values) > 8:
        return f"{len(values)} energies from {values[0]:.4g} to {values[-1]:.4g} MeV"
    return ", ".join(f"{value:.4g}" for value in values) + " MeV"


def _report(data: Measurement, energies: RealArray, reason: str) -> None:
    equivalent = " (as a nucleon beam)" * (data.beam == "d")
    where = f"{_listed(set(energies.tolist()))}{equivalent}"
    count = f"{energies.size} of {data.value.size} {data.quantity} points"
    _LOG.warning("%s: %s are not drawn, at %s: %s", data.source, count, where, reason)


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


def _match(
    data: Measurement, energies: Sequence[float], tolerance: float
) -> dict[float, Measurement]:
    """Pair computed and measured energies that are each other's nearest, within the tolerance."""
    data, e_lab = _with_energy(data, energies)
    measured = np.unique(e_lab)
    gaps = 100 * abs(np.subtract.outer(measured, energies)) / measured[:, None]
    matches, left = {}, np.ones(e_lab.size, dtype=bool)
    for column, row in enumerate(gaps.argmin(axis=0)):
        if gaps[row].argmin() == column and gaps[row, column] <= tolerance:
            matches[energies[column]] = data.select(e_lab == measured[row])
            left &= e_lab != measured[row]
    if left.any():
        reason = f"no match within {tolerance:g} % (--tolerance) among {_listed(energies)}"
        _report(data, e_lab[left], reason)
    return matches


def angular_panels(
    quantity: str, energies: Sequence[float], data: Iterable[Measurement], tolerance: float
) -> list[Panel]:
    """A panel for each energy. Points that find none are reported."""
    panels = {e_lab: Panel(quantity, e_lab) for e_lab in energies}
    for measurement in data:
        if measurement.quantity == quantity:
            for e_lab, points in _match(measurement, energies, tolerance).items():
                panels[e_lab].data.append(points)
    return list(panels.values())


def energy_panel(quantity: str, energies: Sequence[float], data: Iterable[Measurement]) -> Panel:
    """The panel of an integrated cross section, with the data in the range of its curve."""
    panel = Panel(quantity, None)
    for measurement in data:
        if measurement.quantity == quantity:
            measurement, e_lab = _with_energy(measurement, energies)
            inside = (e_lab >= energies[0] / _MARGIN) & (e_lab <= energies[-1] * _MARGIN)
            inside |= len(energies) < CURVE_ENERGIES
            if not inside.all():
                _report(measurement, e_lab[~inside], "beyond the computed range")
            panel.data += [measurement.select(inside)] if inside.any() else []
    return panel


def _usual_quantities(results: Sequence[Result], energies: Sequence[float]) -> list[str]:
    """What is drawn when neither the user nor the data say. A central force has no spin panels."""
    if len(energies) == 1:
        at_energy = [one for result in results for one in result.energies if one.e_lab in energies]
        sizes = [abs(getattr(one, name)).max() for one in at_energy for name in ANALYSING_POWERS]
        spin_orbit = any(result.input["basis"]["i_max"] != "S" for result in results)
        return list(DISTRIBUTIONS) if spin_orbit and max(sizes) > 0 else ["dsigma"]
    if len(energies) + len(INTEGRATED) > MAX_PANELS:
        _LOG.warning("too many energies for angular distributions; choose some with --energy")
        return list(INTEGRATED)
    return ["dsigma", *(INTEGRATED if len(energies) >= CURVE_ENERGIES else ())]


def _chosen_energies(results: Sequence[Result], wanted: Sequence[float]) -> list[float]:
    energies = computed_energies(results)
    chosen = set()
    for e_lab in wanted:
        nearest = energies[int(np.argmin(abs(np.array(energies) - e_lab)))]
        if not abs(nearest - e_lab) <= 1e-6 * nearest:
            raise InputError(f"--energy {e_lab:g} was not solved; there are {_listed(energies)}")
        chosen.add(nearest)
    return sorted(chosen) or energies


def choose_panels(
    results: Sequence[Result],
    data: Sequence[Measurement],
    quantities: Sequence[str] = (),
    energies: Sequence[float] = (),
    tolerance: float = TOLERANCE,
) -> list[Panel]:
    """The quantities and energies asked for; where none are, those that the data match."""
    for name in quantities:
        check_quantity(name, "--observable")
    for measurement in data:
        check_quantity(measurement.quantity, measurement.source)
    chosen = _chosen_energies(results, energies)
    measured = [name for name in AXIS_LABELS if any(one.quantity == name for one in data)]
    names = list(dict.fromkeys(quantities)) or measured or _usual_quantities(results, chosen)
    if others := [name for name in measured if name not in names]:
        _LOG.warning("data on %s are not drawn: --observable leaves them out", ", ".join(others))
    panels = []
    for name in names:
        if name in INTEGRATED:
            panels.append(energy_panel(name, computed_energies(results), data))
        else:
            panels += angular_panels(name, chosen, data, tolerance)
    if data and not any(panel.data for panel in panels):
        _LOG.warning("the figure has no measured point: none matches what was computed")
    matched = {panel.e_lab for panel in panels if panel.data}
    if matched and not quantities:
        panels = [panel for panel in panels if panel.data or (energies and panel.e_lab)]
    elif matched - {None} and not energies:
        panels = [panel for panel in panels if panel.e_lab in matched | {None}]
    if len(panels) > MAX_PANELS:
        raise InputError(
            f"the figure would have {len(panels)} panels, more than {MAX_PANELS}; "
            "choose some with --observable and --energy"
        )
    return panels

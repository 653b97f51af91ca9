"""The measured points that a figure leaves out, and why."""

import logging
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hpcags.measurements.points import BreakupMeasurement, Measurement
from hpcags.numerics.arrays import Array

Points = Measurement | BreakupMeasurement

_MOST_LINES = 5  # for one reason; more sets are summed up
_LOG = logging.getLogger("hpcags")


def listed(energies: Iterable[float]) -> str:
    """A few energies in MeV, or the number and range of many."""
    values = sorted(set(energies))
    if len(values) > 8:
        return f"{len(values)} energies from {values[0]:.4g} to {values[-1]:.4g} MeV"
    return ", ".join(f"{value:.4g}" for value in values) + " MeV"


def _line(data: Points, rows: Array) -> str:
    text = f"{data.source}: {rows.sum()} of {rows.size} {data.quantity} points are not drawn"
    if isinstance(data, BreakupMeasurement):
        return f"{text}, at {data.theta1:g}, {data.theta2:g}, {data.phi12:g} degrees"
    if data.e_lab is None:
        return text
    text += f", at {listed(data.e_lab[rows])}"
    return f"{text} (as a nucleon beam)" if data.beam == "d" else text


class Omissions:
    """Collects the points that are not drawn, and reports them by reason."""

    def __init__(self) -> None:
        self._by_reason: dict[str, list[tuple[Points, Array]]] = defaultdict(list)

    def add(self, data: Points, rows: Array | bool, reason: str) -> None:
        """`rows` is true for each point of `data` that is left out."""
        chosen = np.broadcast_to(rows, data.value.shape)
        if chosen.any():
            self._by_reason[reason].append((data, chosen))

    def report(self) -> None:
        """A warning for each set, or one for all if many have the same reason."""
        for reason, sets in self._by_reason.items():
            if len(sets) <= _MOST_LINES:
                for line in dict.fromkeys(_line(data, rows) for data, rows in sets):
                    _LOG.warning("%s: %s", line, reason)
            else:
                count = sum(int(rows.sum()) for _, rows in sets), len(sets)
                _LOG.warning("%d points of %d data sets are not drawn: %s", *count, reason)

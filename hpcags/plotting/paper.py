"""Our versions of Figures 1 to 4 of Prog. Theor. Phys. 124, 433 (2010). This loads matplotlib."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.points import INTEGRATED, Measurement
from hpcags.plotting.figure import draw_figure
from hpcags.plotting.labels import result_labels
from hpcags.plotting.omissions import Omissions
from hpcags.plotting.panels import Panel, angular_panels, computed_energies, energy_panels
from hpcags.results.result import Result

FIGURE_1_LIMIT = 40.0  # MeV
FIGURE_ENERGIES = {
    2: (1.0, 2.0, 3.0, 5.0, 7.0, 9.0),
    3: (10.0, 12.0, 14.0, 16.0, 17.0, 18.0),
    4: (20.5, 22.7, 28.0, 35.0, 46.3, 65.0),
}
_LOG = logging.getLogger("hpcags")


def _panels_by_figure(result: Result, data: Sequence[Measurement]) -> dict[int, list[Panel]]:
    solved, omissions = computed_energies([result]), Omissions()
    integrated = INTEGRATED if result.projectile == "n" else ("sigma_breakup",)
    low = [e_lab for e_lab in solved if e_lab <= FIGURE_1_LIMIT]
    figures = {1: [energy_panels(name, low, data, omissions)[0] for name in integrated if low]}
    shown = [e for energies in FIGURE_ENERGIES.values() for e in energies if e in solved]
    distributions = angular_panels("dsigma", shown, data, TOLERANCE, omissions) if shown else []
    for number, energies in FIGURE_ENERGIES.items():
        figures[number] = [panel for panel in distributions if panel.e_lab in energies]
    omissions.report()
    if others := sorted({one.quantity for one in data} - {"dsigma", *integrated}):
        _LOG.warning("the paper's figures have no place for the data on %s", ", ".join(others))
    return figures


def draw_paper_figures(
    folder: Path, results: Sequence[Result], data: Sequence[Measurement]
) -> list[Path]:
    """Write figure1.png to figure4.png, each with those of its energies that were solved.

    The results, which have the same energies, are overlaid.
    """
    labels = result_labels(results, [""] * len(results))
    below_limit = [
        replace(result, energies=[one for one in result.energies if one.e_lab <= FIGURE_1_LIMIT])
        for result in results
    ]
    written = []
    for number, panels in _panels_by_figure(results[0], data).items():
        if not panels:
            _LOG.warning("figure %d is not drawn: none of its energies was solved", number)
            continue
        written.append(folder / f"figure{number}.png")
        draw_figure(written[-1], below_limit if number == 1 else results, labels, panels)
    return written

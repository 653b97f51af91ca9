"""Our versions of Table I and Figures 1 to 4 of Prog. Theor. Phys. 124, 433 (2010)."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcags.measurements.points import INTEGRATED, Measurement
from hpcags.plotting.figure import draw_figure
from hpcags.plotting.labels import model_label
from hpcags.plotting.panels import TOLERANCE, angular_panels, computed_energies, energy_panel
from hpcags.results.result import EnergyResult, Result

# Table I as printed. By E_n (MeV): the angle of the minimum (degrees), then in mb/sr its value with
# fss2, the Coulomb correction [(pd) - (nd)] of AV18, and the measured pd value with its error.
TABLE_I: dict[float, tuple[int, float, float | None, float, float]] = {
    1.0: (66, 142.8, 28.6, 170.2, 1.3),
    3.0: (103, 89.4, 3.3, 91.1, 0.7),
    5.0: (112, 50.3, 3.1, 52.7, 0.4),
    7.0: (116, 31.3, 2.4, 32.9, 0.2),
    9.0: (120, 20.3, 1.8, 21.8, 0.2),
    10.0: (121, 16.5, 1.6, 18.0, 0.2),
    12.0: (123, 11.3, 1.0, 12.2, 0.1),
    16.0: (125, 5.84, 0.5, 6.2, 0.1),
    18.0: (127, 4.47, 0.4, 4.7, 0.1),
    22.7: (128, 2.81, 0.1, 2.89, 0.03),
    28.0: (129, 2.06, 0.0, 2.19, 0.02),
    35.0: (131, 1.72, None, 1.52, 0.04),
    46.3: (132, 1.43, None, 1.28, 0.02),
    65.0: (133, 1.05, None, 0.873, 0.045),
}
FIGURE_1_LIMIT = 40.0  # MeV
FIGURE_ENERGIES = {
    2: (1.0, 2.0, 3.0, 5.0, 7.0, 9.0),
    3: (10.0, 12.0, 14.0, 16.0, 17.0, 18.0),
    4: (20.5, 22.7, 28.0, 35.0, 46.3, 65.0),
}
_LOG = logging.getLogger("hpcags")


def cross_section_minimum(energy: EnergyResult) -> tuple[float, float]:
    """The angle, to 0.01 degrees, and the value of the lowest dσ/dΩ."""
    coarse = np.arange(181.0)
    angles = coarse[energy.observables(coarse)["dsigma"].argmin()] + np.linspace(-1, 1, 201)
    angles = np.clip(angles, 0, 180)
    dsigma = energy.observables(angles)["dsigma"]
    return float(angles[dsigma.argmin()]), float(dsigma.min())


def table_one(result: Result) -> list[dict[str, float | None]]:
    """Our minimum beside the paper's, at each energy of Table I that was solved."""
    rows: list[dict[str, float | None]] = []
    for e_lab in sorted(set(TABLE_I) & set(computed_energies([result]))):
        theta_paper, paper, coulomb, measured, error = TABLE_I[e_lab]
        theta, dsigma = cross_section_minimum(result.at(e_lab))
        rows.append(
            {
                "e_lab": e_lab,
                "theta_cm": theta,
                "dsigma_min": dsigma,
                "theta_cm_paper": theta_paper,
                "dsigma_min_paper": paper,
                "ratio_to_paper": dsigma / paper,
                "coulomb_correction": coulomb,
                "dsigma_min_pd": None if coulomb is None else dsigma + coulomb,
                "measured_pd": measured,
                "measured_pd_error": error,
            }
        )
    return rows


def draw_paper_figures(folder: Path, result: Result, data: Sequence[Measurement]) -> list[Path]:
    """Write figure1.png to figure4.png, each with those of its energies that were solved."""
    solved = computed_energies([result])
    low = [energy for energy in result.energies if energy.e_lab <= FIGURE_1_LIMIT]
    below_limit = Result(result.input, low, result.program_version)
    shown = [e for energies in FIGURE_ENERGIES.values() for e in energies if e in solved]
    distributions = angular_panels("dsigma", shown, data, TOLERANCE) if shown else []
    figures = {1: [energy_panel(q, solved[: len(low)], data) for q in INTEGRATED if low]}
    for number, energies in FIGURE_ENERGIES.items():
        figures[number] = [panel for panel in distributions if panel.e_lab in energies]
    if others := sorted({one.quantity for one in data} - {"dsigma", *INTEGRATED}):
        _LOG.warning("the paper's figures have no place for the data on %s", ", ".join(others))
    written = []
    for number, panels in figures.items():
        if not panels:
            _LOG.warning("figure %d is not drawn: none of its energies was solved", number)
            continue
        written.append(folder / f"figure{number}.png")
        drawn = below_limit if number == 1 else result
        draw_figure(written[-1], [drawn], [model_label(result)], panels)
    return written

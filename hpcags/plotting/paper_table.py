"""Our version of Table I of Prog. Theor. Phys. 124, 433 (2010): the minimum of dσ/dΩ."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from hpcags.plotting.labels import model_label
from hpcags.results.result import EnergyResult, Result
from hpcags.results.table import Table

# Table I as printed. By E_n (MeV): the angle of the minimum (degrees), then in mb/sr its value with
# fss2, the Coulomb correction [(pd) - (nd)] of AV18, and the measured pd value with its error.
TABLE_I: dict[float, tuple[int, float, float, float, float]] = {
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
    35.0: (131, 1.72, nan, 1.52, 0.04),
    46.3: (132, 1.43, nan, 1.28, 0.02),
    65.0: (133, 1.05, nan, 0.873, 0.045),
}
_HEADINGS = (
    "     E_n   ----- here -----   - paper (fss2) -    here/   (pd)-(nd)     here     measured pd",
    "   (MeV)   theta      value   theta      value    paper     of AV18   for pd   value   error",
)
_HEADINGS_WITHOUT_W = ("   ------ here, without W ---", "   theta      value   / paper")
_FORMATS = ("8g", "8.1f", "#11.4g", "8g", "11g", "9.3f", "12.1f", "#9.4g", "8g", "8g")
_FORMATS_WITHOUT_W = ("8.1f", "#11.4g", "10.3f")
_CAUTION = (
    "The paper says that it includes W. A closer match without W would suggest that its input\n"
    "was too attractive in the triplet-odd waves. Only the fss2 kernels can settle the matter."
)


def cross_section_minimum(energy: EnergyResult) -> tuple[float, float]:
    """The angle, to 0.01 degrees, and the value of the lowest dσ/dΩ."""
    coarse = np.arange(181.0)
    angles = coarse[energy.observables(coarse)["dsigma"].argmin()] + np.linspace(-1, 1, 201)
    angles = np.clip(angles, 0, 180)
    dsigma = energy.observables(angles)["dsigma"]
    return float(angles[dsigma.argmin()]), float(dsigma.min())


def table_one(result: Result, without_w: Result | None = None) -> Table:
    """Our minimum beside the paper's, at each energy of Table I that was solved.

    `without_w` is the same calculation without the quark model's term W, for three more columns.
    """
    rows = []
    for e_lab in sorted(set(TABLE_I) & {energy.e_lab for energy in result.energies}):
        theta_paper, paper, coulomb, measured, error = TABLE_I[e_lab]
        theta, dsigma = cross_section_minimum(result.at(e_lab))
        row = {
            "e_lab": e_lab,
            "theta_cm": theta,
            "dsigma_min": dsigma,
            "theta_cm_paper": theta_paper,
            "dsigma_min_paper": paper,
            "ratio_to_paper": dsigma / paper,
            "coulomb_correction": coulomb,
            "dsigma_min_pd": dsigma if result.projectile == "p" else dsigma + coulomb,
            "measured_pd": measured,
            "measured_pd_error": error,
        }
        if without_w:
            theta, dsigma = cross_section_minimum(without_w.at(e_lab))
            row["theta_cm_without_w"], row["dsigma_min_without_w"] = theta, dsigma
            row["ratio_to_paper_without_w"] = dsigma / paper
        rows.append(row)
    title = f"Table I: the minimum of dsigma/dOmega in mb/sr, with {model_label(result)}"
    columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    return Table(columns, title + ", pd" * (result.projectile == "p"))


def describe_table_one(table: Table) -> Iterator[str]:
    """The lines that `hpcags paper` prints for a `table_one`."""
    if not table:
        yield "no energy of Table I was solved"
        return
    both = "ratio_to_paper_without_w" in table
    yield table.title
    for heading, more in zip(_HEADINGS, _HEADINGS_WITHOUT_W, strict=True):
        yield heading + more * both
    for row in zip(*table.values(), strict=True):
        cells = zip(row, _FORMATS + _FORMATS_WITHOUT_W * both, strict=True)
        yield "".join(" " * len(f"{0:{form}}") if isnan(v) else f"{v:{form}}" for v, form in cells)
    if both:
        ratios = (table["ratio_to_paper"], table["ratio_to_paper_without_w"])
        first, second = (f"{100 * abs(ratio - 1).max():.1f} %" for ratio in ratios)
        yield f"The largest distance from the paper is {first} with W, and {second} without it."
        yield _CAUTION

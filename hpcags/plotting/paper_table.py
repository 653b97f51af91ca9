"""Our version of Table I of Prog. Theor. Phys. 124, 433 (2010): the minimum of dσ/dΩ."""

from collections.abc import Iterator, Mapping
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
_FORMATS = ("8g", "8.1f", "#11.4g", "8g", "11g", "9.3f", "12.1f", "#9.4g", "8g", "8g")
# What may stand beside the input's force: the ending of its columns, and its heading.
_BESIDE = {"quark": "quark", "av18": "Argonne v18", "without_w": "without W"}
_AGREEMENT_ENDS = 22.7  # MeV; above it no force of ours with W follows the table


def cross_section_minimum(energy: EnergyResult) -> tuple[float, float]:
    """The angle, to 0.01 degrees, and the value of the lowest dσ/dΩ."""
    coarse = np.arange(181.0)
    angles = coarse[energy.observables(coarse)["dsigma"].argmin()] + np.linspace(-1, 1, 201)
    angles = np.clip(angles, 0, 180)
    dsigma = energy.observables(angles)["dsigma"]
    return float(angles[dsigma.argmin()]), float(dsigma.min())


def _model_space(result: Result) -> str:
    """The settings that the minima depend on, besides the force."""
    chosen = {"isospin": result.input["interaction"]["isospin"], **result.input["basis"]}
    chosen["mesh"] = result.input["mesh"]["preset"]
    return ", ".join(f"{key} = {value}" for key, value in chosen.items() if value is not False)


def table_one(result: Result, beside: Mapping[str, Result]) -> Table:
    """Our minimum beside the paper's, at each energy of Table I that was solved.

    Each result of `beside` adds three columns that end in its key, which is one of `_BESIDE`.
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
        for name, other in beside.items():
            theta, dsigma = cross_section_minimum(other.at(e_lab))
            row[f"theta_cm_{name}"], row[f"dsigma_min_{name}"] = theta, dsigma
            row[f"ratio_to_paper_{name}"] = dsigma / paper
        rows.append(row)
    title = (
        f"Table I: the minimum of dsigma/dOmega in mb/sr, with {model_label(result)}\n"
        f"{result.projectile}d, {_model_space(result)}"
    )
    return Table({name: [row[name] for row in rows] for name in (rows[0] if rows else ())}, title)


def describe_table_one(table: Table) -> Iterator[str]:
    """The lines that `hpcags paper` prints for a `table_one`."""
    if not table:
        yield "no energy of Table I was solved"
        return
    beside = [name for name in _BESIDE if f"ratio_to_paper_{name}" in table]
    yield table.title
    yield _HEADINGS[0] + "".join(f"   {f' {_BESIDE[name]} ':-^15}" for name in beside)
    yield _HEADINGS[1] + "   theta   / paper" * len(beside)
    formats = dict(zip(table, _FORMATS, strict=False))  # the input's own columns come first
    for name in beside:
        formats |= {f"theta_cm_{name}": "8.1f", f"ratio_to_paper_{name}": "10.3f"}
    for row in range(len(table["e_lab"])):
        cells = ((table[name][row], form) for name, form in formats.items())
        yield "".join(" " * len(f"{0:{form}}") if isnan(v) else f"{v:{form}}" for v, form in cells)
    low = table["e_lab"] <= _AGREEMENT_ENDS
    for words, rows in (("Up to", low), ("Above", ~low)):
        if rows.any():
            ratios = table["ratio_to_paper"][rows]
            yield (
                f"{words} {_AGREEMENT_ENDS} MeV the minima here are "
                f"{ratios.min():.3f} to {ratios.max():.3f} of the paper's."
            )

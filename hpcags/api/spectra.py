"""Inclusive spectra of breakup from result files, and their figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from hpcags.api.figures import (
    FileName,
    Files,
    Results,
    Words,
    breakup_energies,
    figure_target,
    load_results,
    note_averaged_isospin,
    several,
)
from hpcags.errors import InputError
from hpcags.measurements.reader import gather_spectra
from hpcags.plotting.spectrum_panels import Detector, choose_spectrum_panels
from hpcags.results.reader import read_result
from hpcags.results.result import EnergyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def one_energy(path: FileName, energy: float | None, quiet: bool = False) -> EnergyResult:
    """The only energy of a result file, or the one that is named."""
    result = read_result(path)
    (e_lab,) = breakup_energies([result], energy, single=True)
    if not quiet:
        note_averaged_isospin([result])
    return result.at(e_lab)


def plot_spectrum(
    results: Results,
    theta: ArrayLike | None = None,
    particle: str = "n",
    *,
    data: Files = (),
    beam: str | None = None,
    energy: float | None = None,
    resolution: float | None = None,
    labels: Words = (),
    math: bool = False,
    output: FileName | None = None,
) -> Figure:
    """Draw inclusive spectra of breakup, and return a matplotlib Figure.

    There is a panel for each laboratory angle `theta`, in degrees. Without any, there is one for
    each spectrum of the `data`, with its particle, beam and resolution. `energy` (MeV) chooses one
    of several that were solved. The rest is as for `EnergyResult.spectrum` and `plot`.
    """
    path, angles = figure_target(output), several(theta)
    if not angles and not several(data):
        raise InputError("give --theta, or leave the angles to --data")
    loaded, legends = load_results(results, labels, amplitudes=True)
    energies = breakup_energies(loaded, energy, single=bool(angles))
    projectile = loaded[0].projectile
    wanted = [
        Detector(energies[0], beam or projectile, particle, at, resolution or 0) for at in angles
    ]
    measured = gather_spectra(several(data))
    panels = choose_spectrum_panels(projectile, energies, wanted, measured, resolution)

    from hpcags.plotting.spectra import draw_spectra

    figure = draw_spectra(path, loaded, legends, panels, math)
    note_averaged_isospin(loaded)
    return figure

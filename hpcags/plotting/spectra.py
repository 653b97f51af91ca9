"""Draw inclusive spectra. Importing this loads matplotlib."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from hpcags.measurements.points import SpectrumMeasurement
from hpcags.plotting.legends import shortened
from hpcags.plotting.page import curve_style, draw_points, page_of, symbol_numbers
from hpcags.plotting.spectrum_panels import Detector
from hpcags.results.breakup import reaction
from hpcags.results.result import Result

_LABEL = r"$d^2\sigma/d\Omega\,dE$ (mb sr$^{-1}$ MeV$^{-1}$)"


def draw_spectra(
    path: Path | None,
    results: Sequence[Result],
    labels: Sequence[str],
    panels: Mapping[Detector, Sequence[SpectrumMeasurement]],
    math: bool,
) -> Figure:
    """A panel for each detector, with a curve for each result, and the measured points."""
    symbols = symbol_numbers([[data.label for data in sets] for sets in panels.values()])
    with page_of(path, len(panels), labels, math) as page:
        for axes, (at, sets) in zip(page.panels, panels.items(), strict=True):
            for index, result in enumerate(results):
                energy = result.at(at.e_lab)
                curve = energy.spectrum(
                    at.theta, at.particle, beam=at.beam, resolution=at.resolution
                )
                axes.plot(curve["e"], curve["d2sigma"], **curve_style(index))
            handles = {}
            for data in sets:
                label = shortened(data.label, 30, math)
                if data.e_lab and abs(data.e_lab / at.e_lab - 1) > 1e-3:
                    label += f" ({data.e_lab:.4g} MeV)"
                points = (data.e, data.value, data.error, symbols[data.label], False)
                handles[label] = draw_points(axes, *points)
            page.legends[axes] = [(handle, label) for label, handle in handles.items()]
            title = f"{reaction(energy.kinematics, at.beam, at.particle)}, {round(at.theta, 1):g}°"
            folded = f"\nfolded with {at.resolution:g} MeV (FWHM)" if at.resolution else ""
            axes.set_title(title + folded, fontsize=10)
            axes.set(xlabel=f"laboratory energy $E_{at.particle}$ (MeV)", ylabel=_LABEL)
            axes.set(xlim=(0, None), ylim=(0, None))
    count = sum(data.value.size for sets in panels.values() for data in sets)
    page.figure.set_label(f"panels: {len(page.panels)}, measured points: {count}")
    return page.figure

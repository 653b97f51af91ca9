"""The result of a fit as TOML: the parameters, below comments on how well they do."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hpcags.fitting.quark import LOW_ENERGY, Comparison
from hpcags.interactions.quark import QuarkModel
from hpcags.tables.phase_table import PhaseTable
from hpcags.twobody.phase_shifts import labels

_RMS_ENERGIES = (25, 300)  # MeV


def report(
    table: PhaseTable, parameters: Mapping[str, float], varied: Sequence[str]
) -> Iterator[str]:
    """Lines for an input file. The comments are computed anew from the printed digits."""
    rounded = {name: float(f"{value:.7g}") for name, value in parameters.items()}
    comparison = Comparison(QuarkModel(rounded), table)
    for line in (*_low_energy(comparison), *_deviations(comparison), *_rms(comparison)):
        yield f"# {line}".rstrip()
    yield "[interaction.parameters]"
    for name, value in rounded.items():
        yield f"{name} = {value!r}" + ("" if name in varied else "  # held")


def _low_energy(comparison: Comparison) -> Iterator[str]:
    yield ""
    yield f"{'(MeV, fm)':18}{'model':>10}{'target':>10}"
    for name, target in LOW_ENERGY.items():
        yield f"{name:18}{comparison.low_energy[name]:10.5f}{target.value:10.4f}"


def _deviations(comparison: Comparison) -> Iterator[str]:
    yield ""
    yield "Model minus table, in degrees"
    yield "Tlab " + "".join(f"{energy:7.4g}" for energy in comparison.table.t_lab)
    for wave, deviations in comparison.deviations.items():
        for label, column in zip(labels(wave), deviations.T, strict=True):
            if not np.isnan(column).all():
                cells = ("-" if np.isnan(value) else f"{value:.2f}" for value in column)
                yield f"{label:5}" + "".join(f"{cell:>7}" for cell in cells)


def _rms(comparison: Comparison) -> Iterator[str]:
    (low, high), t_lab = _RMS_ENERGIES, comparison.table.t_lab
    groups: dict[str, list[float]] = {}
    for wave, deviations in comparison.deviations.items():
        values = deviations[(low <= t_lab) & (t_lab <= high)]
        group = "j <= 2" if wave.j <= 2 else f"j = {wave.j}"
        groups.setdefault(group, []).extend(values[~np.isnan(values)])
    yield ""
    for group, members in groups.items():
        if members:
            rms = np.sqrt(np.mean(np.square(members)))
            yield f"rms deviation at {low} to {high} MeV, {group}: {rms:.3f} degrees"

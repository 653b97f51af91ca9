"""The result of a fit as TOML: the parameters, below comments on how well they do."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hpcags.interactions.quark import QuarkModel
from hpcags.quark_fit.fit import LOW_ENERGY, PhaseComparison
from hpcags.tables.phase_table import PhaseTable
from hpcags.twobody.phase_shifts import labels

_RMS_ENERGIES = (25, 300)  # MeV


class QuarkFit:
    """`parameters` by name, their `chi2`, the number of `steps`, and whether the fit `converged`.

    It prints as lines for an input file, whose comments are computed from the printed digits.
    """

    def __init__(
        self,
        table: PhaseTable,
        parameters: Mapping[str, float],
        varied: Sequence[str],
        chi2: float,
        steps: int,
        converged: bool,
    ) -> None:
        self.parameters = {name: float(f"{value:.7g}") for name, value in parameters.items()}
        self.chi2, self.steps, self.converged = chi2, steps, converged
        self._varied, self._comparison = varied, PhaseComparison(QuarkModel(self.parameters), table)

    def __repr__(self) -> str:
        outcome = "no further gain" if self.converged else f"stopped after {self.steps} steps"
        comments = [f"Fit of the quark model: {outcome}, chi^2 = {self.chi2:.2f}"]
        for section in (_low_energy, _deviations, _rms):
            comments += section(self._comparison)
        lines = [f"# {line}".rstrip() for line in comments] + ["[interaction.parameters]"]
        for name, value in self.parameters.items():
            lines.append(f"{name} = {value!r}" + ("" if name in self._varied else "  # held"))
        return "\n".join(lines)


def _low_energy(comparison: PhaseComparison) -> Iterator[str]:
    yield ""
    yield f"{'(MeV, fm)':18}{'model':>10}{'target':>10}"
    for name, target in LOW_ENERGY.items():
        yield f"{name:18}{comparison.low_energy[name]:10.5f}{target.value:10.4f}"


def _deviations(comparison: PhaseComparison) -> Iterator[str]:
    yield ""
    yield "Model minus table, in degrees"
    yield "Tlab " + "".join(f"{energy:7.4g}" for energy in comparison.table.t_lab)
    for wave, deviations in comparison.deviations.items():
        for label, column in zip(labels(wave), deviations.T, strict=True):
            if not np.isnan(column).all():
                cells = ("-" if np.isnan(value) else f"{value:.2f}" for value in column)
                yield f"{label:5}" + "".join(f"{cell:>7}" for cell in cells)


def _rms(comparison: PhaseComparison) -> Iterator[str]:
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

"""Results as text for people."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hpcags.observables.eigenphases import eigenphases
from hpcags.results.result import ANALYSING_POWERS, DISTRIBUTIONS, TOTALS, EnergyResult, Result
from hpcags.threebody.basis.channels import block_name

_HEADINGS = {"dsigma": "dsigma/(mb/sr)", "ay": "Ay", "it11": "iT11"}
_HIGHEST_TWO_J = 7  # of the eigenphases shown


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lines with each column set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def describe_input(tables: Mapping[str, Any]) -> str:
    """The force, the basis and the mesh in one line."""
    values = {**tables["interaction"], **tables["basis"], **tables["mesh"]}
    words = [
        f"{'mesh' if name == 'preset' else name} = {str(v).lower() if isinstance(v, bool) else v}"
        for name, v in values.items()
    ]
    return ", ".join(words)


def with_error(value: float, error: float | None, style: str) -> str:
    """A number, followed by its error estimate if it has one. Zero has no sign."""
    text = format(value, style)
    text = text.lstrip("-") if float(text) == 0 else text
    return text if error is None else f"{text} +- {error:.1e}"


def _totals(energies: Sequence[EnergyResult]) -> Iterator[str]:
    rows = [["E_lab/MeV", "J_max", *(f"{name}/mb" for name in TOTALS)]]
    for energy in energies:
        errors = energy.errors or {}
        cells = [with_error(getattr(energy, name), errors.get(name), ".3f") for name in TOTALS]
        rows.append([f"{energy.e_lab:.10g}", f"{energy.blocks[-1].two_j}/2", *cells])
    yield from aligned(rows)


def _distributions(energy: EnergyResult, most: int | None) -> Iterator[str]:
    count, errors = energy.theta_cm.size, energy.errors
    chosen = np.linspace(0, count - 1, min(count, most or count)).round().astype(int)
    rows = [["theta_cm/deg", *(_HEADINGS.get(name, name.upper()) for name in DISTRIBUTIONS)]]
    for index in chosen:
        cells = [
            with_error(
                getattr(energy, name)[index],
                errors[name][index] if errors else None,
                ".5f" if name in ANALYSING_POWERS else "#.6g",
            )
            for name in DISTRIBUTIONS
        ]
        rows.append([f"{energy.theta_cm[index]:g}", *cells])
    yield from aligned(rows)


def _phases(energy: EnergyResult) -> Iterator[str]:
    rows = [["J", "wave", "eigenphase/deg", "inelasticity"]]
    for block in energy.blocks:
        if block.two_j <= _HIGHEST_TWO_J:
            found = eigenphases(block)
            name = block_name(block.two_j, block.parity)
            states = zip(found.labels, found.phases, found.inelasticities, strict=True)
            rows += [[name, label, f"{phase:.4f}", f"{eta:.5f}"] for label, phase, eta in states]
    yield from aligned(rows)


def summarise(result: Result, brief: bool = False) -> Iterator[str]:
    """The tables of `hpcags show`; if `brief`, those that `hpcags solve` prints."""
    yield describe_input(result.input)
    if not brief:
        yield from (f"warning: {warning}" for warning in result.warnings)
    yield ""
    yield from _totals(result.energies)
    if brief and len(result.energies) > 3:
        return
    for energy in result.energies:
        yield f"\nE_lab = {energy.e_lab:.10g} MeV"
        if not brief:
            yield from _phases(energy)
            yield ""
        yield from _distributions(energy, 19 if brief else None)

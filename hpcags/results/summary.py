"""Results as text for people."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.observables.eigenphases import eigenphases
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS
from hpcags.observables.totals import TOTALS
from hpcags.results.errors import whole_errors
from hpcags.results.table import aligned
from hpcags.threebody.basis.channels import block_name

if TYPE_CHECKING:  # a result prints itself with this module
    from hpcags.results.result import EnergyResult, Result

__all__ = [
    "aligned",
    "describe_energy",
    "describe_input",
    "deuteron_beam_energy",
    "summarise",
    "with_error",
]

_HEADINGS = {"dsigma": "dsigma/(mb/sr)", "ay": "Ay", "it11": "iT11"}
_PHASE_STYLES = (("phase", ".4f"), ("inelasticity", ".5f"))
_HIGHEST_TWO_J = 7  # of the eigenphases shown


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{'mesh' if name == 'preset' else name} = {str(v).lower() if isinstance(v, bool) else v}"
        for name, v in table.items()
    ]


def describe_input(tables: Mapping[str, Any]) -> str:
    """The projectile, the forces, the basis and the mesh in one line, from the input's tables."""
    words = _assignments(tables["interaction"])
    force = dict(tables.get("three_nucleon", {}))
    model = force.pop("model", "none")
    constants = f" ({', '.join(_assignments(force))})" if force else ""
    words.append(f"three_nucleon = {model}{constants}")
    if "scattering" in tables:
        words.append(f"projectile = {tables['scattering'].get('projectile', 'n')}")
    basis = dict(tables["basis"])
    if basis.get("higher_waves") == (basis.get("i_max") == "auto"):  # the default goes unsaid
        del basis["higher_waves"]
    return ", ".join([*words, *_assignments({**basis, **tables["mesh"]})])


def deuteron_beam_energy(tables: Mapping[str, Any], e_lab: float) -> float | None:
    """The deuteron's energy in MeV that the input gave for the nucleon's `e_lab`, if it did."""
    given = tables.get("scattering", {}).get("deuteron_energies") or ()
    expected = DEUTERON_OVER_NUCLEON * e_lab
    nearest = min(given, key=lambda e_d: abs(e_d - expected), default=math.inf)
    return float(nearest) if math.isclose(nearest, expected, rel_tol=1e-9) else None


def with_error(value: float, error: float | None, style: str) -> str:
    """A number, followed by its error, rounded up to the same last digit. Zero has no sign."""
    if not math.isfinite(value):
        return "not computed" if math.isnan(value) else "infinite"
    text = format(value, style)
    text = text.lstrip("-") if float(text) == 0 else text
    if error is None:
        return text
    if "e" in text or not math.isfinite(error):
        return f"{text} +- {error:.1e}"
    decimals = len(text.partition(".")[2])
    return f"{text} +- {math.ceil(error * 10**decimals - 1e-9) / 10**decimals:.{decimals}f}"


def _totals(energies: Sequence[EnergyResult], tables: Mapping[str, Any]) -> Iterator[str]:
    rows = [["E_lab/MeV", "J_max", *(f"{name}/mb" for name in TOTALS)]]
    for energy in energies:
        errors = energy.errors or {}
        cells = [with_error(getattr(energy, name), errors.get(name), ".3f") for name in TOTALS]
        rows.append([f"{energy.e_lab:.10g}", f"{energy.blocks[-1].two_j}/2", *cells])
    if any(energy.pair_waves and energy.pair_waves.first_order for energy in energies):
        rows[0].append("I solved, first order, Born")
        for row, energy in zip(rows[1:], energies, strict=True):
            row.append(", ".join(map(str, energy.pair_waves or ())))
    beams = [deuteron_beam_energy(tables, energy.e_lab) for energy in energies]
    if all(beams):
        for row, cell in zip(rows, ["E_d/MeV", *(f"{e_d:.10g}" for e_d in beams)], strict=True):
            row.insert(0, cell)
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


def _low_phases(energy: EnergyResult) -> dict[tuple[str, str], dict[str, float]]:
    found = {
        block_name(block.two_j, block.parity): eigenphases(block)
        for block in energy.blocks
        if block.two_j <= _HIGHEST_TWO_J
    }
    return {
        (name, label): {"phase": phase, "inelasticity": eta}
        for name, one in found.items()
        for label, phase, eta in zip(one.labels, one.phases, one.inelasticities, strict=True)
    }


def _phases(energy: EnergyResult) -> Iterator[str]:
    rows = [["J", "wave", "eigenphase/deg", "inelasticity"]]
    variants = {source: _low_phases(one) for source, one in energy.variants.items()}
    for wave, values in _low_phases(energy).items():
        errors = whole_errors(values, variants, itemgetter(wave))
        cells = (with_error(values[name], errors.get(name), style) for name, style in _PHASE_STYLES)
        rows.append([*wave, *cells])
    yield from aligned(rows)


def _budget(energy: EnergyResult) -> Iterator[str]:
    """The largest error from each source, over all angles."""
    rows = [["largest error from", "dsigma/%", "analysing power"]]
    for source, errors in (energy.error_budget or {}).items():
        relative, powers = errors["dsigma"] / energy.dsigma, [errors[n] for n in ANALYSING_POWERS]
        rows.append([source, f"{100 * relative.max():.3f}", f"{np.nanmax(powers):.5f}"])
    if energy.error_budget:
        yield from ("", *aligned(rows))


def describe_energy(energy: EnergyResult) -> Iterator[str]:
    """The integrated cross sections of one energy, and its distributions at up to 19 angles."""
    yield f"{energy.projectile}d scattering at E_lab = {energy.e_lab:.10g} MeV\n"
    yield from _totals([energy], {})
    yield ""
    yield from _distributions(energy, 19)


def summarise(result: Result, brief: bool = False) -> Iterator[str]:
    """The tables of `hpcags show`; if `brief`, those that `hpcags solve` prints."""
    yield describe_input(result.input)
    yield f"the deuteron is bound by {result.energies[0].kinematics.binding_energy:.4f} MeV"
    if not brief:
        yield from (f"warning: {warning}" for warning in result.warnings)
    yield ""
    yield from _totals(result.energies, result.input)
    if brief and len(result.energies) > 3:
        return
    for energy in result.energies:
        e_d = deuteron_beam_energy(result.input, energy.e_lab)
        beam = f", as with a deuteron beam of {e_d:.10g} MeV" if e_d else ""
        yield f"\nE_lab = {energy.e_lab:.10g} MeV{beam}"
        if not brief:
            yield from _phases(energy)
            yield ""
        yield from _distributions(energy, 19 if brief else None)
        yield from _budget(energy)

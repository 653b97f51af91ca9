"""Results as JSON and CSV for other programs. No text of the user's enters a CSV table."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.observables.eigenphases import eigenphases
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS, cartesian_analysing_powers
from hpcags.observables.laboratory import angles_behind, beam_energy, laboratory_observables
from hpcags.observables.legendre import legendre_coefficients
from hpcags.observables.spin import spin_coefficients
from hpcags.observables.totals import TOTALS
from hpcags.results.errors import whole_errors
from hpcags.results.table import Table
from hpcags.threebody.solution import Block

if TYPE_CHECKING:  # a result makes its tables with this module
    from hpcags.results.result import EnergyResult, Result


def _block_json(block: Block) -> dict[str, Any]:
    return {
        "j": block.two_j / 2,
        "parity": block.parity,
        "channels": [[orbital, two_spin / 2] for orbital, two_spin in block.channels],
        "s_real": block.s_matrix.real.tolist(),
        "s_imag": block.s_matrix.imag.tolist(),
    }


def _plain(values: Any, where_finite: Any) -> Any:
    """A number or a list for JSON, with None where `where_finite` is infinite or NaN."""
    return np.where(np.isfinite(where_finite), values, np.array(None)).tolist()


def _by_block(energy: EnergyResult) -> dict[str, Any]:
    """The S matrices, under keys that two results share only for blocks of the same channels."""
    return {f"{b.two_j} {b.parity} {len(b.channels)}": b.s_matrix for b in energy.blocks}


def _energy_json(energy: EnergyResult) -> dict[str, Any]:
    def listed(numbers: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _plain(values, getattr(energy, name)) for name, values in numbers.items()}

    names = ("e_lab", *TOTALS, "theta_cm", *DISTRIBUTIONS)
    plain = listed({name: getattr(energy, name) for name in names})
    plain["blocks"] = [_block_json(block) for block in energy.blocks]
    if energy.pair_waves:
        plain["pair_waves"] = energy.pair_waves._asdict()
    if energy.errors and energy.error_budget:
        own = _by_block(energy)
        of_s = whole_errors(own, energy.variants, lambda variant: own | _by_block(variant))
        plain["errors"] = listed(energy.errors) | {"s": [one.tolist() for one in of_s.values()]}
        plain["error_budget"] = {name: listed(part) for name, part in energy.error_budget.items()}
    return plain


def as_json(result: Result) -> dict[str, Any]:
    """The plain values of `hpcags show --json`."""
    return {"input": result.input, "energies": [_energy_json(one) for one in result.energies]}


class Row(NamedTuple):
    """What a row is about, and its values, which get error columns; NaN is an empty cell."""

    labels: Mapping[str, Any]
    values: Mapping[str, Any]
    appended: Mapping[str, Any] = {}  # further labels, which follow the values

    @property
    def key(self) -> tuple[Any, ...]:
        """What it shares with its counterpart in a variant, which may have another j_max."""
        return tuple(value for name, value in self.labels.items() if name != "j_max")


def _by_angle(energy: EnergyResult, columns: Mapping[str, Any]) -> Iterator[Row]:
    for index, angle in enumerate(energy.theta_cm):
        yield Row({"theta_cm": angle}, {name: column[index] for name, column in columns.items()})


def _analysing_powers(energy: EnergyResult) -> Iterator[Row]:
    spherical = {name: getattr(energy, name) for name in ANALYSING_POWERS}
    return _by_angle(energy, {**spherical, **cartesian_analysing_powers(spherical)})


def _spin(energy: EnergyResult) -> Iterator[Row]:
    return _by_angle(energy, spin_coefficients(energy.blocks, energy.kinematics, energy.theta_cm))


def _laboratory(
    energy: EnergyResult, beam: str | None = None, lab_angles: ArrayLike | None = None
) -> Iterator[Row]:
    kinematics, beam = energy.kinematics, beam or energy.kinematics.projectile.name
    angles = energy.theta_cm if lab_angles is None else angles_behind(kinematics, beam, lab_angles)
    columns = laboratory_observables(energy.blocks, kinematics, angles, beam)
    for index, angle in enumerate(angles):
        values = {name: column[index] for name, column in columns.items()}
        labels = {
            name: values.pop(name) for name in columns if name.startswith(("theta", "energy"))
        }
        yield Row({"theta_cm": angle, **labels}, values, {"e_beam": beam_energy(kinematics, beam)})


def _legendre(energy: EnergyResult) -> Iterator[Row]:
    for order, value in enumerate(legendre_coefficients(energy.blocks, energy.kinematics)):
        yield Row({"order": order}, {"coefficient": value})


def _j_parity(block: Block) -> dict[str, Any]:
    return {"j": block.two_j / 2, "parity": block.parity}


def _eigenphases(energy: EnergyResult) -> Iterator[Row]:
    for block in energy.blocks:
        found = eigenphases(block)
        mixing = {
            f"{name}_{part}": getattr(found.mixing.get(name), part, math.nan)
            for name in ("epsilon", "xi", "eta")
            for part in ("real", "imag")
        }
        for index, (orbital, two_spin) in enumerate(block.channels):
            labels = {"wave": found.labels[index], "l": orbital, "channel_spin": two_spin / 2}
            values = {"phase": found.phases[index], "inelasticity": found.inelasticities[index]}
            yield Row({**_j_parity(block), **labels}, {**values, **mixing})


def _s_matrices(energy: EnergyResult) -> Iterator[Row]:
    for block in energy.blocks:
        for (final, initial), element in np.ndenumerate(block.s_matrix):
            labels = _j_parity(block)
            for side, index in (("final", final), ("initial", initial)):
                labels[f"l_{side}"] = block.channels[index].orbital
                labels[f"channel_spin_{side}"] = block.channels[index].two_channel_spin / 2
            yield Row(labels, {"s_real": element.real, "s_imag": element.imag})


def _totals(energy: EnergyResult) -> Iterator[Row]:
    """Scripts read this table as numbers. So "S+D" and "S" count as 1, no higher waves as 0."""
    numbers: list[int | None] = [None] * 3  # an emulator does not know them
    if energy.pair_waves:
        numbers = [1 if isinstance(limit, str) else limit or 0 for limit in energy.pair_waves]
    limits = zip(("i_max", "i_first_order", "i_born"), numbers, strict=True)
    totals = {name: getattr(energy, name) for name in TOTALS}
    yield Row({"j_max": energy.j_max}, totals, dict(limits))


def _diagnostics(energy: EnergyResult) -> Iterator[Row]:
    return (Row({**_j_parity(block), **block.diagnostics}, {}) for block in energy.blocks)


TABLES: dict[str, Callable[[EnergyResult], Iterator[Row]]] = {
    "dsigma": lambda energy: _by_angle(energy, {"dsigma": energy.dsigma}),
    "analysing-powers": _analysing_powers,
    "spin": _spin,
    "laboratory": _laboratory,
    "legendre": _legendre,
    "totals": _totals,
    "eigenphases": _eigenphases,
    "s-matrix": _s_matrices,
    "diagnostics": _diagnostics,
}


def _records(
    energy: EnergyResult, table: Callable[[EnergyResult], Iterator[Row]]
) -> Iterator[dict[str, Any]]:
    """The rows with their errors. A variant that lacks a row, such as of a high J, agrees in it."""
    variants = {
        source: {row.key: row.values for row in table(variant)}
        for source, variant in energy.variants.items()
    }
    for row in table(energy):
        labels, values, appended = row
        others = {source: rows.get(row.key, values) for source, rows in variants.items()}
        errors = whole_errors(values, others, dict)
        record = {"e_lab": energy.e_lab, **labels}
        for name, value in values.items():
            record[name] = None if math.isnan(value) else value
            if errors:
                record[f"{name}_error"] = errors[name] if math.isfinite(value) else None
        record |= appended
        yield {name: v.item() if isinstance(v, np.generic) else v for name, v in record.items()}


def _all_records(
    energies: Iterable[EnergyResult], name: str, options: Mapping[str, Any]
) -> list[dict[str, Any]]:
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
    given = {key: value for key, value in options.items() if value is not None}
    if given and name != "laboratory":
        raise InputError("a beam and laboratory angles belong to the table laboratory alone")
    table = partial(TABLES[name], **given)
    return [record for energy in energies for record in _records(energy, table)]


def as_table(energies: Iterable[EnergyResult], what: str, **options: Any) -> Table:
    """One of TABLES with the columns that it has as CSV; "laboratory" takes beam and lab_angles."""
    name = str(what).lower().replace("_", "-")
    records = _all_records(energies, name, options)
    columns = {
        key: [math.nan if record.get(key) is None else record[key] for record in records]
        for key in (records[0] if records else ())
    }
    return Table(columns, name)


def write_csv(result: Result, what: str, stream: IO[str], **options: Any) -> None:
    """The same for all energies, with a header row and every digit. Infinity is inf."""
    if records := _all_records(result.energies, what, options):
        writer = csv.DictWriter(stream, records[0], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)

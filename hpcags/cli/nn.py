"""Print the deuteron, effective-range parameters and phase shifts of a force."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from hpcags.cli.options import add_input_arguments
from hpcags.errors import InputError

if TYPE_CHECKING:
    from hpcags.input.settings import Settings
    from hpcags.interactions.base import Interaction, Wave
    from hpcags.twobody.deuteron import Deuteron
    from hpcags.twobody.summary import PhaseSolver

_PWA93_ENERGIES = (1.0, 5.0, 10.0, 25.0, 50.0, 100.0, 150.0, 200.0, 250.0, 300.0, 350.0)
_PWA93_J_MAX = 4
_ENERGY_RANGE, _MAX_ENERGIES = (1e-6, 2000), 500
_COLUMNS_PER_TABLE = 8
_DEUTERON_LINES = {
    "binding_energy": "binding energy     {:10.6f} MeV",
    "d_state_percent": "D state            {:10.4f} %",
    "asymptotic_s": "A_S                {:10.5f} fm^-1/2",
    "asymptotic_ratio": "eta = A_D/A_S      {:10.5f}",
    "radius": "rms radius         {:10.5f} fm",
    "quadrupole_moment": "quadrupole moment  {:10.5f} fm^2",
    "kinetic_energy": "kinetic energy     {:10.4f} MeV",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags nn`."""
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--energies",
        nargs="+",
        metavar="MEV",
        help="laboratory energies of the phase shifts (default: those of PWA93, 1 to 350 MeV)",
    )
    parser.add_argument(
        "--energy-dependent",
        action="store_true",
        help="use the RGM kernel V_D + G + EK instead of the renormalised one",
    )


def run(arguments: argparse.Namespace) -> None:
    """Solve the two-nucleon problem and print the results."""
    from hpcags.input.pair_force import build_interaction
    from hpcags.input.settings import read_settings
    from hpcags.twobody.summary import summarise

    energies = _energies(arguments.energies) if arguments.energies else _PWA93_ENERGIES
    settings = read_settings(arguments.input, arguments.overrides, need_energies=False)
    is_rgm = settings.model == "quark" or settings["interaction.rgm.b"] is not None
    if arguments.energy_dependent and not is_rgm:
        raise InputError(
            '--energy-dependent needs model = "quark", or [interaction.rgm] with a table'
        )
    force = build_interaction(settings)
    waves = _waves(settings, force)
    summary = summarise(*_solvers(force, arguments.energy_dependent), waves, energies)
    summary = {"model": settings.model, **summary}
    print(json.dumps(summary, indent=1) if arguments.json else "\n".join(_report(summary)))


def _energies(words: list[str]) -> tuple[float, ...]:
    from hpcags.tables.text import parse_number

    try:
        energies = tuple(parse_number(word.removesuffix(",")) for word in words)
    except ValueError as error:
        raise InputError(f"--energies: {error}; separate energies by blanks") from None
    low, high = _ENERGY_RANGE
    if len(energies) > _MAX_ENERGIES or not all(low <= energy <= high for energy in energies):
        raise InputError(f"--energies takes up to {_MAX_ENERGIES} values, {low:g} to {high:g} MeV")
    return energies


def _solvers(force: Interaction, energy_dependent: bool) -> tuple[Deuteron, PhaseSolver]:
    if energy_dependent:
        import hpcags.twobody.rgm as rgm

        return rgm.solve_deuteron(force), partial(rgm.phase_shifts, force)
    from hpcags.twobody.deuteron import solve_deuteron
    from hpcags.twobody.phase_shifts import phase_shifts

    return solve_deuteron(force), partial(phase_shifts, force)


def _waves(settings: Settings, force: Interaction) -> list[Wave]:
    """The waves of the model space, and those others of PWA93 that a table has."""
    import numpy as np

    from hpcags.interactions.base import waves_up_to
    from hpcags.interactions.operators import is_charge_independent

    space = settings.model_space()
    needed = space.waves()

    def is_given(wave: Wave) -> bool:
        try:
            force.matrix(wave, np.ones(1))
        except InputError:
            if wave._replace(pair="np") in needed and (wave.pair == "np" or space.isospin != "np"):
                raise
            return False
        return True

    waves = list(filter(is_given, waves_up_to(max(_PWA93_J_MAX, needed[-1].j))))
    partners = list(filter(is_given, (wave._replace(pair="nn") for wave in waves if wave.t)))
    return waves if is_charge_independent(force, partners) else waves + partners


def _report(summary: dict[str, Any]) -> Iterator[str]:
    yield f"Model {summary['model']}, hbar^2/M = {summary['hbar2_over_m']:.8g} MeV fm^2"
    yield "\nDeuteron"
    for name, line in _DEUTERON_LINES.items():
        yield "  " + line.format(summary["deuteron"][name])
    yield f"\nEffective-range parameters\n{'a (fm)':>20}{'r (fm)':>10}"
    for row in summary["effective_range"]:
        reach = "-" if row["effective_range"] is None else f"{row['effective_range']:.3f}"
        yield f"  {row['pair']} {row['wave']}{row['scattering_length']:12.4f}{reach:>10}"
    for pair, rows in (("np", summary["phase_shifts"]), ("nn", summary["phase_shifts_nn"])):
        if rows:
            yield f"\n{pair} phase shifts (Stapp) in degrees; Tlab in MeV"
            yield from _phase_tables(rows)


def _phase_tables(rows: list[dict[str, float]]) -> Iterator[str]:
    names = [name for name in rows[0] if name != "Tlab"]
    for start in range(0, len(names), _COLUMNS_PER_TABLE):
        shown = names[start : start + _COLUMNS_PER_TABLE]
        yield "\n" * bool(start) + f"{'Tlab':>8}" + "".join(f"{name:>10}" for name in shown)
        for row in rows:
            yield f"{row['Tlab']:8g}" + "".join(f"{row[name]:10.4f}" for name in shown)

"""Fit the quark model to a table of np phase shifts, and print its parameters."""

import argparse
import logging
from itertools import islice

from hpcags.errors import InputError

_DEFAULT_STEPS, _MAX_STEPS = 40, 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags fit`."""
    parser.add_argument("table", metavar="TABLE.csv", help="columns Tlab, 1S0, 3S1, eps1, ...")
    parser.add_argument(
        "--start", metavar="INPUT.toml", help="start from this input's [interaction.parameters]"
    )
    parser.add_argument(
        "--vary", nargs="+", metavar="NAME", help="the parameters to fit, instead of the usual ones"
    )
    parser.add_argument(
        "--steps",
        type=int,
        default=_DEFAULT_STEPS,
        metavar="N",
        help=f"stop after N steps (default: {_DEFAULT_STEPS}); 0 only compares with the table",
    )


def run(arguments: argparse.Namespace) -> None:
    """Report each step, then print the result as part of an input file."""
    from hpcags.fitting.quark import VARIED, fit
    from hpcags.fitting.quark_report import report
    from hpcags.interactions.quark.parameters import known_name
    from hpcags.tables.phase_table import read_phase_table

    if not 0 <= arguments.steps <= _MAX_STEPS:
        raise InputError(f"--steps must be from 0 to {_MAX_STEPS}, not {arguments.steps}")
    varied = list(dict.fromkeys(map(known_name, arguments.vary or VARIED)))
    table, parameters = read_phase_table(arguments.table), _start(arguments.start)
    steps = islice(fit(table, parameters, varied), arguments.steps + 1)
    for step, (better, chi_squared) in enumerate(steps):
        parameters = better
        logging.getLogger("hpcags").info(f"step {step}: chi^2 = {chi_squared:.2f}")
    outcome = f"stopped after {step} steps" if step == arguments.steps else "no further gain"
    print(f"# Fit of the quark model: {outcome}, chi^2 = {chi_squared:.2f}")
    print("\n".join(report(table, parameters, varied)))


def _start(path: str | None) -> dict[str, float]:
    from hpcags.input.settings import read_settings
    from hpcags.interactions.quark.parameters import complete

    if path is None:
        return complete(None)
    settings = read_settings(path, need_energies=False)
    if settings.model != "quark":
        raise InputError(f'--start needs an input with model = "quark", not "{settings.model}"')
    if settings["interaction.hbar2_over_m"] or not settings["interaction.renormalise"]:
        raise InputError(
            "the fit uses the renormalised kernel and the physical nucleon mass: remove "
            f"interaction.renormalise and interaction.hbar2_over_m from {path}"
        )
    return complete(settings["interaction.parameters"])

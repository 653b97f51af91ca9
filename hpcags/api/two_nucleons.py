"""Two-nucleon forces: their observables, their tables, local ones, and the quark model's fit."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from hpcags.atomic import write_atomically
from hpcags.errors import InputError
from hpcags.input.pair_force import build_interaction
from hpcags.input.settings import Settings, Source, read_settings
from hpcags.interactions.base import CheckedForce, Interaction, waves_up_to
from hpcags.interactions.constants import NP_HBAR2_OVER_M
from hpcags.interactions.local_functions import FunctionForce, RadialFunction
from hpcags.interactions.quark.parameters import complete, known_name
from hpcags.interactions.rgm import Renormalised
from hpcags.parallel.numerical_state import numerical_state
from hpcags.quark_fit.fit import VARIED, fit
from hpcags.quark_fit.report import QuarkFit
from hpcags.tables.headings import warn
from hpcags.tables.phase_table import read_phase_table
from hpcags.tables.potential_table import MAX_BYTES
from hpcags.tables.potential_writer import cluster_comments, table_text
from hpcags.twobody.momentum_range import sufficient_p_max
from hpcags.twobody.report import TwoNucleonResult
from hpcags.twobody.summary import summarise
from hpcags.version import __version__

FileName = str | os.PathLike[str]

_PWA93_ENERGIES = (1.0, 5.0, 10.0, 25.0, 50.0, 100.0, 150.0, 200.0, 250.0, 300.0, 350.0)
_ENERGY_RANGE, _MAX_ENERGIES = (1e-6, 2000), 500


class LocalForce(FunctionForce):
    """V = central(r) + spin_orbit(r) L·S + tensor(r) S12, to be given as `interaction.model`.

    Each function takes an array of r in fm and returns MeV. After r it may name any of the
    arguments pair ("np", "nn" or "pp"), s, t, j and, but for the tensor, l; it is then given those
    of each wave. The Coulomb force is not part of it.

    orbitals      the orbital momenta in which the force acts; by default all
    hbar2_over_m  ħ²/M in MeV fm²; by default that of the np pair
    p_max         the largest momentum in fm⁻¹; by default it is chosen to suit the functions
    """

    def __init__(
        self,
        central: RadialFunction | None = None,
        spin_orbit: RadialFunction | None = None,
        tensor: RadialFunction | None = None,
        *,
        orbitals: Iterable[int] | None = None,
        hbar2_over_m: float = NP_HBAR2_OVER_M,
        p_max: float | None = None,
    ) -> None:
        parts = {"central": central, "spin_orbit": spin_orbit, "tensor": tensor}
        super().__init__({name: part for name, part in parts.items() if part is not None}, orbitals)
        _check_range("hbar2_over_m", hbar2_over_m, Real, 20, 80)
        with numerical_state():
            self.prepare(float(hbar2_over_m), waves_up_to(1))
            if p_max is None:
                p_max, warnings = sufficient_p_max(self, waves_up_to(1))
                for warning in warnings:
                    warn(warning)
        _check_range("p_max", p_max, Real, 2, 1000)
        self.p_max = float(p_max)

    def __repr__(self) -> str:
        where = "" if self._orbitals is None else f" in l = {self._orbitals}"
        sizes = f"hbar^2/M = {self.hbar2_over_m:.7g} MeV fm^2, p_max = {self.p_max:g} fm^-1"
        return f"LocalForce: {' + '.join(self._parts)}{where}; {sizes}"


def two_nucleon(
    settings: Source,
    energies: float | Iterable[float] | None = None,
    *,
    energy_dependent: bool = False,
    overrides: Sequence[str] = (),
) -> TwoNucleonResult:
    """The deuteron, effective-range parameters and phase shifts of the force in an input.

    The result has the keys of `hpcags nn --json`, as items and as attributes.

    energies          laboratory energies in MeV; by default those of PWA93, 1 to 350 MeV
    energy_dependent  solve with the RGM kernel V_D + G + EK of a quark model or of a table
    overrides         changes to the input, each as "table.key=VALUE"
    """
    t_lab = _PWA93_ENERGIES if energies is None else _checked_energies(energies)
    checked = read_settings(settings, overrides, need_energies=False)
    space = checked.model_space()
    needed = space.waves()
    if space.isospin != "np":
        needed = needed + [wave._replace(pair="nn") for wave in needed if wave.t]
    with numerical_state():
        force = _force(checked)
        if energy_dependent and checked["interaction.scale"]:
            raise InputError("--energy-dependent cannot go with interaction.scale")
        if energy_dependent and not isinstance(force, Renormalised):
            raise InputError(
                '--energy-dependent needs model = "quark" or "fss2-reconstructed", or '
                "[interaction.rgm] with a table"
            )
        summary = summarise(force, needed, t_lab, energy_dependent)
    for warning in summary["warnings"]:
        warn(warning)
    return TwoNucleonResult(model=checked.model, **summary)


def tabulate(
    settings: Source,
    output: FileName,
    *,
    points: int = 80,
    overwrite: bool = False,
    overrides: Sequence[str] = (),
) -> Path:
    """Write the force of an input, in every wave of its model space, as a potential table.

    points     the number of momenta in each direction
    overwrite  replace `output` if it exists
    overrides  changes to the input, each as "table.key=VALUE"
    """
    _check_range("--points", points, Integral, 10, 250)
    checked = read_settings(settings, overrides, need_energies=False)
    options = {**checked.table("interaction"), "model": checked.model}
    del options["isospin"]
    options["i_max"] = checked.model_space().i_max
    stated = ", ".join(f"{name} = {value}" for name, value in options.items())
    comments = [f"Written by hpcags {__version__} from {stated}"]
    with write_atomically(output, overwrite) as temporary, numerical_state():
        force = _force(checked)
        if isinstance(force, Renormalised) and options.get("renormalise") is False:
            comments += cluster_comments(force)
        with temporary.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines(table_text(force, checked.model_space().waves(), points, comments))
        if temporary.stat().st_size > MAX_BYTES:
            raise InputError("the table would be too large to read back; lower --points or i_max")
    return Path(output)


def fit_quark_model(
    table: FileName,
    *,
    start: Source | None = None,
    vary: Iterable[str] | None = None,
    steps: int = 40,
) -> QuarkFit:
    """Fit the quark model to a table of np phase shifts. The result prints as part of an input.

    start  an input, as a path or a dict, with the parameters to start from; by default the fitted
    vary   the names of the parameters to fit, instead of the usual ones
    steps  the largest number of steps; 0 only compares with the table
    """
    _check_range("--steps", steps, Integral, 0, 1000)
    names = [vary] if isinstance(vary, str) else vary or VARIED
    varied = list(dict.fromkeys(map(known_name, names)))
    phases, parameters = read_phase_table(os.fspath(table)), _starting_parameters(start)
    with numerical_state():
        for step, (better, chi2) in enumerate(islice(fit(phases, parameters, varied), steps + 1)):
            parameters = better
            logging.getLogger("hpcags").info(f"step {step}: chi^2 = {chi2:.2f}")
        return QuarkFit(phases, parameters, varied, chi2, step, converged=step < steps)


def _starting_parameters(start: Source | None) -> dict[str, float]:
    if start is None:
        return complete(None)
    settings = read_settings(start, need_energies=False)
    if settings.model != "quark":
        raise InputError(f'--start needs an input with model = "quark", not "{settings.model}"')
    if settings["interaction.scale"]:
        raise InputError("the fit varies the quark model itself: remove interaction.scale")
    if settings["interaction.hbar2_over_m"] or not settings["interaction.renormalise"]:
        raise InputError(
            "the fit uses the renormalised kernel and the physical nucleon mass: remove "
            "interaction.renormalise and interaction.hbar2_over_m from "
            + ("the input" if isinstance(start, Mapping) else str(start))
        )
    return complete(settings["interaction.parameters"])


def _force(settings: Settings) -> Interaction:
    force = build_interaction(settings)
    is_own = force is settings["interaction.model"] and not isinstance(force, Renormalised)
    return CheckedForce(force) if is_own else force


def _checked_energies(energies: float | Iterable[float]) -> list[float]:
    low, high = _ENERGY_RANGE
    try:
        many = isinstance(energies, Iterable) and not isinstance(energies, str | np.ndarray)
        values = np.array([*energies] if many else energies, dtype=float).ravel()  # type: ignore[misc]
    except (TypeError, ValueError):
        values = np.empty(0)
    if not 1 <= values.size <= _MAX_ENERGIES or not ((low <= values) & (values <= high)).all():
        raise InputError(f"--energies takes up to {_MAX_ENERGIES} values, {low:g} to {high:g} MeV")
    return [float(value) for value in values]


def _check_range(name: str, value: float, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= value <= high):
        raise InputError(f"{name} must be from {low} to {high}, not {value!r}")

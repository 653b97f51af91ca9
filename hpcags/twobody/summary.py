"""The two-nucleon observables of a force: what `hpcags.two_nucleon` returns."""

from collections.abc import Callable, Sequence
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction, MissingWave, Wave, waves_up_to
from hpcags.interactions.operators import is_charge_independent
from hpcags.interactions.protons import for_protons, without_long_tails
from hpcags.numerics.arrays import RealArray
from hpcags.twobody import proton_proton, rgm
from hpcags.twobody.deuteron import binding_warnings, solve_deuteron
from hpcags.twobody.effective_range import THRESHOLD_MOMENTA, EffectiveRange, fit_effective_range
from hpcags.twobody.phase_shifts import labels, nn_momentum, np_momentum, phase_shifts, pp_momentum
from hpcags.twobody.report import DEUTERON_LINES, Record

PhaseSolver = Callable[[Wave, RealArray], RealArray]

_PWA93_J_MAX = 4
_MOMENTUM = {"np": np_momentum, "nn": nn_momentum, "pp": pp_momentum}


def summarise(
    force: Interaction, needed: Sequence[Wave], t_lab: Sequence[float], energy_dependent: bool
) -> dict[str, Any]:
    """The values of `hpcags nn --json`, at laboratory energies in MeV.

    A table must have the `needed` waves; the other waves of PWA93 are listed if it has them.
    """
    j_max = max(_PWA93_J_MAX, *(wave.j for wave in needed))
    warnings: list[str] = []
    waves = _given(force, waves_up_to(j_max), needed, warnings)
    isovector = [wave for wave in waves if wave.t]
    neutrons = _given(force, [wave._replace(pair="nn") for wave in isovector], needed, warnings)
    if is_charge_independent(force, neutrons):
        neutrons = []
    deuteron = (rgm.solve_deuteron if energy_dependent else solve_deuteron)(force)
    phases = partial(rgm.phase_shifts if energy_dependent else phase_shifts, force)
    s_waves = [wave for wave in waves + neutrons if wave.orbitals[0] == 0]
    summary = {
        "hbar2_over_m": deuteron.hbar2_over_m,
        "deuteron": Record({name: getattr(deuteron, name) + 0.0 for name in DEUTERON_LINES}),
        "effective_range": [_range_row(wave, _effective_range(phases, wave)) for wave in s_waves],
        "phase_shifts": _phase_rows(phases, waves, t_lab),
        "phase_shifts_nn": _phase_rows(phases, neutrons, t_lab),
        "effective_range_pp": [],
        "phase_shifts_pp": [],
        "warnings": warnings + binding_warnings(deuteron.binding_energy),
    }
    if not energy_dependent:  # that kernel's wave function is not the one on which Coulomb acts
        _add_protons(summary, force, [wave._replace(pair="pp") for wave in isovector], t_lab)
    return summary


def _add_protons(
    summary: dict[str, Any], force: Interaction, wanted: list[Wave], t_lab: Sequence[float]
) -> None:
    whole, warnings = for_protons(force, bound_state=True)  # v18 as it was fitted
    summary["warnings"] += warnings
    waves = _given(whole, wanted, (), summary["warnings"])
    summary["phase_shifts_pp"] = _phase_rows(
        partial(proton_proton.phase_shifts, whole), waves, t_lab
    )
    singlet = Wave("pp", 0, 0, 1)
    if singlet in waves:
        fit = proton_proton.effective_range(without_long_tails(whole))
        summary["effective_range_pp"] = [_range_row(singlet, fit)]


def _given(
    force: Interaction, waves: Sequence[Wave], needed: Sequence[Wave], warnings: list[str]
) -> list[Wave]:
    """Those waves that the force answers, which must include the needed ones.

    A user's object need not know the others. The first that fails adds to the warnings.
    """
    given, failures = [], []
    for wave in waves:
        try:
            force.matrix(wave, np.ones(1))
            given.append(wave)
        except Exception as error:
            if wave in needed:
                raise
            if not isinstance(error, MissingWave):
                reason = str(error) if isinstance(error, InputError) else repr(error)
                failures.append(f"{wave.pair} {labels(wave)[0]} is left out: {reason}")
    if failures:
        others = f" (as are {len(failures) - 1} more waves)" if len(failures) > 1 else ""
        warnings.append(failures[0] + others)
    return given


def _phase_rows(phases: PhaseSolver, waves: Sequence[Wave], t_lab: Sequence[float]) -> list[Record]:
    """One row for each energy, with columns by j: singlet, uncoupled triplet, coupled triplet."""
    columns: dict[str, list[float]] = {}
    for wave in sorted(waves, key=lambda wave: (wave.j, wave.s, len(wave.orbitals))):
        values = phases(wave, _MOMENTUM[wave.pair](np.array(t_lab))) + 0.0  # no negative zeros
        columns.update(zip(labels(wave), values.T.tolist(), strict=True))
    return [
        Record(Tlab=energy, **{label: column[row] for label, column in columns.items()})
        for row, energy in enumerate(t_lab if columns else ())
    ]


def _effective_range(phases: PhaseSolver, wave: Wave) -> EffectiveRange:
    return fit_effective_range(THRESHOLD_MOMENTA, phases(wave, THRESHOLD_MOMENTA)[:, 0])


def _range_row(wave: Wave, fit: EffectiveRange) -> Record:
    values = {name: value if isfinite(value) else None for name, value in fit._asdict().items()}
    return Record(pair=wave.pair, wave=labels(wave)[0], **values)

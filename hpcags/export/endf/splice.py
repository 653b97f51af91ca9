"""Put the computed sections into the base file, describe them, and write what passes the checks."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hpcags.atomic import write_atomically
from hpcags.errors import HpcagsError, InputError
from hpcags.export.endf.base import (
    BREAKUP,
    ELASTIC,
    EV_PER_MEV,
    NONELASTIC,
    TOTAL,
    Base,
    Section,
    Tape,
    new_parser,
    numbered,
    parse,
)
from hpcags.export.endf.checks import faults
from hpcags.export.endf.covariances import drop_stale_covariances
from hpcags.export.endf.cross_sections import BLEND, Curves, above_threshold, cross_sections, in_ev
from hpcags.export.endf.elastic import angular_distributions
from hpcags.export.endf.grid import LOWEST, check_grid, finer_grid
from hpcags.export.endf.products import Shapes, energy_angle_distributions
from hpcags.results.result import EnergyResult, Result
from hpcags.results.summary import describe_input
from hpcags.version import __version__

_TEXT_WIDTH = 66
_PRODUCTION = (201, 203)  # the MT of all neutrons and of all protons, which would be stale


def usable_energies(result: Result, base: Base) -> list[EnergyResult]:
    """The result's energies from 10 keV to the end of the base, rising; refused if too few."""
    if result.projectile != "n":
        raise InputError('an ENDF file for n + 2H needs a result with projectile = "n", not pd')
    lowest, highest = LOWEST * (1 - 1e-9), base.span[1] / EV_PER_MEV
    distinct = {
        in_ev([one]).item(): one for one in result.energies if lowest <= one.e_lab <= highest
    }
    energies = [distinct[energy] for energy in sorted(distinct)]
    check_grid([energy.e_lab for energy in energies])
    return energies


def _doubts(result: Result, curves: Curves, shapes: Shapes) -> Iterator[str]:
    energies, base = curves.energies, curves.base
    if finer := finer_grid([energy.e_lab for energy in energies]):
        costs = [
            (name, *curves.change_without_one(mt))
            for name, mt in (("elastic", ELASTIC), ("breakup", BREAKUP))
        ]
        changes = [
            f"the {name} one by {100 * most:.2g} % at {e:g} MeV" for name, most, e in costs if e
        ]
        yield (
            "the grid of energies is coarse, and all between them is interpolated. Leaving out one "
            f"energy would change the cross sections: {' and '.join(changes)}, at most. Below the "
            "first energy with breakup its cross section is extrapolated, and its distributions "
            f"keep that energy's shape. For a better file, solve with {finer}"
        )
    if result.energies and max(one.e_lab for one in result.energies) > base.span[1] / EV_PER_MEV:
        yield f"the base ends at {base.span[1] / EV_PER_MEV:g} MeV; higher energies are left out"
    if abs(curves.mismatch - 1) > 0.02:
        yield (
            f"at {energies[0].e_lab:g} MeV the elastic cross section is {curves.mismatch:.3f} "
            "times the base's; it needs the right scattering lengths, and so the right triton"
        )
    binding = energies[0].kinematics.binding_energy
    if abs(binding * EV_PER_MEV / base.q_value + 1) > 0.01:
        yield f"the force binds the deuteron by {binding:.4g} MeV, but the file keeps the base's Q"
    for one, table in zip(above_threshold(energies, base), shapes["n"], strict=True):
        if abs((ratio := table.cross_section / one.sigma_breakup) - 1) > 0.02:
            yield (
                f"at {one.e_lab:g} MeV the spectra integrate to {ratio:.3f} of sigma_breakup, "
                "which the file holds; a finer mesh would bring them together"
            )


def _provenance(
    result: Result, curves: Curves, covariances: str, warnings: Sequence[str]
) -> list[str]:
    energies = [energy.e_lab for energy in curves.energies]
    listed = ", ".join(f"{energy:g}" for energy in energies)
    paragraphs = [
        f"MODIFIED BY hpcags {__version__}. This is not the evaluation that is named above, but "
        f"the file {curves.base.name} with a solution of the three-nucleon equations spliced in.",
        describe_input(result.input),
        f"Solved by hpcags {result.program_version} at {listed} MeV.",
        f"Up to {energies[-1]:g} MeV, MF3 and MF4 of MT2, and MF3 and MF6 of MT16, are computed. "
        f"Elastic scattering is the base's below {energies[0] / BLEND:g} MeV, and is blended into "
        f"the calculation from there to {energies[0]:g} MeV. Above {energies[-1]:g} MeV the base "
        "goes on, with a step. MT1 and MT3 are summed anew. The base's covariances of these "
        f"reactions are dropped. {covariances}",
        *(f"Warning: {warning}." for warning in warnings),
        "The description of the base file follows.",
    ]
    lines = [line for text in paragraphs for line in [*textwrap.wrap(text, _TEXT_WIDTH), ""]]
    return [line.encode("ascii", "replace").decode().ljust(_TEXT_WIDTH) for line in lines]


def _lines(tape: Tape, description: list[str]) -> list[str]:
    """The tape in order, with more text in MF1 and a new directory."""
    tape[0] = {0: [f"{'n + 2H, modified by hpcags':66}   1 0  0    0"]}
    ordered = {mf: dict(sorted(tape[mf].items())) for mf in sorted(tape) if tape[mf]}
    head, parser = ordered[1][451], new_parser()
    head["DESCRIPTION"] = numbered([*description, *head.get("DESCRIPTION", {}).values()])
    head["NWD"] += len(description)
    lines: list[str] = parser.write(ordered)
    # The library's own update_directory would take several times as long as writing does.
    counts = Counter((int(line[70:72]), int(line[72:75])) for line in lines if int(line[72:75]))
    after_head, counts[1, 451] = 1 + counts[1, 451], 4 + head["NWD"] + len(counts)
    keys = zip(*(head.get(name, {}).values() for name in ("MFx", "MTx")), strict=True)
    versions = dict(zip(keys, head.get("MOD", {}).values(), strict=True))
    head["MFx"], head["MTx"] = map(numbered, zip(*counts, strict=True))
    head["NCx"], head["NXC"] = numbered(counts.values()), len(counts)
    head["MOD"] = numbered(versions.get(key, 0) for key in counts)
    return [*parser.write({0: tape[0], 1: {451: head}})[: 1 + counts[1, 451]], *lines[after_head:]]


def write_spliced(
    path: Path,
    overwrite: bool,
    result: Result,
    base: Base,
    shapes: Shapes,
    covariances: Mapping[int, Section],
    covariance_note: str,
    warnings: Sequence[str],
) -> list[str]:
    """Write the file, which uses up the base. Returns the given warnings and its own."""
    energies, tape = usable_energies(result, base), base.tape
    curves, breaking = Curves(energies, base), above_threshold(energies, base)
    warnings = [*warnings, *_doubts(result, curves, shapes)]
    new = {3: cross_sections(curves), 4: {ELASTIC: angular_distributions(energies, base)}}
    stale = [(3, mt) for mt in _PRODUCTION]
    if breaking:
        products, substitute = energy_angle_distributions(breaking, shapes, base)
        new[6] = {BREAKUP: products}
        stale += [(4, BREAKUP), (5, BREAKUP)]
        if substitute:
            warnings.append(f"above {energies[-1].e_lab:g} MeV {substitute}")
    else:
        warnings.append("no energy lies above the breakup threshold, so breakup is the base's")
    description = _provenance(result, curves, covariance_note, warnings)
    drop_stale_covariances(base, (TOTAL, ELASTIC, NONELASTIC, BREAKUP))
    for mf, mt in stale:
        tape.get(mf, {}).pop(mt, None)
    for mf, sections in (new | {33: dict(covariances)}).items():
        tape.setdefault(mf, {}).update(sections)

    lines = _lines(tape, description)
    first, last = in_ev(energies)[[0, -1]]
    if found := faults(Base(path.name, parse(lines)), first, last, bool(breaking)):
        more = f", and {len(found) - 4} more" if len(found) > 4 else ""
        raise HpcagsError(
            f"{path} is not written, since it would be wrong: {'; '.join(found[:4])}{more}"
        )
    with write_atomically(path, overwrite) as temporary:
        temporary.write_text("\n".join(line.rstrip("\n") for line in lines) + "\n", "ascii")
    return warnings

"""Legend entries that tell results apart, and the titles of panels."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcags.results.result import Result
from hpcags.results.summary import deuteron_beam_energy

_PAIR_FORCES = {
    "mt13": "Malfliet-Tjon I-III",
    "av14": "Argonne v14",
    "av18": "Argonne v18",
    "cdbonn": "CD-Bonn",
    "n2lo-opt": "N2LOopt",
    "n3lo-idaho": "Idaho N3LO",
    "nnlo-sat": "NNLOsat",
    "quark": "quark model",
    "table": "tabulated force",
}
_THREE_NUCLEON_FORCES = {"urbana-ix": "Urbana IX", "tm99": "TM99", "chiral": "chiral 3NF"}


Input = Mapping[str, Any]  # the tables of an input, with their defaults


def _forces(tables: Input) -> str:
    """The names of the pair force and of the three-nucleon force, if there is one."""
    interaction = tables["interaction"]
    model = str(interaction["model"])
    label = _PAIR_FORCES.get(model, model.removeprefix("python:"))
    if model == "sms":
        label = f"SMS {interaction['order']} {interaction['cutoff']:g}"
    if interaction.get("renormalise") is False:
        label += " without W"
    for wave, factor in interaction.get("scale", {}).items():
        label += f", {wave} × {factor:g}"
    three = str(tables.get("three_nucleon", {}).get("model", "none"))
    if three != "none":
        label += f" + {_THREE_NUCLEON_FORCES.get(three, three.removeprefix('python:'))}"
    return f"{label} + contact" if "e0" in tables.get("three_nucleon", {}) else label


def _projectile(tables: Input) -> str:
    return str(tables.get("scattering", {}).get("projectile", "n"))


def _choices(tables: Input) -> dict[tuple[str, str], Any]:
    """The plain settings, by table and key."""
    return {
        (table, key): value
        for table in ("interaction", "three_nucleon", "basis", "mesh")
        for key, value in tables.get(table, {}).items()
        if key != "model" and not isinstance(value, Mapping)
    }


def _differences(tables: Input, others: Sequence[Input]) -> list[str]:
    """The settings in which an input differs from others with the same forces and projectile."""
    system = (_forces(tables), _projectile(tables))
    rivals = [_choices(one) for one in others if (_forces(one), _projectile(one)) == system]
    return [
        Path(value).name if key == "file" else f"{key} = {value}".removesuffix(".0")
        for (table, key), value in _choices(tables).items()
        if any(rival.get((table, key)) != value for rival in rivals)
    ]


def input_labels(inputs: Sequence[Input], names: Sequence[str]) -> list[str]:
    """The forces, the reaction unless all are nd, and the settings that differ.

    Where that does not tell two inputs apart, their `names` are added.
    """
    protons = any(_projectile(one) == "p" for one in inputs)
    reactions = [f"{_projectile(one)}d" if protons else "" for one in inputs]
    labels = [
        ", ".join(filter(None, [_forces(one), reaction, *_differences(one, inputs)[:2]]))
        for one, reaction in zip(inputs, reactions, strict=True)
    ]
    return [
        label if labels.count(label) == 1 else f"{label}, {name}"
        for label, name in zip(labels, names, strict=True)
    ]


def model_label(result: Result) -> str:
    """The names of a result's forces."""
    return _forces(result.input)


def result_labels(results: Sequence[Result], names: Sequence[str]) -> list[str]:
    """`input_labels` of results."""
    return input_labels([result.input for result in results], names)


def beam_energy(results: Sequence[Result], e_lab: float) -> float | None:
    """The deuteron's energy in MeV, if one of the results was given `e_lab` in that way."""
    beams = (deuteron_beam_energy(result.input, e_lab) for result in results)
    return next((e_d for e_d in beams if e_d), None)


def energy_title(results: Sequence[Result], e_lab: float) -> str:
    """The energy of a panel, as it was given: that of the nucleon or of the deuteron."""
    e_d = beam_energy(results, e_lab)
    return f"$E_d$ = {e_d:g} MeV" if e_d else rf"$E_\mathrm{{lab}}$ = {e_lab:g} MeV"

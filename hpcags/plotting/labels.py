"""Legend entries that tell results apart."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcags.results.result import Result

_MODELS = {
    "mt13": "Malfliet-Tjon I-III",
    "av14": "Argonne v14",
    "av18": "Argonne v18",
    "cdbonn": "CD-Bonn",
    "n2lo-opt": "N2LOopt",
    "quark": "quark model",
    "table": "tabulated force",
}


def model_label(result: Result) -> str:
    """The name of the force."""
    model = str(result.input["interaction"]["model"])
    return _MODELS.get(model, model)


def _choices(result: Result) -> dict[str, Any]:
    tables = (result.input.get(table, {}) for table in ("interaction", "basis", "mesh"))
    return {key: value for table in tables for key, value in table.items() if key != "model"}


def _differences(result: Result, others: Sequence[Result]) -> list[str]:
    """The plain settings in which a result differs from others with the same force."""
    rivals = [_choices(other) for other in others if model_label(other) == model_label(result)]
    return [
        Path(value).name if key == "file" else f"{key} = {value}"
        for key, value in _choices(result).items()
        if not isinstance(value, Mapping) and any(rival.get(key) != value for rival in rivals)
    ]


def result_labels(results: Sequence[Result], paths: Sequence[Path]) -> list[str]:
    """The force, then the settings that differ; the file's name where that is not enough."""
    labels = [", ".join([model_label(one), *_differences(one, results)[:2]]) for one in results]
    return [
        label if labels.count(label) == 1 else f"{label}, {path.name}"
        for label, path in zip(labels, paths, strict=True)
    ]

"""The input of a run: read from a file or a dict, checked, and completed with the defaults."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcags.errors import InputError
from hpcags.input.keys import KEYS, MAX_INPUT_BYTES, suggestion
from hpcags.input.lenient_toml import parse_toml, parse_value

if TYPE_CHECKING:
    from hpcags.threebody.basis.channels import ModelSpace
    from hpcags.threebody.basis.meshes import MeshSizes

Source = str | os.PathLike[str] | Mapping[str, Any]

_TABLES = sorted({name.rpartition(".")[0] for name in KEYS})
_OPEN_TABLES = ("interaction.parameters", "interaction.rgm.x_n")  # keys whose value is a table


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checked values by their dotted names: ``settings["basis.i_max"]``; None if left out."""

    values: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values.get(name, None) if name in KEYS else self.values[name]

    @property
    def model(self) -> str:
        """The model's name; for a user's object, "python:" and the name of its class."""
        model = self["interaction.model"]
        return model if isinstance(model, str) else f"python:{type(model).__name__}"

    @property
    def energies(self) -> tuple[float, ...]:
        """The laboratory energies in MeV, in the user's order."""
        return self["scattering.energies"] or ()

    def replace(self, name: str, value: Any) -> Settings:
        """A copy with one value changed."""
        return Settings({**self.values, name: value})

    def table(self, name: str) -> dict[str, Any]:
        """The values of one table by their short names."""
        parts = ((key.rpartition("."), value) for key, value in self.values.items())
        return {key: value for (table, _, key), value in parts if table == name}

    def as_dict(self) -> dict[str, Any]:
        """Nested tables of plain values, as in the input file and ready for JSON."""
        tables: dict[str, Any] = {}
        for name, value in {**self.values, "interaction.model": self.model}.items():
            *path, key = name.split(".")
            table = tables
            for part in path:
                table = table.setdefault(part, {})
            table[key] = list(value) if isinstance(value, tuple) else value
        return tables

    def model_space(self) -> ModelSpace:
        """The basis."""
        from hpcags.threebody.basis.channels import ModelSpace

        return ModelSpace(self["basis.i_max"], self["basis.l_max"], self["interaction.isospin"])

    def mesh_sizes(self) -> MeshSizes:
        """The preset, with the single sizes that were set."""
        from hpcags.threebody.basis.meshes import PRESETS

        sizes = self.table("mesh")
        return dataclasses.replace(PRESETS[sizes.pop("preset")], **sizes)


def _unknown(name: str, is_table: bool) -> InputError:
    table, _, word = name.rpartition(".")
    homes = {key.rpartition(".")[2]: key for key in KEYS}
    if word in homes:
        home = homes[word].rpartition(".")[0]
        return InputError(f"unknown key {name}; {word} belongs in the table [{home}]")
    prefix = f"{table}." if table else ""
    here = {key.removeprefix(prefix).split(".")[0]: None for key in KEYS if key.startswith(prefix)}
    hint = suggestion(word, here)
    if not is_table and not hint.endswith("?") and suggestion(word, homes).endswith("?"):
        hint = suggestion(word, homes)
    return InputError(f"unknown {'table' if is_table else 'key'} {name[:80]}; {hint}")


def _entries(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted name in lower case."""
    for word, value in table.items():
        name = prefix + str(word).strip().lower()
        if isinstance(value, Mapping) and name in (*_TABLES, *_OPEN_TABLES):
            yield from _entries(value, f"{name}.")
        elif name in KEYS or name.rpartition(".")[0] in _OPEN_TABLES:
            yield name, value
        elif name in _TABLES:
            raise InputError(f"{name} must be a table, [{name}], with keys below it")
        else:
            raise _unknown(name, isinstance(value, Mapping))


def _flatten(tables: Mapping[Any, Any]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for name, value in _entries(tables):
        if name in given:
            raise InputError(f"{name} is given twice (letter case does not count)")
        given[name] = value
    return given


def _override(text: str) -> dict[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip() or not value.strip():
        raise InputError(f"--set needs table.key=VALUE, not {text!r}")
    nested = parse_value(value)
    for word in reversed(name.split(".")):
        nested = {word: nested}
    return _flatten(nested)


def _only_for_model(given: dict[str, Any], model: str) -> dict[str, Any]:
    """A model chosen on the command line replaces the file's, and the keys that were its own."""
    keys = {name: KEYS.get(name) or KEYS[name.rpartition(".")[0]] for name in given}
    return {name: given[name] for name, key in keys.items() if model in (key.models or (model,))}


def _complete(given: dict[str, Any]) -> dict[str, Any]:
    """Check what is given, and add the defaults that apply to the model."""
    for name in [name for name in given if name not in KEYS]:
        table, _, word = name.rpartition(".")
        if not isinstance(given.setdefault(table, {}), dict):
            raise InputError(f"{table} must be a table of numbers")
        given[table][word] = given.pop(name)
    if given.get("interaction.model") is None:
        raise InputError('interaction.model is missing: write model = "av18" below [interaction]')
    values: dict[str, Any] = {}
    for name, key in KEYS.items():
        applies = key.models is None or values["interaction.model"] in key.models
        if given.get(name) is None:
            if applies and key.default is not None:
                values[name] = key.default
        elif applies:
            values[name] = key.check(name, given[name])
        else:
            models = ", ".join(key.models or ())
            raise InputError(f"{name} applies to {models} only, not to {Settings(values).model}")
    return values


def _require(values: dict[str, Any], name: str, why: str) -> None:
    if name not in values:
        raise InputError(f"{name} is missing: {why}")


def read_settings(
    source: Source, overrides: Iterable[str] = (), need_energies: bool = True
) -> Settings:
    """The settings of an input file or a dict, after the changes "table.key=VALUE"."""
    if isinstance(source, Mapping):
        tables, folder = source, Path()
    elif isinstance(source, str | os.PathLike):
        from hpcags.tables.text import read_text

        text = read_text(Path(source), "input file", max_bytes=MAX_INPUT_BYTES)
        tables, folder = parse_toml(text, str(source)), Path(source).parent
    else:
        raise InputError(f"the input must be a path or a dict, not {type(source).__name__}")
    changes = {name: value for text in overrides for name, value in _override(text).items()}
    given = _flatten(tables)
    if "interaction.model" in changes:
        given = _only_for_model(given, str(changes["interaction.model"]).lower())
    values = _complete({**given, **changes})
    if need_energies:
        _require(values, "scattering.energies", "write energies = [10.0] below [scattering]")
    if values["interaction.model"] == "table":
        _require(values, "interaction.file", 'model = "table" reads the force from it')
        file = os.path.expanduser(values["interaction.file"])
        values["interaction.file"] = str((folder / file).absolute())
    if "interaction.rgm.b" in values or "interaction.rgm.x_n" in values:
        for name in ("interaction.rgm.b", "interaction.rgm.x_n"):
            _require(values, name, "renormalising a table takes both b and x_n")
    return Settings(values)

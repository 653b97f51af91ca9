"""The input of a run: read from a file or a dict, checked, and completed with the defaults."""

from __future__ import annotations

import copy
import dataclasses
import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcags.errors import InputError
from hpcags.input.checks import suggestion
from hpcags.input.keys import KEYS, LOWEST_PROTON_ENERGY, MAX_INPUT_BYTES, model_key
from hpcags.input.lenient_toml import parse_toml, parse_value
from hpcags.input.ranges import range_advice
from hpcags.input.three_nucleon_table import completed_table
from hpcags.kinematics import DEUTERON_OVER_NUCLEON
from hpcags.system import PROJECTILES, Projectile

if TYPE_CHECKING:
    from hpcags.threebody.basis.channels import ModelSpace
    from hpcags.threebody.basis.meshes import MeshSizes

Source = str | os.PathLike[str] | Mapping[str, Any]

_TABLES = sorted({name.rpartition(".")[0] for name in KEYS})
_OPEN_TABLES = (
    "interaction.parameters",
    "interaction.rgm.x_n",
    "interaction.scale",
    "three_nucleon.constants",
    "three_nucleon.natural_sizes",
)  # keys whose value is a table
_MODEL_KEYS = ("interaction.model", "three_nucleon.model")
_ENERGY_KEYS = ("scattering.energies", "scattering.deuteron_energies")


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checked values by their dotted names: ``settings["basis.i_max"]``; None if left out."""

    values: dict[str, Any]
    warnings: tuple[str, ...] = dataclasses.field(default=(), compare=False)  # about the input

    def __getitem__(self, name: str) -> Any:
        return self.values.get(name, None) if name in KEYS else self.values[name]

    @property
    def model(self) -> str:
        """The pair force's model; for a user's object, "python:" and the name of its class."""
        return _model_name(self["interaction.model"])

    @property
    def pair_force_name(self) -> str:
        """The model, followed for "sms" by its order and cut-off: "sms N4LO+ 450"."""
        words = (self.model, self["interaction.order"], self["interaction.cutoff"])
        return " ".join(str(word) for word in words if word is not None)

    @property
    def projectile(self) -> Projectile:
        """The nucleon that meets the deuteron."""
        return PROJECTILES[self["scattering.projectile"]]

    @property
    def energies(self) -> tuple[float, ...]:
        """The nucleon's laboratory energies in MeV, in the user's order."""
        return self["scattering.energies"] or ()

    def replace(self, name: str, value: Any) -> Settings:
        """A copy with one value changed."""
        return Settings({**self.values, name: value}, self.warnings)

    def table(self, name: str) -> dict[str, Any]:
        """The values of one table by their short names."""
        parts = ((key.rpartition("."), value) for key, value in self.values.items())
        return {key: value for (table, _, key), value in parts if table == name}

    def as_dict(self) -> dict[str, Any]:
        """Nested tables of plain values, as in the input file and ready for JSON."""
        tables: dict[str, Any] = {}
        models = {name: _model_name(self[name]) for name in _MODEL_KEYS}
        for name, value in {**self.values, **models}.items():
            *path, key = name.split(".")
            table = tables
            for part in path:
                table = table.setdefault(part, {})
            table[key] = list(value) if isinstance(value, tuple) else value
        return tables

    @property
    def chooses_waves(self) -> bool:
        """Whether the program is to choose i_max. The paper's cut in ℓ goes with its I ≤ 4."""
        return bool(self["basis.i_max"] == "auto" and self["basis.l_max"] != "paper")

    def model_space(self) -> ModelSpace:
        """The waves that the input asks of a force. "auto" stands for 4; see `space_at`."""
        from hpcags.threebody.basis.channels import ModelSpace

        i_max = 4 if self["basis.i_max"] == "auto" else self["basis.i_max"]
        return ModelSpace(i_max, self["basis.l_max"], self["interaction.isospin"])

    def space_at(self, e_lab: float | None) -> ModelSpace:
        """The waves of three nucleons at a laboratory energy in MeV, or for a nucleus."""
        from hpcags.threebody.basis.model_spaces import chosen_space

        return chosen_space(
            self.model_space(), self.chooses_waves, self["basis.higher_waves"], e_lab
        )

    def mesh_sizes(self) -> MeshSizes:
        """The preset, with the single sizes that were set."""
        from hpcags.threebody.basis.meshes import PRESETS

        sizes = self.table("mesh")
        return dataclasses.replace(PRESETS[sizes.pop("preset")], **sizes)


def with_defaults(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the input stored in a file, with the keys that earlier versions did not have."""
    complete = copy.deepcopy(dict(tables))
    for name in ("three_nucleon.model", "scattering.projectile"):
        table, key = name.split(".")
        complete.setdefault(table, {}).setdefault(key, KEYS[name].default)
    complete.setdefault("basis", {}).setdefault("higher_waves", False)
    return complete


def _model_name(model: Any) -> str:
    """A built-in model's name, or "python:" and the name of a function or of an object's class."""
    if isinstance(model, str):
        return model
    return f"python:{model.__name__ if inspect.isroutine(model) else type(model).__name__}"


def _unknown(name: str, is_table: bool) -> InputError:
    table, _, word = name.rpartition(".")
    homes: dict[str, list[str]] = {}
    for home, _, key in (key.rpartition(".") for key in KEYS):
        homes.setdefault(key, []).append(f"[{home}]")
    if word in homes:
        return InputError(
            f"unknown key {name}; {word} belongs in the table {' or '.join(homes[word])}"
        )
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


def _changed(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The file's values after the command line's.

    A model chosen there replaces the file's together with the keys that were its own, and either
    kind of energies replaces both.
    """

    def is_replaced(name: str) -> bool:
        if name in _ENERGY_KEYS:
            return any(key in changes for key in _ENERGY_KEYS)
        models = (KEYS.get(name) or KEYS[name.rpartition(".")[0]]).models
        if models is None or model_key(name) not in changes:
            return False
        new = str(changes[model_key(name)]).strip().lower()
        old = str(given.get(model_key(name), new)).strip().lower()
        # Two three-nucleon forces may share a key, but they mean different things by it.
        return new not in models or (name.startswith("three_nucleon.") and new != old)

    return {**{name: value for name, value in given.items() if not is_replaced(name)}, **changes}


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
        applies = key.models is None or values[model_key(name)] in key.models
        if given.get(name) is None:
            if applies and key.default is not None:
                values[name] = key.default
        elif applies:
            values[name] = key.check(name, given[name])
        else:
            scope = f"{name} applies to {', '.join(key.models or ())} only"
            if given.get(model_key(name)) is None:
                raise InputError(f"{model_key(name)} is missing: {scope}")
            raise InputError(f"{scope}, not to {_model_name(values[model_key(name)])}")
    return values


def _list_warnings(values: dict[str, Any]) -> tuple[str, ...]:
    """Lists that may not be what was meant."""
    warnings = []
    for name in (*_ENERGY_KEYS, "scattering.angles"):
        numbers = values.get(name, ())
        if advice := range_advice(name, numbers):
            warnings.append(advice)
    nucleon, deuteron = (values.get(name, ()) for name in _ENERGY_KEYS)
    if 0 < len(nucleon) < len(deuteron):
        warnings.append("of scattering.deuteron_energies, only those also in energies are solved")
    return tuple(warnings)


def _convert_energies(values: dict[str, Any]) -> None:
    """Add the nucleon's energies to those of a deuteron beam, and check those of a proton."""
    name, ratio = "scattering.energies", 1
    if "scattering.deuteron_energies" in values:
        name, ratio = "scattering.deuteron_energies", DEUTERON_OVER_NUCLEON
        halves = tuple(energy / ratio for energy in values[name])
        # A result's input has both keys, and only one of the energies after --energy-index.
        if not set(values.setdefault("scattering.energies", halves)) <= set(halves):
            raise InputError("give scattering.energies or scattering.deuteron_energies, not both")
    lowest = min(values.get("scattering.energies", [LOWEST_PROTON_ENERGY]))
    if values["scattering.projectile"] == "p" and lowest < LOWEST_PROTON_ENERGY:
        raise InputError(
            f'with projectile = "p", {name} must be at least {ratio * LOWEST_PROTON_ENERGY:g} MeV, '
            f"not {ratio * lowest:g}"
        )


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
    values = _complete(_changed(_flatten(tables), changes))
    warnings = _list_warnings(values)
    _convert_energies(values)
    if need_energies:
        _require(values, "scattering.energies", "write energies = [10.0] below [scattering]")
    if values["interaction.model"] == "table":
        _require(values, "interaction.file", 'model = "table" reads the force from it')
        file = os.path.expanduser(values["interaction.file"])
        values["interaction.file"] = str((folder / file).absolute())
    if "interaction.rgm.b" in values or "interaction.rgm.x_n" in values:
        for name in ("interaction.rgm.b", "interaction.rgm.x_n"):
            _require(values, name, "renormalising a table takes both b and x_n")
    so_far = Settings(values)
    values.setdefault("basis.higher_waves", so_far.chooses_waves)
    for name, value in completed_table(
        so_far.table("three_nucleon"), so_far.pair_force_name
    ).items():
        values[f"three_nucleon.{name}"] = value
    return Settings({name: values[name] for name in KEYS if values.get(name) is not None}, warnings)

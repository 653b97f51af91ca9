"""The manual's keys, defaults, limits, options and names are the program's, and all of them."""

import inspect
import json
import re
from pathlib import Path

import h5py
import pytest

import hpcags
from hpcags.cli.main import COMMANDS, build_parser, main
from hpcags.cli.show import CSV_TABLES
from hpcags.errors import InputError
from hpcags.input import keys
from hpcags.input.interaction_keys import MODELS
from hpcags.input.lenient_toml import tomllib
from hpcags.input.settings import read_settings
from hpcags.results.export import as_json

DOCS = Path(__file__).resolve().parents[2] / "docs"
INTERNAL_MEMBERS = {"from_blocks", "variants", "extras"}
SMALL = {
    "interaction": {"model": "mt13"},
    "basis": {"i_max": "S", "j_max": 0.5},
    "scattering": {"energies": 10},
    "mesh": {"preset": "coarse"},
}


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def tables(page, section=""):
    """Each table below a heading, as rows of cells."""
    text = read(page)
    if section:
        text = re.split(r"\n## ", text.partition(f"# {section}\n")[2])[0]
    return [
        [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]
        for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)
    ]


def names(table):
    return {name for row in table for name in re.findall(r"`([^`(]+)[^`]*`", row[0])}


def keys_of(cell):
    """The key of a row, or all those of a row such as `table.e0` to `e13`."""
    if series := re.fullmatch(r"`(\D+)0` to `\D+(\d+)`", cell):
        return [f"{series[1]}{number}" for number in range(int(series[2]) + 1)]
    return [cell.strip("`")]


KEY_ROWS = {key: row[1:] for row in tables("input.md", "Keys")[0] for key in keys_of(row[0])}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "result.h5"
    hpcags.solve(SMALL, output=path, estimate_errors=True)
    return path


@pytest.mark.parametrize("name", sorted({*KEY_ROWS, *keys.KEYS}))
def test_a_key_has_its_documented_default_values_and_models(name):
    key, (default, values, meaning) = keys.KEYS[name], KEY_ROWS[name]
    default = default.strip("`").replace("[0, 1, ..., 180]", str(list(range(181))))
    assert key.default == (key.check(name, json.loads(default)) if default else None)
    for word in re.findall(r"`(.+?)`", values):
        assert key.check(name, word) == word
    if limits := re.match(r"(\S+) to ([^\s,]+)", values):
        low, high = map(float, limits.groups())
        key.check(name, low), key.check(name, high)
        for beyond in (low / 2 if 0 < low < 1 else low - 1, high * 1.1 if high < 1 else high + 1):
            with pytest.raises(InputError):
                key.check(name, beyond)
    if most := re.search(r"at most (\d+)", meaning):
        with pytest.raises(InputError, match=f"from 1 to {most[1]} values"):
            key.check(name, [1] * (int(most[1]) + 1))
    only = re.match(r"((?:`[\w-]+`(?: and )?)+) only", meaning)
    if only:
        assert key.models == tuple(re.findall(r"`(.+?)`", only[1]))
    else:
        assert key.models in (None, MODELS)


def test_the_example_input_shows_the_defaults_and_valid_keys(capsys):
    assert main(["example"]) == 0
    text = capsys.readouterr().out
    least = {"interaction": {"model": "av18"}, "scattering": {"energies": 10}}
    assert read_settings(tomllib.loads(text)) == read_settings(least)
    for table, values in tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", text)).items():
        for name, value in values.items():
            keys.KEYS[f"{table}.{name}"].check(f"{table}.{name}", value)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_its_options_are_documented(name):
    parser = build_parser([name])._subparsers._group_actions[0].choices[name]
    options = set(parser._option_string_actions) - {"-h", "--help"}
    assert name in names(tables("commands.md")[1])
    if own := tables("commands.md", name):
        assert names(own[0]) == options
    pages = [read(page.name) for page in DOCS.glob("*.md")]
    text = "".join(page for page in pages if re.search(rf"(hpcags|launch) {name}\b", page))
    for action in parser._actions[1:]:
        assert not action.option_strings or any(word in text for word in action.option_strings)


def test_the_json_keys_and_csv_tables(stored, tmp_path, capsys):
    _, json_keys, csv_tables = tables("commands.md", "show")
    assert names(json_keys) == set(as_json(hpcags.load(stored))["energies"][0])
    assert names(csv_tables) == set(CSV_TABLES)
    (tmp_path / "in.toml").write_text('interaction.model = "mt13"\nbasis.i_max = "S"')
    assert main(["triton", str(tmp_path / "in.toml"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert names(tables("commands.md", "triton")[1]) == set(report) - {"input"}


def test_the_python_names(stored):
    result = hpcags.load(stored)
    things = (result, result.energies[0], result.energies[0].blocks[0])
    for table, thing in zip(tables("python.md", "The result"), things, strict=True):
        assert names(table) == {name for name in dir(thing) if name[0] != "_"} - INTERNAL_MEMBERS


@pytest.mark.parametrize("name", hpcags.__all__)
def test_a_public_name_and_its_keywords_are_documented(name):
    assert f"hpcags.{name}" in read("python.md")
    pages = [read(page.name) for page in DOCS.glob("*.md")]
    text = "".join(page for page in pages if f"hpcags.{name}" in page)
    if inspect.isfunction(function := getattr(hpcags, name)):
        for keyword, parameter in inspect.signature(function).parameters.items():
            assert parameter.default is parameter.empty or re.search(rf"\b{keyword}\b", text)


def test_the_layout_of_the_result_file(stored):
    documented = [names(table) for table in tables("result-file.md")]
    with h5py.File(stored) as file:
        energy = file["energies/0"]
        found = [
            file.attrs,
            energy.attrs,
            energy,
            energy["blocks"].dtype.names,
            dir(hpcags.load(stored).energies[0].solution(1, 1)),
            file["run"].dtype.names,
        ]
        assert documented == [{name for name in some if name[0] != "_"} for some in found]

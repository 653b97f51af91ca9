"""The input reader: what it repairs, and how it refuses the rest."""

import contextlib
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.input.interaction_keys import MODELS, NORM_FACTORS
from hpcags.input.keys import KEYS, PRESET_NAMES
from hpcags.input.lenient_toml import parse_toml, parse_value, tomllib
from hpcags.input.settings import read_settings
from hpcags.threebody.basis.meshes import PRESETS

CLEAN = """\
[interaction]
model = "av18"  # Müller's run at 20 °C
electromagnetic = false
[basis]
i_max = "S+D"
j_max = 11.5
[scattering]
energies = [0.001]
angles = [0.5, 5.0]
"""
quick = settings(max_examples=100, derandomize=True, deadline=None)


@pytest.fixture
def read(tmp_path):
    def read(content, *overrides):
        path = tmp_path / "in.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(path, overrides)

    return read


def test_a_clean_file(read):
    assert read(CLEAN).as_dict() == {
        "interaction": {"model": "av18", "isospin": "average", "electromagnetic": False},
        "basis": {"i_max": "S+D", "higher_waves": False, "j_max": 11.5},
        "three_nucleon": {"model": "none"},
        "scattering": {"projectile": "n", "energies": [0.001], "angles": [0.5, 5.0]},
        "mesh": {"preset": "default"},
        "output": {"solution": True},
    }
    assert set(PRESET_NAMES) == set(PRESETS)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.upper(),
        CLEAN.lower().replace("false", ".False."),
        CLEAN.replace("[0.001]", "1.0D-3"),
        CLEAN.replace("[0.5, 5.0]", "[\n.5, # first\n\t5.,\n]"),
        CLEAN.replace('"av18"', "av18").replace('"S+D"', "“s + d”"),
        CLEAN.replace("11.5", "23/2").replace(" = ", "\N{NO-BREAK SPACE}=\t"),
    ],
    ids=range(12),
)
def test_other_spellings_give_the_same(read, content):
    assert read(content) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("j_max", "jmax", "basis.jmax; did you mean j_max"),
        ("[basis]", "[bases]", "table bases; did you mean basis"),
        ("[scattering]", "", r"energies belongs in the table \[scattering\]"),
        ("energies", "energy", "did you mean energies"),
        ("av18", "v18", "did you mean av18"),
        ("av18", "mt13", "electromagnetic applies to av18 only, not to mt13"),
        ("[0.001]", "3,5", "line 8.*brackets"),
        ("[0.001]", "10 MeV", "line 8.*without units"),
        ("[0.001]", "[3 5]", "line 8.*commas"),
        ("[0.001]", "[]", "energies must have from 1"),
        ("[0.001]", "[nan]", "energies must be a number"),
        ("[0.001]", "[true]", "energies must be a number"),
        ("[0.001]", "351", "energies must be a number from 1e-06 to 350"),
        ("[0.001]", str([1] * 2001), "from 1 to 2000 values"),
        ("energies = [0.001]", "", "scattering.energies is missing"),
        ("11.5", "11", "j_max must be"),
        ("11.5", "61.5", "j_max must be"),
        ('"S+D"', "11", "i_max must be a whole number from 1 to 10"),
        ("j_max = 11.5", "j_max = 11.5\nJ_MAX = 0.5", "j_max is given twice"),
        ("j_max = 11.5", "j_max = 11.5\nj_max = 0.5", "line 7.*given twice"),
        ("[basis]", "[mesh]\nq_nodes = 9999\n[basis]", "mesh.q_nodes must be"),
        ("[basis]", "#" * 2**20 + "\n[basis]", "in.toml"),
        ("[interaction]", "My run\n[interaction]", "line 1.*starts with #"),
        ("[0.001]", "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


def test_overrides(read):
    found = read(CLEAN, "Basis.I_max=2", "scattering.energies=[1d1, 3]", "mesh.preset = FINE")
    assert (found["basis.i_max"], found.energies, found["mesh.preset"]) == (2, (10, 3), "fine")
    assert read(CLEAN, "interaction.model=MT13")["interaction.electromagnetic"] is None
    assert read(CLEAN, "interaction.model=AV18") == read(CLEAN)
    with pytest.raises(InputError, match="a list needs brackets"):
        read(CLEAN, "scattering.energies=3,5")


@pytest.mark.parametrize("name", ["v.csv", "Sub folder/V 1d3.csv", "a#b.csv", "it's.csv"])
def test_a_table_is_found_beside_the_input_with_its_name_untouched(read, tmp_path, name):
    text = f'[scattering]\nenergies = 1\n[interaction]\nmodel = "table"\nfile = "{name}"\n'
    assert read(text)["interaction.file"] == str(tmp_path / name)
    assert read(text, f"interaction.file={name}") == read(text)


def test_tables_inside_tables(read):
    factors = ", ".join(f"{name.upper()} = 1/9" for name in NORM_FACTORS)
    text = 'scattering.energies = 1\n[interaction]\nmodel = "table"\nfile = "v.csv"\n'
    found = read(
        f"{text}rgm = {{b = 6D-1, x_n = {{{factors}}}}}", "interaction.rgm.x_n.triplet_odd=2"
    )
    expected = {**dict.fromkeys(NORM_FACTORS, 1 / 9), "triplet_odd": 2}
    assert found.table("interaction.rgm") == {"b": 0.6, "x_n": expected}
    with pytest.raises(InputError, match="x_n is missing"):
        read(f"{text}rgm.b = 0.6")


@quick
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_fortran_numbers_keep_every_bit(number, letter):
    assert parse_value(f"{number:.17e}".replace("e", letter)) == number


@quick
@given(st.text(st.characters(min_codepoint=32, max_codepoint=0x3000, exclude_characters="'\x7f")))
def test_strings_and_comments_of_valid_toml_are_left_alone(text):
    document = f"a = '{text}' # {text}\n[b.1]\n2d3 = [1_000, {{c = 1.5}}]"
    assert parse_toml(document, "") == tomllib.loads(document)


@quick
@given(
    st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("[]{}=,.\"'#\n\\ -1edİ\0", max_size=6)
)
def test_damage_gives_settings_or_a_message(place, length, inserted):
    with contextlib.suppress(InputError):
        found = read_settings(parse_toml(CLEAN[:place] + inserted + CLEAN[place + length :], ""))
        assert read_settings(found.as_dict()) == found


_scalars = st.booleans() | st.integers() | st.floats() | st.text(max_size=4)


@quick
@given(
    st.sampled_from(MODELS),
    st.sampled_from(list(KEYS)),
    _scalars | st.lists(_scalars, max_size=2) | st.dictionaries(_scalars, _scalars, max_size=1),
)
@example("av18", "basis.i_max", 10**400)
@example("av18", "basis.j_max", math.inf)
def test_any_value_is_accepted_for_good_or_refused_by_its_key(model, name, value):
    tables = {"interaction.model": model, "scattering.energies": 1, name: value}
    try:
        found = read_settings(tables)
    except InputError as error:
        assert name in str(error) or "is missing" in str(error)
    else:
        assert read_settings(found.as_dict()) == found

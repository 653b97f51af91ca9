"""The table [scattering]: ranges, the projectile, and the energies of a deuteron beam."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcags
from hpcags.errors import InputError
from hpcags.input.lenient_toml import parse_toml
from hpcags.input.settings import read_settings
from hpcags.system import NEUTRON, PROTON


def read(lines, *overrides):
    text = f'interaction.model = "av18"\n[scattering]\n{lines}'
    return read_settings(parse_toml(text, "in.toml"), overrides)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"0.1:0.5:0.1"', (0.1, 0.2, 0.3, 0.4, 0.5)),
        ("10:20:05", (10, 15, 20)),  # TOML would read a time of day
        ('"1 : 2.2 : 5d-1"', (1, 1.5, 2)),
        ('"3:1:-1"', (3, 2, 1)),
        ('"7:7:1"', (7,)),
        ('[65, "1:3:1", 3:9:3]', (65, 1, 2, 3, 6, 9)),
    ],
)
def test_ranges(text, expected):
    found = read(f"energies = {text}\nangles = {text}")
    assert (found.energies, found["scattering.angles"], found.warnings) == (expected, expected, ())
    assert read("energies = 1", f"scattering.energies={text}").energies == expected


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(1, 9999), st.integers(1, 999), st.integers(0, 99))
def test_a_range_is_the_list_of_its_decimals(first, step, steps):
    last = first + steps * step
    found = read(f"energies = {first}e-3:{last}e-3:{step}e-3").energies
    assert found == tuple(float(f"{value}e-3") for value in range(first, last + 1, step))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("energies = 1:20", "scattering.energies must be .*FIRST:LAST:STEP"),
        ("energies = 1:20:x", "FIRST:LAST:STEP"),
        ("energies = 1:inf:1", "FIRST:LAST:STEP"),
        ("energies = 1:20:0", "steps of 0 do not lead from 1 to 20"),
        ("energies = 20:1:1", "steps of 1 do not lead from 20 to 1"),
        ("energies = 0:20:1", "from 1e-06 to 350 MeV, not 0"),
        ("energies = 1:20:1e-300", "from 1 to 2000 values"),
        ("energies = [1:2:0.001, 3:4:0.001]", "from 1 to 2000 values"),
        ("energies = 1\ndeuteron_energies = 1", "not both"),
        ("deuteron_energies = 701", "deuteron_energies must be a number from 2e-06 to 700"),
        ("energies = [1, 9e-4]\nprojectile = p", "energies must be at least 0.001 MeV"),
        ("deuteron_energies = 0.001\nprojectile = p", "deuteron_energies must be at least 0.002"),
        ("energies = 1\nprojectile = d", "scattering.projectile .*choose from n, p"),
    ],
)
def test_a_refusal_names_the_cause(lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize(
    ("lines", "energies", "message"),
    [
        ("energies = [1, 20, 0.5]", (1, 20, 0.5), 'write energies = "1:20:0.5"'),
        ("energies = [3, 10, 3]", (3, 10, 3), "has 3 more than once; a range is written"),
        ("energies = 1\nangles = [0, 180, 5]", (1,), 'write angles = "0:180:5"'),
    ],
)
def test_a_doubtful_list_is_kept_with_a_warning(lines, energies, message):
    found = read(lines)
    (warning,) = found.warnings
    assert found.energies == energies
    assert message in warning


def test_ordinary_lists_get_no_warning():
    assert read("energies = [3, 10, 5]\nangles = [0, 180, 90]").warnings == ()


def test_the_projectile():
    assert read("energies = 1e-6").projectile is NEUTRON
    assert read("energies = 0.001\nprojectile = P").projectile is PROTON


def test_a_deuteron_beam_is_a_nucleon_beam_of_half_the_energy():
    found = read("deuteron_energies = [56, 130:270:140]")
    assert (found.energies, found["scattering.deuteron_energies"]) == (
        (28, 65, 135),
        (56, 130, 270),
    )
    assert read_settings(found.as_dict()) == found
    part = read_settings(found.replace("scattering.energies", (65.0,)).as_dict())
    assert (part.energies, len(part.warnings)) == ((65,), 1)
    assert read("energies = 1", "scattering.deuteron_energies=56").energies == (28,)
    assert read("deuteron_energies = 56", "scattering.energies=1").energies == (1,)


def test_a_results_input_gives_the_same_result():
    first = hpcags.solve(
        {
            "interaction": {"model": "mt13"},
            "basis": {"i_max": "S", "j_max": 0.5},
            "scattering": {"deuteron_energies": "2:4:2", "angles": "0:180:90"},
            "mesh": {"preset": "coarse"},
        }
    )
    again = hpcags.solve(first.input)
    assert again.input == first.input
    assert [energy.e_lab for energy in again.energies] == [1, 2]
    assert again.at(2).sigma_total == pytest.approx(first.at(2).sigma_total)

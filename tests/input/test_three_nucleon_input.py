"""The table [three_nucleon]: its published constants, its refusals and its warnings."""

import json

import numpy as np
import pytest

from hpcags.cli.main import main
from hpcags.errors import InputError
from hpcags.input.settings import read_settings, with_defaults
from hpcags.input.three_nucleon_force import build_three_nucleon_force, constants_of, with_constants
from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.interactions.three_nucleon.chiral import LocalChiral, NonlocalChiral, SemilocalChiral
from hpcags.interactions.three_nucleon.contact import ContactForce
from hpcags.interactions.three_nucleon.published import CHIRAL_SETS, TM99_CUTOFFS
from hpcags.interactions.three_nucleon.tucson_melbourne import TucsonMelbourne
from hpcags.interactions.three_nucleon.urbana import UrbanaIX

IDAHO = {"regulator": "local", "cutoff": 500, "c_d": 1.0, "c_e": -0.029}
IDAHO |= {"c1": -0.81, "c3": -3.2, "c4": 5.4}
SMS_450 = {"regulator": "semilocal", "cutoff": 450, "c_d": 0.8918, "c_e": -0.38595}
SMS_450 |= {"c1": -1.23, "c3": -4.65, "c4": 3.28}


def read(pair_force, *overrides, **three_nucleon):
    interaction = dict(zip(("model", "order", "cutoff"), pair_force.split(), strict=False))
    tables = {"interaction": interaction, "three_nucleon": three_nucleon}
    return read_settings(tables, overrides, need_energies=False)


def build(*arguments, **three_nucleon):
    return build_three_nucleon_force(read(*arguments, **three_nucleon))


@pytest.mark.parametrize(
    ("pair_force", "table", "expected"),
    [
        ("nnlo-sat", {}, None),
        ("av18", {"model": "Urbana-IX"}, UrbanaIX(-0.0293, 0.0048)),
        ("av18", {"model": "urbana-ix", "repulsion": 0}, UrbanaIX(-0.0293, 0)),
        ("cdbonn", {"model": "tm99"}, TucsonMelbourne(TM99_CUTOFFS["cdbonn"])),
        ("av18", {"model": "tm99", "cutoff": 700}, TucsonMelbourne(700)),
        ("n3lo-idaho", {"model": "chiral"}, LocalChiral(500, 1.0, -0.029, -0.81, -3.2, 5.4)),
        (
            "n3lo-idaho",
            {"model": "chiral", "c_D": 0},
            LocalChiral(500, 0, -0.029, -0.81, -3.2, 5.4),
        ),
        (
            "n3lo-idaho",
            {"model": "chiral", "regulator": "nonlocal"},
            NonlocalChiral(500, -1.11, -0.66, -0.81, -3.2, 5.4, power=2),
        ),
        (
            "nnlo-sat",
            {"model": "chiral"},
            NonlocalChiral(450, 0.81680589, -0.03957471, -1.1215212, -3.92500586, 3.76568716, 3),
        ),
        ("sms", {"model": "chiral"}, SemilocalChiral(450, 0.8918, -0.38595, -1.23, -4.65, 3.28)),
        (
            "sms n2lo 500.0",
            {"model": "chiral"},
            SemilocalChiral(500, -1.626, -0.063, -0.74, -3.61, 2.44),
        ),
    ],
)
def test_a_force_with_its_own_pair_force(pair_force, table, expected):
    settings = read(pair_force, **table)
    assert build_three_nucleon_force(settings) == (expected and ThreeNucleonForce((expected,)), [])
    stored = json.loads(json.dumps(settings.as_dict()))
    assert read_settings(stored, need_energies=False) == settings


@pytest.mark.parametrize("pair_force", CHIRAL_SETS)
def test_every_published_set_is_reached_and_recorded(pair_force):
    recorded = read(pair_force, model="chiral").as_dict()["three_nucleon"]
    assert {"power": None, **recorded} == {
        "model": "chiral",
        **CHIRAL_SETS[pair_force][0]._asdict(),
    }
    if pair_force.startswith("sms"):
        assert recorded["cutoff"] == float(pair_force.split()[2])


def test_another_cutoff_keeps_the_two_pion_constants_of_the_pair_force():
    force, (warning,) = build("n3lo-idaho", model="chiral", cutoff=400, c_d=-0.2, c_e=0.098)
    assert force.parts == (LocalChiral(400, -0.2, 0.098, -0.81, -3.2, 5.4),)
    assert "this regulator and cut-off" in warning


@pytest.mark.parametrize(
    ("pair_force", "table", "message"),
    [
        ("av18", {"model": "urbana"}, "three_nucleon.model .*did you mean urbana-ix"),
        ("av18", {"model": 9}, "three_nucleon.model must be one of none"),
        ("av18", {"model": UrbanaIX}, "three_nucleon.model is the class"),
        ("av18", {"model": "python:mine"}, "three_nucleon.model .*pass the object"),
        ("av18", {"c_d": 1}, "three_nucleon.model is missing.*c_d"),
        ("av18", {"model": "none", "cutoff": 500}, "three_nucleon.cutoff applies to tm99, chiral"),
        ("av18", {"model": "urbana-ix", "c_e": 1}, "c_e applies to chiral only, not to urbana-ix"),
        ("av18", {"model": "tm99", "cutoff": 4.764}, "three_nucleon.cutoff must be .* MeV"),
        ("av14", {"model": "tm99"}, "three_nucleon.cutoff is missing"),
        (
            "av18",
            {"model": "chiral"},
            r"regulator is missing \(also cutoff, c_d, c_e, c1, c3, c4\)",
        ),
        ("av18", {"model": "chiral", **IDAHO, "c4": None}, "three_nucleon.c4 is missing:"),
        ("av18", {"model": "chiral", **IDAHO, "regulator": "nonlocal"}, r"\.power is missing"),
        ("sms N3LO 450", {"model": "chiral"}, "is missing.*sms N3LO 450"),
        ("sms N2LO 400", {"model": "chiral"}, "is missing.*sms N2LO 400"),
        ("sms", {"model": "chiral", "cutoff": 500}, r"c_d is missing \(also c_e\).*cutoff = 500"),
        ("sms", {"model": "chiral", "regulator": "local", "c_d": 1}, "c_e is missing:"),
        ("nnlo-sat", {"model": "chiral", "power": 2}, "three_nucleon.c_d is missing"),
        ("sms", {"model": "chiral", "power": 2}, "three_nucleon.power applies to the nonlocal"),
        ("sms", {"model": "chiral", "cd": 1}, "three_nucleon.cd; did you mean c_d"),
        ("sms N5LO", {}, "interaction.order must be one of LO, NLO"),
        ("sms LO 475", {}, "interaction.cutoff must be one of 400, 450, 500, 550"),
        ("av18 LO", {}, "interaction.order applies to sms only"),
    ],
)
def test_a_refusal_names_the_key(pair_force, table, message):
    with pytest.raises(InputError, match=message):
        read(pair_force, **table)


def test_an_incomplete_table_exits_with_2(tmp_path, capsys):
    text = 'interaction.model = "av14"\nthree_nucleon.model = "tm99"\nscattering.energies = 1'
    (tmp_path / "in.toml").write_text(text)
    assert main(["solve", str(tmp_path / "in.toml"), "--dry-run"]) == 2
    assert "three_nucleon.cutoff is missing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pair_force", "table", "message"),
    [
        ("quark", {"model": "urbana-ix"}, "pair force av18, not with quark"),
        ("av14", {"model": "tm99", "cutoff": 700}, "av18 or cdbonn, not with av14"),
        ("av18", {"model": "tm99", "cutoff": TM99_CUTOFFS["cdbonn"]}, "cdbonn, not with av18"),
        ("av18", {"model": "chiral", **IDAHO}, "n3lo-idaho, not with av18"),
        ("av18", {"model": "chiral", **IDAHO, "c_d": 2}, "fitted with the pair force av18"),
        ("sms N2LO 450", {"model": "chiral", **SMS_450}, "sms N4LO+ 450, not with sms N2LO 450"),
        ("n2lo-opt", {"model": "chiral"}, "unconfirmed"),
    ],
)
def test_warnings(pair_force, table, message):
    _, (warning,) = build(pair_force, **table)
    assert message in warning


def test_a_model_on_the_command_line_drops_the_keys_of_the_files():
    def table(*overrides):
        return read("av18", *overrides, model="chiral", **IDAHO).table("three_nucleon")

    assert table("three_nucleon.model=none") == {"model": "none"}
    assert table("three_nucleon.model=Chiral") == table()
    assert table("three_nucleon.model=tm99")["cutoff"] == TM99_CUTOFFS["av18"]
    assert table("three_nucleon.model=tm99", "three_nucleon.cutoff=600")["cutoff"] == 600
    assert table("interaction.model=sms") == table()
    assert read("sms LO 500", "interaction.model=av18").pair_force_name == "av18"
    assert read("sms", "interaction.cutoff=550", model="chiral")["three_nucleon.c_d"] == -3.6257


def test_a_users_function_or_callable_object():
    def constant(r1, r2, r3):
        return np.eye(64)

    class Nothing:
        def __call__(self, r1, r2, r3):
            return np.zeros((64, 64))

    for model, name, warned in ((constant, "constant", 1), (Nothing(), "Nothing", 0)):
        settings = read("mt13", model=model)
        stored = json.loads(json.dumps(settings.as_dict()))
        assert stored["three_nucleon"] == {"model": f"python:{name}"}
        force, warnings = build_three_nucleon_force(settings)
        assert (force.parts[0].function, len(warnings)) == (model, warned)
    with pytest.raises(InputError, match="c_d applies to chiral only, not to python:constant"):
        read("mt13", model=constant, c_d=1)


def test_the_input_stored_by_the_first_release_gets_the_new_defaults():
    today, old = read("av18").as_dict(), read("av18").as_dict()
    del old["three_nucleon"], old["scattering"]["projectile"]
    assert with_defaults(old) == today
    assert "projectile" not in old["scattering"]
    newer = read("av18", "scattering.projectile=p", model="tm99").as_dict()
    assert with_defaults(newer) == newer


def test_contact_terms_add_to_any_model_and_are_stored_only_if_there_are_any():
    plain = read("av18", model="urbana-ix")
    assert read("av18", model="urbana-ix", e3=0) == plain and "e3" not in plain.table(
        "three_nucleon"
    )
    settings = read("av18", "three_nucleon.model=none", model="urbana-ix", e7=1.5)
    assert read_settings(settings.as_dict(), need_energies=False) == settings
    assert (settings["three_nucleon.e0"], settings["three_nucleon.contact_cutoff"]) == (0, 500)
    assert build_three_nucleon_force(settings)[0].parts == (
        ContactForce(500).with_values({"e7": 1.5}),
    )
    assert list(constants_of(plain)) == ["two_pion", "repulsion", *(f"e{n}" for n in range(14))]
    varied = with_constants(read("av18", contact_cutoff=400), {"e7": 0})
    assert build_three_nucleon_force(varied)[0].parts == (ContactForce(400),)
    with pytest.raises(InputError, match="three_nucleon.e7 must be a number from -100 to 100"):
        with_constants(plain, {"e7": 1e3})


def well(r1, r2, r3, Depth=0.0, power=1.0):
    shape = np.exp(-sum(side @ side for side in (r1 - r2, r2 - r3, r3 - r1)) / 4)
    return (0.5 * shape + Depth * shape**2) ** power * np.eye(64)


def test_a_users_force_names_its_constants():
    settings = with_constants(read("mt13", model=well, constants={"DEPTH": -3}), {"depth": 2})
    force = build_three_nucleon_force(settings)[0]
    name, natural_size, value, operator = force.constants["depth"]
    assert (name, natural_size, value) == ("depth", 3, 2)
    triangle = np.array([[[0, 0, 0], [1.0, 0, 0], [0, 0, 1.0]]])  # the shape is 1/e
    values = [one.parts[0].matrix(triangle, np.eye(8))[0, 0, 0] for one in (force, operator)]
    assert values == pytest.approx([0.5 / np.e + 2 / np.e**2, 1 / np.e**2])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"model": well, "constants": {"power": 1}}, "is not linear in power"),
        ({"model": well, "constants": {"width": 1}}, "unexpected keyword argument 'width'"),
        ({"model": well, "constants": {"e7": 1}}, "constants.e7 needs another name"),
        ({"model": well, "constants": {"depth": "deep"}}, "constants.depth must be a number"),
        (
            {"model": well, "natural_sizes": {"depth": 1}},
            "belong to one of three_nucleon.constants",
        ),
        ({"model": "urbana-ix", "constants": {"repulsion": 0}}, "to a Python function only"),
        (
            {"model": lambda a, b, c, pull: pull * a[0] * np.eye(64), "constants": {"pull": 0}},
            "translation",
        ),
    ],
)
def test_bad_constants_of_a_users_force(table, message):
    with pytest.raises(InputError, match=message):
        build("mt13", **table)

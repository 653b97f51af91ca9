"""Choosing and correcting sets, counting each once, and converting analysing powers."""

import shutil

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.measurements.conversions import with_converted
from hpcags.measurements.messages import summarise
from hpcags.measurements.reader import EVERY_KIND, read_data
from hpcags.measurements.selection_file import SHIPPED, _read_rules
from tests.measurements.boost import LAB_ANGLE, LAB_RATIO, RECOIL_ANGLE, RECOIL_RATIO
from tests.measurements.test_exfor import AT_12_MEV, entry, table
from tests.measurements.test_faults import FAULTS


@pytest.fixture
def under(tmp_path):
    """The sets of a table under one rule."""

    def read(rule, text="E,theta_cm,dsigma,error\n12,60,40,2\n"):
        (tmp_path / "mine.csv").write_text(text)
        (tmp_path / "s.toml").write_text(f'[[set]]\nmatch = "mine"\n{rule}\n')
        return read_data(
            tmp_path / "mine.csv", EVERY_KIND, selection=tmp_path / "s.toml"
        ).everything

    return read


@pytest.mark.parametrize(
    "rule, right",
    [
        ("mirror = true", (12, 120, 40, 2, 0)),
        ('mirror = true\n[[set]]\nmatch = "dsigma"\nenergy = 5', (5, 120, 40, 2, 0)),
        ("factor = 10", (12, 60, 400, 20, 0)),
        ("weight = 0.25\nnormalisation_error = 3", (12, 60, 40, 4, 0.06)),
        ('error = "10 %"', (12, 60, 40, 4, 0)),
        ("least_error = 1", (12, 60, 40, 2, 0)),
        ("least_error = 3", (12, 60, 40, 3, 0)),
    ],
)
def test_corrections(under, rule, right):
    (data,) = under(rule)
    found = (*data.e_lab, *data.theta_cm, *data.value, *data.error, data.normalisation_error)
    assert found == pytest.approx(right) and "by the selection file" in data.describe()


@pytest.mark.parametrize(
    "rule, head, row",
    [
        ('angle = "cm"\ncross_section = "cm"', "theta_lab,dsigma_lab", "90,40"),
        ('cross_section = "cm"', "theta_lab,dsigma_lab", f"{LAB_ANGLE},40"),
        ('angle = "lab"\ncross_section = "lab"', "theta,dsigma", f"{LAB_ANGLE},{40 * LAB_RATIO}"),
        ('angle = "recoil lab"', "theta_lab,dsigma_lab", f"{RECOIL_ANGLE},{40 * RECOIL_RATIO}"),
    ],
)
def test_the_files_numbers_are_converted_anew(under, rule, head, row):
    (data,) = under(rule, f"E,{head}\n12,{row}\n")
    assert [*data.theta_cm, *data.value] == pytest.approx([90, 40])


def test_labels_exclusions_and_breakup(under, caplog):
    spin = "# in units of nothing\nE,theta_cm,Axx\n12,60,0.1\n"
    (data,) = under('quantity = "axz"\nreaction = "pd"\nlabel = "New"\ncount = true', spin)
    assert (data.quantity, data.beam, data.label, data.counted) == ("axz", "p", "New", True)
    assert str(under('exclude = true\nreason = "why"')[0].left_out).endswith("file: why")
    star = "E,theta1,theta2,phi12,S,d5sigma\n13,50,50,120,5,1\n"
    (data,) = under('s_origin = "diagonal"\nphi12 = 180', star)
    assert (data.s_origin, data.phi12) == ("diagonal", 180)
    under('mirror = true\n[[set]]\nmatch = "mien"\nexclude = true')
    assert "number 2: no data set is named 'mien'" in caplog.text


@pytest.mark.parametrize(
    "rule, message",
    [
        ("miror = true", "no key 'miror'; try mirror"),
        ("weight = 0", "weight must be a positive number"),
        ('mirror = "yes"', "true or false"),
        ("quantity = [1]", "quantity must be"),
        ("", "says what to do"),
        ('quantity = "ay"', "dsigma cannot become ay"),
        ('shared_normalisation = "a"', "no normalisation error to share"),
        ("s_origin = 1", "does not apply to dsigma"),
        ("[other]", r"list of tables \[\[set\]\]"),
    ],
)
def test_bad_rules(under, rule, message):
    with pytest.raises(InputError, match=message):
        under(rule)


def test_only_exclude_and_energies():
    files = [FAULTS / "deuteron-beam.dat", FAULTS / "column-per-energy.csv"]

    def left(**choice):
        return [(one.quantity, one.value.size) for one in read_data(files, **choice).sets]

    assert left(only="deuteron-beam", exclude=["t20"]) == [("it11", 3)]
    assert left(energies=":10") == [("it11", 3), ("t20", 3), ("ay", 4)]
    assert left(energies=(11, 20)) == [("ay", 4)]
    for choice in ({"only": "t21"}, {"energies": "30:5"}, {"energies": "50:"}, {"energies": 5}):
        with pytest.raises(InputError):
            left(**choice)


def test_a_dependent_set_counts_only_without_its_source():
    source, mean = read_data(FAULTS / "dependent.x4").sets
    assert source.counted and not mean.counted
    assert summarise([source, mean]) == [
        "not counted Z0001.003: derived from another set: Z0001.002"
    ]
    assert read_data(FAULTS / "dependent.x4", exclude="Z0001.002").sets[0].counted


def test_each_point_counts_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FAULTS / "three-errors.csv", "a.csv")
    assert len(read_data([tmp_path, "a.csv"]).sets) == 1
    shutil.copy(FAULTS / "tabular.txt", "b.txt")
    head = "E,theta_cm,Ay,error\n10,58.9,0.0318,1\n"
    (tmp_path / "c.csv").write_text(f"{head}10,91.9,0.0514,1\n10,30,0.01,1\n")
    (tmp_path / "d.csv").write_text(head)  # one point may agree by chance
    found = [(one.name, one.value.size, one.counted) for one in read_data(tmp_path).sets]
    assert found == [
        *[("a.csv", 4, True), ("b.txt", 4, False)],
        *[("c.csv", 2, False), ("c.csv", 1, True), ("d.csv", 1, True)],
    ]


def test_cartesian_and_spherical_analysing_powers_convert(read):
    rows = "10,60,0.3,0.03,0.1,0.04,0.2,0.02\n10,70,0.5,0.03,,,,\n"
    sets = read(f"Ed,theta,Axx,error,Ayy,error,Ay,error\n{rows}")
    *_, t20, t22, it11 = with_converted(sets, ["t20", "t21", "t22", "it11", "axx", "dsigma"])
    assert [*t20.value, *t20.error] == pytest.approx(np.array([-0.4, 0.05]) / 2**0.5)
    assert [*t22.value, *it11.value] == pytest.approx([0.2 / 12**0.5, 0.2 * 3**0.5 / 2])
    assert with_converted([t20, t22], ["ayy"])[-1].value == pytest.approx(0.1) and not t20.counted


def test_every_shipped_rule_says_where_it_comes_from():
    for rule in _read_rules(SHIPPED):
        evidence, mark, _ = rule["reason"].partition(
            " Model-labelled; the article was not consulted"
        )
        assert len(evidence) > 30 and mark
    assert read_data(FAULTS / "dependent.x4", selection="miscoded").sets[0].counted


@pytest.mark.parametrize(
    "code, angle, rule",
    [
        ("1-H-1(D,EL)1-H-1,,POL/DA,P,ANA", "ANG 30", "factor = -1"),
        ("1-H-1(D,P)1-H-2,,POL/DA,,ANA", "ANG-CM 30", "factor = 1\nmirror = false"),
        ("1-H-2(P,EL)1-H-2,20,POL/DA,D,TAP", "ANG 130", 'angle = "cm"'),
        ("1-H-2(P,EL)1-H-2,,POL/DA,D,ANA", "ANG-CM 30", 'quantity = "ayd"\nmirror = true'),
    ],
)
def test_a_doubt_ends_with_the_key_that_its_message_names(under, code, angle, rule):
    heading, degrees = angle.split()
    data = table(f"{heading} DATA", "ADEG NO-DIM", f"{degrees} 0.1")
    text = entry((f"({code})", data), common=AT_12_MEV)
    (doubtful,), (settled,) = under('label = "A"', text), under(rule, text)
    assert rule.split()[0] in doubtful.left_out.detail and settled.counted and not settled.warnings

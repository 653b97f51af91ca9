"""Tables of measured data. The numbers in these samples are made up."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.measurements.reader import (
    gather_breakup,
    gather_measurements,
)
from tests.measurements.boost import (
    E_CM,
    LAB_ANGLE,
    LAB_RATIO,
    RECOIL_ANGLE,
    RECOIL_RATIO,
)

PROPERTY = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def point(data, row=0):
    angle = None if data.theta_cm is None else data.theta_cm[row]
    return data.e_lab[row], angle, data.value[row], data.error[row]


@pytest.mark.parametrize(
    "text",
    [
        "E_lab_MeV,theta_cm_deg,dsigma_domega_cm_mb_per_sr,error_mb_per_sr\n12,90,40,2\n",
        "E lab Me V,Theta CM deg,dsigma,Error per cent\n12,90,40,5\n",
        "e_lab,theta_cm,dsigma,dsigma_error\n12,90,40,2\n",
        "My run\n\nθ c.m. (°);Energy [keV];dσ/dΩ (b/sr);Error (%)\n90;12000;0,04;5\n",
        "# E_lab = 12 MeV\n# thetacm dsdo err\n90 4.0D+1 2\n",
        f"Ecm\tcos_cm\tsigma (fm2/sr)\tuncertainty (mb/sr)\n{E_CM}\t0\t4\t2\n",
        "# units: keV, rad, b/sr\nE,theta_cm,dsigma,error\n12000,1.5707963,0.04,0.002\n",
        f"En,theta_lab,dsigma_lab,error\n12,{LAB_ANGLE},{40 * LAB_RATIO},{2 * LAB_RATIO}\n",
        f"En,theta_lab,dsigma_cm,error\n12,{LAB_ANGLE},40,2\n",
        "E,theta_lab,theta_cm,theta_err,dsigma,d_dsigma\n12,63.4,90,0.5,40,2\n",
    ],
)
def test_one_point_in_many_spellings(read, text):
    (data,) = read(text)
    assert (data.quantity, data.beam) == ("dsigma", "n")
    assert point(data) == pytest.approx((12, 90, 40, 2))


def test_several_quantities_with_their_own_errors_and_gaps(read, caplog):
    ay, t20 = read(
        "E,theta_cm,Ay (%),error,T20,T20_err,run\n5,30,2,0.1,,,a\n5,60,4,,-0.03,0.01,b\n"
    )
    assert point(ay) == pytest.approx((5, 30, 0.02, 0.001)) and np.isnan(ay.error[1])
    assert point(t20) == pytest.approx((5, 60, -0.03, 0.01)) and t20.value.size == 1
    assert "'run'" in ay.describe() and "no T20 in 1 row" in t20.describe()


@pytest.mark.parametrize(
    "name, head, energy, beam, e_lab",
    [
        ("x.csv", "", "E_lab", "n", 10),
        ("update.csv", "", "E_lab", "n", 10),
        ("pd_ay.csv", "", "E_lab", "p", 10),
        ("x.csv", "", "Ep", "p", 10),
        ("x.csv", "# reaction: p + d\n", "E_lab", "p", 10),
        ("x.csv", "# Reaction: 2H(p,p)2H\n", "E_lab", "p", 10),
        ("nd.csv", "# reaction: (1-H-2(P,EL)1-H-2,,DA)\n", "E_lab", "p", 10),
        ("x.csv", "", "E_d_lab_MeV", "d", 5.0025),
    ],
)
def test_beams(read, name, head, energy, beam, e_lab):
    (data,) = read(f"{head}{energy},theta_cm,T20\n10,50,0.1\n", name)
    assert (data.beam, data.e_lab[0]) == (beam, pytest.approx(e_lab))


def test_labels(read):
    table = "E,sigma_total\n10,1000\n"
    assert read(table)[0].label == "mine"
    assert read(f"# label: Run 7, $5\n{table}")[0].label == "Run 7, $5"
    credit = "# authors: J.-M.Le Test, B.Other\n# journal: Phys. Rev. 1, 2000 (1961)\n"
    assert read(credit + table)[0].label == "Le Test 1961"


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "is empty"),
        ("30,0.1,0.01\n", "no header row"),
        ("E,theta_cm,Ay (furlongs)\n1,2,3\n", "a measured quantity"),
        ("E,Ay\n10,0.1\n", "needs a column theta_cm"),
        ("E,sigma\n10,900\n", "sigma_total, sigma_elastic"),
        ("E,theta_cm,Ay\n10,200,0.1\n", "angle 200"),
        ("E,cos_cm,Ay\n10,20,0.1\n", "cosine 20"),
        ("E,theta_cm,Ay\n-1,20,0.1\n", "not positive"),
        ("E,theta_cm,Ay\n10,20,12.5\n", "per cent"),
        ("E,theta_cm,Ay,error\n10,20,0.1,-0.1\n", "negative"),
        ("E,theta_cm,Ay\n10,nan,0.1\n", "line 2"),
        ("E (deg),theta_cm,Ay\n10,20,0.1\n", "not a unit"),
        ("E,theta_lab,dsigma\n10,20,100\n", "dsigma_lab or dsigma_cm"),
        ("Ed,theta_lab,T20\n10,20,0.1\n", "two centre-of-mass angles"),
        ("# reaction: dp\nE_lab,theta_cm,T20\n10,20,0.1\n", "E_d_lab"),
        ("# reaction: n + 12C\nE_lab,theta_cm,Ay\n10,20,0.1\n", "none of nd"),
    ],
)
def test_unclear_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@PROPERTY
@given(
    rows=st.lists(
        st.tuples(st.floats(0.001, 300), st.floats(0, 180), st.floats(-1, 1), st.floats(1e-9, 1)),
        min_size=1,
        max_size=6,
    ),
    order=st.permutations([(0,), (1,), (2, 3)]).map(lambda groups: sum(groups, ())),
    delimiter=st.sampled_from([",", ";", "\t", "  ", ", "]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str.upper, str.lower, str]),
    exponent=st.sampled_from("eED"),
)
def test_a_table_reads_the_same_however_it_was_saved(
    read, rows, order, delimiter, newline, encoding, case, exponent
):
    cells = [[case(name) for name in ("E_lab_MeV", "theta_cm_deg", "iT11", "error")]]
    cells += [[f"{number:.17e}".replace("e", exponent) for number in row] for row in rows]
    lines = ["# Grüebler", "A title", *(delimiter.join(row[k] for k in order) for row in cells), ""]
    (data,) = read(newline.join(lines), encoding=encoding)
    assert data.quantity == "it11"
    assert [point(data, row) for row in range(len(rows))] == rows


def lines(text):
    """A file from its lines, joined by " | "."""
    return text.replace(" | ", "\n") + "\n"


@pytest.mark.parametrize(
    "text",
    [
        "# nd elastic scattering at 12 MeV | theta_cm dsigma error | 90 40 2",
        "Table 3: cross sections at 12 MeV | theta dsigma | 90 40(2)",
        "# E_lab (keV) = 12000 | theta sigma | 90° 40 ± 5%",
        "# E_lab = 12.0 +- 0.1 MeV | theta dsigma +- error | 90 40 +- 2",
        "# E_cm = 8 MeV | # E_lab = 12 MeV (run B) | theta dsigma | 90 4.00(20)e1",
        "# theta_cm = 90 deg | # error: 5 % | E dsigma | 12 40",
        "theta dsigma error | 90 40 5% | # E_lab = 12 MeV",
        "E theta sigma dsigma | 12 90 40 2",
        "E theta sigma_cm dsigma_cm | 12 90 40 2",
        "E theta dtheta dsigma syst_err stat_err | 12 90 1 40 1.2 1.6",
        "E/keV theta/deg dsigma/(b/sr) error | 12000 90 0.04 0.002",
        "E lab (MeV)   θ c.m. (deg)   dσ/dΩ (mb/sr)   Δ (%) | ------ | 12 90 40 5",
        "E theta dsigma error | keV b / sr | 12000 90 0.04 0.002",
        "E;theta;dsigma;error | ;;b/sr;mb/sr | 12;90;0,04;2",
        "# cross sections in barn/sr, errors in mb/sr | E theta dsigma error | 12 90 0.04 2",
        "# energies in keV and angles in rad | E theta dsigma err | 12000 1.5707963 40 2",
        "# units: mb/sr, % | E theta dsigma error | 12 90 40 5",
        "# units: mb/sr (errors in per cent of the value) | E theta dsigma error | 12 90 40 5",
        "# cross sections in b/sr with statistical errors | E theta dsigma err | 12 90 0.04 0.002",
        "# dsigma in b/sr with percentage errors | E theta dsigma error | 12 90 0.04 5",
        "# cross sections and their errors in b/sr | E theta dsigma error | 12 90 0.04 0.002",
        "# dsigma and Ay errors in % | E theta dsigma error | 12 90 40 5",
        f"# lab angles and cross sections | E theta sigma err | 12 {LAB_ANGLE} {40 * LAB_RATIO} 5%",
        f"# frame: laboratory | E theta dsigma error | 12 {LAB_ANGLE} {40 * LAB_RATIO} 5%",
        f"E,theta,dsigma,error | lab,lab,cm, | 12,{LAB_ANGLE},40,2",
        f"# recoil angle | E theta_lab dsigma_lab err | 12 {RECOIL_ANGLE} {40 * RECOIL_RATIO} 5%",
        "E theta dsigma error | 12 -90 40 2",
        "error,dsigma,theta,E,run | %,b/sr,deg,MeV,number | 5,0.04,90,12,7",
        "E theta dsigma error | % keV deg b/sr | 12000 90 0.04 0.002",
    ],
)
def test_one_point_as_people_type_it(read, text):
    (data,) = read(lines(text))
    assert (data.quantity, data.beam) == ("dsigma", "n")
    assert point(data) == pytest.approx((12, 90, 40, 2))


@pytest.mark.parametrize(
    "text, right",
    [
        ("theta Ay | 10 MeV | 60 0.1 | 12 MeV | 60 0.2", ["n ay 10 0.1", "n ay 12 0.2"]),
        ("theta,Ay | pd at 10 MeV, | 60,0.1 | nd, | 60,0.2", ["p ay 10 0.1", "n ay 10 0.2"]),
        ("E theta Ay | 10 60 0.1 | E theta T20 | 10 60 0.2", ["n ay 10 0.1", "n t20 10 0.2"]),
        ("# E theta Ay | 10 60 0.1 | # Ay theta E | 0.2 60 12", ["n ay 10 0.1", "n ay 12 0.2"]),
        ("E theta Ay reaction | 10 60 0.1 nd | 10 60 0.2 p+d", ["n ay 10 0.1", "p ay 10 0.2"]),
        (
            "E total | keV b | 100 3 | MeV mb | 10 900",
            ["n sigma_total 0.1 3000", "n sigma_total 10 900"],
        ),
        (
            "E theta Ay | keV deg % | 100 60 1 | E theta Ay | 200 60 2",
            ["n ay 0.1 0.01", "n ay 0.2 0.02"],
        ),
        ("# 20 MeV deuterons | theta Ay | 60 0.1", ["d ayd 10.005 0.1"]),
        ("# reaction: dp | E (MeV/u),theta,Ayy | 10,60,0.1", ["d ayy 10.005 0.1"]),
        ("# deuteron analysing power in % | E theta Ay | 10 60 2", ["n ayd 10 0.02"]),
        ("# nd scattering | Ep theta Ay | 10 60 0.1", ["p ay 10 0.1"]),
        ("E theta Ay sigma | 10 60 0.1 90", ["n ay 10 0.1", "n dsigma 10 90"]),
    ],
)
def test_what_a_line_says_holds_for_the_rows_below_it(read, text, right):
    assert right == [
        f"{data.beam} {data.quantity} {e_lab:g} {value:g}"
        for data in read(lines(text))
        for e_lab, value in zip(data.e_lab, data.value, strict=True)
    ]


def test_each_label_has_its_own_set_and_normalisation(read):
    blocks = (
        "# label: A | # normalisation error: 3 % | 10 60 0.1 | # label: B | # systematic: 2% | "
    )
    sets = read(lines(f"E theta Ay | {blocks}10 60 0.2"))
    assert [(one.label, one.normalisation_error) for one in sets] == [("A", 0.03), ("B", 0.02)]


@pytest.mark.parametrize(
    "comment",
    [
        "values multiplied by 100",
        "errors are relative",
        "Basel convention",
        "Ay at 10 MeV (lab)",
        "Ay in % statistical errors",
        "E_lab = 12 MeV",  # the column says otherwise
        "E_d = 10 MeV",
        "angles in the lab frame",  # and so does this one
        "T20 in per cent",
        "normalisation error: 0.3-0.7%",
        "note: converted from lab angles in rad",
        "10 65 0.1 0.01",
    ],
)
def test_a_comment_without_effect_is_quoted(read, comment):
    (data,) = read(lines(f"# {comment} | E theta_cm Ay error | 10 60 0.1 0.01"))
    assert point(data) == (10, 60, 0.1, 0.01) and not data.normalisation_error
    assert f"line 1 {comment!r}" in data.describe()


def test_a_remark_after_a_row_is_quoted_and_what_is_understood_is_not(read):
    head = "# authors: A.One, | #   B.Two | # frame: angle is the | #   c.m. angle of the neutron"
    (data,) = read(lines(f"{head} | E theta Ay | 10 60 0.1 # doubtful"))
    assert data.notes == (
        "assumed nd, MeV, deg",
        "comments not used, or only in part: line 6 'doubtful'",
    )


@pytest.mark.parametrize(
    "text, message",
    [
        ("# E = 9 MeV | theta Ay | 60 0.1 | # Howell, run 12 MeV | 60 0.2", "line 4.*the energy"),
        ("E theta Ay | 10 60 0.1 | # Sagara's pd points | 10 60 0.2", "line 3.*the reaction"),
        ("E theta Ay | 10 60 0.1 | # iT11 | 10 60 0.2", "line 3.*another quantity"),
        ("E theta Ay | 10 60 0.1 | E theta Kyy | 10 60 0.2", "line 3.*new header"),
        ("theta Ay | 60 0.1 | # E = 10 MeV | 70 0.2", "line 4.*others have none"),
        ("# E = 10 MeV | # E = 12 MeV | theta Ay | 60 0.1", "lines 1 and 2 contradict"),
        ("# reaction: nd | Ep theta Ay | 10 60 0.1", "line 2.*reaction is nd"),
        ("E theta Ay error | MeV deg % | 10 60 2 0.2", "line 2.*which column %"),
        ("# units: mb/sr, % | E theta dsigma err Ay err | 10 60 9 5 1 1", "line 1.*which column %"),
        ("E theta dsigma error | MeV deg arb. arb. | 10 60 9 1", "line 2.*not all understood"),
        ("E,theta,dsigma | MeV,grad,µbn | 10,60,9", "line 2: the unit 'grad'"),
        ("# units: mb/sr, errors in % | E theta dsigma err Ay err | 10 60 9 5 1 1", "whose errors"),
        ("# units: 10^-27 cm2 | E total | 10 900", "line 1.*not understood"),
        ("E theta dsigma_mb | MeV deg b/sr | 10 60 9", "line 2: b contradicts"),
        ("E theta Ay sigma | 10 60 0.1 0.01", "line 1.*cross section or the error"),
        ("E theta -T20 | 10 60 0.1", "line 1.*'-T20'"),
        ("E theta Ay | 10 60 0.1 | 10 -60 0.1", "line 3.*negative angle"),
        ("E theta Ay | 10 60 0.1 | 10 60 0.1(1)(2)(3)", "line 3"),
        ("E theta Ay | 10 60 0.1 | 10 60 <0.1", "line 3"),
        ("E theta Ay | 10 60 2±1%", "line 2.*both numbers"),
        ("E theta Ay error | 10 60 0.1(1) 0.02", "line 2.*second error"),
        ("# angle of the deuteron | E theta dsigma | 10 60 9", "recoil angle"),
        ("#C5.2.3 | #DATASET 10430002 | 1 1002 4 2 2.65+7 0.01", "C5.*original format.*tables"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(lines(text))


@settings(PROPERTY, max_examples=200)
@given(
    blocks=st.dictionaries(
        st.integers(1, 3000).map(lambda tenths: tenths / 10),
        st.lists(
            st.tuples(st.integers(0, 180), st.integers(100, 9999), st.integers(1, 99)),
            min_size=1,
            max_size=3,
        ),
        min_size=1,
        max_size=3,
    ),
    energy_unit=st.sampled_from([("MeV", 0), ("keV", 3), ("GeV", -3)]),
    area_unit=st.sampled_from([("mb/sr", 0), ("b/sr", -3), ("µb/sr", 3), ("fm^2/sr", -1)]),
    energy_in=st.sampled_from(["column", "# E_lab = {} {}", "nd at {} {}", "! energy: {}{}"]),
    units_in=st.sampled_from(["{} ({})", "{} [{}]", "{}/({})", "row", "# row", "# units: "]),
    errors_as=st.sampled_from(["column", "per cent", " +- ", "±", " +/- ", "brackets"]),
    delimiter=st.sampled_from([",", ";", "\t", " ", "   "]),
    header_mark=st.sampled_from(["", "# ", "% "]),
    repeat_header=st.booleans(),
)
def test_any_accepted_spelling_reads_back_as_the_same_points(
    read,
    blocks,
    energy_unit,
    area_unit,
    energy_in,
    units_in,
    errors_as,
    delimiter,
    header_mark,
    repeat_header,
):
    """The points are (MeV, degrees, hundredths of mb/sr, the same for the error)."""
    columns = {"E_lab": energy_unit[0]} if energy_in == "column" else {}
    columns |= {"theta_cm": "deg", "dsigma": area_unit[0]}
    columns |= {"column": {"error": area_unit[0]}, "per cent": {"error": "%"}}.get(errors_as, {})
    names = [units_in.format(*pair) if "{" in units_in else pair[0] for pair in columns.items()]
    head = [header_mark + delimiter.join(names)]
    if "{" not in units_in:
        separator = ", " if "units" in units_in else delimiter
        head.append(units_in.removesuffix("row") + separator.join(columns.values()))
    text, power = [], area_unit[1] - 2
    for number, (e_lab, rows) in enumerate(blocks.items()):
        energy = f"{e_lab * 10.0 ** energy_unit[1]:.12g}"
        text += [] if energy_in == "column" else [energy_in.format(energy, energy_unit[0])]
        text += head if repeat_header or not number else []
        for angle, value, error in rows:
            measured = {
                "column": [f"{value}e{power}", f"{error}e{power}"],
                "per cent": [f"{value}e{power}", str(100 * error / value)],
                "brackets": [f"{value / 1000:.3f}({error})e{power + 3}"],
            }.get(errors_as, [f"{value}e{power}{errors_as}{error}e{power}"])
            text.append(
                delimiter.join([*[energy] * (energy_in == "column"), str(angle), *measured])
            )
    (data,) = read("\n".join([*text, ""]))
    right = [
        (e_lab, row[0], row[1] / 100, row[2] / 100) for e_lab in blocks for row in blocks[e_lab]
    ]
    np.testing.assert_allclose([point(data, row) for row in range(data.value.size)], right)
    assert "not used" not in data.describe()


def test_breakup_points_by_geometry(tmp_path):
    head = "# E_lab = 13 MeV, theta1 = 39 deg, phi12 = 180 | # detected: np"
    rows = "theta2,S (keV),dsigma (b/sr2/MeV),error | 62.5,4000,0.002,5% | 39,5000,0.003,-"
    (tmp_path / "a.csv").write_text(lines(f"{head} | {rows}"))
    first, second = gather_breakup(tmp_path / "a.csv")
    assert (first.quantity, first.detected, first.e_lab) == ("d5sigma", "np", 13)
    assert (first.theta1, first.theta2, first.phi12, second.theta2) == (39, 62.5, 180, 39)
    assert [*first.s, *first.value, *first.error, *second.value] == pytest.approx([4, 2, 0.1, 3])
    with pytest.raises(InputError, match="hpcags breakup"):
        gather_measurements(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(lines("theta1 theta2 S d5sigma | 39 39 4 2"))
    with pytest.raises(InputError, match="phi12"):
        gather_breakup(tmp_path / "a.csv")

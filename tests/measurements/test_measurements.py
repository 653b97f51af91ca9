"""Measured data from tables and EXFOR entries. The numbers in these samples are made up."""

import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.measurements.reader import gather_measurements

PROPERTY = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
# A nucleon at 90° in the centre of mass has tan θ_lab = 2 and dΩ_cm/dΩ_lab = (5/4)^(3/2).
LAB_ANGLE, LAB_GAIN = np.degrees(np.arctan(2)), 1.25**1.5


@pytest.fixture
def read(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hpcags"), "propagate", True)

    def read_sample(text, name="mine.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return gather_measurements(tmp_path / name)

    return read_sample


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
        "Ecm\tcos_cm\tsigma (fm2/sr)\tuncertainty (mb/sr)\n7.998667\t0\t4\t2\n",
        "# units: keV, rad, b/sr\nE,theta_cm,dsigma,error\n12000,1.5707963,0.04,0.002\n",
        f"En,theta_lab,dsigma_lab,error\n12,{LAB_ANGLE},{40 * LAB_GAIN},{2 * LAB_GAIN}\n",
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
        st.tuples(st.floats(0.001, 300), st.floats(0, 180), st.floats(-1, 1), st.floats(0, 1)),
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


def section(name, *rows):
    records = [
        "".join(f"{cell!s:<11}" for cell in row[start : start + 6])
        for row in rows
        for start in range(0, len(row), 6)
    ]
    return [f"{name:<11}{len(rows[0]):>11}{len(rows) - 2:>11}", *records, f"END{name}"]


def entry(*subentries, common=()):
    """Each subentry is a reaction code, or its records, followed by sections."""
    lines = ["ENTRY            99999", "SUBENT        99999001", "BIB"]
    lines += [
        "REFERENCE  (J,XX/A,398,(1),1,8304) MAIN",
        "AUTHOR     (A.B.MCTEST,",
        " " * 11 + "C.D)",
    ]
    lines += ["ENDBIB", *common, "ENDSUBENT"]
    for number, (reaction, *sections) in enumerate(subentries, 2):
        records = [f"REACTION   {reaction}"] if isinstance(reaction, str) else reaction
        lines += [f"SUBENT        99999{number:03}", "BIB", *records, "ENDBIB"]
        lines += [*(line for lines in sections for line in lines), "ENDSUBENT"]
    return "\n".join([*lines, "ENDENTRY", ""])


ELASTIC = "(1-H-2(N,EL)1-H-2,,DA)"
AT_12_MEV = section("COMMON", ["EN"], ["MEV"], ["12."])
PLAIN = section("DATA", ["ANG-CM", "DATA", "ERR-T"], ["ADEG", "MB/SR", "MB/SR"], [90, 40, 2])


@pytest.mark.parametrize(
    "reaction, headings, units, row",
    [
        (ELASTIC, "EN COS-CM DATA-CM DATA-ERR", "KEV NO-DIM B/SR PER-CENT", "1.2_+04 0. 4.0-2 5."),
        (ELASTIC, "EN-CM ANG-CM DATA ERR-S", "MEV ADEG MICRO-B/SR MB/SR", "7.998667 90 4.E+4 2"),
        (
            ELASTIC,
            "EN ANG DATA ERR-S",
            "MEV ADEG MB/SR MB/SR",
            f"12 {LAB_ANGLE:.6f} {40 * LAB_GAIN:.6f} {2 * LAB_GAIN:.6f}",
        ),
        (ELASTIC, "EN ANG DATA-CM ERR-S", "MEV ADEG MB/SR MB/SR", f"12 {LAB_ANGLE:.6f} 40 2"),
        (
            ELASTIC,
            "EN-MIN EN-MAX ANG-CM ANG-ERR DATA ERR-S ERR-T ERR-1",
            "MEV MEV ADEG ADEG MB/SR MB/SR MB/SR PER-CENT",
            "11 13 90 _ 40 1 2 _",
        ),
        (
            "(1-H-2(N,EL)1-H-2,,DA,RSD)",  # a recoil at 45° has dΩ_cm/dΩ_lab = 4 cos 45°
            "EN ANG DATA ERR-S",
            "MEV ADEG MB/SR PER-CENT",
            f"12 45 {40 * 8**0.5:.5f} 5",
        ),
        (
            "(1-H-1(D,EL)1-H-1,,DA)",
            "EN ANG-CM DATA ERR-S",
            "MEV ADEG MB/SR MB/SR",
            "23.988 90 40 2",
        ),
        (
            "(1-H-1(D,EL)1-H-1,,DA)",
            "EN ANG-CM DATA ERR-S",
            "MEV/A ADEG MB/SR MB/SR",
            "11.994 90 40 2",
        ),
    ],
)
def test_one_exfor_point_in_many_forms(read, reaction, headings, units, row):
    cells = [cell.replace("_", " ") for cell in row.split()]
    (data,) = read(entry((reaction, section("DATA", headings.split(), units.split(), cells))))
    assert (data.quantity, data.label) == ("dsigma", "McTest 1983")
    assert point(data) == pytest.approx((12, 90, 40, 2), rel=1e-6)


def test_common_blocks_and_record_numbers(read):
    data = section("DATA", ["ANG-CM", "DATA"], ["ADEG", "MB/SR"], [90, 40], [100, 30])
    errors = section("COMMON", ["DATA-ERR", "ERR-1"], ["PER-CENT", "PER-CENT"], [5, 50])
    lines = entry((ELASTIC, errors, data), common=AT_12_MEV).splitlines()
    (found,) = read("\r\n".join(f"{line:<66}99999002{n:5}" for n, line in enumerate(lines)))
    assert point(found, 1) == pytest.approx((12, 100, 30, 1.5))


def test_a_recoil_angle_is_reflected(read):
    data = section("DATA", ["ANG-CM", "DATA"], ["ADEG", "MB/SR"], [30, 40])
    (found,) = read(entry(("(1-H-2(P,D)1-H-1,,DA)", data), common=AT_12_MEV))
    assert (found.beam, found.theta_cm[0]) == ("p", 150)


def test_pointers_tie_columns_to_reactions(read):
    codes = {"t20": "20,POL/DA,,TAP", "it11": ",POL/DA,,VAP", "axz": "SL,POL/DA,,ANA"}
    records = [
        f"{'REACTION' * (k == 1):<10}{k}(1-H-1(D,EL)1-H-1,{code})"
        for k, code in enumerate(codes.values(), 1)
    ]
    headings = ["ANG-CM", *(f"DATA      {k}" for k in (1, 2, 3)), "ERR-S     2"]
    rows = [40, 0.1, 0.2, 0.3, 0.02], [50, "", 0.4, 0.5, 0.04]
    data = section("DATA", headings, ["ADEG"] + 4 * ["NO-DIM"], *rows)
    found = read(entry((records, data), common=AT_12_MEV))
    assert [one.quantity for one in found] == list(codes)
    assert [one.value.tolist() for one in found] == [[0.1], [0.2, 0.4], [0.3, 0.5]]
    assert found[1].error.tolist() == [0.02, 0.04] and np.isnan(found[2].error).all()


@pytest.mark.parametrize(
    "reaction, message",
    [
        ("(4-BE-9(N,EL)4-BE-9,,DA)", "not nucleon-deuteron"),
        ("(1-H-1(N,EL)1-H-1,,DA)", "not nucleon-deuteron"),
        ("(1-H-2(N,EL)1-H-2,,DA,,REL)", "arbitrary units"),
        ("(1-H-2(N,2N)1-H-1,,DA)", "(N,2N),,DA is not one that is read"),
        ("((1-H-2(N,EL)1-H-2,,DA)/(1-H-1(N,EL)1-H-1,,DA))", "a ratio"),
        ("(1-H-2(N,TOT),,SIG)", "unit 'MB/SR'"),
        ([f"REACTION   {ELASTIC}", "STATUS     (SPSDD,99999003)"], "superseded"),
    ],
)
def test_other_subentries_are_skipped_aloud(read, caplog, reaction, message):
    assert len(read(entry((reaction, PLAIN), (ELASTIC, PLAIN), common=AT_12_MEV))) == 1
    assert "99999.002" in caplog.text and message in caplog.text
    with pytest.raises(InputError, match="no set that can be used"):
        read(entry((reaction, PLAIN), common=AT_12_MEV))


SAMPLE = entry((ELASTIC, PLAIN), common=AT_12_MEV)


def test_a_truncated_entry_never_gives_a_wrong_point(read):
    for length in range(SAMPLE.rindex("ENDSUBENT") + len("ENDSUBENT")):
        with pytest.raises(InputError):
            read(SAMPLE[:length])


@settings(PROPERTY, max_examples=300)
@given(
    st.sampled_from([SAMPLE, "# E = 3 MeV\n# reaction: pd\ntheta_lab;Ay (%);error\n40;1,5;0,2\n"]),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text('\n\t ,;.()-+019EeD#"%', max_size=6),
)
def test_damage_gives_sound_data_or_a_message(read, text, place, length, insertion):
    start = int(place * len(text))
    try:
        found = read(text[:start] + insertion + text[start + length :])
    except InputError as error:
        assert "mine.csv" in str(error)
    else:
        assert all(np.isfinite(one.value).all() and one.value.size for one in found)


def test_a_folder_is_read_with_its_bad_files_reported(read, tmp_path, caplog):
    with pytest.raises(InputError, match="holds no data file"):
        gather_measurements([tmp_path])
    read(SAMPLE, "a.x4")
    (tmp_path / "notes.txt").write_text("nothing")
    assert len(gather_measurements([tmp_path])) == 1
    assert "notes.txt" in caplog.text


def test_real_exfor_entries_equal_their_converted_tables(shared):
    converted = {
        "21845": ["nd_dsdo_schwarz1983", "nd_elastic_integrated_schwarz1983"],
        "E0804": ["pd_dsdo_shimizu1982", "pd_ay_shimizu1982"],
        "13596": ["nd_ay_mcaninch1994"],
        "11111": ["nd_breakup_catron1961"],
    }
    converted["21845"].append("nd_nonelastic_schwarz1983")
    for number, names in converted.items():
        raw = gather_measurements(shared / "data" / "exfor" / f"{number}.x4")
        tables = gather_measurements(shared / "data" / f"{name}.csv" for name in names)
        for one, other in zip(raw, tables, strict=True):
            assert (one.label, one.quantity, one.beam) == (other.label, other.quantity, other.beam)
            rows = [
                np.array(sorted(point(data, row) for row in range(data.value.size)), dtype=float)
                for data in (one, other)
            ]
            np.testing.assert_allclose(*rows, rtol=1e-9)


def test_every_real_table_is_read_with_the_beam_of_its_name(shared):
    paths = sorted((shared / "data").glob("*.csv"))
    assert paths
    for path in paths:
        assert {data.beam for data in gather_measurements(path)} == {path.name[0]}

"""EXFOR entries, and folders of data files. The numbers in these samples are made up."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpcags.errors import InputError
from hpcags.measurements.points import Skipped
from hpcags.measurements.reader import (
    gather_measurements,
    read_data,
    summarise_skipped,
)
from tests.measurements.boost import (
    E_CM,
    LAB_ANGLE,
    LAB_RATIO,
    PROTON,
    RECOIL_ANGLE,
    RECOIL_RATIO,
    boosted,
)

PROPERTY = settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def point(data, row=0):
    angle = None if data.theta_cm is None else data.theta_cm[row]
    return data.e_lab[row], angle, data.value[row], data.error[row]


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
        (ELASTIC, "EN-CM ANG-CM DATA ERR-S", "MEV ADEG MICRO-B/SR MB/SR", f"{E_CM:.7f} 90 4.E+4 2"),
        (
            ELASTIC,
            "EN ANG DATA ERR-S",
            "MEV ADEG MB/SR MB/SR",
            f"12 {LAB_ANGLE:.6f} {40 * LAB_RATIO:.6f} {2 * LAB_RATIO:.6f}",
        ),
        (ELASTIC, "EN ANG DATA-CM ERR-S", "MEV ADEG MB/SR MB/SR", f"12 {LAB_ANGLE:.6f} 40 2"),
        (
            ELASTIC,
            "EN-MIN EN-MAX ANG-CM ANG-ERR DATA ERR-S ERR-T ERR-1",
            "MEV MEV ADEG ADEG MB/SR MB/SR MB/SR PER-CENT",
            "11 13 90 _ 40 1 2 _",
        ),
        (
            "(1-H-2(N,EL)1-H-2,,DA,RSD)",
            "EN ANG DATA ERR-S",
            "MEV ADEG MB/SR PER-CENT",
            f"12 {RECOIL_ANGLE:.6f} {40 * RECOIL_RATIO:.5f} 5",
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


def table(headings, units, *rows):
    """A DATA section from words, with _ for a blank."""
    cells = [[cell.strip("_") for cell in row.split()] for row in (headings, units, *rows)]
    return section("DATA", *cells)


@pytest.mark.parametrize(
    "headings, units, rows, analysis, errors, normalisation, unused",
    [
        ("ERR-S ERR-SYS ERR-1", "MB/SR % %", ["2 5 3", "1 5 3"], "", [2, 1], 0.05, ""),
        ("ERR-S ERR-1 ERR-2", "MB/SR % %", ["2 3 4", "1 3 4"], "", [2, 1], 0.05, ""),
        ("ERR-S ERR-1 ERR-2", "MB/SR % %", ["2 3 4", "1 3 4"], "(ERR-2) Total", [2, 1], 0.04, ""),
        ("ERR-T ERR-1", "MB/SR %", ["2 3", "1 3"], "", [2, 1], 0, ""),
        ("DATA-ERR ERR-1", "MB/SR %", ["2 3", "1 3"], "(DATA-ERR) Total error", [2, 1], 0, ""),
        ("ERR-1 ERR-2", "MB/SR %", ["2 3", "1 3"], "", [2, 1], 0.03, ""),
        ("ERR-1 ERR-SYS", "% MB/SR", ["10 3", "10 4"], "(ERR-1) Statistics", [5, 5], 0, ""),
        ("ERR-S ERR-SYS", "MB/SR MB/SR", ["2 3", "1 4"], "", [13**0.5, 17**0.5], 0, ""),
        ("DATA-ERR DATA-ERR", "MB/SR %", ["2 _", "_ 10"], "", [2, 3], 0, ""),
    ],
)
def test_every_error_is_used_once_or_reported(
    read, headings, units, rows, analysis, errors, normalisation, unused
):
    units = f"ADEG MB/SR {units.replace('%', 'PER-CENT')}"
    data = table(f"ANG-CM DATA {headings}", units, f"90 40 {rows[0]}", f"99 30 {rows[1]}")
    (found,) = read(
        entry(([f"REACTION   {ELASTIC}", f"ERR-ANALYS {analysis}"], data), common=AT_12_MEV)
    )
    assert [*found.error, found.normalisation_error] == pytest.approx([*errors, normalisation])
    assert found.notes == ((f"columns not used: {unused}",) if unused else ())


def test_a_repeated_heading_gives_each_row_its_value(read, caplog):
    rows = table("EN EN DATA DATA", "KEV MEV B MB", "100 _ 3.2 _", "_ 10 _ 1000")
    twice = table("EN EN DATA", "KEV MEV B", "100 10 3.2")
    total = "(1-H-2(N,TOT),,SIG,,,EVAL)"
    (found,) = read(entry((total, rows), (total, twice)))
    assert [*found.e_lab, *found.value] == pytest.approx([0.1, 10, 3200, 1000]) and found.evaluated
    assert "99999.003: EN is given twice" in caplog.text


def test_values_in_both_frames_go_with_the_right_angle(read):
    data = table("ANG ANG-CM DATA DATA-CM", "ADEG ADEG MB/SR MB/SR", "63.4 90 55.9 40")
    (found,) = read(entry((ELASTIC, data), common=AT_12_MEV))
    assert point(found)[1:3] == (90, 40) and "not used: ANG, DATA" in found.describe()


@pytest.mark.parametrize(
    "code, beam, quantity, value",
    [
        ("1-H-2(P,SCT)1-H-2,,POL/DA,,ANA", "p", "ay", 0.1),
        ("1-H-2(P,EL)1-H-2,,POL/DA,,VAP", "p", "it11", 0.1),
        ("1-H-2(P,EL)1-H-2,21,POL/DA,D,TAP", "p", "t21", 0.1),
        ("1-H-2(P,EL)1-H-2,SL,POL/DA,,D", "p", "k_nn_x_z", 0.1),
        ("1-H-1(D,EL)1-H-1,,POL/DA,P,ANA", "d", "ayd", 0.1),
        ("1-H-1(D,EL)1-H-1,,POL/DA,P", "d", "ay", -0.1),
        ("1-H-1(D,EL)1-H-1,NN,POL/DA,,K", "d", "k_dn_y_y", 0.1),
    ],
)
def test_spin_codes(read, code, beam, quantity, value):
    data = table("ANG-CM DATA", "ADEG NO-DIM", "60 0.1")
    (found,) = read(entry((f"({code})", data), common=AT_12_MEV))
    assert (found.beam, found.quantity, *point(found)[1:3]) == (beam, quantity, 60, value)


@pytest.mark.parametrize(
    "code, heading, angle, reason",
    [
        ("1-H-2(N,EL)1-H-2,,POL/DA,,ANA", "ANG", -30, "negative angle"),
        ("1-H-1(D,P)1-H-2,,POL/DA", "ANG-CM", 30, "not one that is read"),
    ],
)
def test_a_spin_observable_in_doubt_is_skipped(read, code, heading, angle, reason):
    data = table(f"{heading} DATA", "ADEG NO-DIM", f"{angle} 0.1")
    with pytest.raises(InputError, match=reason):
        read(entry((f"({code})", data), common=AT_12_MEV))


def test_breakup_points_along_the_s_curve(tmp_path):
    code = "REACTION   (1-H-2(N,2N)1-H-1,,DA/DA/DE,N/P/N)"
    units = "ADEG ADEG MEV MB/SR2/MEV ADEG"
    both = table(
        "ANG1 ANG2 S DATA ANG3", units, "39 62 4 1.5 180", "50 50 5 1.1 120", "39 62 6 2 180"
    )
    sides = table("ANG1 ANG2 S DATA", units[:-5], "-37 37 4 2.5")
    explained = [code, "COMMENT    ANG3 is the azimuth between them"]
    (tmp_path / "a.x4").write_text(
        entry((explained, both), ([code], sides), ([code], both), common=AT_12_MEV)
    )
    reading = read_data(tmp_path / "a.x4", ["breakup"])
    assert [(one.theta1, one.theta2, one.phi12, *one.s, *one.value) for one in reading.breakup] == [
        (39, 62, 180, 4, 6, 1.5, 2),
        (50, 50, 120, 5, 1.1),
        (37, 37, 180, 4, 2.5),
    ]
    assert {(one.detected, one.e_lab) for one in reading.breakup} == {("np", 12)}
    assert "azimuth" in reading.skipped[0].reason


def test_many_other_targets_take_one_line(read, tmp_path, caplog):
    for mass in range(4, 40):
        (tmp_path / f"{mass}.x4").write_text(entry((f"(2-HE-{mass}(N,TOT),,SIG)", PLAIN)))
    read(SAMPLE, "a.x4")
    assert len(gather_measurements(sorted(tmp_path.iterdir()))) == 1
    assert caplog.messages == [
        f"skipped {', '.join(['99999.002'] * 4)} and 32 more: not nucleon-deuteron scattering"
    ]
    assert len(summarise_skipped([Skipped(f"{n}.csv", f"reason {n}") for n in range(500)])) == 13


@pytest.fixture(scope="module")
def real(shared):
    """The sets of the real entries by subentry, and the reasons for which others are skipped."""
    reading = read_data(shared / "data" / "exfor")
    sets = {one.source.partition("subentry ")[2]: one for one in reading.sets}
    return sets, {source.rpartition("subentry ")[2]: reason for source, reason in reading.skipped}


def test_every_real_subentry_is_read_or_has_a_reason(shared, real):
    text = "".join(path.read_text() for path in (shared / "data" / "exfor").iterdir())
    present = {".".join(pair) for pair in re.findall(r"^SUBENT +(\w{5})(?!001)(\d{3})", text, re.M)}
    sets, skipped = real
    assert {name[:9] for name in (*sets, *skipped)} == present
    assert not [reason for reason in skipped.values() if re.search(r"\(.,(EL|SCT)\)|line", reason)]


@pytest.mark.parametrize(
    "name, quantity, first_angle",
    [
        ("10430.002", "dsigma", 91.8),  # these name the recoil, and give the beam particle's angle
        ("10462.002", "dsigma", 89.2),
        ("10463.002", "dsigma", 15.2),
        ("20528.002", "dsigma", 58.7),
        ("C0891.002", "dsigma", 21.2),
        ("D0480.002", "dsigma", 90),
        ("O1134.003", "dsigma", 180 - 20.7),  # and these the recoil's
        ("20334.003", "dsigma", 79.51),
        ("A1030.004", "dsigma", 82),
        ("14633.002", "dsigma", 54.23),
        ("E1672.002", "dsigma", 21.93),
        ("A1131.004", "it11", 30),
        ("C0801.011 (2)", "t21", 31.9),
        ("C0891.004", "ayy", 33.43),
        ("C1236.002", "ay", 51.6),
    ],
)
def test_real_conventions(real, name, quantity, first_angle):
    data = real[0][name]
    assert (data.quantity, data.theta_cm.min()) == (quantity, pytest.approx(first_angle, abs=0.01))


def test_real_minutes_errors_and_evaluations(real):
    sets, _ = real
    # Without relativity, the authors converted even angles such as 144° to 117° 44'.
    data = sets["C1055.002"]
    stated = np.radians(data.stated_angle[30:38])
    even = np.degrees(stated + np.arcsin(np.sin(stated) / 2))
    assert even == pytest.approx(range(144, 160, 2), abs=0.01)
    exact = boosted(data.theta_cm[30:38], data.e_lab[0], PROTON)[0]
    assert exact == pytest.approx(np.degrees(stated))
    assert sets["10952.003"].error[0] == 12
    assert sets["10952.003"].normalisation_error == pytest.approx(np.sqrt(1 + 4 + 100) / 100)
    assert [name for name, one in sets.items() if one.evaluated] == [f"V0013.00{n}" for n in "234"]

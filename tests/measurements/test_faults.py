"""The files in faults/, each of a kind that was once misread or refused, with the right values.

They have invented numbers, or four points of Tornow et al., Phys. Rev. Lett. 49, 312 (1982).
"""

from pathlib import Path

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.measurements.reader import EVERY_KIND, read_data
from tests.measurements.test_exfor import AT_12_MEV, ELASTIC, entry, table
from tests.measurements.test_tables import lines

FAULTS = Path(__file__).with_name("faults")
ANGLES, AY = [58.87, 91.9, 119.96, 138.15], [0.0318, 0.0514, 0.1648, 0.1119]
BARS = np.array([0.0031, 0.0032, 0.005, 0.0045])
WITH_SYSTEMATIC = np.hypot(BARS, [0.002, 0.002, 0.004, 0.003])


def sets_of(name):
    return read_data(FAULTS / name, EVERY_KIND).everything


@pytest.mark.parametrize(
    "name, bars, delta",
    [
        ("three-errors.csv", BARS, 0),
        ("asymmetric.csv", BARS, 0),
        ("stat-sys.csv", WITH_SYSTEMATIC, 0),
        ("two-errors-in-cell.txt", WITH_SYSTEMATIC, 0),
        ("hepdata.csv", BARS, 0.02),
        ("merged-cells.csv", BARS, 0),
        ("tabular.txt", BARS, 0),
        ("times-100.csv", BARS, 0),
        ("column-per-energy.csv", BARS, 0),
    ],
)
def test_the_same_four_points(name, bars, delta):
    (data,) = sets_of(name)
    assert (data.quantity, data.beam, data.counted) == ("ay", "n", True)
    data = data.select(data.e_lab == 10)
    np.testing.assert_allclose([data.theta_cm, data.value, data.error], [ANGLES, AY, bars])
    assert data.normalisation_error == pytest.approx(delta)


@pytest.mark.parametrize(
    "text, bar, delta",
    [
        ("E theta Ay stat sys total | 10 60 0.1 0.003 0.004 0.0051", 0.0051, 0),
        ("E theta Ay stat_err sys_err_percent | 10 60 0.1 0.003 4", 0.003, 0.04),
        ("E theta Ay | 10 60 0.100(3)(4)", 0.005, 0),
        ("E theta Ay stat sys | 10 60 0.1 ± 0.003 ± 0.004", 0.005, 0),
        ("E,theta,Ay,err_up,err_down | 10,60,0.1,0.006,-0.004", 0.005, 0),
        ("E,theta,Ay,stat+,stat-,sys+,sys- | 10,60,0.1,0.002,-0.004,0.005,-0.003", 0.005, 0),
        ("E,theta,Ay,sys,sys,Ay_err_stat | 10,60,0.1,0.002,0.002,0.001", 0.003, 0),
        ("E,theta,Ay,error,T20 | 10,60,0.1,0.005,null", 0.005, 0),
        ("E theta Ay x 100 error | 10 60 10 0.5", 0.005, 0),
        ("E,theta,100*Ay,error (x10^-3) | 10,60,10,5", 0.005, 0),
        ("theta,Ay at 10 MeV,dAy | 60,0.1,0.005", 0.005, 0),
        ("E,theta,Ay×10²,error (10^-3) | 10,60,10,5", 0.005, 0),
        ("theta,Ay (10000 keV),err,norm_err (%),dig_err | 60,0.1,0.003,2,0.004", 0.005, 0.02),
        ("E theta Ay | 10 60 0.1 ± 0.003 (stat) ± 0.004 (syst)", 0.005, 0),
        ("E_L,theta,Ay,∆Ay | 10,60,0.1,0.005", 0.005, 0),
    ],
)
def test_errors_and_factors_of_a_table(read, text, bar, delta):
    (data,) = read(lines(text))
    found = (*data.e_lab, *data.theta_cm, *data.value, *data.error, data.normalisation_error)
    assert found == pytest.approx((10, 60, 0.1, bar, delta))


def test_theta_l_is_in_the_laboratory(read):
    short, long = (read(f"E,{name},Ay\n10,40,0.1\n")[0] for name in ("theta_L", "theta_lab"))
    assert short.theta_cm == long.theta_cm > 58


def test_a_systematic_error_that_varies_counts():
    (data,) = sets_of("systematic-column.x4")
    assert data.error == pytest.approx(np.hypot(0.001, [0.01, 0.012, 0.015, 0.011]))


def test_the_beams_polarisation_scales_all_points_and_digitising_is_in_every_bar():
    (data,) = sets_of("polarisation-error.x4")
    assert data.error == pytest.approx(np.hypot(0.0002, [0, 0, 0, 0.0007, 0]))
    assert data.normalisation_error == pytest.approx(0.005) and data.counted
    assert "at 4 of 5 points" in str(data.warnings[0])


def read_errors(read, headings, units, rows, analysis):
    """A set with the values 40 and 30 mb/sr."""
    units = f"ADEG MB/SR {units.replace('%', 'PER-CENT').replace('mb', 'MB/SR')}"
    data = table(f"ANG-CM DATA {headings}", units, f"90 40 {rows[0]}", f"99 30 {rows[1]}")
    text = [f"{'ERR-ANALYS' if not k else '':11}{one}" for k, one in enumerate(analysis.split("|"))]
    return read(entry(([f"REACTION   {ELASTIC}", *text], data), common=AT_12_MEV))[0]


@pytest.mark.parametrize(
    "headings, units, rows, analysis, bars, delta",
    [
        ("ERR-S", "mb", ["2", "1"], "(ERR-1,,1.) Normalization", [2, 1], 0.01),
        ("ERR-S", "mb", ["2", "1"], "(ERR-SYS,1.,2.) All|(ERR-1,,9.) A part", [2, 1], 0.015),
        ("ERR-T", "mb", ["2", "1"], "(ERR-1,,9.) At most", [2, 1], 0),
        ("ERR-S ERR-SYS ERR-1", "mb mb %", ["3 4 9", "4 3 9"], "(ERR-1) Flux", [5, 5], 0),
        ("ERR-S ERR-SYS ERR-1", "mb mb %", ["3 4 9", "4 3 9"], "(ERR-1) Scale", [5, 5], 0.09),
        (
            "ERR-S ERR-SYS ERR-1",
            "mb mb %",
            ["3 4 9", "4 3 9"],
            "(ERR-SYS) With ERR-1|(ERR-1) Scale",
            [5, 5],
            0,
        ),
        ("ERR-S ERR-1", "mb %", ["2 1", "1 1"], "(ERR-1) Error in the angle setting", [2, 1], 0),
        ("ERR-S ERR-1", "mb %", ["2 1", "1 1"], "(ERR-1) Error of the solid|angle", [2, 1], 0.01),
        ("DATA-ERR1 DATA-ERR2", "% mb", ["2 2", "2 1"], "", [2, 1], 0.02),
        ("+DATA-ERR -DATA-ERR", "mb mb", ["3 -1", "_ -1"], "", [2, 1], 0),
        ("ERR-T ERR-1 ERR-2", "mb % %", ["2 10 1", "1 10 1"], "", [2, 1], 0.1),
        (
            "ERR-T ERR-1",
            "mb %",
            ["2 1", "1 1"],
            "(ERR-T) Does not include the scale|(ERR-1) Scale",
            [2, 1],
            0.01,
        ),
        ("ERR-S ERR-T", "mb mb", ["3 4", "4 3"], "(ERR-T) Total systematic error", [5, 5], 0),
        ("ERR-T ERR-DIG", "mb mb", ["3 4", "4 3"], "", [5, 5], 0),
    ],
)
def test_errors_of_an_entry(read, headings, units, rows, analysis, bars, delta):
    data = read_errors(read, headings, units, rows, analysis)
    assert [*data.error, data.normalisation_error] == pytest.approx([*bars, delta])
    assert data.counted


def test_words_on_the_scale_are_quoted_and_digitising_alone_is_no_error(read):
    data = read_errors(read, "ERR-S", "mb", ["2", "1"], "Counts. Without the 2.5%|scale error.")
    assert "'Without the 2.5% scale error'" in str(data.warnings[0])
    assert not read_errors(read, "ERR-DIG", "mb", ["1", "1"], "").counted


@pytest.mark.parametrize(
    "name, right",
    [
        ("bare-reaction.dat", [("p", "ay", 10, 0.001)]),
        ("deuteron-beam.dat", [("d", "it11", 10.005, 0.001), ("d", "t20", 10.005, 0.001)]),
        ("increment-sign.txt", [("d", "t20", 5.0025, 0.002)]),
        ("blank-row.x4", [("p", "ay", 5, 0.003)]),
    ],
)
def test_what_a_file_holds(name, right):
    found = [(s.beam, s.quantity, round(s.e_lab[0], 9), s.error[0]) for s in sets_of(name)]
    assert found == right


@pytest.mark.parametrize(
    "name, what, line",
    [
        ("frame-in-words.txt", "frame of the angle", "# frame: lab"),
        ("energy-in-title.dat", "energy", "# E_lab = 10 MeV"),
        ("error-unit.dat", "unit", "# units: dimensionless"),
        ("rutherford-ratio.dat", "unit", "# units: mb/sr"),
    ],
)
def test_a_doubtful_comment_keeps_a_set_out_until_one_line_settles_it(read, name, what, line):
    (data,) = sets_of(name)
    assert what in data.left_out.kind and f'"{line}"' in data.left_out.detail
    (settled,) = read(f"{line}\n{(FAULTS / name).read_text()}")
    assert settled.counted


@pytest.mark.parametrize(
    "comment, beam, counted",
    [
        ("p + d elastic scattering, Kyushu", "p", True),
        ("²H(p\u20d7, p)²H", "p", True),
        ("corrected for breakup neutrons; target of 10 mg/cm2", "n", True),
        ("errors in the last digit", "n", False),
        ("Kyushu's pd points", "n", False),
        ("polarised protons on CD2", "n", False),
        ("nd breakup", "n", False),
        ("2H(n,2n) near the star", "n", False),
        ("all energies here are keV", "n", False),
        ("c.m. energies as printed", "n", False),
        ("the recoil's angle is listed", "n", False),
        ("2nd run, below the breakup threshold", "n", True),
        ("Triangle Universities Nuclear Laboratory, spread 200 keV", "n", True),
        ("beam polarisation 65 %, 10 runs", "n", True),
        ("reference: Proton-deuteron breakup and more, in units of nothing", "n", True),
    ],
)
def test_only_a_comment_that_may_change_an_assumption_has_an_effect(read, comment, beam, counted):
    (data,) = read(lines(f"# {comment} | E theta Ay error | 10 60 0.1 0.01"))
    assert (data.beam, data.counted) == (beam, counted)
    stated = "# reaction: pd | # units: dimensionless | Ep/MeV theta_cm Ay | 10 60 0.1"
    assert read(lines(f"# {comment} | {stated}"))[0].counted


@pytest.mark.parametrize("name, beam", [("pd_ay_2nd.csv", "p"), ("ay_3dp.csv", "n")])
def test_a_name_that_fits_in_part_decides_nothing(read, name, beam):
    (data,) = read("E,theta_cm,Ay\n10,60,0.1\n", name)
    assert (data.beam, data.quantity) == (beam, "ay")


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "not-elastic.csv").read_text(),
        "# reaction: pd breakup | E theta dsigma | 10 60 9",
        "# reaction: 2H(p,gamma)3He | E theta dsigma | 10 60 9",
        "# reaction: p + d -> p + p + n | E theta dsigma | 10 60 9",
        "# reaction: (1-H-2(P,G)2-HE-3,,DA) | E theta dsigma | 10 60 9",
        "# reaction: pd fusion | E theta dsigma | 10 60 9",
        "# reaction: nd capture | E sigma_elastic | 10 9",
        "E theta dsigma projectile | 10 60 9 pp",
        "E theta <Ay> | 10 60 0.1",
    ],
)
def test_other_reactions_and_signs_are_refused(read, text):
    with pytest.raises(InputError, match=r"line \d.*(not elastic|none of nd|not understood)"):
        read(lines(text))


@pytest.mark.parametrize("cell", ["proton", "p", "2H(p,p)2H", "p + d -> p + d", "pd elastic"])
def test_whole_names_of_elastic_scattering(read, cell):
    assert read(f'E,theta,dsigma,projectile\n10,60,9,"{cell}"\n')[0].beam == "p"


def test_an_angle_beside_a_named_recoil_always_warns(read):
    assert read("# 1H(d,p)2H\nEd theta dsigma\n10 60 9\n")[0].warnings
    (data,) = sets_of("recoil-code.x4")
    assert data.counted and "mirrored" in data.warnings[0].kind


def test_more_codes():
    *spins, rutherford, thermal, by_momentum = sets_of("more-codes.x4")
    assert [one.quantity for one in spins] == ["c_y_y", "k_nn_y_y", "azz", "axz"]
    point_charges = 10 * (1.43997 / (4 * 5 * 2 / 3)) ** 2 / 0.5**4  # mb/sr at 5 MeV and 60°
    assert [*rutherford.value, *rutherford.error] == pytest.approx(
        point_charges * np.array([65, 2])
    )
    assert thermal.e_lab == pytest.approx(25e-9)
    assert by_momentum.e_lab == pytest.approx(np.hypot(500, 939.566) - 939.566)


def test_status_and_rare_units(read):
    data = table("ANG-CM DATA", "ARAD MB/SR", "1.5707963 40")
    for mark, words in (("PRELM", "preliminary"), ("OUTDT,99999003", "outdated")):
        text = entry(([f"REACTION   {ELASTIC}", f"STATUS     ({mark})"], data), common=AT_12_MEV)
        (found,) = read(text)
        assert words in found.warnings[0].kind and words in found.describe()
        assert found.theta_cm == pytest.approx(90)


def test_whose_spin_a_code_with_a_deuteron_means(read):
    data, start = table("ANG-CM DATA", "ADEG NO-DIM", "60 0.1"), "(1-H-2(P,EL)1-H-2"
    vector, tensor = (f"{start},,POL/DA,D,ANA)", data), (f"{start},LL,POL/DA,,ANA)", data)
    (alone,) = read(entry(vector, common=AT_12_MEV))
    assert "nucleon's or the deuteron's" in alone.left_out.kind
    beside = read(entry(vector, tensor, common=AT_12_MEV))[0]
    assert (beside.quantity, beside.counted) == ("ayd", True)


def test_two_azimuths():
    (data,) = sets_of("two-azimuths.x4")
    assert (data.theta1, data.theta2, data.phi12, data.detected) == (50, 50, 120, "pp")

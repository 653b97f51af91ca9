"""`compare` with coincidence sets and spectra. The references are `fivefold` and `spectrum`."""

from dataclasses import replace

import numpy as np
import pytest

import hpcags
from hpcags.kinematics import Kinematics
from hpcags.measurements.points import BreakupMeasurement
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.survey.coincidences import ASSUMED_ORIGIN, places
from hpcags.survey.theory import Theory

FORCE = {
    "interaction": {"model": "mt13"},
    "basis": {"i_max": "S", "j_max": 1.5},
    "mesh": {"preset": "coarse"},
}


@pytest.fixture(scope="module")
def result():
    return hpcags.solve(FORCE | {"scattering": {"energies": 13}})


def coincidences(angles, s=np.nan, e1=np.nan, e2=np.nan, **fields):
    s, e1, e2 = np.array(np.broadcast_arrays(s, e1, e2), dtype=float)
    ones = np.ones(s.size)
    data = BreakupMeasurement(
        "", "", "d5sigma", "n", 13.0, *angles, "nn", s, ones, ones, e1=e1, e2=e2
    )
    return replace(data, **fields)


def test_points_given_by_e1_come_back_to_their_steps_in_s():
    """Published: Kistryn et al. (2005) have a point every 4 MeV in S; EXFOR O1518 has their E1."""
    e1 = [33.4, 36.7, 39.9, 43, 46.1, 49.1, 52, 54.8, 57.6, 60.3, 62.9, 65.5, 68, 70.4, 72.7, 74.8]
    e1 += [76.9, 78.7, 80.3, 81.5]
    data = coincidences((30, 25, 180), e1=e1, beam="d", e_lab=65.0325, detected="pp", per="e1")
    curve = SCurve(Kinematics(65.0325, 41.47, 2.2246), Detectors(30, 25, 180, "d"))
    found = places(data, curve, 65.0325)
    assert np.diff(found.s) == pytest.approx(-4, abs=0.2)
    assert (found.per_s[1:] + found.per_s[:-1]) / 2 == pytest.approx(np.diff(e1) / 4, abs=0.025)


@pytest.mark.parametrize("given", ["e1", "e1 and e2", "s"])
def test_a_cross_section_per_e1_is_that_per_s_over_the_slope(result, given):
    curve = result.at(13).fivefold(39, 39, 180, step=0.01)
    rows = np.array([200, 500, 600, 700, 800, 900])  # the first lies before the turning point
    slope = np.gradient(curve["e1"], curve["s"])[rows]
    assert slope[0] > 0 > slope[1]
    columns = {name: curve[name][rows] for name in given.split(" and ")}
    if given == "e1":
        columns["e1"], rows, slope = (
            one[[0, *range(1, 6)]] for one in (columns["e1"], rows, slope)
        )
    found = Theory(result.energies, 3).at(coincidences((39, 39, 180), per="e1", **columns))
    assert found == pytest.approx(curve["d5sigma"][rows] / abs(slope), rel=0.03)


def test_the_origin_of_s_is_stated_or_named_as_an_assumption():
    curve = SCurve(Kinematics(9.5, 41.47, 2.2246), Detectors(20, 20, 120, "d"))
    data = coincidences((20, 20, 120), s=[0, 1, curve.length / 2, 99], beam="d", detected="pp")
    assert places(data, curve, 9.5).assumed == [ASSUMED_ORIGIN]
    found = places(replace(data, s_origin="diagonal"), curve, 9.5)
    low, _, high = curve.at(found.s[:3]).energies
    assert (low[0], high[0]) == pytest.approx((low[1], high[1]), abs=0.01) and low[0] < high[0]
    assert np.isnan(found.s[3]) and not found.assumed
    turned = places(replace(data, s_origin=3.0, s_reversed=True), curve, 9.5)
    assert turned.s[:2] == pytest.approx([3, 2])


def test_tables_of_breakup_count_beside_elastic_data(result, tmp_path):
    energy = result.at(13)
    curve = energy.fivefold(50.5, 50.5, 120, detect="np", step=2)
    spectrum = energy.spectrum(20, "p", [2, 5, 9])

    def table(name, head, *columns):
        rows = np.column_stack([*columns[:-1], 1.01 * columns[-1], 0.01 * columns[-1]])
        np.savetxt(tmp_path / name, rows, header=head, comments="")

    place = "# theta1 = 50.5, theta2 = 50.5, phi12 = 120\n# detected: np"
    table(
        "c.dat",
        f"# E_lab = 13 MeV\n{place}\nS d5sigma error",
        curve["s"][1:5],
        curve["d5sigma"][1:5],
    )
    table(
        "s.dat",
        "# E_lab = 13 MeV, theta_lab = 20\n# detected: p\nE_out d2sigma error",
        *spectrum.values(),
    )
    table("t.dat", "E sigma_total error", [13], np.array([energy.sigma_total]))
    for force in (result, FORCE):
        found = hpcags.compare(force, tmp_path, store=None)
        assert [one.quantity for one in found.sets] == ["sigma_total", "d5sigma", "d2sigma"]
        assert (found.chi2, found.points) == pytest.approx((8, 8), rel=0.01)
    assert "where S = 0 lies" in repr(found) and found.table("points")["s"][1] == 2

    for e_lab in (14, 15, 16):
        table(
            f"{e_lab}.dat",
            f"# E_lab = {e_lab} MeV\n{place}\nS d5sigma error",
            [3],
            np.array([e_lab]),
        )
    found = hpcags.compare(FORCE, tmp_path, store=None)
    assert found.points == 1 and "--breakup" in repr(found)
    assert "no computed energy" in hpcags.compare(result, tmp_path).sets[1].left_out

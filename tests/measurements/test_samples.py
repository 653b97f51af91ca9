"""The files in samples/, each of a kind that is easily misread, against their right values."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from hpcags.measurements.reader import gather_measurements
from tests.measurements.boost import boosted

SAMPLES = Path(__file__).with_name("samples")
NONE = np.nan
THETA_CM = brentq(lambda theta: boosted(theta, 10)[0] - 37, 37, 90)  # of 37° in the laboratory
TO_CM = 1 / boosted(THETA_CM, 10)[2]
# By file, the rows (e_lab, theta_cm, value, error) of each beam and quantity.
RIGHT = {
    "angle-error.csv": {"n ay": [(10, 60, 0.03, NONE)]},
    "data-dash.dat": {"n ay": [(10, 60, 0.03, NONE), (10, 70, 0.03, 0.002)]},
    "data-nan.csv": {
        "n ay": [(10, 60, 0.03, 0.002), (10, 70, 0.03, 0.002)],
        "n it11": [(10, 70, 0.01, 0.001)],
    },
    "data-paren.csv": {"n ay": [(10, 60, 0.032, 0.003)]},
    "data-pm.txt": {"n ay": [(10, 60, 0.032, 0.003), (10, 90, 0.05, 0.003)]},
    "data-spaced-units.dat": {"n ay": [(10, 60, 0.03, 0.002)]},
    "data-twoerr.csv": {"n ay": [(10, 60, 0.03, 0.002)], "n it11": [(10, 60, 0.01, 0.001)]},
    "degrees-and-minutes.x4": {"p dsigma": [(10, 44 + 2 / 3, 125, NONE)]},
    "deleted-subentry.x4": {"n dsigma": [(26.5, 92, 9.8, NONE)]},
    "energy-exponent.csv": {"n dsigma": [(26.5, 92, 9.8, NONE)]},
    "nearer-energy.csv": {"n dsigma": [(10, 90, 55, NONE), (9.9, 60, 100, NONE)]},
    "negative-angle.x4": {
        "n dsigma": [(10, THETA_CM, value * TO_CM, NONE) for value in (214, 216)]
    },
    "percent-comment.csv": {"n dsigma": [(10, 120, 17, 0.85)], "n ay": [(10, 120, 0.16, 0.005)]},
    "recoil-angle.x4": {
        "n dsigma": [(26.5, 92, 9.8, NONE), (26.5, 110, 4.5, NONE), (26.5, 126, 2.2, NONE)]
    },
    "two-energies.dat": {"n ay": [(10, 120, 0.16, 0.005), (14.1, 120, 0.19, 0.005)]},
    "two-reactions.dat": {"n ay": [(10, 60, 0.03, 0.002)], "p ay": [(10, 60, 0.04, 0.002)]},
    "units-barn.dat": {"n dsigma": [(10, 60, 94, 2)]},
    "units-comma.csv": {"n dsigma": [(10, 60, 94, 2)]},
    "units-kev.dat": {"n sigma_total": [(0.1, NONE, 3200, 100)]},
    "units-percent.dat": {"n dsigma": [(10, 60, 94, 4.7), (10, 120, 17, 0.85)]},
}


def check(path, right):
    sets = gather_measurements(path)
    assert [f"{data.beam} {data.quantity}" for data in sets] == list(right)
    for data, rows in zip(sets, right.values(), strict=True):
        angles = NONE * data.value if data.theta_cm is None else data.theta_cm
        np.testing.assert_allclose(
            np.column_stack([data.e_lab, angles, data.value, data.error]), rows
        )


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_a_sample_gives_its_right_values(name):
    check(SAMPLES / name, RIGHT[name])


@pytest.mark.parametrize("name", [name for name in RIGHT if name.startswith("units-")])
def test_a_row_of_units_may_be_a_comment(tmp_path, name):
    (tmp_path / name).write_text((SAMPLES / name).read_text().replace("\n", "\n# ", 1))
    check(tmp_path / name, RIGHT[name])


@pytest.mark.parametrize(
    "name, words",
    [
        ("angle-error.csv", "no errors; assumed nd, MeV, deg; columns not used: 'error'"),
        ("recoil-angle.x4", "names the recoil deuteron, but the angle is taken as the beam"),
        ("negative-angle.x4", "other side of the beam"),
        (
            "units-kev.dat",
            "nd sigma_total, 1 point at 0.1 MeV; given as lab energy in keV, values in b",
        ),
    ],
)
def test_the_description_says_how_it_was_read(name, words):
    (data,) = gather_measurements(SAMPLES / name)
    assert words in data.describe() and "\n" not in data.describe()

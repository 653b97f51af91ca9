"""χ² of many sets against its definition by a covariance matrix, and against its statistics."""

import numpy as np
import pytest

from hpcags.measurements.chi_squared import ChiSquared
from hpcags.measurements.points import Measurement
from hpcags.measurements.reader import read_data


@pytest.fixture
def case():
    """Five sets of four points; the first and third share a normalisation, of unequal sizes."""
    random = np.random.default_rng(1)
    theory, error = random.uniform(-1, 2, (5, 4)), random.uniform(0.02, 0.1, (5, 4))
    value, groups = 1.1 * theory + error * random.normal(size=(5, 4)), ["a", "", "a", "", ""]
    error[1, 2], theory[2, 1], theory[4] = np.nan, np.nan, np.nan
    sets = [
        Measurement(
            *("", "", "ay", "n", None, np.arange(4.0), value[k], error[k]),
            normalisation_error=delta,
            normalisation_group=groups[k],
        )
        for k, delta in enumerate([0.04, 0.1, 0.02, 0, 0.05])
    ]
    return ChiSquared(sets), theory.ravel(), value.ravel(), error.ravel()


def test_a_shared_normalisation_correlates_its_sets(case):
    chi2, theory, value, error = case
    shifts = np.repeat([[0.04, 0, 0.02, 0, 0], [0, 0.1, 0, 0, 0]], 4, axis=1) * theory
    used = np.isfinite(theory + error)
    covariance = np.diag(error[used] ** 2) + shifts[:, used].T @ shifts[:, used]
    right = (value - theory)[used] @ np.linalg.solve(covariance, (value - theory)[used])
    assert chi2.total(theory) == pytest.approx(right) == chi2.by_set(theory).sum()
    assert chi2.points(theory).tolist() == [4, 3, 3, 4, 0]
    factors = chi2.normalisations(theory)
    assert factors[0] - 1 == pytest.approx(2 * (factors[2] - 1)) and (factors[3:] == 1).all()
    pulls = (np.repeat(factors, 4) * theory - value) / error
    np.testing.assert_allclose(chi2.pulls(theory), pulls)
    assert chi2.total(np.array([[theory, 2 * theory]]))[0] == pytest.approx(
        [right, float(chi2.total(2 * theory))]
    )


def test_the_jacobian_is_that_of_the_residuals(case):
    chi2, theory, *_ = case
    slopes = np.random.default_rng(2).normal(size=(20, 3))
    change = chi2.residuals(theory + 1e-6 * slopes.T) - chi2.residuals(theory - 1e-6 * slopes.T)
    np.testing.assert_allclose(chi2.jacobian(theory, slopes), change.T / 2e-6, atol=1e-6)


def test_synthetic_data_give_one_per_point(tmp_path):
    """150 tables with statistical, systematic and normalisation errors, and a shared scale."""
    random, angles, rules = np.random.default_rng(3), np.linspace(20, 160, 8), ""
    curve = 100 + 80 * np.cos(np.radians(angles))
    for group in range(50):
        scale = 1 + 0.05 * random.normal()
        rules += f'[[set]]\nmatch = "g{group:02}_"\nshared_normalisation = "{group}"\n'
        for member in range(3):
            errors = random.uniform(0.5, 2, (2, 8))
            values = scale * curve + (errors * random.normal(size=(2, 8))).sum(axis=0)
            head = "normalisation error: 5 %\nE_lab = 10 MeV\ntheta_cm dsigma stat sys"
            rows = np.column_stack([angles, values, *errors])
            np.savetxt(tmp_path / f"g{group:02}_{member}.dat", rows, header=head)
    (tmp_path / "s.toml").write_text(rules)
    sets = read_data(tmp_path, selection=tmp_path / "s.toml").sets
    chi2, theory = ChiSquared([one for one in sets if one.counted]), np.tile(curve, 150)
    assert chi2.total(theory) / 1200 == pytest.approx(1, abs=3 * np.sqrt(2 / 1200))
    assert chi2.residuals(theory).size == 1200 + 50

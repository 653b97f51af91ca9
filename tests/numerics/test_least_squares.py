"""The least-squares descent on problems with known minima."""

import numpy as np

from hpcags.numerics.least_squares import descend

WIDE = np.full(2, 10.0)


def valley(point):
    """Rosenbrock's valley, ten times narrower than usual; the minimum is at (1, 1)."""
    x, y = point
    return 10 * np.array([100 * (y - x**2), 1 - x])


def test_follows_a_narrow_curved_valley():
    points = list(descend(valley, np.array([-1.2, 1]), WIDE, -WIDE, WIDE))
    assert np.allclose(points[-1], 1, 0, 1e-6)
    assert (np.diff([np.linalg.norm(valley(point)) for point in points]) < 0).all()


def test_stops_on_a_bound_without_crossing_it():
    high = np.array([0.5, 10])

    def guarded(point):
        assert (point <= high).all()
        return valley(point)

    *_, point = descend(guarded, np.zeros(2), WIDE, -WIDE, high)
    assert np.allclose(point, [0.5, 0.25], 0, 1e-4)

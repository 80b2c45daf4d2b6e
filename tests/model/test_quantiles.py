import numpy as np
import pytest

from kzcenter.model.quantiles import CHOSEN, draw, far_set, largest, trimmed_radius
from tests import reference


def test_radius_matches_its_definition(rng):
    for _ in range(500):
        n = rng.integers(1, 400)
        values = rng.integers(0, rng.integers(1, 500), n).astype(float)
        weights = rng.integers(1, 5, n).astype(float)
        z = float(rng.integers(0, weights.sum()))
        assert trimmed_radius(values, weights, z) == reference.radius(values, z, weights)


def test_weights_that_sum_to_z_fit_it():
    assert trimmed_radius(np.arange(31.0), np.full(31, 0.1), 3.0) == 0


def test_far_set_counts_the_boundary_row_in_part():
    rows, shares = far_set(np.array([5.0, 1, 9, CHOSEN, 7]), np.array([4.0, 1, 1, 9, 2]), 4.5)
    assert rows.tolist() == [0, 2, 4]
    assert shares.tolist() == [1.5, 1, 2]


@pytest.mark.parametrize(
    ("distances", "weight", "expected"),
    [
        ([1, 3, 3], 0, [1]),
        ([CHOSEN, 0, 0], 2, [1]),
        ([0, 2, CHOSEN], 3, [1]),
        ([2, 2, 2], 2, [0, 1]),
    ],
)
def test_far_set_edges(distances, weight, expected):
    assert far_set(np.array(distances, float), np.ones(3), float(weight))[0].tolist() == expected


def test_draws_follow_the_shares():
    picks = [draw(np.array([1.0, 0, 3]), u) for u in (np.arange(100) + 0.5) / 100]
    assert np.bincount(picks).tolist() == [25, 0, 75]


def test_largest_matches_a_stable_sort(rng):
    for n, count in [(10, 3), (5, 9), (5, 0), (50_000, 40), (50_000, 700)]:
        for values in (rng.integers(0, 50, n) * 1.0, rng.random(n), np.arange(n) % 5 * 1.0):
            expected = np.sort(np.argsort(-values, kind="stable")[:count])
            assert np.array_equal(largest(values, count), expected)

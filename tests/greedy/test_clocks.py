"""Draws by clocks must be independent, and in proportion to the shares."""

import numpy as np
from scipy.stats import chisquare

from kzcenter.greedy.machinery.clocks import Clocks


def test_a_draw_does_not_depend_on_the_one_before(rng):
    first = np.array([0, 1, 2]), np.array([1.0, 2.0, 5.0])
    second = np.array([1, 2, 3]), np.array([3.0, 1.0, 2.0])
    counts = np.zeros((4, 4))
    for _ in range(6000):
        clocks = Clocks(4, rng)
        counts[clocks.draw(*first, 1), clocks.draw(*second, 1)] += 1
    expected = 6000 * np.outer(first[1] / 8, second[1] / 6)
    assert chisquare(counts[:3, 1:].ravel(), expected.ravel()).pvalue > 0.01


def test_several_are_drawn_without_replacement(rng):
    clocks, shares, counts = Clocks(3, rng), np.array([1.0, 2.0, 5.0]), np.zeros((3, 3))
    for _ in range(6000):
        counts[tuple(clocks.draw(np.arange(3), shares, 2))] += 1
    expected = 6000 * np.outer(shares / 8 / (8 - shares), shares)
    differ = ~np.eye(3, dtype=bool)
    assert chisquare(counts[differ], expected[differ]).pvalue > 0.01


def test_the_forecast_comes_true_with_extreme_shares(rng):
    clocks, rows, shares = Clocks(3, rng), np.arange(3), np.array([1e-300, 1e300, 1.0])
    likeliest = clocks.likeliest(rows, shares, 5)
    assert likeliest[0] == 1
    assert np.array_equal(clocks.draw(rows, shares, 5), likeliest)

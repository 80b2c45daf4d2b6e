"""The middles of clusters, near which parted data is searched for candidates."""

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.parted import check_parts
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.passes.measuring import measure
from kzcenter.search.in_parts.middles import measure_middles


def middles_around_first_row(X, metric, z=0):
    parts = DiskParts(X, 2**20)
    data = check_parts(parts, Arguments.of(parts, metric, None), 1, z)
    return measure_middles(data, X, np.ones(len(X)), measure(data, X[:1], np.arange(1)))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_middle_follows_neither_the_crowd_nor_an_outlier(metric, unit):
    X = unit * np.array([[0.0, 0], [0, 0], [1, 0], [1, 0], [10, 0], [500, 500]])
    middles = middles_around_first_row(X, metric, z=1)
    assert middles.centers[0] / unit == pytest.approx([5, 0], abs=0.01)


def test_the_middle_of_directions_ignores_their_lengths():
    across, up = middles_around_first_row(np.array([[9.0, 0], [0, 1]]), "cosine").centers[0]
    assert across == pytest.approx(up)


def test_opposite_directions_have_no_middle():
    assert middles_around_first_row(np.array([[1.0, 0], [-1, 0]]), "cosine") is None


def test_rare_rows_between_a_large_and_a_small_group_are_found(rng):
    X = rng.normal(size=(100_000, 24))
    X[:5000, 0] += 12
    between = np.argsort(np.linalg.norm(X - 6 * np.eye(24)[0], axis=1))[:30]
    least = min(np.sort(np.linalg.norm(X - X[row], axis=1))[-1001] for row in between)
    found = kz.solve(DiskParts(X, X.nbytes // 100), 1, 1000, random_state=1)
    assert found.radius <= 1.01 * least

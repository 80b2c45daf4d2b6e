import numpy as np
import pytest

import kzcenter as kz
from kzcenter.rivals import mccutchen_khuller as one_pass
from kzcenter.spaces.dense import EuclideanSpace
from tests import reference


@pytest.mark.parametrize("eps", [0.3, 1, 12])
def test_proven_radius_of_a_stream_meets_the_factor(eps, monkeypatch):
    monkeypatch.setattr(one_pass, "_LEAST_BATCH", 1)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        # Many scales, smallest first, make the runs raise their radius again and again.
        X = rng.normal(size=(40, 2)) * np.sort(10 ** rng.uniform(-3, 1, (40, 1)), axis=0)
        k, z, weights = int(rng.integers(1, 4)), int(rng.integers(0, 5)), rng.integers(1, 3, 40)
        best = kz.exact(X, k, z, sample_weight=weights).radius
        chunks = iter(np.array_split(X, rng.integers(1, 50)))
        solution = kz.mccutchen_khuller(chunks, k, z, eps=eps, sample_weight=weights)
        assert np.array_equal(solution.centers, X[solution.center_indices])
        assert len(set(solution.center_indices)) == k
        true = kz.evaluate(X, solution.centers, z, sample_weight=weights).radius
        assert (
            solution.lower_bound <= best <= true <= solution.radius <= (4 + eps) * best * (1 + 1e-9)
        )


def test_holds_few_rows():
    X = reference.planted(30_000, 4, 3, 10, 0).X
    stream = one_pass.WeightedRows(EuclideanSpace(X), np.ones(len(X)), np.arange(len(X)))
    runs = one_pass.OnePass(3, 10, 1.0, stream.take(np.arange(0)))
    for rows in np.array_split(stream.rows, 100):
        runs.feed(stream.take(rows))
        assert len(runs.held_rows()) <= runs.n_runs * (3 * 12 + 4 * 10) + 3


def test_stream_of_few_distinct_rows():
    solution = kz.mccutchen_khuller(iter([np.zeros((5, 1)), np.ones((5, 1))]), 3, 1)
    assert (solution.radius, len(set(solution.center_indices))) == (0, 3)


@pytest.mark.parametrize(
    ("chunks", "z", "message"),
    [
        ([], 0, "no rows"),
        ([np.eye(3)], 0.1, "must be a count"),
        ([np.eye(3), np.eye(2)], 0, "earlier rows have"),
        ([np.eye(2), [[1, np.nan]]], 0, "NaN at row 2, column 1"),
    ],
)
def test_bad_streams(chunks, z, message):
    with pytest.raises(ValueError, match=message):
        kz.mccutchen_khuller(iter(chunks), 1, z)

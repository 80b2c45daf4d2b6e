import numpy as np
import pytest

import kzcenter as kz
from tests import reference


def stream(X, n_chunks, **options):
    model = kz.StreamingKCenter(4, n_outliers=20, size=300, effort=0.3, random_state=0, **options)
    for chunk in np.array_split(X, n_chunks):
        assert len(model.partial_fit(chunk).coreset_) <= 300
    return model


@pytest.mark.parametrize("order", ["random", "by cluster", "outliers last", "outward"])
def test_any_order_and_any_number_of_chunks(order):
    X, labels, _ = reference.planted(12_000, 2, 4, 20, 1)
    keys = {"random": 0 * labels, "by cluster": labels, "outliers last": -labels}
    X = X[np.argsort(keys.get(order, np.linalg.norm(X - X[0], axis=1)), kind="stable")]
    ideal = kz.farthest_first(X, 300, start=0).radius
    in_memory = kz.solve(X, 4, 20, effort=0.3, random_state=0)
    for n_chunks in (3, 400):
        model = stream(X, n_chunks)
        summary = model.coreset_
        assert summary.weights.sum() == summary.n_rows == len(X)
        assert np.array_equal(summary.points, X[summary.indices])
        assert kz.evaluate(X, summary.points).radius <= summary.error <= 5 * ideal
        true = kz.evaluate(X, model.cluster_centers_, 20).radius
        assert abs(true - kz.evaluate(summary, model.cluster_centers_, 20).radius) <= summary.error
        assert model.lower_bound_ <= in_memory.radius
        assert true <= model.radius_ <= 1.5 * in_memory.radius
        assert (model.predict(X) < 0).sum() <= 20


@pytest.mark.parametrize("metric", ["jaccard", "hamming", "cosine", "geo"])
def test_other_metrics(metric, rng):
    X = reference.points_for(metric, 2000, rng, 16)
    assert (stream(X, 7, metric=metric).predict(X) < 0).sum() <= 20


def test_a_bad_chunk_loses_nothing(rng):
    model = stream(rng.normal(size=(100, 2)), 200)
    with pytest.raises(ValueError, match="NaN at row 101, column 0"):
        model.partial_fit([[0, 0], [np.nan, 0]])
    assert model.coreset_.weights.sum() == model.n_samples_seen_ == 100


def test_size_must_hold_the_centres_and_outliers():
    with pytest.raises(ValueError, match=r"size must be .* at least 14"):
        kz.StreamingKCenter(3, n_outliers=10, size=13).partial_fit(np.eye(20))

import numpy as np
import pytest

import kzcenter as kz
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore:mu=")


def assert_error_holds(summary, X, z, rng, weights=None, metric="euclidean"):
    to_chord = (lambda d: np.sqrt(2 * d)) if metric == "cosine" else float
    assert len(set(summary.indices)) == len(summary)
    assert np.array_equal(summary.points, X[summary.indices])
    assert summary.weights.sum() == pytest.approx(len(X) if weights is None else weights.sum())
    assert (summary.weights > 0).all()
    for _ in range(15):
        centers = reference.points_for(metric, rng.integers(1, 6), rng, X.shape[1])
        budget = int(rng.integers(0, 3 * z + 1))
        true = kz.evaluate(X, centers, budget, sample_weight=weights, metric=metric).radius
        seen = kz.evaluate(summary, centers, budget).radius
        assert abs(to_chord(true) - to_chord(seen)) <= summary.error * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("metric", reference.METRICS)
@pytest.mark.parametrize("sizing", [{"size": 90}, {"mu": 0.9}, {"mu": 0.9, "doubling_dim": 1}, {}])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_error_holds_for_any_centres(metric, sizing, is_weighted, rng):
    X = reference.points_for(metric, 600, rng)
    weights = rng.integers(0, 4, len(X)) * 0.7 if is_weighted else None
    summary = kz.coreset(X, 3, 15, metric=metric, sample_weight=weights, random_state=0, **sizing)
    assert len(summary) == sizing.get("size", len(summary))
    assert_error_holds(summary, X, 15, rng, weights, metric)


def test_keeps_the_outliers_as_they_are():
    X, labels, radius = reference.planted(5000, 20, 4, 100, 0)
    summary = kz.coreset(X, 4, 100, size=0.06, random_state=0)
    assert len(summary) == 300
    assert set(np.flatnonzero(labels < 0)) <= set(summary.indices[summary.weights == 1])
    assert summary.error < 2 * radius


def test_merging_and_summarising_again(rng):
    X = rng.normal(size=(3000, 2))
    parts = [kz.coreset(part, 3, 10, size=150, random_state=0) for part in np.split(X, [700, 1900])]
    merged = parts[0].merge(*parts[1:])
    assert merged.error == max(part.error for part in parts)
    assert_error_holds(merged, X, 10, rng)
    smaller = kz.coreset(merged, 3, 10, size=80, random_state=0)
    assert (len(smaller), smaller.n_rows) == (80, 3000)
    assert smaller.error > merged.error
    assert_error_holds(smaller, X, 10, rng)


def test_merge_refuses_what_does_not_fit():
    flat = kz.coreset(np.eye(3), 1)
    with pytest.raises(ValueError, match="metrics"):
        flat.merge(kz.coreset(np.eye(3), 1, metric="cosine"))
    with pytest.raises(ValueError, match="different columns"):
        flat.merge(kz.coreset(np.eye(4), 1))


def test_precomputed_coreset_is_a_matrix(rng):
    X = rng.normal(size=(200, 2))
    summary = kz.coreset(reference.distances(X, X), 3, 5, size=40, metric="precomputed")
    assert summary.points.shape == (40, 40)
    assert kz.charikar(summary, 3, 5).radius > 0


def test_warns_when_mu_keeps_most_rows(rng):
    with pytest.warns(UserWarning, match="keeps"):
        kz.coreset(rng.normal(size=(400, 50)), 3, 5, mu=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 10}, "size=10 must be at least 23"),
        ({"size": 50, "mu": 0.5}, "not both"),
        ({"doubling_dim": 2}, "needs mu"),
        ({"mu": 1}, "mu must be"),
    ],
)
def test_bad_sizing(options, message):
    with pytest.raises(ValueError, match=message):
        kz.coreset(np.eye(100), 3, 10, **options)

"""Inputs whose meaning is easily mistaken."""

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics.pairwise import cosine_similarity

import kzcenter as kz

LINE = np.array([[0.0], [1], [10], [11], [20], [21]])
V = [[1.0, 0.0], [0.9, 0.1], [0.0, 1.0]]
SERIES = pd.Series(list(np.array(V)))


@pytest.mark.parametrize(
    "X", [SERIES, SERIES.to_frame(), pd.Series(V), pl.Series(V), pl.DataFrame({"v": V})]
)
def test_a_column_of_vectors(X):
    radius = pytest.approx(0.006116, abs=1e-6)
    assert kz.solve(X, 2, metric="cosine").radius == radius
    model = kz.KCenter(2, metric="cosine").fit(X)
    assert (model.radius_, model.predict(X).tolist()) == (radius, model.labels_.tolist())


@pytest.mark.parametrize("solver", [kz.solve, kz.farthest_first, kz.exact, kz.select])
def test_an_existing_row_is_not_picked_again(solver):
    X = [[0], [0], [5], [5], [9], [9]]
    found = solver(X, 3, existing=[0, 2])
    rows = set(found.indices if solver is kz.select else found.center_indices)
    assert len(rows) == 3 and rows <= {1, 3, 4, 5}
    with pytest.raises(ValueError, match="not centres already"):
        solver(X, 5, existing=[0, 2])


def test_existing_as_a_mask():
    mask = np.arange(6) == 4
    assert kz.solve(LINE, 1, existing=mask, random_state=0).center_indices.tolist() == [1]
    with pytest.warns(UserWarning, match="booleans"):
        kz.solve(LINE, 1, existing=mask.astype(int))


def test_rounding_in_a_matrix_is_forgiven():
    X = 1 - cosine_similarity([[1, 1, 1], [1, 0, 0], [0, 1, 0]])
    assert kz.solve(X, 1, metric="precomputed").radius == pytest.approx(0.42265, abs=1e-5)


def test_a_large_entry_does_not_hide_an_asymmetry():
    X = np.array([[0, 1, 1e9], [50, 0, 1e9], [1e9, 1e9, 0]], np.float32)
    with pytest.raises(ValueError, match="costs"):
        kz.solve(X, 1, metric="precomputed")


def test_a_condensed_matrix():
    with pytest.raises(ValueError, match="squareform"):
        kz.solve(pdist(LINE), 1, metric="precomputed")


@pytest.mark.filterwarnings("ignore:these distances break")
def test_squared_distances_give_no_false_bound():
    X = cdist([[0], [1], [2]], [[0], [1], [2]], "sqeuclidean")
    assert kz.farthest_first(X, 1, start=0, metric="precomputed").lower_bound <= 1
    assert kz.solve(X, 1, metric="precomputed").lower_bound <= 1


@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
@pytest.mark.parametrize("width", [8, 64, 200])
def test_bits_in_any_form(rng, metric, width):
    bits = rng.random((40, width)) < 0.3
    expected = cdist(bits, bits[:3], metric).min(axis=1)
    for X, name in (
        (np.packbits(bits, axis=1), f"packed_{metric}"),
        (sparse.csr_array(bits), metric),
    ):
        np.testing.assert_allclose(kz.evaluate(X, [0, 1, 2], metric=name).distances, expected)


def test_bfloat16():
    assert kz.solve(np.array([[0], [1], [5]], ml_dtypes.bfloat16), 2).radius == 1

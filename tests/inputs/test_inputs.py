import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import kzcenter as kz

LINE = np.arange(100.0)[:, None] ** 2


@pytest.mark.parametrize(
    ("share", "count"), [(0.29, 29), (0.57, 57), (np.float32(0.29), 29), (0.005, 0), (0.0, 0)]
)
def test_a_share_rounds_down_as_written(share, count):
    assert len(kz.evaluate(LINE, [0], share).outliers) == count


def test_outliers_are_strictly_beyond_the_radius_and_farthest_first():
    solution = kz.evaluate([[0], [5], [-5], [9], [-20]], [0], 3)
    assert (solution.radius, solution.outliers.tolist()) == (5, [4, 3])
    assert solution.labels.tolist() == [0, 0, 0, -1, -1]


def test_absent_rows_are_labelled_but_count_for_nothing():
    solution = kz.solve(
        [[0], [1], [2], [50], [0.5]], 1, sample_weight=[1, 0, 1, 0, 0], random_state=0
    )
    assert (solution.radius, solution.cluster_radii.tolist()) == (2, [2])
    assert solution.labels.tolist() == [0, 0, 0, -1, 0]


def test_layouts_and_containers_agree(rng):
    X = rng.integers(0, 100, (60, 3))
    expected = kz.solve(X.astype(float), 3, 2, random_state=0)
    frozen = X.astype(float)
    frozen.flags.writeable = False
    forms = [X, X.tolist(), np.asfortranarray(X), X.repeat(2, axis=1)[:, ::2], X.astype(">f8")]
    for form in [
        *forms,
        frozen,
        X.astype(np.float16),
        pd.DataFrame(X).convert_dtypes(),
        pl.DataFrame(X),
    ]:
        assert kz.solve(form, 3, 2, random_state=0).radius == expected.radius


def test_float64_centres_are_not_narrowed():
    assert kz.evaluate(np.zeros((1, 1), np.float32), [[0.1]]).radius == 0.1


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([1, 2, 3], {}, "2-D.*reshape"),
        ([[1, 2], [3]], {}, "same length"),
        ([["a"]], {}, "real numbers"),
        ([[1j]], {}, "real numbers"),
        (np.zeros((3, 0)), {}, "no columns"),
        ([[2**60], [2**60 + 1]], {}, "beyond 2"),
        ([[1e308], [-1e308]], {}, "too large"),
        (np.ma.array([[1.0], [2]], mask=[[0], [1]]), {}, "NaN at row 1"),
        (pd.DataFrame({"a": [1, 2], "b": ["1", "x"]}), {}, r"row 1, column 1 \('b'\) is 'x'"),
        (pl.DataFrame({"a": [1.0, None]}), {}, r"NaN at row 1, column 0 \('a'\)"),
        (sparse.csr_array([[0, 1], [0, np.inf]]), {}, "infinity at row 1, column 1"),
        (sparse.eye_array(3), {"metric": "manhattan"}, "sparse input needs"),
        (LINE, {"metric": "minkowski"}, "metric must be"),
        (LINE, {"metric": "geo"}, "needs 2 columns"),
        ([[48.0, 2.0]], {"metric": "haversine"}, "for degrees use metric='geo'"),
        (LINE, {"metric": "precomputed"}, "must be square"),
        ([[0, -1], [-1, 0]], {"metric": "precomputed"}, "negative"),
        ([[0, 1], [2, 0]], {"metric": "precomputed"}, r"asymmetric: X\[0, 1\]"),
        ([[1, 0.2], [0.2, 1]], {"metric": "precomputed"}, "not similarities"),
        (LINE, {"n_outliers": 1.0}, "n_outliers must be"),
        (LINE, {"n_outliers": -1}, "n_outliers must be"),
        (LINE, {"n_outliers": True}, "n_outliers must be"),
        (LINE, {"sample_weight": [1, 2]}, "one number for each row"),
        (LINE, {"sample_weight": np.zeros(100)}, "zero for every row"),
        (LINE, {"existing": [[1, 2]]}, "existing has 2 columns, but X has 1"),
        (LINE, {"existing": [100]}, "names row 100"),
        (LINE, {"existing": [0.5]}, "whole row numbers"),
        (LINE, {"centers": "any"}, "centers must be"),
        (LINE, {"centers": "free", "metric": "manhattan"}, "needs the euclidean metric"),
        (LINE, {"effort": -1}, "effort must be"),
        (LINE, {"n_jobs": 0}, "n_jobs must be"),
        (LINE, {"random_state": "x"}, "random_state must be"),
    ],
)
def test_errors_name_their_cause(X, options, message):
    with pytest.raises(ValueError, match=message):
        kz.solve(X, 1, **options)

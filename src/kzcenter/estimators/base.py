"""What both estimators do once they have centres."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from kzcenter.api.fitted import Fitted
from kzcenter.files.gis.systems import System
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.columns import Layout
from kzcenter.inputs.frames import index_of, is_dask, names_of
from kzcenter.inputs.geo_frames import is_geo_frame
from kzcenter.inputs.labels import aligned
from kzcenter.inputs.options import as_weights, check_any_weight, check_outliers, check_weights
from kzcenter.inputs.points import BadRowError, as_table, holds_vectors
from kzcenter.inputs.rounding import may_be_rounded
from kzcenter.kernels.forking import importing
from kzcenter.kernels.progress import running
from kzcenter.kernels.threads import blocks
from kzcenter.model.quantiles import trimmed_radius
from kzcenter.spaces.metrics import Metric, MetricLike

_VALUES_AT_ONCE = 2**24


class CentersEstimator(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    metric: MetricLike
    n_outliers: float
    n_jobs: int | None
    #: That of a GeoDataFrame that was fitted, into which later ones are turned.
    _system: System | None = None

    def _fitted(self) -> Fitted:
        raise NotImplementedError

    def _fitted_metric(self) -> Metric:
        return self._fitted().metric

    def predict(self, X: Any) -> Any:
        """The nearest centre of each row, or -1 beyond `radius_`. Lazy for Dask input."""
        return self._apply(X, labels_of, np.arange(0))

    def transform(self, X: Any) -> Any:
        """The distance from each row to each centre, of shape (n_rows, n_clusters)."""
        check_is_fitted(self)
        return self._apply(X, Fitted.transform, np.zeros((0, self._n_features_out)))

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """`fit`, and then `transform`. A row of weight 0 that cannot be measured gets `inf`."""
        self.fit(X, y, **fit_params)
        empty = np.zeros((0, self._n_features_out))
        return self._apply(X, Fitted.transform, empty, fit_params.get("sample_weight"))

    def score_samples(self, X: Any) -> Any:
        """Minus each row's distance to its nearest centre: the lower, the more abnormal."""
        return -self._apply(X, _distances, np.zeros(0))

    def decision_function(self, X: Any) -> Any:
        """`radius_` less each row's distance, which is negative for an outlier."""
        return self.score_samples(X) + self.radius_

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the radius that these centres need on X, with `n_outliers` left out."""
        check_is_fitted(self)
        X, sample_weight = self._new_rows(X, sample_weight)
        distances = np.array(self._on_rows(X, sample_weight, _distances, np.zeros(0)))
        weights = check_weights(sample_weight, len(distances))
        check_any_weight(weights.sum())
        z = check_outliers(self.n_outliers, weights.sum())
        return -trimmed_radius(distances[weights > 0], weights[weights > 0], z)

    @property
    def _n_features_out(self) -> int:
        return self.cluster_centers_.shape[0]

    def _apply(self, X: Any, method: Any, empty: Any, sample_weight: Any = None) -> Any:
        check_is_fitted(self)
        return self._on_rows(*self._new_rows(X, sample_weight), method, empty)

    def _on_rows(self, X: Any, sample_weight: Any, method: Any, empty: Any) -> Any:
        """The weights only tell which rows are absent, and so may hold what no other row may."""
        weights = None if sample_weight is None else as_weights(sample_weight)
        weights = None if weights is None or weights.all() else weights
        task = partial(_on_block, method, self._fitted(), empty)
        if is_dask(X):
            with importing:
                from kzcenter.estimators.lazy import map_rows

            return map_rows(X, task, empty, weights)
        with running(self.n_jobs):
            if not isinstance(X, np.memmap) or len(X) == 0:
                return method(self._fitted(), X, weights)
            # Converting it whole might not fit in memory.
            parts = blocks(len(X), _VALUES_AT_ONCE // max(X[0].size, 1))
            weights = None if weights is None else check_weights(weights, len(X))
            return np.concatenate(
                [
                    task(X[part], None if weights is None else weights[part], i, part.start)
                    for i, part in enumerate(parts)
                ]
            )

    def _new_rows(self, X: Any, sample_weight: Any = None) -> tuple[Any, Any]:
        """Rows and weights that come after the fit, in its terms."""
        metric, names = self._fitted_metric(), getattr(self, "feature_names_in_", None)
        sample_weight = aligned(sample_weight, index_of(X), "sample_weight")
        # Other columns must come in the order of the fit, as everywhere in scikit-learn.
        is_matched = metric.is_on_globe or metric.name == "precomputed"
        if is_matched or self._system is not None or is_geo_frame(X):
            X = Layout(metric, None if names is None else list(names), self._system).matched(X, "X")
        arguments = Arguments.of(X, metric, sample_weight, is_laid_out=True)
        return self._validate(arguments.X, reset=False), arguments.sample_weight

    def _validate(self, X: Any, reset: bool) -> Any:
        """Record or compare the columns. The values are checked by the function that uses them."""
        if callable(self.metric) and len(getattr(X, "shape", ())) != 2:
            return X
        if is_dask(X):
            example = getattr(X, "_meta", None)
            if not hasattr(X, "columns") and len(getattr(X, "shape", ())) == 2:
                example = np.zeros((0, X.shape[1]))
            validate_data(self, example, reset=reset, skip_check_array=True)
            return X
        names = None if holds_vectors(X) and not callable(self.metric) else names_of(X)
        if names is not None and not hasattr(X, "iloc"):
            self._validate_names(np.asarray(names, object), reset)
            return X
        if names is not None or isinstance(X, np.memmap) or (sparse.issparse(X) and X.ndim == 2):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        table = X if callable(self.metric) or sparse.issparse(X) else _as_checkable(X)
        dtype = None if callable(self.metric) else "numeric"
        table = validate_data(
            self, table, reset=reset, accept_sparse="csr", ensure_all_finite=False, dtype=dtype
        )
        if callable(self.metric) or not may_be_rounded(X, table):
            return table
        return X if hasattr(X, "shape") else np.array(X, object)  # With its integers as they were.

    def _validate_names(self, names: Any, reset: bool) -> None:
        """For frames other than pandas': scikit-learn before 1.9 misses the names of Polars 2."""
        if reset:
            self.feature_names_in_, self.n_features_in_ = names, len(names)
        elif not np.array_equal(names, fitted := getattr(self, "feature_names_in_", names)):
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"{list(fitted)}, not {list(names)}"
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.metric in (
            "euclidean",
            "l2",
            "cosine",
            "costs",
            "jaccard",
            "hamming",
        )
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


def _as_checkable(X: Any) -> Any:
    """As a table, unless a cell is no number: scikit-learn's users expect its own error then."""
    try:
        return as_table(X, "X")
    except BadRowError:
        if holds_vectors(X):
            raise
        return X


def _on_block(
    method: Any,
    fitted: Fitted,
    empty: Any,
    block: Any,
    weights: Any,
    index: int,
    first_row: int | None,
) -> Any:
    try:
        return method(fitted, block, weights) if block.shape[0] else empty
    except BadRowError as fault:
        if first_row is None:
            raise ValueError(f"in partition {index}, {fault}") from None
        raise BadRowError(fault.template, first_row + fault.row) from None


def labels_of(fitted: Fitted, X: Any, sample_weight: Any) -> Any:
    return fitted.predict(X, sample_weight)[0]


def _distances(fitted: Fitted, X: Any, sample_weight: Any) -> Any:
    return fitted.predict(X, sample_weight)[1]

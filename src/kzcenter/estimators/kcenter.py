"""`KCenter`, the scikit-learn estimator."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from kzcenter.algorithms import run_algorithm
from kzcenter.estimators.base import CentersEstimator
from kzcenter.fitted import Fitted
from kzcenter.runtime.arrays import Seed
from kzcenter.spaces.metrics import MetricLike


class KCenter(CentersEstimator):
    """k-center clustering with outliers.

    Parameters
    ----------
    n_clusters, n_outliers, metric, centers, effort, certify, random_state, n_jobs, verbose
        As for `solve`.
    algorithm : str
        "auto" is `solve`. The others name a function: "farthest_first", "randomized_greedy",
        "charikar", "mccutchen_khuller", "lp_rounding" or "exact".

    Attributes
    ----------
    cluster_centers_, center_indices_, labels_, distances_, radius_, cluster_radii_, outliers_,
    lower_bound_, witness_
        The fields of the `Solution`.
    n_features_in_, feature_names_in_
        As usual in scikit-learn.

    Examples
    --------
    >>> model = KCenter(2, n_outliers=1).fit([[0], [1], [10], [11], [1000]])
    >>> model.radius_, int(model.predict([[500]])[0])
    (1.0, -1)
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_outliers: float = 0,
        metric: MetricLike = "euclidean",
        centers: str = "data",
        algorithm: str = "auto",
        effort: float = 1.0,
        certify: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_outliers = n_outliers
        self.metric = metric
        self.centers = centers
        self.algorithm = algorithm
        self.effort = effort
        self.certify = certify
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the centres. X is anything that `solve` takes; `y` is ignored."""
        X = self._validate(X, reset=True)
        options = self.get_params()
        name, k, z = (options.pop(key) for key in ("algorithm", "n_clusters", "n_outliers"))
        solution = run_algorithm(name, X, k, z, sample_weight=sample_weight, **options)
        self._metric = self._metric_for(X)
        self.cluster_centers_ = solution.centers
        self.center_indices_ = solution.center_indices
        self.labels_ = solution.labels
        self.distances_ = solution.distances
        self.radius_ = solution.radius
        self.cluster_radii_ = solution.cluster_radii
        self.outliers_ = solution.outliers
        self.lower_bound_ = solution.lower_bound
        self.witness_ = solution.witness
        if solution.radius == 0 and len(solution.outliers) == 0:
            self._warn_of_duplicates()
        return self

    def _warn_of_duplicates(self) -> None:
        n_distinct = len(np.unique(self._fitted().predict(self.cluster_centers_)[0]))
        if n_distinct < self.n_clusters:
            warnings.warn(
                f"only {n_distinct} rows are distinct, fewer than n_clusters={self.n_clusters}, "
                "so some centres are duplicates",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _fitted(self) -> Fitted:
        return Fitted(self._metric, self.cluster_centers_, self.radius_, self.center_indices_)

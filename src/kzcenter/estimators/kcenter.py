"""`KCenter`, the scikit-learn estimator."""

import os
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from kzcenter.api.algorithms import run_algorithm
from kzcenter.api.fitted import Fitted
from kzcenter.api.saved import Model
from kzcenter.estimators.base import CentersEstimator
from kzcenter.files.features import Features
from kzcenter.files.gis.systems import System
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.geo_frames import system_of
from kzcenter.inputs.given import check_numbers
from kzcenter.inputs.placement import with_precision
from kzcenter.kernels.arrays import Ints, Seed
from kzcenter.model.warning import warn
from kzcenter.spaces.metrics import MetricLike


class KCenter(CentersEstimator):
    """k-center clustering with outliers.

    Parameters
    ----------
    n_clusters, n_outliers, metric, centers, effort, certify, random_state, n_jobs, verbose
        As for `solve`.
    capacity : float or array-like, optional
        As for `solve`. It shapes `labels_`; `predict` gives the nearest centre.
    algorithm : str
        "auto" is `solve`. The others name a function: "farthest_first", "randomized_greedy",
        "charikar", "mccutchen_khuller", "lp_rounding" or "exact".

    Attributes
    ----------
    cluster_centers_, center_indices_, labels_, distances_, radius_, cluster_radii_, outliers_
        The fields of the `Solution`.
    lower_bound_, sampled_bound_, witness_, mean_distance_
        Likewise.
    n_features_in_, feature_names_in_
        As usual in scikit-learn.

    Examples
    --------
    >>> model = KCenter(2, n_outliers=1).fit([[0], [1], [10], [11], [1000]])
    >>> model.radius_, int(model.predict([[500]])[0])
    (1.0, -1)
    """

    #: Estimators that were pickled without this parameter have none.
    capacity: Any = None
    #: The file's content, in an estimator that `load` made.
    _loaded: Model | None = None
    #: The centres' rows of a precomputed matrix, where `center_indices_` counts sites instead.
    _matrix_rows: Ints | None = None

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_outliers: float = 0,
        metric: MetricLike = "euclidean",
        centers: str = "data",
        algorithm: str = "auto",
        capacity: Any = None,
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
        self.capacity = capacity
        self.effort = effort
        self.certify = certify
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, sites: Any = None) -> Self:
        """Find the centres. X, `sample_weight` and `sites` are as for `solve`; `y` is ignored."""
        given = Arguments.of(X, self.metric, sample_weight, sites=sites, capacity=self.capacity)
        self._system, sites = system_of(X), given.sites
        X = self._validate(given.X, reset=True)
        metric = with_precision(given.metric, X)
        metric = metric.exactly() if self.algorithm == "exact" else metric
        options = self.get_params() | {
            "metric": metric.argument,
            "sample_weight": given.sample_weight,
            "sites": sites,
            "capacity": given.capacity,
        }
        name, k, z = (options.pop(key) for key in ("algorithm", "n_clusters", "n_outliers"))
        solution = run_algorithm(name, X, k, z, **options)
        self._metric = metric
        self._loaded = None
        self.cluster_centers_ = solution.centers
        self.center_indices_ = solution.center_indices
        self.labels_ = solution.labels
        self.distances_ = solution.distances
        self.radius_ = solution.radius
        self.cluster_radii_ = solution.cluster_radii
        self.outliers_ = solution.outliers
        self.lower_bound_ = solution.lower_bound
        self.sampled_bound_ = solution.sampled_bound
        self.witness_ = solution.witness
        self.mean_distance_ = solution.mean_distance
        self._matrix_rows = None
        if sites is not None and self._metric.name == "precomputed":
            self._matrix_rows = check_numbers(sites, len(self.labels_), "sites")[
                self.center_indices_
            ]
        if solution.radius == 0 and len(solution.outliers) == 0 and self._metric.name != "costs":
            self._warn_of_duplicates()
        return self

    def _warn_of_duplicates(self) -> None:
        n_distinct = len(np.unique(self._fitted().predict(self.cluster_centers_)[0]))
        if n_distinct < self.n_clusters:
            warn(
                f"only {n_distinct} rows are distinct, fewer than n_clusters={self.n_clusters}, "
                "so some centres are duplicates",
                ConvergenceWarning,
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `KCenter.load` and `kzcenter predict` read.

        It holds the centres, the radius, the bound, the columns' names and the parameters, but
        nothing for each training row. Unlike a pickle, it holds no code.
        """
        check_is_fitted(self)
        if self._loaded is not None:
            self._loaded.save(path)
            return
        names = [str(name) for name in getattr(self, "feature_names_in_", [])] or None
        widths = None if names is None else [1] * len(names)
        plain = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in self.get_params().items()
            if isinstance(value, str | int | float | np.number) and value != np.inf
        }
        notes = {
            "parameters": plain,
            "lower_bound": self.lower_bound_,
            "sampled_bound": getattr(self, "sampled_bound_", None),  # Old pickles have none.
            "cluster_radii": self.cluster_radii_.tolist(),
        }
        system = self._system.text if self._system else None
        Model(self._fitted(), Features(names, widths, None, system), notes).save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A fitted estimator, from a file that `save` or `kzcenter fit --save` wrote.

        If the file has a scaling, new rows are given in their own units and scaled here.
        `cluster_centers_` is then in the columns' own units, and `radius_` in scaled ones.
        """
        model = Model.load(path)
        fitted, (names, widths, scaling, _) = model.fitted, model.features
        self = cls()
        saved = model.notes.get("parameters", {})
        self.set_params(**{name: saved[name] for name in self.get_params() if name in saved})
        self.set_params(n_clusters=fitted.centers.shape[0], metric=fitted.metric.given)
        if model.features.system is not None:
            self._system = System.named(model.features.system, str(path))
        self._loaded = model
        self.cluster_centers_ = fitted.centers if scaling is None else scaling.undo(fitted.centers)
        self.center_indices_, self.radius_ = fitted.rows, fitted.radius
        self.lower_bound_ = float(model.notes.get("lower_bound", 0.0))
        self.sampled_bound_ = model.notes.get("sampled_bound")
        if "cluster_radii" in model.notes:
            self.cluster_radii_ = np.array(model.notes["cluster_radii"], np.float64)
        self.n_features_in_ = fitted.centers.shape[1]
        if names is not None and widths == [1] * len(names):
            self.feature_names_in_ = np.array(names, object)
        return self

    def _fitted(self) -> Fitted:
        if self._loaded is not None:
            return replace(self._loaded.fitted, scaling=self._loaded.features.scaling)
        if self._metric.name == "costs":
            return Fitted.of_sites(
                self.n_features_in_, np.asarray(self.center_indices_), self.radius_
            )
        rows = self.center_indices_ if self._matrix_rows is None else self._matrix_rows
        return Fitted(self._metric, self.cluster_centers_, self.radius_, rows)

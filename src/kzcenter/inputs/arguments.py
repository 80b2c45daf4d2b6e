"""The one way in: every function and estimator passes what it is given through `Arguments.of`.

After it, names and labels have had their say, and everything goes by position.
"""

from typing import Any, NamedTuple

from kzcenter.inputs import frames
from kzcenter.inputs.columns import Layout, warn_if_swapped
from kzcenter.inputs.containers import bits_of, holds_bit_vectors, unwrapped
from kzcenter.inputs.geo_frames import is_geo_frame, metric_for
from kzcenter.inputs.labels import aligned, as_positions
from kzcenter.model.coreset import Coreset
from kzcenter.model.warning import warn
from kzcenter.spaces.metrics import Metric, MetricLike


class Arguments(NamedTuple):
    """No value has been checked yet, and X may still be on disk or in Dask."""

    X: Any
    metric: Metric
    sample_weight: Any = None
    existing: Any = None
    centers: Any = None
    sites: Any = None
    capacity: Any = None
    groups: Any = None
    #: The names of the columns of X.
    columns: list[Any] | None = None

    @classmethod
    def of(
        cls,
        X: Any,
        metric: MetricLike | Metric,
        sample_weight: Any = None,
        *,
        existing: Any = None,
        centers: Any = None,
        sites: Any = None,
        capacity: Any = None,
        groups: Any = None,
        is_laid_out: bool = False,
    ) -> "Arguments":
        """`is_laid_out` says that the columns of X have been matched to those of other rows."""
        layout, rows = Layout(metric_of(X, metric), None), frames.index_of(X)
        if isinstance(X, Coreset):
            if sample_weight is not None:
                raise ValueError("a Coreset has its own weights; leave sample_weight out")
            X, sample_weight, layout = X.points, X.weights, layout._replace(names=X._columns)
        elif not is_laid_out:
            X, layout = Layout.of(X, layout.metric)
        measure, is_dask_frame = layout.metric, frames.is_dask(X) and hasattr(X, "index")

        def other_points(points: Any, name: str, labels: Any) -> Any:
            if points is None:
                return None
            if measure.has_longitude_first and not is_geo_frame(points):
                warn_if_swapped(X, points, name)
            if is_dask_frame and frames.is_instance(points, "pandas", "Index"):
                warn(f"{name} is taken as positions, since the labels of a Dask frame are not read")
            points = layout.matched(points, name)
            # With a metric of the caller's own, text and dates may be points.
            if measure.name != "callable" or getattr(points, "dtype", None) in (bool, int):
                points = as_positions(points, labels, name)
            return _plain(points, measure, name)

        columns = getattr(X, "columns", None) if hasattr(X, "iloc") else layout.names
        has_costs = measure.name == "costs"
        candidates = columns if has_costs else rows if sites is None else _site_labels(sites)
        return cls(
            _plain(X, measure, "X"),
            measure,
            unwrapped(aligned(sample_weight, rows, "sample_weight"), "sample_weight"),
            other_points(existing, "existing", columns if has_costs else rows),
            other_points(centers, "centers", candidates),
            other_points(sites, "sites", rows),
            unwrapped(_for_candidates(capacity, candidates, existing), "capacity"),
            aligned(groups, rows, "groups"),
            layout.names,
        )


def metric_of(X: Any, metric: MetricLike | Metric) -> Metric:
    """A coreset brings its own, and so does a GeoDataFrame."""
    if isinstance(metric, Metric) or not isinstance(X, Coreset):
        return Metric.named(metric if isinstance(metric, Metric) else metric_for(X, metric))
    asked, own = (Metric.named(one).ordered(longitude_first=False) for one in (metric, X.metric))
    if metric != "euclidean" and asked != own:
        raise ValueError(f"this Coreset was made for metric {X.metric!r}, not {metric!r}")
    return Metric.named(X.metric)


def _plain(points: Any, metric: Metric, name: str) -> Any:
    """A frame stays one, so that a message can name its columns."""
    if metric.name == "callable" and isinstance(points, list | tuple):
        return points
    if holds_bit_vectors(points):
        return bits_of(points, name, packed=metric.is_packed)
    if frames.is_instance(points, "xarray", "DataArray") and frames.names_of(points):
        points = points if points.chunks else points.to_pandas()
    return unwrapped(points, name, metric.gap)


def _site_labels(sites: Any) -> Any:
    if frames.is_instance(sites, "pandas", "Index"):
        return sites
    return frames.index_of(sites) if is_geo_frame(sites) or getattr(sites, "ndim", 1) > 1 else None


def _for_candidates(capacity: Any, candidates: Any, existing: Any) -> Any:
    """Existing centres that are given as points follow the candidates."""
    if hasattr(candidates, "equals") and (built := _site_labels(existing)) is not None:
        is_listed = built is not existing and frames.index_of(capacity) is not None
        candidates = candidates.append(built) if is_listed else candidates
    return aligned(capacity, candidates, "capacity")

"""The sets of points in one call: rows, existing centres, centres to be measured, and sites."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kzcenter.inputs import options
from kzcenter.inputs.absent import Weighted, check_weighted
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.points import BadRowError, check_points, check_square, holds_vectors
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.model.warning import warn
from kzcenter.spaces.base import Space
from kzcenter.spaces.costs import cost_spaces
from kzcenter.spaces.metrics import Metric

NO_CENTER = "row {row} of X cannot be measured, so it is no centre"
NO_SITES = "sites is empty; at least 1 is needed"


class Given(NamedTuple):
    """Each with its numbers, if it was given by number. For costs, a site's point is its column."""

    points: Points
    weights: Floats
    #: The rows of some weight; None for all.
    present: Ints | None
    existing: Points | None
    existing_rows: Ints | None
    centers: Points | None
    center_rows: Ints | None
    sites: Points | None
    site_rows: Ints | None
    #: The rows, or the sites if there are any, that are centres already.
    taken: Ints
    #: Rows of weight 0 that cannot be measured, for which `points` has stand-ins.
    unmeasured: Ints
    has_costs: bool = False

    @property
    def existing_places(self) -> Ints | None:
        """The existing centres' numbers among the candidates, if they were given as such."""
        if self.existing_rows is None or self.sites is None or self.has_costs:
            return self.existing_rows
        if self.site_rows is None or not np.isin(self.existing_rows, self.site_rows).all():
            return None
        return np.argmax(self.existing_rows[:, None] == self.site_rows, axis=1)

    @property
    def unused_rows(self) -> Ints:
        """Those of weight 0, unless they are named as centres."""
        named = [rows for rows in (self.existing_rows, self.center_rows) if rows is not None]
        return np.setdiff1d(np.flatnonzero(self.weights == 0), np.concatenate([[], *named]))

    def spaces(self, metric: Metric) -> tuple[tuple[Space, Any, Any, Any], float]:
        """The spaces of the four, or None; and the distance that stands for unreachable."""
        if metric.name == "costs":
            space, sites, unreachable = cost_spaces(self.points)
            built, chosen = (
                None if r is None else sites.take(r) for r in (self.existing_rows, self.center_rows)
            )
            return (space, built, chosen, sites), unreachable
        others = self.existing, self.centers, self.sites
        space, *spaces = metric.spaces(self.points, *(p for p in others if p is not None))
        built, chosen, sites = (None if p is None else spaces.pop(0) for p in others)  # type: ignore[assignment]
        if metric.name == "precomputed" and self.site_rows is not None:
            sites = space.take(self.site_rows)  # So that distances between sites are known too.
        return (space, built, chosen, sites), np.inf


def check_given(arguments: Arguments) -> Given:
    metric, existing, centers, sites = (
        arguments.metric,
        arguments.existing,
        arguments.centers,
        arguments.sites,
    )
    checked = check_weighted(arguments.X, metric, arguments.sample_weight)
    points, unmeasured = checked.points, checked.unmeasured
    if metric.name == "costs":
        return _of_costs(checked, arguments)
    if metric.name == "precomputed":
        check_square(points)
    site_points, site_rows = check_centers(sites, points, metric, "sites")
    if sites is not None and site_points is None:
        raise ValueError(NO_SITES)
    if metric.name == "precomputed" and sites is not None and site_rows is None:
        raise ValueError(
            "with metric='precomputed', sites must be row numbers; for other sites, pass each "
            "row's distance to each of them with metric='costs'"
        )
    built, built_rows = check_centers(existing, points, metric, "existing")
    chosen = check_centers(centers, points if sites is None else site_points, metric, "centers")
    taken = np.arange(0) if built_rows is None else np.unique(built_rows)
    if sites is not None:
        taken = np.flatnonzero(np.isin(np.arange(0) if site_rows is None else site_rows, taken))
    named = built_rows, site_rows, chosen[1] if sites is None else None
    for rows in named:
        if rows is not None and len(unmeasured) and len(found := np.intersect1d(rows, unmeasured)):
            raise BadRowError(NO_CENTER, found[0])
    checked.doubts(*named).judge()
    return Given(
        points,
        checked.weights,
        checked.present,
        built,
        built_rows,
        *chosen,
        site_points,
        site_rows,
        taken,
        unmeasured,
    )


def _of_costs(checked: Weighted, arguments: Arguments) -> Given:
    costs = checked.points
    metric, existing, centers = arguments.metric, arguments.existing, arguments.centers
    if arguments.sites is not None:
        raise ValueError("with metric='costs' the columns of X are the sites; leave sites out")
    columns = sparse.csr_array(costs.T) if sparse.issparse(costs) else costs.T
    for name, given in (("existing", existing), ("centers", centers)):
        if given is not None and np.ndim(given) != 1:
            raise ValueError(f"with metric='costs', {name} must be a list of column numbers")
    built = check_centers(existing, columns, metric, "existing", "column")
    chosen = check_centers(centers, columns, metric, "centers", "column")
    return Given(
        costs,
        checked.weights,
        checked.present,
        *built,
        *chosen,
        columns,
        None,
        np.unique(built[1] if built[1] is not None else np.arange(0)),
        checked.unmeasured,
        has_costs=True,
    )


def are_row_numbers(centers: Any, metric: Metric) -> bool:
    if sparse.issparse(centers) or getattr(centers, "ndim", 1) != 1:
        return False
    if metric.name == "callable":  # An array of objects holds points, even if they are integers.
        is_objects = getattr(centers, "dtype", None) == np.dtype(object)
        return not is_objects and all(
            isinstance(item, int | np.integer | np.bool_) for item in centers
        )
    return all(np.ndim(item) == 0 for item in centers) and not holds_vectors(centers)


def check_centers(
    centers: Any, points: Points, metric: Metric, name: str, noun: str = "row"
) -> tuple[Points | None, Ints | None]:
    """Centres given as points or as row numbers: their points (None for none), and any numbers."""
    if centers is None:
        return None, None
    if not hasattr(centers, "__len__") or getattr(centers, "ndim", 1) == 0:
        raise ValueError(f"{name} must be an array of points or of row numbers, not {centers!r}")
    if not sparse.issparse(centers) and len(centers) == 0:
        return None, None
    if are_row_numbers(centers, metric):
        rows = check_numbers(centers, points.shape[0], name, noun)
        return (points[rows], rows) if len(rows) else (None, None)
    given = check_points(centers, metric, name, is_all_rows=False)
    if given.ndim == points.ndim == 2 and given.shape[1] != points.shape[1]:
        raise ValueError(f"{name} has {given.shape[1]} columns, but X has {points.shape[1]}")
    return given, None


def check_numbers(given: Any, count: int, name: str, noun: str = "row") -> Ints:
    """Numbers of rows or columns, given as such or as a mask."""
    values = np.asarray(given)
    if values.dtype == np.bool_:
        if values.shape != (count,):
            raise ValueError(
                f"as a mask, {name} needs {count} values, one a {noun}, not {len(values)}"
            )
        return np.flatnonzero(values)
    numbers = options.check_rows(values, count, name, noun)
    if len(numbers) == count > 2 and numbers.max() <= 1:
        warn(
            f"{name} holds a 0 or a 1 for every {noun}, which is read as {noun} numbers; if it is "
            "a mask, pass it as booleans"
        )
    return numbers

"""Picks from each cloud of a batch, or from each group of rows."""

from collections.abc import Callable
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.files.stacked import StackedArray
from kzcenter.inputs.absent import check_weighted, present_rows, unconverted
from kzcenter.inputs.containers import as_array, loaded
from kzcenter.inputs.frames import is_dask, is_null
from kzcenter.inputs.given import are_row_numbers, check_numbers
from kzcenter.inputs.options import check_clusters, check_weights, make_rng
from kzcenter.inputs.points import BadRowError, check_points, convert_points
from kzcenter.inputs.rounding import EXACT, check_roundings, may_be_rounded, roundings_of
from kzcenter.inputs.tensors import BrainFloats
from kzcenter.kernels.arrays import Array, Bools, Floats, Ints, Points
from kzcenter.kernels.progress import stage, telling
from kzcenter.kernels.threads import count_running, parallel_map
from kzcenter.model.solution import Selection
from kzcenter.picks.clouds import select_from_clouds
from kzcenter.picks.one import Wish, in_one
from kzcenter.rows.parts.base import Parts
from kzcenter.spaces.dense import MOST_BOXED_COLUMNS
from kzcenter.spaces.metrics import Metric

#: A task takes plain clouds until it has this many rows, and there are so many tasks for a thread.
_ROWS_PER_TASK, _TASKS_PER_THREAD = 2**18, 3
_LABELS = "groups must be all numbers or all text, with no label missing"


def in_batch(X: Any, wish: Wish, start: Any, existing: Any, sample_weight: Any) -> Selection:
    n_clouds, n_rows, width = X.shape
    if n_clouds == 0 or n_rows == 0:
        raise ValueError(f"X has no points: its shape is {X.shape}")
    if sample_weight is not None and np.shape(sample_weight) != (n_clouds, n_rows):
        raise ValueError(
            f"sample_weight must have shape {(n_clouds, n_rows)}, not {np.shape(sample_weight)}"
        )
    count = check_clusters(wish.count(n_rows), n_rows, "n_select")
    sizes, wish = np.full(n_clouds, n_rows), _with_one_seed(wish)
    starts, shape = _starts(start, sizes), (n_clouds, count)
    if existing is None and sample_weight is None:
        plain = _plain(
            lambda a, b: np.asarray(X[a:b]).reshape(-1, width),
            sizes,
            np.full(n_clouds, count),
            starts,
            wish,
        )
        if plain is not None:
            return Selection(
                plain[0].reshape(shape),
                plain[2],
                plain[1].reshape(shape),
                [np.arange(0)] * n_clouds,
            )

    def of_cloud(i: int) -> Selection:
        weights = None if sample_weight is None else sample_weight[i]
        own = existing[i] if np.ndim(existing) == 3 else existing
        try:
            return in_one(X[i], wish, None if starts is None else int(starts[i]), own, weights)
        except ValueError as error:
            raise ValueError(f"in cloud {i}: {error}") from error

    found = _each(of_cloud, n_clouds)
    radii = _radii(found)
    return Selection(
        np.array([one.indices for one in found]),
        np.array([one.radius for one in found]),
        None if radii is None else radii.reshape(shape),
        [one.outliers for one in found],
    )


def in_groups(
    X: Any, groups: Any, wish: Wish, start: Any, existing: Any, sample_weight: Any
) -> Selection:
    wish = _with_one_seed(wish)
    if is_dask(X) or isinstance(X, Parts):
        raise ValueError("groups need X in memory or memory-mapped; or select from each in turn")
    if not isinstance(X, np.ndarray | BrainFloats | StackedArray) or X.ndim != 2:
        X = _indexable(X, wish.metric, sample_weight)
    n_rows, is_built = X.shape[0], None
    weights = check_weights(sample_weight, n_rows)
    if existing is not None and are_row_numbers(existing, wish.metric):
        is_built = np.isin(np.arange(n_rows), check_numbers(existing, n_rows, "existing"))
    is_unused = weights == 0 if is_built is None else (weights == 0) & ~is_built
    order, begins = _sort_groups(groups, is_unused)
    sizes = np.diff(begins)
    starts = _starts(start, sizes)
    if existing is None and sample_weight is None and wish.radius is None:
        by_size = {size: min(wish.count(size), size) for size in set(sizes.tolist())}
        counts = np.array([by_size[size] for size in sizes.tolist()])
        plain = _plain(lambda a, b: X[order[begins[a] : begins[b]]], sizes, counts, starts, wish)
        if plain is not None:
            return Selection(
                order[plain[0] + np.repeat(begins[:-1], counts)], plain[2], plain[1], np.arange(0)
            )

    def of_group(i: int) -> Selection:
        rows = order[begins[i] : begins[i + 1]]
        own = existing if is_built is None else np.flatnonzero(is_built[rows])
        n_free = int(np.count_nonzero(weights[rows] * (1 if is_built is None else ~is_built[rows])))
        if n_free == 0:
            return Selection(rows[:0], 0.0, np.zeros(0), rows[:0])
        count, z = min(wish.count(len(rows)), n_free), wish.n_outliers
        if isinstance(z, Integral):  # A small group may weigh less than the outliers.
            z = min(int(z), max(int(np.ceil(weights[rows].sum())) - 1, 0))
        asked = wish._replace(size=None if wish.size is None else count, n_outliers=z)
        is_matrix = wish.metric.name == "precomputed"
        if is_matrix and is_built is None and existing is not None:
            own = np.asarray(existing)[:, rows]
        try:
            points = X[np.ix_(rows, rows)] if is_matrix else X[rows]
            found = in_one(
                points, asked, None if starts is None else int(starts[i]), own, weights[rows]
            )
        except BadRowError as fault:
            if is_matrix:  # Only the whole matrix has the column's number too.
                check_weighted(X, wish.metric, weights)
            raise BadRowError(fault.template, int(rows[fault.row])) from None
        return Selection(rows[found.indices], found.radius, found.radii, rows[found.outliers])

    found = _each(of_group, len(sizes))
    return Selection(
        np.concatenate([one.indices for one in found]),
        np.array([one.radius for one in found]),
        _radii(found),
        np.concatenate([one.outliers for one in found]),
    )


def _sort_groups(groups: Any, is_unused: Bools) -> tuple[Ints, Ints]:
    """The rows, group after group, and where each group begins and the last ends.

    A row that `is_unused` may have no label, and is then in no group.
    """
    n_rows = len(is_unused)
    labels = as_array(groups, "groups")
    if labels.shape != (n_rows,) or n_rows == 0:
        raise ValueError(
            f"groups must have one label for each of the {n_rows} rows, not shape {labels.shape}"
        )
    is_missing = _are_missing(labels)
    if (is_faulty := is_missing & (~is_unused | is_missing.all())).any():
        raise BadRowError(f"{_LABELS}; row {{row}} of X has none", int(np.argmax(is_faulty)))
    rows = np.flatnonzero(~is_missing)
    if len(rows) < n_rows:
        # The gaps made floats of any integers, which would merge large ones.
        is_rounded = labels.dtype.kind == "f" and np.abs(labels[rows]).max() >= EXACT
        labels = np.array(_cells(groups), object)[rows] if is_rounded else labels[rows]
    try:
        order = np.argsort(labels, kind="stable")
    except TypeError:
        raise ValueError(_LABELS) from None
    ordered = labels[order]
    begins = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    return order if len(rows) == n_rows else rows[order], begins


def _are_missing(labels: Array) -> Bools:
    if labels.dtype != object:
        return np.asarray(labels != labels)
    return np.array([is_null(label) or label != label for label in labels], np.bool_)  # NaT too.


def _cells(column: Any) -> list[Any]:
    return list(column.to_pylist() if hasattr(column, "to_pylist") else loaded(column, "groups"))


def _with_one_seed(wish: Wish) -> Wish:
    """A generator would give each cloud whatever was left when its thread came to it."""
    if isinstance(wish.seed, Integral):
        return wish
    return wish._replace(seed=int(make_rng(wish.seed).integers(2**63)))


def _starts(start: Any, sizes: Ints) -> Ints | None:
    if start is None:
        return None
    starts = as_array(start, "start")
    if starts.dtype.kind not in "iu" or starts.shape not in ((), sizes.shape):
        raise ValueError(f"start must be a whole number, or {len(sizes)} of them, not {start!r}")
    if ((starts < 0) | (starts >= sizes)).any():
        raise ValueError(
            f"start counts from 0 within each cloud or group; the smallest has {sizes.min()} rows"
        )
    return np.full(len(sizes), starts, np.int64)


def _indexable(X: Any, metric: Metric, sample_weight: Any) -> Points:
    """Rows that groups can be taken from. Each group checks its own."""
    try:
        table = convert_points(X, metric)
    except BadRowError:  # The row may be absent.
        table = unconverted(X, metric)
    if may_be_rounded(X, table):
        present = present_rows(check_weights(sample_weight, table.shape[0]))
        check_roundings(roundings_of(X, table, present), "X")
    return table


def _plain(
    rows_of: Callable[[int, int], Any], sizes: Ints, counts: Ints, starts: Ints | None, wish: Wish
) -> tuple[Ints, Floats, Floats] | None:
    """The picks, gaps and radii of clouds in few dimensions; None if they need the usual way."""
    if wish.n_outliers or wish.metric.name not in ("euclidean", "cosine", "geo", "haversine"):
        return None
    if starts is None:
        starts = (sizes * make_rng(wish.seed).random()).astype(np.int64)
    ends = np.cumsum(sizes)
    n_tasks = max(int(ends[-1]) // _ROWS_PER_TASK, _TASKS_PER_THREAD * count_running())
    cuts = np.unique(
        [0, *(1 + np.searchsorted(ends, np.arange(1, n_tasks + 1) * ends[-1] // n_tasks))]
    )

    def of_task(span: tuple[int, int]) -> tuple[Ints, Floats, Floats] | None:
        try:
            points = rows_of(*span)
            if sparse.issparse(points) or points.shape[1] > MOST_BOXED_COLUMNS:
                return None
            space = wish.metric.exactly().space(check_points(points, wish.metric))
            values = space.narrow_coordinates()
        except ValueError:
            return None
        some = slice(*span)
        return (
            None
            if values is None
            else select_from_clouds(values, sizes[some], counts[some], starts[some])
        )

    found = parallel_map(of_task, list(pairwise(cuts.tolist())))
    if any(part is None for part in found):
        return None
    rows, gaps, radii = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    return rows, wish.gaps(gaps), wish.metric.outward(radii)


def _each(function: Callable[[int], Selection], count: int) -> list[Selection]:
    # The accounts of runs on several threads would be mixed.
    with stage("Picking", count) as advance, telling(False):

        def run(i: int) -> Selection:
            found = function(i)
            advance(1)
            return found

        return parallel_map(run, range(count))


def _radii(found: list[Selection]) -> Floats | None:
    parts = [one.radii for one in found if one.radii is not None]
    return np.concatenate(parts) if len(parts) == len(found) else None

"""Rows of data: from whatever users hold to checked arrays."""

from itertools import filterfalse, islice
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.inputs import containers
from kzcenter.inputs.doubts import Doubts
from kzcenter.inputs.frames import computed, first_rows, is_dask, is_null, names_of
from kzcenter.inputs.rounding import TOO_LARGE, are_rounded
from kzcenter.inputs.tensors import from_float16
from kzcenter.kernels.arrays import Array, Bools, Points, read_only
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.metrics import Metric

# Past this, the distance between two finite points could overflow.
_LARGEST_VALUE = 1e300
# A distance worked out as 1 - x may be off by so many roundings of 1, and so fall below 0.
_ROUNDINGS = 64
# The two directions of a pair may differ by this share, where the rounding of others explains it.
_UNEVEN_SHARE = 0.01
# A column with no vector among so many of its first cells is taken to have none.
_CELLS_TRIED = 64
# Fewer float16 values than this are not worth loading a kernel for.
_LEAST_HALVES = 2**18


class BadRowError(ValueError):
    """A fault in one row. Data held in parts renumbers it with `moved`."""

    def __init__(self, template: str, row: int) -> None:
        super().__init__(template, row)
        self.template, self.row = template, row

    def __str__(self) -> str:
        return self.template.replace("{row}", str(self.row), 1)

    def moved(self, first_row: int, place: str) -> "BadRowError":
        return BadRowError(f"{self.template} ({place}, its row {self.row})", first_row + self.row)


def check_points(data: Any, metric: Metric, name: str = "X", *, is_all_rows: bool = True) -> Points:
    """`data` as rows that `metric` can measure. The input is never changed."""
    data = computed(data)
    points = check_values(data, metric, name)
    Doubts.of(data, points, metric, name=name).judge(name, is_all_rows=is_all_rows)
    return points


def check_values(data: Any, metric: Metric, name: str = "X") -> Points:
    """The same for each row by itself. The `Doubts` are left to the caller."""
    points, columns = convert_points(data, metric, name), names_of(data)
    if points.shape[0] == 0:
        raise ValueError(f"{name} has no rows; at least 1 is needed")
    if points.dtype == object:
        return points
    if points.shape[1] == 0:
        raise ValueError(f"{name} has no columns; at least 1 is needed")
    _check_finite(points, name, columns)
    if metric.name == "cosine":
        _check_directions(points, name)
    elif metric.is_on_globe:
        _check_coordinates(metric.latitude_first(points), name, metric.name)
    elif metric.name == "precomputed" and (least := points.min()) < 0:
        if least >= _least_distance(points) and -least < _UNEVEN_SHARE * points.max():
            return np.maximum(points, 0)
        row, column = np.unravel_index(np.argmin(points), points.shape)
        raise BadRowError(
            f"Negative values in data: precomputed distances cannot be negative, "
            f"but {name}[{{row}}, {column}] is {points[row, column]}",
            int(row),
        )
    return points


def _least_distance(matrix: Array) -> float:
    return -_ROUNDINGS * float(np.finfo(matrix.dtype).eps) if matrix.dtype.kind == "f" else 0.0


def are_measurable(points: Points, metric: Metric) -> Bools:
    """For each row of a table that is not yet converted, whether it would pass the checks."""
    if sparse.issparse(points):
        return np.concatenate(
            [are_measurable(points[rows].toarray(), metric) for rows in blocks(points.shape[0], 64)]
        )
    if metric.name == "costs":
        return (points >= 0).all(axis=1)
    if points.dtype == object:
        return np.ones(len(points), np.bool_)
    if metric.is_packed:
        return np.asarray(_are_bytes(points).all(axis=1))
    is_place = metric.is_on_globe and points.shape[1] == 2
    limits = _widest_angles(metric.name) if is_place else np.float64(_LARGEST_VALUE)
    are_fine = np.abs(metric.latitude_first(points)) <= limits
    if metric.name == "cosine":
        are_fine &= points.any(axis=1, keepdims=True)
    elif metric.name == "precomputed":
        are_fine &= points >= _least_distance(points)
    return (are_fine if metric.name == "callable" else are_fine & ~are_rounded(points)).all(axis=1)


def convert_points(data: Any, metric: Metric, name: str = "X") -> Points:
    """The form that `check_points` gives. It refuses only the rows that cannot take that form."""
    if sparse.issparse(data):
        return _convert_sparse(data, metric, name)
    if metric.name == "callable":
        is_list = isinstance(data, list | tuple)
        return _convert_objects(data if is_list else containers.unwrapped(data, name))
    if containers.holds_bit_vectors(data):
        data = containers.bits_of(data, name, packed=metric.is_packed)
    array = as_table(data, name)
    if array.shape == (0,):
        return array.reshape(0, 0)
    if array.ndim != 2:
        hint = "; for points on a line, use reshape(-1, 1)" if array.ndim == 1 else ""
        if metric.name == "precomputed" and array.ndim == 1:
            hint = "; for the condensed distances of pdist, use scipy.spatial.distance.squareform"
        raise ValueError(f"{name} must be 2-D, a row for each point, not {array.ndim}-D{hint}")
    if metric.is_packed:
        return _as_bytes(array, metric, name)
    if metric.name in ("hamming", "jaccard") and array.dtype.kind in "biu" and array.itemsize <= 4:
        return array
    return np.ascontiguousarray(_as_floats(array, metric, name))


def as_table(data: Any, name: str) -> Array:
    """An array, with a column of vectors stacked, and a table of objects turned into floats."""
    array = _stacked(containers.as_array(data, name), name)
    if array.ndim == 2 and array.dtype.kind == "O":
        return _objects_to_floats(array, name, names_of(data))
    return array


def check_square(matrix: Array) -> None:
    """Refuse a precomputed matrix that cannot be the distances among one set of points."""
    costs = "for costs that differ by direction, or from rows to other sites, use metric='costs'"
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"a precomputed matrix must be square, not of shape {matrix.shape}; {costs}"
        )
    # Matrices made through dot products are off by rounding, most of all on the diagonal.
    rounding, largest = np.sqrt(np.finfo(matrix.dtype).eps), float(matrix.max())
    # A huge entry may only stand for no way at all, so a pair must also agree by its own size.
    for block in blocks(len(matrix), 256):
        here, there = matrix[block], matrix[:, block].T
        own_slack = _UNEVEN_SHARE * np.maximum(here, there) + rounding**2 * _ROUNDINGS
        uneven = np.abs(here - there) > np.minimum(rounding**1.5 * largest, own_slack)
        if uneven.any():
            i, j = np.argwhere(uneven)[0] + (block.start, 0)
            raise ValueError(
                f"a precomputed matrix must be symmetric, but it is asymmetric: "
                f"X[{i}, {j}] is {matrix[i, j]} and X[{j}, {i}] is {matrix[j, i]}; {costs}"
            )
    i = np.argmax(matrix.diagonal())
    if matrix[i, i] > 4 * rounding * matrix.max():
        raise ValueError(
            f"a precomputed matrix must have a zero diagonal, but X[{i}, {i}] is {matrix[i, i]}; "
            f"pass distances, not similarities; {costs}"
        )


def holds_vectors(data: Any) -> bool:
    """Whether it is a column, or a frame of one column, whose cells are whole vectors."""
    if not hasattr(data, "shape") or is_dask(data) or sparse.issparse(data):
        return False
    if data.shape[1:] not in ((), (1,)) or not data.shape or data.shape[0] == 0:
        return False
    first = np.asarray(first_rows(data, 1))
    if first.size == 1 and is_null(first.flat[0]) and first.dtype == object:
        return _first_vector(np.asarray(data).ravel()) is not None
    return first.size > 1 or np.ndim(first.flat[0]) > 0


def _first_vector(cells: Array) -> Array | None:
    filled = islice(filterfalse(is_null, cells), _CELLS_TRIED)
    return next((np.asarray(c) for c in filled if isinstance(c, np.ndarray | list | tuple)), None)


def _stacked(array: Array, name: str) -> Array:
    """A table, from one column of vectors, with NaN for a missing one; any other array as it is."""
    if array.dtype != object or array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        return array
    cells = array.ravel()
    if (usual := _first_vector(cells)) is None:
        return array
    vectors = cells.tolist()
    gap = np.full(usual.shape, np.nan, usual.dtype if usual.dtype.kind == "f" else np.float64)
    for row, cell in enumerate(vectors):
        if np.shape(cell) == usual.shape:
            continue
        if not is_null(cell):
            found = f"has shape {np.shape(cell)}" if np.ndim(cell) else f"is {cell!r}"
            fault = f"row {{row}} of {name} {found}, but others have shape {usual.shape}"
            raise BadRowError(fault, row)
        vectors[row] = gap
    return np.stack(vectors)


def _as_bytes(array: Array, metric: Metric, name: str) -> Array:
    if array.dtype.kind in "iu" and array.itemsize == 1:
        return np.ascontiguousarray(array).view(np.uint8)
    if not (are_bytes := _are_bytes(array).all(axis=1)).all():
        _check_finite(np.ascontiguousarray(array), name, None)
        raise BadRowError(
            f"metric='{metric.name}' needs bytes, as np.packbits gives them, but {name} holds "
            f"other values in row {{row}}; for a bit in each column use "
            f"metric='{metric.name.removeprefix('packed_')}'",
            int(np.argmin(are_bytes)),
        )
    return array.astype(np.int16, order="C").astype(np.uint8)


def _are_bytes(array: Array) -> Bools:
    if array.dtype.kind not in "iuf":
        return np.zeros(array.shape, np.bool_)
    return (array >= -128) & (array < 256) & (array == np.floor(array))


def _as_floats(array: Any, metric: Metric, name: str) -> Any:
    kind = array.dtype.kind
    if kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if kind in "iu" and array.dtype.itemsize == 8:
        rounded = are_rounded(array.data if sparse.issparse(array) else array)
        if rounded.any():
            row, _ = row_and_column(array, int(np.argmax(rounded)))
            raise BadRowError(f"row {{row}} of {name} {TOO_LARGE}", row)
    if array.dtype == np.float16 and array.size >= _LEAST_HALVES and not sparse.issparse(array):
        return from_float16(array)
    # Small integers are exact in float32, but their directions on a sphere are not.
    small = array.dtype.itemsize <= (4 if kind == "f" else 2)
    narrow = small and (kind == "f" or metric.name != "cosine")
    return array.astype(np.float32 if narrow else np.float64, copy=False)


def _convert_sparse(data: Any, metric: Metric, name: str) -> Any:
    if metric.name not in ("euclidean", "cosine", "jaccard", "hamming"):
        raise ValueError(
            f"sparse input needs the euclidean or cosine metric, or jaccard, hamming or costs, "
            f"not {metric.name}"
        )
    if data.ndim != 2:
        raise ValueError(f"{name} must be 2-D, a row for each point, not {data.ndim}-D")
    matrix = _as_floats(sparse.csr_array(data), metric, name)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _convert_objects(data: Any) -> Array:
    """A table of numbers stays one; anything else becomes a 1-D array of the objects."""
    if hasattr(data, "shape"):
        data = np.asarray(data)
        if data.ndim == 2 and data.dtype.kind in "biuf":
            wraps_around = data.dtype.kind in "iu" and data.dtype != np.int64
            return data.astype(np.int64) if wraps_around and data.dtype != np.uint64 else data
    items = list(data)
    if items and all(isinstance(item, list | np.ndarray) for item in items):
        shapes = {len(item) for item in items}
        if len(shapes) == 1 and all(np.asarray(item).dtype.kind in "biuf" for item in items):
            table = np.asarray(items)
            if table.ndim == 2:
                return table
    return np.fromiter(items, dtype=object, count=len(items))


def _objects_to_floats(array: Array, name: str, columns: Any) -> Array:
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        floats = np.empty(array.shape)
    for (row, column), value in np.ndenumerate(array):
        try:
            floats[row, column] = np.nan if is_null(value) else float(value)
        except (TypeError, ValueError, OverflowError) as error:
            is_large = isinstance(error, OverflowError)
            fault = "too large for a float" if is_large else f"{value!r}, not a number"
            raise BadRowError(f"{name} at {_place(column, columns)} is {fault}", row) from None
    return floats


def _place(column: int, columns: Any) -> str:
    label = "" if column >= len(columns or ()) else f" ({columns[column]!r})"
    return f"row {{row}}, column {column}{label}"


def _check_finite(points: Points, name: str, columns: Any) -> None:
    if points.dtype.kind != "f":
        return
    values = points.data if sparse.issparse(points) else points.reshape(-1)
    values = read_only(values if values.itemsize in (4, 8) else values.astype(np.float64))
    limit = values.dtype.type(min(_LARGEST_VALUE, float(np.finfo(values.dtype).max)))
    parts = blocks(len(values), 2**21)
    faults = parallel_map(lambda part: _any_beyond(values[part], limit), parts)
    if not any(faults):
        return
    part = parts[faults.index(True)]
    position = part.start + int(np.argmin(np.abs(values[part]) <= limit))
    row, column = row_and_column(points, position)
    value = values[position]
    found = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value} (too large)"
    is_empty = not sparse.issparse(points) and points.shape[1] > 1 and np.isnan(points[row]).all()
    extent = "; the whole row is missing" if is_empty else ""
    raise BadRowError(f"{name} contains {found} at {_place(column, columns)}{extent}", row)


def row_and_column(points: Points, position: int) -> tuple[int, int]:
    """Of one of the stored values."""
    if not sparse.issparse(points):
        return divmod(position, points.shape[1])
    return int(np.searchsorted(points.indptr, position, "right")) - 1, int(points.indices[position])


@kernel()
def _any_beyond(values: Array, limit: float) -> bool:
    fine = True
    for i in range(len(values)):
        fine &= abs(values[i]) <= limit
    return not fine


def _check_directions(points: Points, name: str) -> None:
    if sparse.issparse(points):
        filled = points.count_nonzero(axis=1) > 0
    else:  # One value settles most rows, and spares a pass over the data.
        filled = points[:, points.shape[1] // 2] != 0
        filled = points.any(axis=1) if filled.mean() < 0.9 else filled
        filled[~filled] = points[~filled].any(axis=1)
    if not filled.all():
        message = f"row {{row}} of {name} is all zeros, so it has no cosine distance"
        raise BadRowError(message, int(np.argmin(filled)))


def _check_coordinates(points: Array, name: str, metric: str) -> None:
    if points.shape[1] != 2:
        raise ValueError(
            f"the {metric} metric needs 2 columns, latitude and longitude, "
            f"but {name} has {points.shape[1]}"
        )
    limits, unit = _widest_angles(metric), "degrees" if metric == "geo" else "radians"
    swapped = "the columns may be swapped (latitude comes first)"
    hint = swapped if metric == "geo" else f"for degrees use metric='geo', or {swapped}"
    for column, (what, limit) in enumerate(zip(("latitude", "longitude"), limits, strict=True)):
        angles = np.ascontiguousarray(points[:, column], np.result_type(points, np.float32))
        if _any_beyond(read_only(angles), angles.dtype.type(limit)):
            row = int(np.argmax(np.abs(points[:, column]) > np.float64(limit)))
            fault = f"has {what} {points[row, column]:g}, outside ±{limit:.4g} {unit}"
            raise BadRowError(f"row {{row}} of {name} {fault}; {hint}", row)


def _widest_angles(metric: str) -> Array:
    """Of a latitude and a longitude."""
    return np.array([1, 4]) * (90.0 if metric == "geo" else np.pi / 2 + 1e-7)

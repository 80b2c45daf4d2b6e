"""The names, labels and gaps of data frames, whichever library made them."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Bools


def is_instance(data: Any, library: str, *classes: str) -> bool:
    """A library that has not been imported made none of the caller's objects."""
    module = sys.modules.get(library)
    return any(isinstance(data, getattr(module, name, ())) for name in classes)


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__")


def computed(data: Any) -> Any:
    return data.compute() if is_dask(data) else data


def _is_arrow_table(data: Any) -> bool:
    return is_instance(data, "pyarrow", "Table", "RecordBatch")


def names_of(data: Any) -> list[Any] | None:
    """Of its columns."""
    if is_instance(data, "xarray", "DataArray"):
        names = data.indexes.get(data.dims[1]) if data.ndim == 2 else None
    elif _is_arrow_table(data):
        names = data.column_names
    else:
        names = getattr(data, "columns", None) if hasattr(type(data), "shape") else None
    return None if names is None else list(names)


def index_of(data: Any) -> Any:
    """The labels of its rows, as a pandas index; or None."""
    if is_instance(data, "xarray", "DataArray"):
        return data.indexes.get(data.dims[0]) if data.ndim in (1, 2) else None
    return data.index if is_instance(data, "pandas", "DataFrame", "Series") else None


def with_columns(frame: Any, positions: list[int]) -> Any:
    if positions == list(range(len(names_of(frame) or ()))):
        return frame
    if _is_arrow_table(frame):
        return frame.select(positions)
    return getattr(frame, "iloc", frame)[:, positions]


def first_rows(data: Any, count: int) -> Any:
    return getattr(data, "iloc", data)[:count]


def spaced_rows(data: Any, count: int) -> Any:
    """At most `count`, from all through it."""
    rows = data.tocsr() if sparse.issparse(data) else getattr(data, "iloc", data)
    return rows[:: max(-(-data.shape[0] // count), 1)]


def column_of(frame: Any, position: int) -> list[Any]:
    """Its cells as Python's own objects, so that no integer is rounded."""
    if _is_arrow_table(frame):
        return frame.column(position).to_pylist()
    return getattr(frame, "iloc", frame)[:, position].to_list()


def type_names(frame: Any) -> set[str]:
    types = frame.schema.types if _is_arrow_table(frame) else frame.dtypes
    return {str(dtype).lower() for dtype in set(types)}


def has_nullable_numbers(data: Any) -> bool:
    """Whether it is a pandas frame of numbers that NumPy would turn into objects."""
    if not is_instance(data, "pandas", "DataFrame"):
        return False
    types = set(data.dtypes)
    return all(t.kind in "biuf" for t in types) and not all(isinstance(t, np.dtype) for t in types)


def is_null(cell: Any) -> bool:
    """Whether it is None, NaN or pandas' NA."""
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return isinstance(cell, float | np.floating) and bool(np.isnan(cell))


def nulls_of(data: Any) -> Bools:
    """The cells that a frame marks as missing. In a column of plain floats, NaN is no such mark."""
    if has_nullable_numbers(data):
        return data.isna().to_numpy() & [not isinstance(t, np.dtype) for t in data.dtypes]
    if _is_arrow_table(data) or is_instance(data, "polars", "DataFrame"):
        columns = data.columns if _is_arrow_table(data) else data.get_columns()
        return np.column_stack([np.asarray(column.is_null()) for column in columns])
    return np.zeros((), np.bool_)

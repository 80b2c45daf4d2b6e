"""Names for the arrays that modules hand to each other."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
#: Checked rows in the user's own form: a dense array, a CSR matrix or an array of objects.
Points: TypeAlias = Any
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"
CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector of them lies across two."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % CACHE_LINE)


def read_only(array: Array) -> Array:
    """A contiguous view that cannot be written.

    Numba compiles afresh for each mix of flags, so data reaches every kernel in this one form.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def fetched(values: Any, rows: Ints) -> Array:
    """Some of a result's numbers, which may be lazy. For no rows, nothing is computed."""
    return np.asarray(values[rows]) if len(rows) else np.zeros(0)


def stack(parts: list[Points]) -> Points:
    """The rows of several sets of points, in order."""
    if any(map(sparse.issparse, parts)):
        return sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts]))
    return np.concatenate(parts)

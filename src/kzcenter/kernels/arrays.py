"""Names for the arrays that modules hand to each other."""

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


def read_only(array: Array) -> Array:
    """A contiguous view that cannot be written.

    Numba compiles afresh for each mix of flags, so data reaches every kernel in this one form.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def stack(parts: list[Points]) -> Points:
    """The rows of several sets of points, in order."""
    if any(map(sparse.issparse, parts)):
        return sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts]))
    return np.concatenate(parts)

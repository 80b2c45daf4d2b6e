"""Whatever users hold numbers in, as a NumPy array. A masked cell never keeps its value."""

import sys
from itertools import filterfalse
from typing import Any

import numpy as np

from kzcenter.inputs import frames
from kzcenter.inputs.rounding import are_rounded
from kzcenter.inputs.tensors import from_tensor
from kzcenter.kernels.arrays import Array


def unwrapped(data: Any, name: str, gap: float = np.nan) -> Any:
    """Out of its tensor, mask or xarray, with `gap` in masked cells. Nothing large is loaded."""
    if frames.is_instance(data, "xarray", "Dataset"):
        raise ValueError(f"{name} is an xarray Dataset; pass one of its variables")
    if frames.is_instance(data, "polars", "LazyFrame"):
        raise ValueError(f"{name} is a LazyFrame; pass {name}.collect()")
    if frames.is_instance(data, "xarray", "DataArray"):
        data = data.data
    if isinstance(data, list | tuple) and np.ma.MaskedArray in set(map(type, data)):
        data = np.ma.stack(data) if len({np.shape(row) for row in data}) == 1 else data
    return _filled(data, gap) if isinstance(data, np.ma.MaskedArray) else from_tensor(data, name)


def _filled(masked: Any, gap: float) -> Array:
    if not np.ma.is_masked(masked):
        return masked.data
    dtype = {"f": masked.dtype, "b": float, "i": float, "u": float}.get(masked.dtype.kind, object)
    # As objects, large integers can still be judged.
    return masked.astype(object if are_rounded(masked.data).any() else dtype).filled(gap)


def loaded(data: Any, name: str, gap: float = np.nan) -> Any:
    """Unwrapped, and out of Dask. NumPy would load it too, but without its masks."""
    return unwrapped(frames.computed(data), name, gap)


def as_array(data: Any, name: str, gap: float = np.nan) -> Array:
    data = loaded(data, name, gap)
    try:
        if frames.has_nullable_numbers(data):
            array = data.to_numpy(np.float64, na_value=np.nan)
        else:
            array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"the rows of {name} must all have the same length") from error
    if not np.isnan(gap) and (is_null := frames.nulls_of(data)).any():
        return np.where(is_null, gap, array)
    return array


def holds_bit_vectors(data: Any) -> bool:
    """Whether it is a list, or a column, of RDKit's fingerprints."""
    if "rdkit.DataStructs" not in sys.modules:
        return False
    is_column = len(getattr(data, "shape", ())) == 1 and getattr(data, "dtype", None) == object  # noqa: E721
    if not (is_column or isinstance(data, list | tuple)) or frames.is_dask(data):
        return False
    kinds = "ExplicitBitVect", "SparseBitVect"
    are_bits = (
        frames.is_instance(vector, "rdkit.DataStructs", *kinds)
        for vector in filterfalse(frames.is_null, data)
    )
    return next(are_bits, False) and all(are_bits)


def bits_of(cells: Any, name: str, *, packed: bool) -> Array:
    """With NaN for a missing vector. NumPy would ask RDKit for the bits one at a time."""
    vectors = list(filterfalse(frames.is_null, cells))
    if len(widths := {vector.GetNumBits() for vector in vectors}) > 1:
        raise ValueError(f"the rows of {name} must all have the same length")
    content = b"".join(map(sys.modules["rdkit.DataStructs"].BitVectToBinaryText, vectors))
    rows = np.frombuffer(content, np.uint8).reshape(len(vectors), -1)
    rows = np.unpackbits(rows, axis=1, count=widths.pop(), bitorder="little")
    rows = np.packbits(rows, axis=1) if packed else rows
    if len(vectors) == len(cells):
        return rows
    table = np.full((len(cells), rows.shape[1]), np.nan, np.float32)
    table[[not frames.is_null(cell) for cell in cells]] = rows
    return table

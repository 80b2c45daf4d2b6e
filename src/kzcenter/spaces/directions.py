"""Rows as unit vectors, between which a straight line gives the cosine distance."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Ints, Points, read_only
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.pairs import EUCLIDEAN, DenseRows

#: So many evenly spaced rows show how close the directions lie.
PROBED_ROWS = 128
#: Up to this many rows, float32 would save no time worth its rounding.
_FEW_ROWS = 2048
#: Under this chord, float32's rounding is over a millionth of it.
_SHORT_CHORD = 0.05
#: Directions lie close if this share of the probed rows has a neighbour within that chord.
_CLOSE_SHARE = 0.25


@with_fresh_properties
class DirectionSpace(EuclideanSpace):
    """Its unit vectors are as large as the data, so they can be dropped, and made again."""

    def __init__(self, points: Array, dtype: Any) -> None:
        super().__init__(unit_rows(points, dtype))
        self._points, self._dtype = points, dtype

    def __len__(self) -> int:
        return len(self._points)

    def __reduce__(self) -> tuple[Any, ...]:
        return EuclideanSpace, (self.values,)

    @cached_property
    def values(self) -> Array:  # type: ignore[override]
        return read_only(unit_rows(self._points, self._dtype))

    @cached_property
    def rows(self) -> DenseRows:
        return DenseRows(self.values, EUCLIDEAN)

    def like(self, values: Array) -> Any:
        return EuclideanSpace(values)

    def take(self, rows: Ints) -> Any:
        if "values" in vars(self):
            return super().take(rows)
        return self._handing_on(self.like(unit_rows(self._points[rows], self._dtype)))

    def drop_copies(self) -> None:
        super().drop_copies()
        self.coders = self.coders  # They are chosen from the values.
        for name in ("values", "rows"):
            vars(self).pop(name, None)


def needs_doubles(points: Points, n_rows: int) -> bool:
    """Only many float32 rows that point well apart keep their directions in float32.

    `points` may be a sample of the `n_rows`.
    """
    if points.dtype != np.float32 or n_rows <= _FEW_ROWS:
        return True
    rows = points[:: -(-points.shape[0] // PROBED_ROWS)].astype(np.float64)
    with np.errstate(all="ignore"):  # The rows may not have been checked yet.
        products = rows @ rows.T
        products = products.toarray() if sparse.issparse(products) else products
        squares = products.diagonal()
        cosines = products / np.sqrt(squares[:, None] * squares)
    # Copies count too: a few centres cover them all, and leave the radius to any close group.
    n_close = (cosines > 1 - _SHORT_CHORD**2 / 2).sum(axis=1) - 1
    return bool(np.count_nonzero(n_close > 0) >= _CLOSE_SHARE * len(products))


def unit_rows(values: Points, dtype: Any) -> Points:
    if sparse.issparse(values):
        return _sparse_unit_rows(values, dtype)
    out = np.empty(values.shape, dtype)

    def scale_block(block: slice) -> None:
        if out.dtype == np.float32:
            _scale_narrow_rows(read_only(values[block]), out[block])
            return
        # Dividing by the largest entry first keeps the squares in range.
        rows = values[block] / np.abs(values[block]).max(axis=1, keepdims=True).astype(np.float64)
        out[block] = rows / np.sqrt(np.square(rows).sum(axis=1, keepdims=True))

    parallel_map(scale_block, blocks(len(values), 2**17 // values.shape[1]))
    return out


@kernel(reorders=True)
def _scale_narrow_rows(values: Array, out: Array) -> None:
    """The squares of float32 values are always in float64's range."""
    for i in range(len(values)):
        row, total = values[i], 0.0
        for column in range(len(row)):
            total += np.float64(row[column]) ** 2
        scale = 1 / np.sqrt(total)
        for column in range(len(row)):
            out[i, column] = row[column] * scale


def _sparse_unit_rows(matrix: Any, dtype: Any) -> Any:
    starts, lengths = matrix.indptr[:-1], np.diff(matrix.indptr)
    data = matrix.data.astype(np.float64)
    data /= np.repeat(np.maximum.reduceat(np.abs(data), starts), lengths)
    data /= np.repeat(np.sqrt(np.add.reduceat(np.square(data), starts)), lengths)
    parts = (data.astype(dtype), matrix.indices, matrix.indptr)
    return sparse.csr_array(parts, shape=matrix.shape)

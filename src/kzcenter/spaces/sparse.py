"""Sparse rows under the Euclidean norm."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Floats, Ints, read_only
from kzcenter.spaces.pairs import SparseRows
from kzcenter.spaces.products import Factor, ProductSpace


class SparseSpace(ProductSpace):
    """A CSR matrix with sorted columns and no repeated entry. It is never made dense."""

    def __init__(self, matrix: Any) -> None:
        self.values = matrix
        starts = matrix.indptr.astype(np.int64)
        self.rows = SparseRows(starts, read_only(matrix.indices), read_only(matrix.data))
        self.n_terms = int(np.diff(starts).max(initial=1))
        self.pair_cost = 32 + 32 * matrix.nnz // max(len(self), 1)

    def __len__(self) -> int:
        return self.values.shape[0]

    def like(self, matrix: Any) -> Self:
        """Other points under the same norm."""
        matrix = sparse.csr_array(matrix)
        matrix.sum_duplicates()
        return type(self)(matrix)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.values[rows])

    def join(self, other: Self) -> Self:
        return self.like(sparse.vstack([self.values, other.values]))

    def means(self, labels: Ints, weights: Floats, count: int) -> Self:
        rows = np.flatnonzero(labels >= 0)
        shares = weights[rows] / np.bincount(labels[rows], weights[rows])[labels[rows]]
        mixing = sparse.csr_array((shares, (labels[rows], rows)), shape=(count, len(self)))
        return self.like((mixing @ self.values).astype(self.values.dtype))

    def _factor(self, centers: Self, group: slice) -> Factor:
        values, squares = _with_squares(centers.values[group])
        return Factor(values.T.tocsr(), self.shrink(squares))

    def _multiply(self, centers: Factor, block: slice) -> tuple[Array, Floats]:
        values, squares = _with_squares(self.values[block])
        return np.ascontiguousarray((values @ centers.values).toarray().T), squares


def _with_squares(values: Any) -> tuple[Any, Floats]:
    values = values.astype(np.float64)
    with np.errstate(all="ignore"):
        return values, values.multiply(values).sum(axis=1)

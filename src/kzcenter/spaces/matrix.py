"""Distances that the user has computed already."""

from typing import Self

import numpy as np

from kzcenter.kernels.arrays import Array, Ints, read_only
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import MatrixRows


class MatrixSpace(Space):
    """Rows of a distance matrix. Taking rows never copies the matrix."""

    pair_cost = 16
    is_metric = False
    is_placed = True

    def __init__(self, matrix: Array, ids: Ints | None = None) -> None:
        self.rows = MatrixRows(read_only(matrix), np.arange(len(matrix)) if ids is None else ids)

    def __len__(self) -> int:
        return len(self.rows.ids)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.rows.matrix, self.rows.ids[rows])

    def join(self, other: Self) -> Self:
        return type(self)(self.rows.matrix, np.concatenate([self.rows.ids, other.rows.ids]))

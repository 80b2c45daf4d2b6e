"""Rows of numbers, under the Euclidean norm or another."""

from functools import cached_property, reduce
from typing import Self

import numpy as np

from kzcenter.kernels import panels
from kzcenter.kernels.arrays import Array, Floats, Ints, read_only
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.base import BLOCK_WORK, Space
from kzcenter.spaces.pairs import EUCLIDEAN, DenseRows
from kzcenter.spaces.products import Factor, ProductSpace

#: In more columns than this, a box around some points is seldom out of a centre's reach.
MOST_BOXED_COLUMNS = 8
#: The values that one thread copies at a time.
_TAKEN_AT_ONCE = 2**18
#: See `uses_panels`.
_LEAST_PANEL_COLUMNS, _MOST_PANEL_BYTES, _LEAST_PANEL_VALUES = 32, 16384, 2**18


class DenseSpace(Space):
    """float32 or float64 rows under the norm that `kind` names."""

    def __init__(self, values: Array, kind: int) -> None:
        self.values = read_only(values)
        self.rows = DenseRows(self.values, kind)
        self.pair_cost = values.shape[1] + 16

    def __len__(self) -> int:
        return len(self.values)

    def like(self, values: Array) -> Self:
        """Other points under the same norm."""
        return type(self)(values, self.rows.kind)

    def take(self, rows: Ints) -> Self:
        taken = np.empty((len(rows), self.values.shape[1]), self.values.dtype)
        parallel_map(
            lambda block: self.values.take(rows[block], axis=0, out=taken[block]),
            blocks(len(rows), _TAKEN_AT_ONCE // taken.shape[1]),
        )
        return self.like(taken)

    def join(self, other: Self) -> Self:
        return self.like(np.concatenate([self.values, other.values]))

    def sums(self, labels: Ints, weights: Floats, count: int) -> Floats:
        """The weighted sum of each label's rows; negative labels are passed over."""

        def add(block: slice) -> Floats:
            sums = np.zeros((count, self.values.shape[1]))
            _add_rows(self.values[block], labels[block], weights[block], sums)
            return sums

        size = max(BLOCK_WORK // self.pair_cost, 32 * count)
        return reduce(np.add, parallel_map(add, blocks(len(self), size)))

    def means(self, labels: Ints, weights: Floats, count: int) -> Self:
        totals = np.bincount(labels[labels >= 0], weights[labels >= 0], count)
        sums = self.sums(labels, weights, count)
        return self.like((sums / np.where(totals, totals, 1)[:, None]).astype(self.values.dtype))


class EuclideanSpace(DenseSpace, ProductSpace):
    """Dense rows under the Euclidean norm, through matrix products."""

    def __init__(self, values: Array, kind: int = EUCLIDEAN) -> None:
        super().__init__(values, kind)
        self.n_terms = values.shape[1]
        self.floor_dtype = values.dtype

    def narrow_coordinates(self) -> Array | None:
        return self.values if self.n_terms <= MOST_BOXED_COLUMNS else None

    @cached_property
    def origin(self) -> Array:
        """A point amid the data. Products are taken from here, where they cancel least."""
        sample = self.values[:: max(1, len(self) // 31)]
        return np.sort(sample, axis=0)[len(sample) // 2].copy()

    @property
    def uses_panels(self) -> bool:
        """Not for narrow rows, rows that overflow the cache, or too few to repay compiling."""
        fits = _LEAST_PANEL_COLUMNS <= self.n_terms <= _MOST_PANEL_BYTES // self.values.itemsize
        return fits and self.values.size >= _LEAST_PANEL_VALUES

    @property
    def _most_roundings(self) -> int:
        return panels.most_roundings(self.n_terms) if self.uses_panels else self.n_terms

    def _factor(self, centers: Self, group: slice) -> Factor:
        values, squares = self.shifted(centers.values[group])
        return Factor(panels.lay_out(values) if self.uses_panels else values, self.shrink(squares))

    def _multiply(self, centers: Factor, block: slice) -> tuple[Array, Floats]:
        if self.uses_panels:
            n_centers = len(centers.norms)
            return panels.multiply(centers.values, n_centers, self.values[block], self.origin)
        values, squares = self.shifted(self.values[block])
        return centers.values @ values.T, squares

    def shifted(self, values: Array) -> tuple[Array, Floats]:
        """Rows as they are multiplied, and their squared norms."""
        shifted, squares = np.empty(values.shape, self.floor_dtype), np.empty(len(values))
        panels.shift(values, self.origin, shifted, squares)
        return shifted, squares


@kernel()
def _add_rows(values: Array, labels: Ints, weights: Floats, sums: Floats) -> None:
    for i in range(len(values)):
        if labels[i] >= 0 and weights[i] != 0:
            row, total, weight = values[i], sums[labels[i]], weights[i]
            for column in range(len(row)):
                total[column] += weight * row[column]

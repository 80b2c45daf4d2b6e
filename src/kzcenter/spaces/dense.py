"""Rows of numbers, under the Euclidean norm or another."""

import mmap
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints, read_only
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.base import BLOCK_WORK, Space
from kzcenter.spaces.pairs import EUCLIDEAN, DenseRows
from kzcenter.spaces.products import Factor, ProductSpace
from kzcenter.spaces.sieve.choice import Coders, choose_coders
from kzcenter.spaces.sieve.space import SievedSpace

#: In more columns than this, a box around some points is seldom out of a centre's reach.
MOST_BOXED_COLUMNS = 8
#: The values that one thread copies at a time.
_TAKEN_AT_ONCE = 2**18
#: Fewer values than this would not repay the compiling of the sieve's kernels.
_LEAST_SIEVED_VALUES = 2**18
#: A narrower row counts as this many values, since its pairs cost as much.
_ROW_VALUES = 32
#: In so few columns, BLAS gives the lower bounds, and assigns the rows to up to `_MANY_CENTERS`.
_FEW_COLUMNS = 3
#: From this many centres on, the sieve is quicker in any number of columns.
_MANY_CENTERS = 1024
#: With more columns, a product of integers could overflow.
_MOST_SIEVED_COLUMNS = 2**15


class DenseSpace(Space):
    """float32 or float64 rows under the norm that `kind` names."""

    def __init__(self, values: Array, kind: int) -> None:
        self.values = read_only(values)
        self.rows = DenseRows(self.values, kind)
        self.pair_cost = values.shape[1] + 16
        self.is_placed = values.shape[1] <= _FEW_COLUMNS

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


@with_fresh_properties
class EuclideanSpace(DenseSpace, SievedSpace, ProductSpace):
    """Dense rows under the Euclidean norm, multiplied as integers if those suit, or by BLAS."""

    def __init__(self, values: Array, kind: int = EUCLIDEAN) -> None:
        super().__init__(values, kind)
        self.n_terms = values.shape[1]

    def _choose_coders(self) -> Coders | None:
        is_large = len(self) * max(self.n_terms, _ROW_VALUES) >= _LEAST_SIEVED_VALUES
        coders = (
            choose_coders(self.values)
            if is_large and self.n_terms <= _MOST_SIEVED_COLUMNS
            else None
        )
        return coders and (coders._replace(fine=None) if self.n_terms <= _FEW_COLUMNS else coders)

    @property
    def few_centers(self) -> int:  # type: ignore[override]
        return _MANY_CENTERS if self.n_terms <= _FEW_COLUMNS else super().few_centers

    @property
    def _coded_cost(self) -> float:
        return self.n_terms / 4

    @property
    def _keeps_codes(self) -> bool:
        """Not for a mapped file, which may be larger than memory."""
        owner = self.values
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        return not isinstance(owner.base, mmap.mmap)

    @property
    def bound_dtype(self) -> Any:
        return np.float32 if self.has_sieved_bounds else self.values.dtype

    @property
    def bound_tolerance(self) -> float:  # type: ignore[override]
        return (
            self.coders.tolerance if self.coders and self.coders.fine else super().bound_tolerance
        )

    def take(self, rows: Ints) -> Self:
        return self._handing_on(super().take(rows))

    def narrow_coordinates(self) -> Array | None:
        return self.values if self.n_terms <= MOST_BOXED_COLUMNS else None

    @cached_property
    def origin(self) -> Array:
        """A point amid the data. Products are taken from here, where they cancel least."""
        sample = self.values[:: max(1, len(self) // 31)]
        return np.sort(sample, axis=0)[len(sample) // 2].copy()

    def _factor(self, centers: Self, group: slice) -> Factor:
        values, squares = self._shifted(centers.values[group])
        return Factor(values, self.shrink(squares))

    def _multiply(self, centers: Factor, block: slice) -> tuple[Array, Floats]:
        values, squares = self._shifted(self.values[block])
        return centers.values @ values.T, squares

    def _shifted(self, values: Array) -> tuple[Array, Floats]:
        """Rows as they are multiplied, and their squared norms."""
        shifted, squares = np.empty(values.shape, self.bound_dtype), np.empty(len(values))
        _shift(values, self.origin, shifted, squares)
        return shifted, squares


@kernel(reorders=True)
def _shift(values: Array, origin: Array, shifted: Array, squares: Floats) -> None:
    for i in range(len(values)):
        row, out = values[i], shifted[i]
        total = 0.0
        for column in range(len(row)):
            value = out.dtype.type(row[column] - origin[column])
            out[column] = value
            total += np.float64(value) * np.float64(value)
        squares[i] = total


@kernel()
def _add_rows(values: Array, labels: Ints, weights: Floats, sums: Floats) -> None:
    for i in range(len(values)):
        if labels[i] >= 0 and weights[i] != 0:
            row, total, weight = values[i], sums[labels[i]], weights[i]
            for column in range(len(row)):
                total[column] += weight * row[column]

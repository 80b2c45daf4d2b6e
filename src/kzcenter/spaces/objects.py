"""Anything at all, under the user's own distance function."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import Kernel
from kzcenter.kernels.threads import Item, Result, blocks
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import ObjectRows


class ObjectSpace(Space):
    """Kernels run as plain Python here, on one thread: the callable need not be thread-safe."""

    pair_cost = 20_000
    is_metric = is_quick = False

    def __init__(self, items: Array, function: Callable[[Any, Any], float]) -> None:
        self.rows = ObjectRows(items, function)

    def __len__(self) -> int:
        return len(self.rows.items)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.rows.items[rows], self.rows.function)

    def join(self, other: Self) -> Self:
        return type(self)(np.concatenate([self.rows.items, other.rows.items]), self.rows.function)

    def run(self, compiled: Kernel) -> Kernel:
        return getattr(compiled, "py_func", compiled)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return [function(item) for item in items]

    def _blocks(self, n_centers: int) -> list[slice]:
        return blocks(len(self), sys.maxsize)

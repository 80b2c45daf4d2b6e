"""A problem in memory as blocks, so that no step needs a copy of all its rows."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.threads import blocks
from kzcenter.model.problem import Problem
from kzcenter.rows.parts.blocks import Blocks, Task
from kzcenter.rows.parts.local import LocalParts
from kzcenter.spaces.base import Space

#: About the size of one block.
_BLOCK_BYTES = 2**24


@dataclass
class _HeldBlock:
    whole: Problem
    first_row: int
    stop: int

    @property
    def weights(self) -> Floats:
        return self.whole.weights[self.first_row : self.stop]

    def problem(self, *others: Space) -> tuple[Problem, list[Space]]:
        return self.whole.take(np.arange(self.first_row, self.stop)), list(others)


class HeldBlocks(Blocks):
    """Its points are spaces already."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        cuts = blocks(len(problem), _BLOCK_BYTES // self.row_bytes)
        self.parts = LocalParts(cuts, [cut.stop - cut.start for cut in cuts])
        is_even = problem.weights.min() == problem.weights.max()
        self.weights = [None if is_even else problem.weights[cut] for cut in cuts]

    @property
    def row_bytes(self) -> int:
        return 4 * self._problem.space.pair_cost

    def on_blocks(self, task: Task) -> tuple[Any, ...]:
        return partial(_run, self._problem, task), self.parts.blocks

    def points(self, rows: Ints) -> Space:
        return self._problem.space.take(rows)

    def problem_on(self, rows: Ints, *others: Space) -> tuple[Problem, list[Space]]:
        return self._problem.take(rows), list(others)


def _run(whole: Problem, task: Task, cut: slice, *values: Any) -> Any:
    return task(_HeldBlock(whole, cut.start, cut.stop), *values)

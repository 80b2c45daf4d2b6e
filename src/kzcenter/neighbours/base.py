"""Who is within a radius of whom. Searches take any source, and proofs only a complete one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import Result
from kzcenter.kernels.vectors import WIDTH, first_lane
from kzcenter.neighbours.masks import MaskLists
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.spaces.base import Space

#: From some rows, by their numbers, to their near pairs with the candidates that it was made for.
Finder: TypeAlias = Callable[[Ints], NearPairs]


class Neighbours(ABC):
    """It may miss near pairs, but every pair that it gives is near.

    That is enough for a search, whose answer is measured on every row.
    """

    #: True if candidates of near numbers lie near each other. They must then be given ascending.
    has_own_order = False

    def __init__(self, points: Space, candidates: Space) -> None:
        self.points, self.candidates = points, candidates

    @abstractmethod
    def finder(self, candidates: Ints, radius: float) -> Finder:
        """For pairs closer than `radius`. They count the candidates by their places here."""

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> MaskLists:
        """The same pairs without their distances, which can be quicker."""
        return MaskLists.within([self.finder(candidates, radius)(rows)], np.inf)


class CompleteNeighbours(Neighbours):
    """It misses no pair, and rounding may only make a ball hold more. A proof needs both."""

    def measures_afresh(self, radius: float) -> bool:
        """Whether `loads` measures each row against every candidate, so that fewer save time."""
        return False

    def each(
        self,
        function: Callable[[slice, MaskLists], Result],
        rows: Ints,
        candidates: Ints | None,
        radius: float,
        combine: Callable[[Result, Result], Result] | None = None,
    ) -> list[Result]:
        """The function of some rows' places and their `balls`, for all `rows` in steps.

        With `combine` there is one result for them all. No `candidates` stands for every one.
        """
        candidates = np.arange(len(self.candidates)) if candidates is None else candidates
        return [function(slice(0, len(rows)), self.balls(rows, candidates, radius))]

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        """For every candidate, the sum of y over its open ball."""

        def add(step: slice, lists: MaskLists) -> Floats:
            return lists.sums(y[step], len(self.candidates))

        return self.each(add, rows, None, radius, np.add)[0]

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        """For every row, the sum of x over the open balls that hold it."""
        covers = np.zeros(len(self.points))
        rows = np.arange(len(covers))
        self.each(lambda step, lists: _cover(lists, x, covers[step]), rows, candidates, radius)
        return covers


@kernel()
def _cover(lists: MaskLists, x: Floats, covers: Floats) -> None:
    for row in range(len(covers)):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            mask = np.int64(lists.masks[entry])
            while mask:
                covers[row] += x[WIDTH * lists.members[entry] + first_lane(mask)]
                mask &= mask - 1

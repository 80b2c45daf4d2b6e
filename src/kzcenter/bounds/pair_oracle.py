"""The oracle where no tree helps. It reads kept neighbour lists, or measures pairs as it goes."""

import numpy as np

from kzcenter.bounds.oracles import SeparationOracle
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import (
    WIDTH,
    first_lane,
)
from kzcenter.model.neighbourhoods import by_neighbourhood
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.masks import MaskLists

#: The range of `steepness`.
_STEEPNESS = (2.0, 40.0)


class PairOracle(SeparationOracle):
    """It needs no triangle inequality."""

    def __init__(self, problem: Problem, trial: Trial) -> None:
        super().__init__(problem)
        self._ranks = np.argsort(by_neighbourhood(problem, trial))
        self.steepness = float(np.clip(problem.lists.census.dimension(trial.radius), *_STEEPNESS))

    def in_order(self, candidates: Ints) -> Ints:
        return candidates[np.argsort(self._ranks[candidates])]

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> MaskLists:
        return self.problem.lists.balls(rows, candidates, radius)

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        n_candidates = len(self.problem.candidates)

        def add(step: slice, lists: MaskLists) -> Floats:
            return lists.sums(y[step], n_candidates)

        return self.problem.lists.each(add, rows, None, radius, np.add)[0]

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        covers = np.zeros(len(self.problem))
        rows = np.arange(len(covers))
        self.problem.lists.each(
            lambda step, lists: _cover(lists, x, covers[step]), rows, candidates, radius
        )
        return covers

    def worst_loads(
        self, rows: Ints, y: Floats, candidates: Ints, loads: Floats, radius: float
    ) -> tuple[Floats, Floats]:
        """Each row votes for its fullest ball, so that like balls do not all join at once."""
        fullest = np.empty(len(rows), np.int64)
        self.problem.lists.each(
            lambda step, lists: _fullest(lists, loads, fullest[step]), rows, candidates, radius
        )
        votes = np.bincount(fullest + 1, y, len(loads) + 1)[1:]
        return np.append(loads, 0.0)[fullest], (votes + 1e-3) * (loads - 1)


@kernel()
def _cover(lists: MaskLists, x: Floats, covers: Floats) -> None:
    for row in range(len(covers)):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            mask = np.int64(lists.masks[entry])
            while mask:
                covers[row] += x[WIDTH * lists.members[entry] + first_lane(mask)]
                mask &= mask - 1


@kernel()
def _fullest(lists: MaskLists, loads: Floats, fullest: Ints) -> None:
    for row in range(len(fullest)):
        best, most = -1, 0.0
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            mask = np.int64(lists.masks[entry])
            while mask:
                ball, mask = WIDTH * lists.members[entry] + first_lane(mask), mask & (mask - 1)
                if loads[ball] > most:
                    best, most = ball, loads[ball]
        fullest[row] = best

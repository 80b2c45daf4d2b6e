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
from kzcenter.neighbours.base import CompleteNeighbours
from kzcenter.neighbours.masks import MaskLists

#: The range of `steepness`.
_STEEPNESS = (2.0, 40.0)


class PairOracle(SeparationOracle):
    """It needs no triangle inequality."""

    def __init__(
        self,
        problem: Problem,
        neighbours: CompleteNeighbours,
        trial: Trial,
        *,
        is_in_order: bool = False,
    ) -> None:
        """Candidates that are `is_in_order` stay as they are, since sorting many is slow."""
        super().__init__(problem, neighbours)
        every = np.arange(len(problem.candidates))
        self._ranks = every if is_in_order else np.argsort(by_neighbourhood(problem, trial))
        self.steepness = float(np.clip(problem.pairs.census.dimension(trial.radius), *_STEEPNESS))

    def in_order(self, candidates: Ints) -> Ints:
        return candidates[np.argsort(self._ranks[candidates])]

    def worst_loads(
        self, rows: Ints, y: Floats, candidates: Ints, loads: Floats, radius: float
    ) -> tuple[Floats, Floats]:
        """Each row votes for its fullest ball, so that like balls do not all join at once."""
        fullest = np.empty(len(rows), np.int64)
        self.neighbours.each(
            lambda step, lists: _fullest(lists, loads, fullest[step]), rows, candidates, radius
        )
        votes = np.bincount(fullest + 1, y, len(loads) + 1)[1:]
        return np.append(loads, 0.0)[fullest], (votes + 1e-3) * (loads - 1)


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

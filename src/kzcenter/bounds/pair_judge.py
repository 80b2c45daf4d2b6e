"""The judge where no tree helps. It reads kept neighbour lists, or measures pairs as it goes."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kzcenter.bounds.judge import Judge
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import Result, blocks
from kzcenter.kernels.vectors import (
    WIDTH,
    first_lane,
    load_8_doubles,
    plus,
    splat_8_doubles,
    store,
    where,
)
from kzcenter.model.neighbourhoods import by_neighbourhood
from kzcenter.model.problem import Problem, Trial
from kzcenter.spaces.balls import Lists
from kzcenter.spaces.reach import count_blocks

#: The pairs of one step, if they are bits, and if they are floats first.
_MARKED_AT_ONCE, _MEASURED_AT_ONCE = 2**25, 2**22
#: The rows of one step on lists.
_LISTED_AT_ONCE = 4096
#: Sums are added up in waves of this many steps, which bounds their memory.
_WAVE = 16
#: The range of `steepness`.
_STEEPNESS = (2.0, 40.0)


class PairJudge(Judge):
    """It needs no triangle inequality."""

    def __init__(self, problem: Problem, trial: Trial) -> None:
        super().__init__(problem)
        self._ranks = np.argsort(by_neighbourhood(problem, trial))
        self.steepness = float(np.clip(problem.lists.census.dimension(trial.radius), *_STEEPNESS))

    def in_order(self, candidates: Ints) -> Ints:
        return candidates[np.argsort(self._ranks[candidates])]

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> Lists:
        parts = self._each(lambda _, lists: Lists.join([lists]), rows, candidates, radius)
        return Lists.join(parts)

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        n_candidates = len(self.problem.candidates)

        def add(step: slice, lists: Lists) -> Floats:
            _add_up(lists, y[step], sums := np.zeros(WIDTH * count_blocks(n_candidates)))
            return sums

        return self._each(add, rows, None, radius, np.add)[0][:n_candidates]

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        covers = np.zeros(len(self.problem))
        rows = np.arange(len(covers))
        self._each(lambda step, lists: _cover(lists, x, covers[step]), rows, candidates, radius)
        return covers

    def worst_loads(
        self, rows: Ints, y: Floats, candidates: Ints, loads: Floats, radius: float
    ) -> tuple[Floats, Floats]:
        """Each row votes for its fullest ball, so that like balls do not all join at once."""
        fullest = np.empty(len(rows), np.int64)
        self._each(
            lambda step, lists: _fullest(lists, loads, fullest[step]), rows, candidates, radius
        )
        votes = np.bincount(fullest + 1, y, len(loads) + 1)[1:]
        return np.append(loads, 0.0)[fullest], (votes + 1e-3) * (loads - 1)

    def _each(
        self,
        function: Callable[[slice, Lists], Result],
        rows: Ints,
        candidates: Ints | None,
        radius: float,
        combine: Callable[[Result, Result], Result] | None = None,
    ) -> list[Result]:
        """The function of each step's rows and their lists; or, with `combine`, of all in one."""
        points, centers = self.problem.lists.spaces(radius)
        centers = centers if candidates is None else centers.take(candidates)
        n_pairs = _MEASURED_AT_ONCE if getattr(points, "sieve", None) is None else _MARKED_AT_ONCE
        size = _LISTED_AT_ONCE if points.has_lists else n_pairs // max(len(centers), 1)
        steps, results = blocks(len(rows), min(size, _LISTED_AT_ONCE)), []
        points.prepare_masks(centers)
        for wave in blocks(len(steps), _WAVE):
            results += points.each(
                lambda step: function(step, Lists.of_balls(points, rows[step], centers, radius)),
                steps[wave],
            )
            results = results if combine is None else [reduce(combine, results)]
        return results


@kernel()
def _add_up(lists: Lists, y: Floats, sums: Floats) -> None:
    zeros = splat_8_doubles(0)
    for row in range(len(y)):
        weights = splat_8_doubles(y[row])
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            for half in range(2):
                group, added = 2 * lists.members[entry] + half, lists.masks[entry] >> 8 * half
                store(sums, group, plus(load_8_doubles(sums, group), where(added, weights, zeros)))


@kernel()
def _cover(lists: Lists, x: Floats, covers: Floats) -> None:
    for row in range(len(covers)):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            mask = np.int64(lists.masks[entry])
            while mask:
                covers[row] += x[WIDTH * lists.members[entry] + first_lane(mask)]
                mask &= mask - 1


@kernel()
def _fullest(lists: Lists, loads: Floats, fullest: Ints) -> None:
    for row in range(len(fullest)):
        best, most = -1, 0.0
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            mask = np.int64(lists.masks[entry])
            while mask:
                ball, mask = WIDTH * lists.members[entry] + first_lane(mask), mask & (mask - 1)
                if loads[ball] > most:
                    best, most = ball, loads[ball]
        fullest[row] = best

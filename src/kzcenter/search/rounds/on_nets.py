"""Rounds of the swap search on nets, for data of few dimensions.

A net has some tens of rows for each centre, whatever the size of the data. Its rows stand for
their cells, and each answer is measured on every row. Where that shows a cell to lie across the
boundary, the cell is split, so the search cannot be misled in the same place twice.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from kzcenter.model.net import Net
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.search.rounds.working_sets import NetSet
from kzcenter.search.walk.terms import STYLES, Stride, Style

#: Each round's spacing, as a share of the radius. Coarse nets find the arrangement cheaply, and
#: fine ones polish it. More effort goes round again.
SPACINGS = (0.35, 0.25, 0.18, 0.14)
#: A round's work, in vector operations of a nanosecond or two. Past so many centres, it grows
#: with the root of their number.
_ROUND_WORK, _MANY_CENTERS = 55_000_000, 200
#: The walks that a round has time for if none meets its target.
LEAST_WALKS = 20
#: The share of a price that is carried into the next round, and the least stride that it starts on.
_PRICE_MEMORY, _FIRST_STRIDE = 0.5, 0.003
#: With more rows than this in all, and for each centre, measuring would take all the time. All but
#: the finest round then work on a net of that size.
_MOST_ROWS, _MOST_ROWS_PER_CENTER = 200_000, 200


def rounds_on_nets(problem: Problem, best: Trial, rng: np.random.Generator) -> Iterator[Trial]:
    """The best trial so far, after each of an endless series of rounds."""
    assert problem.tree is not None
    on_all, most = _Searches(problem, rng), max(_MOST_ROWS, _MOST_ROWS_PER_CENTER * problem.k)
    if len(problem) <= 2 * most:
        for spacing in cycle(SPACINGS):
            yield (best := on_all.run(best, spacing))
    net = Net.cut(problem.tree, 0.0, most)
    fewer, cells = net.problem(problem, best.radius)
    on_fewer, place_of = _Searches(fewer, rng), np.argsort(cells)
    for search in on_all.searches:  # They will only polish.
        search.stride.share = _FIRST_STRIDE
    for spacing in cycle(SPACINGS):
        centers = best.data_rows
        if problem.sites is None:
            centers = place_of[np.searchsorted(net.begins, centers, "right") - 1]
        if spacing == SPACINGS[-1] or len(np.unique(centers)) < problem.k:
            best = on_all.run(best, spacing)
        else:
            found = on_fewer.run(fewer.measure(centers), spacing).data_rows
            found = net.pivots[cells[found]] if problem.sites is None else found
            best = best_of(best, problem.measure(found))
        yield best


class _Searches:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        # Among many centres, a second search's gains would lie in other places than the first's.
        styles = STYLES if problem.k <= _MANY_CENTERS else STYLES[:1]
        pairs = zip(styles, rng.spawn(len(styles)), strict=True)
        self._space, self.searches = problem.space, [_Search(problem, *pair) for pair in pairs]

    def run(self, best: Trial, spacing: float) -> Trial:
        return best_of(*self._space.each(lambda search: search.run(best, spacing), self.searches))


class _Search:
    """What one round hands to the next: the stride, and the prices of the rows that were hard."""

    def __init__(self, problem: Problem, style: Style, rng: np.random.Generator) -> None:
        self.problem, self.style, self.rng, self.stride = problem, style, rng, Stride()
        self._price_of = np.zeros(len(problem), np.float32)

    def run(self, best: Trial, spacing: float) -> Trial:
        problem, stride = self.problem, self.stride
        if best.radius == 0:
            return best
        stride.share = max(stride.share, _FIRST_STRIDE)
        working = NetSet(problem, best, spacing, self._price_of, self.rng)
        centers, work = working.places_of(best.data_rows), round_work(problem.k)
        while work > 0 and best.radius > 0:
            target = stride.target(best.radius)
            walk = working.walk(target, centers, self.style, self.rng)
            is_met = walk.run(round_work(problem.k) / LEAST_WALKS)
            work -= walk.work + working.overhead
            centers, trial = walk.centers, problem.measure(working.candidates[walk.best])
            best = best_of(best, trial)
            if trial.radius < target:
                stride.lengthen()
            elif not is_met:
                stride.shorten()
            working.learn(trial, stride.target(best.radius))
        self._price_of[:] = 0
        self._price_of[working.rows] = np.where(
            working.prices > 1, _PRICE_MEMORY * working.prices, 0
        )
        return best


def round_work(k: int) -> float:
    return _ROUND_WORK * max(1, k / _MANY_CENTERS) ** 0.5

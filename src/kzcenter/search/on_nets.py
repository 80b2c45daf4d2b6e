"""Rounds of the swap search on nets, for data of few dimensions.

A net has some tens of rows for each centre, whatever the size of the data. Its rows stand for
their cells, and each answer is measured on every row. Where that shows a cell to lie across the
boundary, the cell is split, so the search cannot be misled in the same place twice.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.net import Net
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.search.cells import Cells
from kzcenter.search.swaps import SETUP_WORK, Walk
from kzcenter.search.terms import STYLES, Stride, Style, Terms
from kzcenter.spaces.balls import Balls
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.reach import TreeCandidates

#: Each round's spacing, as a share of the radius. Coarse nets find the arrangement cheaply, and
#: fine ones polish it. More effort goes round again.
SPACINGS = (0.35, 0.25, 0.18, 0.14)
#: Up to this many centres, nets can afford to be finer by this factor.
_FEW_CENTERS, _FINER = 50, 0.6
#: Past two dimensions, a spacing widens by this factor until a ball has at most so many cells over
#: its square.
_WIDENING, _CELLS_PER_AREA = 1.2, 5
#: Around a centre, candidates are spaced by this share of their distance from it, down to this
#: share of the net's own spacing.
_NEAR_SPACING, _NEAREST_SPACING = 0.5, 1 / 7
#: A round's work, in vector operations of a nanosecond or two. Past so many centres, it grows
#: with the root of their number.
_ROUND_WORK, _MANY_CENTERS = 55_000_000, 200
#: The work of measuring one row, and the walks that a round has time for if none meets its target.
_MEASURE_WORK, _LEAST_WALKS = 4, 20
#: The work of the Python between two walks.
_GLUE_WORK = 100_000
#: Cells are first split at these shares of the radius, which shows the search the rows at risk.
_FIRST_SPLITS = (1.0, 0.97)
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
        problem, stride, top = self.problem, self.stride, best.radius
        if top == 0:
            return best
        assert problem.candidate_tree is not None
        stride.share = max(stride.share, _FIRST_STRIDE)
        cells, spacing = self._cells(best, spacing * (_FINER if problem.k <= _FEW_CENTERS else 1))
        candidates = self._candidates(best, spacing)
        finder = TreeCandidates(problem.candidate_tree, candidates)
        lists = [finder.reach(problem.space.take(cells.rows), top)]
        prices: Array = np.maximum(_PRICE_MEMORY * self._price_of[cells.rows], 1)
        centers, covered = np.searchsorted(candidates, best.data_rows), problem.start().distances
        work = whole_work = _ROUND_WORK * max(1, problem.k / _MANY_CENTERS) ** 0.5
        while work > 0 and best.radius > 0:
            target, terms = (
                stride.target(best.radius),
                Terms.of(problem, cells.weights, prices, self.style),
            )
            balls = Balls.within(lists, target / top, len(candidates))
            walk = Walk(balls, terms, covered[cells.rows] < target, centers, self.rng)
            is_met = walk.run(2**62, whole_work / _LEAST_WALKS)
            work -= (
                walk.work + SETUP_WORK * len(balls.by_row.members) + _MEASURE_WORK * len(problem)
            )
            work -= _GLUE_WORK
            centers, trial = walk.centers, problem.measure(candidates[walk.best])
            best = best_of(best, trial)
            if trial.radius < target:
                stride.lengthen()
            elif not is_met:
                stride.shorten()
            cells, parents = self._split(cells, trial, stride.target(best.radius))
            prices = np.append(terms.prices, terms.prices[parents])
            if len(parents):
                lists.append(finder.reach(problem.space.take(cells.rows[-len(parents) :]), top))
        self._price_of[:] = 0
        self._price_of[cells.rows] = np.where(prices > 1, prices, 0)
        return best

    def _cells(self, best: Trial, spacing: float) -> tuple[Cells, float]:
        """The round's first cells, and their spacing in the space's own units."""
        problem, most = self.problem, _CELLS_PER_AREA / spacing**2 * self.problem.k
        assert problem.tree is not None
        spacing *= best.radius
        # Outliers are mostly cells of their own, at any spacing.
        while True:
            net = Net.cut(problem.tree, spacing)
            if np.count_nonzero(best.nearest.distances[net.pivots] <= best.radius) <= most:
                break
            spacing *= _WIDENING
        cells = Cells.of(net, problem.weights)
        if problem.z == 0:
            merits = self._price_of.astype(np.float64)
            cells, _ = cells.split(merits > 0, merits, problem.weights, both_sides=False)
        for share in _FIRST_SPLITS:
            cells, _ = self._split(cells, best, share * best.radius)
        return cells, spacing

    def _split(self, cells: Cells, trial: Trial, radius: float) -> tuple[Cells, Ints]:
        distances, problem = trial.nearest.distances, self.problem
        return cells.split(
            distances >= radius, distances, problem.weights, both_sides=problem.z > 0
        )

    def _candidates(self, best: Trial, spacing: float) -> Ints:
        """The centres, and a random row from each cell of a net that is finer around them."""
        tree, nearest = self.problem.candidate_tree, best.nearest
        assert tree is not None
        if self.problem.sites is not None:
            tree.assign(best.centers, nearest := Nearest.none(len(tree.space)))
        limits = np.clip(_NEAR_SPACING * nearest.distances, _NEAREST_SPACING * spacing, spacing)
        return np.union1d(Net.cut(tree, limits).members(len(tree.space), self.rng), best.data_rows)

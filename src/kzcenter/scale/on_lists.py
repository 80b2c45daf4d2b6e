"""The search on neighbour lists, for parted data of many dimensions and with many centres.

A pool of candidates goes to the parts. Their rows stay there, and only send the lists of the
candidates near them, which the driver solves as sparse costs. The centres stay in the pool, and
fresh candidates take the others' places.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.model.lists import Census
from kzcenter.model.problem import Problem
from kzcenter.model.samples import thin
from kzcenter.scale.data import Gathered, PartedData, Question
from kzcenter.scale.nets import sample_rows
from kzcenter.scale.passes import Measured
from kzcenter.search.chain import refine
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.neighbours import list_pairs
from kzcenter.spaces.pairs import ListedRows

#: The pools that make an effort of 1.
ROUNDS_ON_LISTS = 2
#: With fewer centres, a sample near the boundary finds as much, and sooner.
_LEAST_CENTERS = 64
#: A pool has up to this many candidates for each centre.
_POOL_PER_CENTER = 24
#: So many rows for each centre send their lists.
_ROWS_PER_CENTER = 200
#: Unless they are all, they would mislead with fewer outliers than this for each centre.
_LEAST_OUTLIERS_PER_CENTER = 8
#: So more send theirs, up to this many.
_MOST_ROWS = 200_000
#: The lists may have one pair for every so many bytes of rows that may be gathered.
_BYTES_PER_PAIR = 2
#: Lists reach this many times the radius, so that the present centres hold their rows on a sample.
_REACH = 1.005
#: The effort on each pool.
_EFFORT = 0.4


class _Sent(NamedTuple):
    """Some rows of a part: their weights, their distances to existing centres, and their lists."""

    weights: Floats
    covered: Floats
    lengths: Ints
    columns: Array
    costs: Array


class ListSearch:
    def __init__(self, data: PartedData) -> None:
        self._data, self._size = data, min(_POOL_PER_CENTER * data.question.k, data.most_gathered)
        surplus = max(data.outliers_per_center / _LEAST_OUTLIERS_PER_CENTER, 1)
        self._least_rows = data.n_present / surplus

    def suits(self, best: Measured, rng: np.random.Generator) -> bool:
        data, k = self._data, self._data.question.k
        return (
            k >= _LEAST_CENTERS
            and not callable(data.question.metric.given)
            and self._least_rows <= max(_ROWS_PER_CENTER * k, _MOST_ROWS)
            and self._least_rows <= self._n_rows(sample_rows(data, self._size, rng), best.radius)
        )

    def refine(self, best: Measured, chosen: Gathered, rng: np.random.Generator) -> Gathered:
        """The best centres of another pool."""
        if best.radius == 0:
            return chosen
        pool = Gathered.union(chosen, sample_rows(self._data, self._size, rng))
        problem = self._problem(pool, best.radius, rng)
        trial = problem.measure(np.searchsorted(pool.rows, chosen.rows))
        start = trial._replace(radius=min(trial.radius, _REACH * best.radius))
        if start.radius == 0:
            return chosen
        return pool.take(refine(problem, start, rng, free=False, effort=_EFFORT).data_rows)

    def _n_rows(self, pool: Gathered, radius: float) -> float:
        data, space = self._data, self._data.question.metric.space(pool.points)
        n_near = max(Census.of(space, space).density(_REACH * radius) * len(space), 1)
        wanted = max(_ROWS_PER_CENTER * data.question.k, self._least_rows)
        return min(wanted, data.parts.gather_bytes / _BYTES_PER_PAIR / n_near)

    def _problem(self, pool: Gathered, radius: float, rng: np.random.Generator) -> Problem:
        data, question, top = self._data, self._data.question, _REACH * radius
        task = partial(
            _list, question, pool.points, top, self._n_rows(pool, radius) / data.n_present
        )
        parts = data.parts.gather("Listing neighbours", task, *data.columns[:2], data.seeds(rng))
        sent = _Sent(*map(np.concatenate, zip(*filter(None, parts), strict=True)))
        starts, n_sites = np.append(0, np.cumsum(sent.lengths)), len(pool.rows)
        rows = ListedRows(starts, sent.columns, sent.costs, 2 * top, np.arange(len(sent.weights)))
        covered = Nearest(sent.covered, np.full(len(sent.weights), -1))
        sites = ListedSpace(rows._replace(ids=np.arange(n_sites)), n_sites)
        return Problem(
            ListedSpace(rows, n_sites), sent.weights, question.k, question.z, covered, sites
        )


def _list(
    question: Question, pool: Points, top: float, share: float, block: Any, given: Any, seed: int
) -> _Sent | None:
    points, weights = question.load(block, given)
    if len(rows := np.flatnonzero(weights)) == 0:
        return None
    places, weights = thin(
        weights[rows], int(np.ceil(share * len(rows))), np.random.default_rng(seed)
    )
    problem, (candidates,) = question.problem(points[rows[places]], weights, pool)
    listed = list_pairs(problem.space, candidates, top)[0].rows
    covered = problem.start().distances
    return _Sent(weights, covered, np.diff(listed.starts), listed.columns, listed.costs)

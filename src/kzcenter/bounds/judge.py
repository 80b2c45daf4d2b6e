"""What the tight bound asks of the data, and the answers of a tree and of lists."""

from abc import ABC, abstractmethod
from typing import Any, cast

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.net import FINEST, Net
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import largest
from kzcenter.model.samples import first_in_groups
from kzcenter.spaces.ball_tree import Tree
from kzcenter.spaces.balls import Balls
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.reach import TreeCandidates, reach_by_pairs

#: Without a tree, so many rows or balls join the program at once for each centre, and so many more.
_JOINING_PER_CENTER, _JOINING = 3, 300
#: The most cells for each centre, which only data of three or more dimensions reaches.
_MOST_CELLS = 400
#: With outliers each cell gives several rows, so that they weigh up to this many times z in all.
_JOINING_WEIGHT = 16


class Judge(ABC):
    """Sums over the open balls of all candidates. Rounding may only make a ball hold more."""

    #: About how fast the number of balls that are needed falls with the radius, in logarithms.
    steepness: float

    def __init__(self, problem: Problem) -> None:
        self.problem, self._n_joining = problem, _JOINING_PER_CENTER * problem.k + _JOINING

    def usable(self, radius: float) -> float:
        """The radius that it can judge, at this one or just under."""
        return radius

    @abstractmethod
    def balls(self, rows: Ints, candidates: Ints, radius: float) -> Balls:
        """Among some of each, both ascending."""

    @abstractmethod
    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        """For every candidate, the sum of y over its ball."""

    @abstractmethod
    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        """For every row, the sum of x over the balls that hold it."""

    @abstractmethod
    def worst_loads(self, rows: Ints, candidates: Ints, loads: Floats, radius: float) -> Floats:
        """For each of `rows`, the largest load of the given balls that hold it, or 0."""

    def best_rows(self, rows: Ints, merits: Floats) -> Ints:
        """Those of `rows` that are most worth adding to the program at once."""
        n_outliers = int(self.problem.z / self.problem.weights.mean())
        return rows[largest(merits, self._n_joining + 2 * n_outliers)]

    def best_candidates(self, candidates: Ints, merits: Floats) -> Ints:
        return candidates[largest(merits, self._n_joining)]


class TreeJudge(Judge):
    steepness = 1.5

    def __init__(self, problem: Problem, top: float, spacing: float) -> None:
        super().__init__(problem)
        assert problem.tree is not None
        assert problem.candidate_tree is not None
        self._rows, self._candidates = problem.tree, problem.candidate_tree
        most = _MOST_CELLS * problem.k + 2 * problem.z / problem.weights.mean()
        self._row_cells, self._candidate_cells = (
            Net.cut(tree, spacing * top, most).cell_of(len(tree.space))
            for tree in (self._rows, self._candidates)
        )
        self._quota = _JOINING_WEIGHT * problem.z / (int(self._row_cells[-1]) + 1)

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> Balls:
        finder = TreeCandidates(self._candidates, candidates)
        return Balls.within(
            [finder.reach(self._rows.space.take(rows), radius)], 1.0, len(candidates)
        )

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        return self._candidates.ball_sums(self._rows.space.take(rows), y, radius)

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        return self._rows.ball_sums(self._candidates.space.take(candidates), x, radius)

    def worst_loads(self, rows: Ints, candidates: Ints, loads: Floats, radius: float) -> Floats:
        tree, worst = Tree(self._rows.space.take(rows), FINEST * radius), np.empty(len(rows))
        order = np.argsort(-loads)  # The sooner a large load is met, the more others it rules out.
        others = self._candidates.space.take(candidates[order])
        worst[tree.order] = tree.ball_maxima(others, loads[order], radius)
        return worst

    def best_rows(self, rows: Ints, merits: Floats) -> Ints:
        weights = self.problem.weights[rows]
        return rows[first_in_groups(self._row_cells[rows], merits, weights, self._quota)]

    def best_candidates(self, candidates: Ints, merits: Floats) -> Ints:
        cells = self._candidate_cells[candidates]
        return candidates[first_in_groups(cells, merits, np.ones(len(cells)), 0.0)]


class ListJudge(Judge):
    """For a sparse matrix of costs. No radius that it is asked about reaches an unlisted pair."""

    steepness = 2.0

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._costs = cast(ListedSpace, problem.space).listed(cast(ListedSpace, problem.sites))

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> Balls:
        spaces = self.problem.space.take(rows), self.problem.candidates.take(candidates)
        return Balls.within([reach_by_pairs(*spaces, radius)], 1.0, len(candidates))

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        return y @ _holds(self._costs[rows], radius)

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        return _holds(self._costs[:, candidates], radius) @ x

    def worst_loads(self, rows: Ints, candidates: Ints, loads: Floats, radius: float) -> Floats:
        held = _holds(self._costs[rows][:, candidates], radius)
        return sparse.csr_array(held * loads).max(axis=1).toarray().ravel()


def _holds(costs: Any, radius: float) -> Any:
    is_held = (costs.data < np.float64(radius)).astype(np.float64)
    return sparse.csr_array((is_held, costs.indices, costs.indptr), shape=costs.shape)

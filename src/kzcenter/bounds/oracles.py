"""The separation oracle of the dual program, which finds the balls that hold too much weight."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.arrangement import FINEST
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import largest
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.base import CompleteNeighbours
from kzcenter.neighbours.net import Net
from kzcenter.neighbours.tree import MetricTreeNeighbours
from kzcenter.sampling import first_in_groups


class TreeOracleSettings(NamedTuple):
    #: The most cells for each centre, which only data of three or more dimensions reaches.
    cells_per_center: float = 400
    #: With outliers each cell gives several rows, so that they weigh up to this many times z.
    joining_weight: float = 16


TREE_ORACLE = TreeOracleSettings()


class SeparationOracle(ABC):
    """Every proof but a packing reads its balls here, so it can read only complete ones."""

    #: About how fast the number of balls that are needed falls with the radius, in logarithms.
    steepness: float

    def __init__(self, problem: Problem, neighbours: CompleteNeighbours) -> None:
        self.problem, self.neighbours = problem, neighbours

    def in_order(self, candidates: Ints) -> Ints:
        """Ascending candidates, in the order that suits `neighbours.balls`."""
        return candidates

    @abstractmethod
    def worst_loads(
        self, rows: Ints, y: Floats, candidates: Ints, loads: Floats, radius: float
    ) -> tuple[Floats, Floats]:
        """For each row, the largest load of the given balls that hold it, or 0.

        Then, for each of those balls, how much it is worth adding to the program.
        """

    def best_rows(self, rows: Ints, reduced_costs: Floats, count: int) -> Ints:
        """Those of `rows` that are most worth adding to the program at once: about `count`."""
        n_outliers = int(self.problem.n_outliers)
        return rows[largest(reduced_costs, count + 2 * n_outliers)]

    def best_candidates(self, candidates: Ints, reduced_costs: Floats, count: int) -> Ints:
        return candidates[largest(reduced_costs, count)]


class TreeOracle(SeparationOracle):
    steepness = 1.5

    def __init__(
        self, problem: Problem, trees: MetricTreeNeighbours, top: float, spacing: float
    ) -> None:
        super().__init__(problem, trees)
        self._rows, self._candidates = trees.row_tree, trees.candidate_tree
        most = TREE_ORACLE.cells_per_center * problem.k + 2 * problem.n_outliers
        self._row_cells, self._candidate_cells = (
            Net.cut(tree, spacing * top, most).cell_of(len(tree.space))
            for tree in (self._rows, self._candidates)
        )
        self._quota = TREE_ORACLE.joining_weight * problem.z / (int(self._row_cells[-1]) + 1)

    def worst_loads(
        self, rows: Ints, y: Floats, candidates: Ints, loads: Floats, radius: float
    ) -> tuple[Floats, Floats]:
        tree, worst = Tree(self._rows.space.take(rows), FINEST * radius), np.empty(len(rows))
        order = np.argsort(-loads)  # The sooner a large load is met, the more others it rules out.
        others = self._candidates.space.take(candidates[order])
        worst[tree.order] = tree.ball_maxima(others, loads[order], radius)
        return worst, loads

    def best_rows(self, rows: Ints, reduced_costs: Floats, count: int) -> Ints:
        """The best of each cell, however many that makes."""
        weights = self.problem.weights[rows]
        return rows[first_in_groups(self._row_cells[rows], reduced_costs, weights, self._quota)]

    def best_candidates(self, candidates: Ints, reduced_costs: Floats, count: int) -> Ints:
        cells = self._candidate_cells[candidates]
        return candidates[first_in_groups(cells, reduced_costs, np.ones(len(cells)), 0.0)]


def metric_trees(problem: Problem) -> MetricTreeNeighbours:
    if not isinstance(trees := problem.trees, MetricTreeNeighbours):
        raise TypeError("a proof on trees needs a problem in their order, and a true metric")
    return trees

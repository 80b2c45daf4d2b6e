"""An order of the candidates in which the sixteen of a block mostly reach the same rows."""

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.vectors import WIDTH
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.base import Neighbours
from kzcenter.spaces.base import Space

#: The costs that are read to find each site a row near it.
_HOME_PAIRS = 2**24
#: Up to this many centres, nearly every block reaches every cluster, and their order is idle.
_FEW_CENTERS = 16


def in_order_for(neighbours: Neighbours, problem: Problem, trial: Trial, ascending: Ints) -> Ints:
    return ascending if neighbours.has_own_order else by_neighbourhood(problem, trial, ascending)


def by_neighbourhood(problem: Problem, trial: Trial, among: Ints | None = None) -> Ints:
    """Candidates, with those of one cluster together and neighbouring clusters in turn."""
    among = np.arange(len(problem.candidates)) if among is None else among
    if not problem.space.is_geometric:
        return among[_in_blocks(problem.space, problem.candidates.take(among))]
    if problem.sites is None:
        labels, distances = trial.nearest.labels[among], trial.nearest.distances[among]
    else:
        distances, labels = problem.sites.take(among).nearest(trial.centers)
    if problem.k > _FEW_CENTERS and problem.space.is_quick:
        labels = np.argsort(Tree(trial.centers, 0.0).order)[labels.clip(min=0)]
    return among[np.lexsort((distances, labels))]


def home_rows(space: Space, sites: Space) -> Ints:
    """For each site, a row that it serves cheaply. It stands for a place that costs do not give."""
    rows = np.arange(0, len(space), 1 + len(space) * len(sites) // _HOME_PAIRS)
    return rows[space.take(rows).distances(sites).argmin(axis=1)]


def _in_blocks(space: Space, sites: Space) -> Ints:
    """Again and again, the first site that is left and the others that its home row likes best."""
    homes, is_left, order = home_rows(space, sites), np.ones(len(sites), np.bool_), []
    while len(left := np.flatnonzero(is_left)):
        costs = space.take(homes[left[:1]]).distances(sites.take(left))[:, 0]
        costs[0] = -1
        order.append(left[largest(-costs, WIDTH)])
        is_left[order[-1]] = False
    return np.concatenate(order)

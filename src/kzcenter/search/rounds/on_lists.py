"""Rounds of the swap search with every row and every candidate, where their lists fit."""

from collections.abc import Iterator

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.vectors import WIDTH
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import largest
from kzcenter.search.rounds.lowering import Lowering
from kzcenter.search.walk.swaps import SETUP_WORK
from kzcenter.spaces.ball_tree import Tree
from kzcenter.spaces.base import Space
from kzcenter.spaces.reach import MOST_ENTRIES, Reach, count_blocks, reach_by_pairs

#: A round's work, in vector operations of about a nanosecond; more for many centres.
_ROUND_WORK, _CENTERS_PER_ROUND_WORK = 40_000_000, 256
#: A few centres on short lists need less: this much, and so much for each centre and entry.
_LEAST_WORK, _WORK_PER_ENTRY = 5_000_000, 45
#: However long the lists are, a round can afford to begin this many walks.
_LEAST_WALKS = 10
#: A round's steps, for each centre and at least; but on tiny data, at most so many for each row.
_STEPS_PER_CENTER, _LEAST_STEPS, _STEPS_PER_ROW = 200, 15_000, 60
#: All pairs are measured only up to this work, in columns: about a second.
MOST_PAIR_WORK = 6e10
#: With Python's speed, only up to this many pairs.
_MOST_SLOW_PAIRS = 360_000
#: The rows whose lists are counted, to tell whether those of all rows would fit.
_PROBES = 64
#: The costs that are read to find each site a row near it.
_HOME_PAIRS = 2**24
#: Up to this many centres, nearly every block reaches every cluster, and their order is idle.
_FEW_CENTERS = 16


def can_measure_all_pairs(problem: Problem) -> bool:
    n_pairs = len(problem) * len(problem.candidates)
    if problem.space.has_lists:
        return True
    if not problem.space.is_quick:
        return n_pairs <= _MOST_SLOW_PAIRS
    # A product's columns cost about a twentieth of those that are measured one pair at a time.
    return (
        n_pairs * problem.space.pair_cost * (1 if problem.space.floor_tolerance else 20)
        <= MOST_PAIR_WORK
    )


def all_pairs_fit(problem: Problem, trial: Trial) -> bool:
    """Whether they can be measured, and their lists are short enough to search quickly."""
    if not can_measure_all_pairs(problem):
        return False
    if (
        problem.space.has_lists
        or len(problem) * count_blocks(len(problem.candidates)) <= MOST_ENTRIES / 4
    ):
        return True
    probes = problem.space.take(np.linspace(0, len(problem) - 1, _PROBES).astype(np.int64))
    candidates = problem.candidates.take(by_neighbourhood(problem, trial))
    n_entries = len(reach_by_pairs(probes, candidates, trial.radius).blocks)
    return n_entries / _PROBES * len(problem) <= MOST_ENTRIES


def rounds_on_pairs(problem: Problem, best: Trial, rng: np.random.Generator) -> Iterator[Trial]:
    """The searches go on from round to round, and keep the prices that they have learned."""
    order = by_neighbourhood(problem, best)
    reach = reach_by_pairs(problem.space, problem.candidates.take(order), best.radius)
    centers = np.argsort(order)[best.data_rows]
    lowering = Lowering(problem, reach, len(order), best.radius, centers, rng)
    while True:
        if lowering.run(*round_limits(problem, reach)):
            best = best_of(best, problem.measure(order[lowering.best]))
        yield best


def round_limits(problem: Problem, reach: Reach) -> tuple[int, float]:
    """The steps and the work of one round."""
    n_steps = min(max(_LEAST_STEPS, _STEPS_PER_CENTER * problem.k), _STEPS_PER_ROW * len(problem))
    work = _ROUND_WORK * max(1, problem.k / _CENTERS_PER_ROUND_WORK)
    work = max(work, _LEAST_WALKS * SETUP_WORK * len(reach.blocks))
    return n_steps, min(work, _LEAST_WORK + _WORK_PER_ENTRY * problem.k * len(reach.blocks))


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

"""Working sets for data of any dimension: the rows that are at risk, and priced candidates.

A row is safe if it is far from the boundary, or if many centres hold it. Safe rows share cells.
Where the candidates are too many to list, pricing finds those that would make the best swaps.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.model.neighbourhoods import by_neighbourhood
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.draws import draw_candidates, ranks_in_cluster
from kzcenter.search.rounds.pricing import PricedRows, count_holders, promising
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.spaces.balls import nearest_open
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.reach import Reach


class ListSettings(NamedTuple):
    #: Each round's share of the most candidates. Few find the arrangement cheaply, and many polish
    #: it. More effort goes round again.
    scales: tuple[float, ...] = (0.25, 0.5, 0.5, 1, 1)
    #: The most candidates: so many,
    candidates: int = 600
    #: and so many for each centre,
    candidates_per_center: float = 32
    #: or as many as make lists of this many pairs.
    pairs: float = 3e6
    #: The least, for each centre.
    least_per_center: float = 4
    #: The rows on each side of the boundary that are cells of their own: so many in all,
    rows: int = 3000
    #: and so many in each cluster.
    rows_per_center: float = 100
    #: Each centre that holds a row beyond this many doubles the size of its cell,
    safe_count: int = 4
    #: up to this many times.
    most_doublings: int = 6
    #: A round's pricing may do this work, in units of `Space.bulk_cost`: some 50 ms. So may its
    #: listing.
    work: float = 5e9
    #: Either may measure this many pairs, however slow the metric is,
    least_pairs: float = 6e4
    #: and as many as so many measures of every row.
    measures: float = 8
    #: The most entries of the lists for pricing, which bounds their memory.
    priced_entries: float = 1e7


LISTS = ListSettings()


def on_lists(
    problem: Problem, trial: Trial, turn: int, prices: Array, aim: float, rng: np.random.Generator
) -> WorkingSet:
    """At the trial's radius, for a search that will soon `aim` at a smaller one."""
    counts = count_holders(problem, trial, aim)
    cells = _cells(problem, trial, counts, prices > 0)
    priced = PricedRows.of(problem, trial, cells, counts, prices, rng)
    size, n_pool = _sizes(problem, trial.radius, turn, counts[cells.rows], len(priced.rows))
    candidates = np.arange(len(problem.candidates))
    if n_pool < len(candidates):
        candidates = np.sort(draw_candidates(problem, trial, n_pool, rng))
    if size < len(candidates):
        best = promising(problem, priced, candidates, aim, size - problem.k, rng)
        candidates = np.union1d(best, trial.data_rows)
    return _listed(problem, trial, cells, by_neighbourhood(problem, trial, candidates))


def _cells(problem: Problem, trial: Trial, counts: Ints, is_hard: Bools) -> Cells:
    """Each band of a cluster's rows is as large as all that lie between it and the boundary."""
    distances, labels = trial.nearest
    sides = Nearest(np.abs(distances - trial.radius), 2 * labels + (distances > trial.radius))
    bands = np.frexp(ranks_in_cluster(sides) // (LISTS.rows / problem.k + LISTS.rows_per_center))[1]
    depths = np.maximum(bands, (counts - LISTS.safe_count).clip(0, LISTS.most_doublings))
    depths[is_hard] = 0
    return Cells.of_runs(trial, problem.weights, depths)


def _sizes(problem: Problem, top: float, turn: int, counts: Ints, n_priced: int) -> tuple[int, int]:
    """How many candidates to list, and how many to price. It keeps all pairs if that is quicker.

    `counts` has the centres that hold each cell. A good candidate holds about as many as a centre.
    """
    k, cost, n_candidates = problem.k, problem.space.bulk_cost, len(problem.candidates)
    n_held = max(int(counts.sum()), 1)
    size = min(k * LISTS.pairs / n_held, LISTS.candidates + LISTS.candidates_per_center * k)
    size = max(LISTS.scales[turn % len(LISTS.scales)] * size, LISTS.least_per_center * k)
    # A row has an entry for one candidate in k, or for each block of sixteen.
    n_pool = min(n_candidates, LISTS.priced_entries / max(n_priced, 1) * max(k, 16))
    n_pairs = len(counts) * min(size, n_candidates) + n_priced * n_pool * (size < n_candidates)
    most_pairs = max(LISTS.work / cost, LISTS.least_pairs, LISTS.measures * k * len(problem))
    # At the first radius, which is soon left far behind, lists must repay their cost at once.
    n_rounds = len(LISTS.scales) if turn else 1
    problem.lists.keep_if_quicker(top, n_rounds * n_pairs, 2 * len(LISTS.scales) * most_pairs)
    if top > problem.lists.top:
        size = max(min(size, most_pairs / len(counts)), LISTS.least_per_center * k)
        n_pool = min(n_pool, most_pairs / max(n_priced, 1))
    return int(size), int(max(n_pool, size))


def _listed(problem: Problem, trial: Trial, cells: Cells, candidates: Ints) -> WorkingSet:
    finder = partial(problem.lists.finder, radius=trial.radius)
    reach = (find_reach := finder(candidates))(cells.rows)
    if len(added := _for_remote_rows(problem, cells.rows, reach, candidates)):
        reach = reach.beside(finder(added)(cells.rows), len(candidates))
        find_reach = finder(candidates := np.append(candidates, added))
    return WorkingSet(problem, trial, cells, candidates, reach, find_reach)


def _for_remote_rows(problem: Problem, rows: Ints, reach: Reach, candidates: Ints) -> Ints:
    """More candidates: the nearest of the k rows that are farthest from all of these.

    One such row would otherwise hold the radius up for a whole round.
    """
    if len(candidates) == len(problem.candidates):
        return candidates[:0]
    nearest: Floats = nearest_open(reach, np.arange(len(candidates)), len(candidates))
    nearest = np.minimum(nearest, problem.start().distances[rows])
    if problem.z:  # Rows beyond the lists are the outliers.
        nearest[nearest > reach.distances.max(initial=0)] = 0
    remote = rows[largest(nearest, problem.k)]
    if problem.sites is not None:
        remote = problem.space.take(remote).nearest(problem.sites).labels
    return np.setdiff1d(remote, candidates)

"""Working sets for data of any dimension: the rows that are at risk, and priced candidates.

A row is safe if it is far from the boundary, or if many centres hold it. Safe rows share cells.
Where the candidates are too many to list, pricing finds those that would make the best swaps.
"""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Ints
from kzcenter.model.neighbourhoods import in_order_for
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.neighbours.base import Neighbours
from kzcenter.sampling import rims
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.draws import draw_keys, ranks_in_cluster
from kzcenter.search.rounds.pricing import PricedRows, count_holders, promising
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.spaces.base import Nearest


class ListSettings(NamedTuple):
    #: Each round's share of the most candidates. Few find the arrangement cheaply, and many polish
    #: it. More effort goes round again.
    scales: tuple[float, ...] = (0.25, 0.5, 0.5, 1, 1)
    #: The most candidates: so many,
    candidates: int = 1200
    #: and so many for each centre,
    candidates_per_center: float = 32
    #: or as many as make lists of this many pairs.
    pairs: float = 3e6
    #: The least, for each centre.
    least_per_center: float = 4
    #: The share of them that is drawn, not priced, which lets several centres move at once.
    drawn_share: float = 0.25
    #: Each cluster's farthest rows are candidates too: so many without outliers, where one row out
    #: of reach stops a round, and fewer with them.
    rim_rows: int = 4
    #: The rows on each side of a cluster's boundary that are cells of their own. The fewer they
    #: are, the more candidates can be listed and priced.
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
    #: The lists of all pairs may take this many times the work of all rounds, since the bound
    #: reads them too.
    keeping: float = 4
    #: The most entries of the lists for pricing, which bounds their memory.
    priced_entries: float = 1e7


LISTS = ListSettings()


def on_lists(
    problem: Problem,
    neighbours: Neighbours,
    trial: Trial,
    turn: int,
    prices: Array,
    aim: float,
    rng: np.random.Generator,
) -> WorkingSet:
    """At the trial's radius, for a search that will soon `aim` at a smaller one."""
    counts = count_holders(problem, neighbours, trial, aim)
    cells = _cells(problem, trial, counts, prices > 0)
    priced = PricedRows.of(problem, trial, cells, counts, prices, rng)
    size, n_pool = _sizes(problem, trial.radius, turn, counts[cells.rows], len(priced.rows))
    candidates = np.arange(len(problem.candidates))
    if size < len(candidates):
        keys = draw_keys(problem, trial, rng, around_means=n_pool < len(candidates))
        drawn = largest(keys, problem.k + int(LISTS.drawn_share * size) if n_pool > size else size)
        pool = np.setdiff1d(largest(keys, n_pool), drawn, assume_unique=True)
        best = promising(problem, neighbours, priced, pool, aim, size - len(drawn), rng)
        candidates = np.unique(np.concatenate([drawn, best, _at_rims(problem, trial)]))
    candidates = in_order_for(neighbours, problem, trial, candidates)
    find = neighbours.finder(candidates, trial.radius)
    return WorkingSet(problem, trial, cells, candidates, find)


def _at_rims(problem: Problem, trial: Trial) -> Ints:
    """The candidates nearest to each cluster's farthest rows, which no other may reach."""
    depth = math.ceil(LISTS.rim_rows / (1 + problem.n_outliers / problem.k))
    rows = rims(*trial.nearest, trial.nearest.distances <= trial.radius, depth)
    return rows if problem.sites is None else problem.space.take(rows).nearest(problem.sites).labels


def _cells(problem: Problem, trial: Trial, counts: Ints, is_hard: Bools) -> Cells:
    """Each band of a cluster's rows is as large as all that lie between it and the boundary."""
    distances, labels = trial.nearest
    sides = Nearest(np.abs(distances - trial.radius), 2 * labels + (distances > trial.radius))
    bands = np.frexp(ranks_in_cluster(sides) // LISTS.rows_per_center)[1]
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
    n_saved = len(LISTS.scales) * n_pairs
    if turn == 0:  # The first radius is soon left far behind, so it may pay to wait for a round.
        n_saved = min(n_saved, n_pairs + problem.pairs.n_measured)
    problem.pairs.keep_if_quicker(top, n_saved, LISTS.keeping * len(LISTS.scales) * most_pairs)
    if top > problem.pairs.top:
        size = max(min(size, most_pairs / len(counts)), LISTS.least_per_center * k)
        n_pool = min(n_pool, most_pairs / max(n_priced, 1))
    return int(size), int(max(n_pool, size))

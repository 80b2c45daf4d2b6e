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
    #: The share of the candidates that is drawn, not priced, so that several centres can move.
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


LISTS = ListSettings()


class RowsAtRisk(NamedTuple):
    """For a search that will soon aim at `radius`."""

    radius: float
    cells: Cells
    #: For each cell, the centres that hold it.
    counts: Ints
    priced: PricedRows

    @classmethod
    def of(
        cls,
        problem: Problem,
        neighbours: Neighbours,
        trial: Trial,
        prices: Array,
        radius: float,
        rng: np.random.Generator,
    ) -> "RowsAtRisk":
        counts = count_holders(problem, neighbours, trial, radius)
        cells = _cells(problem, trial, counts, prices > 0)
        priced = PricedRows.of(problem, trial, cells, counts, prices, rng)
        return cls(radius, cells, counts[cells.rows], priced)


def on_lists(
    problem: Problem,
    neighbours: Neighbours,
    trial: Trial,
    rows: RowsAtRisk,
    n_listed: int,
    n_priced: int,
    rng: np.random.Generator,
) -> WorkingSet:
    """At the trial's radius. It lists the best `n_listed` candidates of `n_priced`."""
    candidates = np.arange(len(problem.candidates))
    if n_listed < len(candidates):
        keys = draw_keys(problem, trial, rng, around_means=n_priced < len(candidates))
        n_drawn = problem.k + int(LISTS.drawn_share * n_listed) if n_priced > n_listed else n_listed
        drawn = largest(keys, n_drawn)
        pool = np.setdiff1d(largest(keys, n_priced), drawn, assume_unique=True)
        size = n_listed - len(drawn)
        best = promising(problem, neighbours, rows.priced, pool, rows.radius, size, rng)
        candidates = np.unique(np.concatenate([drawn, best, _at_rims(problem, trial)]))
    candidates = in_order_for(neighbours, problem, trial, candidates)
    find = neighbours.finder(candidates, trial.radius)
    return WorkingSet(problem, trial, rows.cells, candidates, find)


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

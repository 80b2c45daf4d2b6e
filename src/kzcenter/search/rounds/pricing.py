"""Pricing, as in column generation: the candidates that would make the best swaps just now.

Opening a candidate gains the price of its uncovered rows. The centre that it would best replace is
its home, and there it loses the rows that only that centre holds, less those that it holds too.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH, load, splat, store, where
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.neighbours.base import Neighbours
from kzcenter.neighbours.masks import MaskLists, add_to_balls, count_blocks
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.draws import ranks_in_cluster
from kzcenter.search.weighting.scores import UNCOVERED
from kzcenter.spaces.base import Nearest


class PricingSettings(NamedTuple):
    #: Without outliers only the dearest rows are priced: so many,
    rows: int = 1000
    #: and so many for each centre.
    rows_per_center: float = 30
    #: Prices differ by chance by up to this share, so that each round has other candidates.
    noise: float = 0.3
    #: The share of the candidates that single rows choose. The others are the centres' substitutes.
    chosen_share: float = 0.4


PRICING = PricingSettings()


class PricedRows(NamedTuple):
    """Rows that at most one centre holds, in the order of their owners."""

    rows: Ints
    #: The label of that centre, or `UNCOVERED`.
    owners: Ints
    prices: Floats

    @classmethod
    def of(
        cls,
        problem: Problem,
        trial: Trial,
        cells: Cells,
        counts: Ints,
        learned: Array,
        rng: np.random.Generator,
    ) -> "PricedRows":
        """`learned` has every row's price from the attempts so far."""
        places = np.flatnonzero(counts[cells.rows] <= 1)
        rows, prices = cells.rows[places], np.ones(len(places))
        if problem.z:  # A row that outweighs a centre's share of the outliers counts no more.
            lightest, weights = problem.weights.min(), cells.weights[places]
            prices = np.minimum(weights, lightest + problem.z / problem.k) / lightest
        prices = np.maximum(prices, learned[rows]) * (1 + PRICING.noise * rng.random(len(rows)))
        owners = np.where(counts[rows] == 0, UNCOVERED, trial.nearest.labels[rows].clip(min=0))
        size = len(rows) if problem.z else PRICING.rows + PRICING.rows_per_center * problem.k
        kept = largest(np.where(owners == UNCOVERED, prices.sum(), 0) + prices, int(size))
        kept = kept[np.argsort(owners[kept], kind="stable")]
        return cls(rows[kept], owners[kept], prices[kept] / prices.max(initial=1))


def count_holders(problem: Problem, neighbours: Neighbours, trial: Trial, radius: float) -> Ints:
    """For each row, the centres that are closer than `radius`. An existing one counts twice."""
    lists = neighbours.balls(np.arange(len(problem)), np.sort(trial.data_rows), radius)
    running = np.append(0, np.cumsum(np.bitwise_count(lists.masks), dtype=np.int64))
    return np.diff(running[lists.starts]) + 2 * (problem.start().distances < radius)


def promising(
    problem: Problem,
    neighbours: Neighbours,
    priced: PricedRows,
    pool: Ints,
    radius: float,
    size: int,
    rng: np.random.Generator,
) -> Ints:
    """Up to `size` of the pool: some dear rows' best balls, and each centre's best substitutes."""
    if len(pool) == 0 or len(priced.rows) == 0:
        return pool[:0]
    lists, n_blocks = neighbours.balls(priced.rows, pool, radius), count_blocks(len(pool))
    losses = np.bincount(priced.owners + 1, priced.prices, problem.k + 1)[1:]
    gains, regained = np.zeros((2, n_blocks * WIDTH), np.float32)
    nets, homes = np.full((2, n_blocks * WIDTH), -np.inf, np.float32)
    scratch = regained, np.zeros(n_blocks, np.int64), np.empty(n_blocks, np.int64)
    _price(lists, priced, losses, scratch, gains, nets, homes)

    chances = priced.prices * rng.random(len(priced.rows))
    choosers = largest(chances, int(PRICING.chosen_share * size))
    profits = gains + np.maximum(nets, -np.float32(losses.min()))
    _choose(lists, choosers, profits, chosen := np.empty(len(choosers), np.int64))
    homes[chosen := chosen[chosen >= 0]] = -np.inf

    others = np.flatnonzero(homes >= 0)
    ranks = ranks_in_cluster(
        Nearest(-(gains + nets)[others].astype(np.float64), homes[others].astype(np.int64))
    )
    # The very best are much alike, so they are drawn, with chances that fall with their ranks.
    remoteness = (ranks + 1) * rng.standard_exponential(len(ranks))
    ranks = ranks_in_cluster(Nearest(remoteness, homes[others].astype(np.int64)))
    return pool[np.append(chosen, others[largest(-ranks, size - len(chosen))])]


@kernel()
def _price(
    lists: MaskLists,
    priced: PricedRows,
    losses: Floats,
    scratch: tuple[Array, Ints, Ints],
    gains: Array,
    nets: Array,
    homes: Array,
) -> None:
    """Each candidate's gain, its home, and what it would regain there less what is lost."""
    (regained, reached, touched), n_touched = scratch, 0
    for row in range(len(priced.rows)):
        owner = priced.owners[row]
        add_to_balls(lists, row, priced.prices[row], gains if owner == UNCOVERED else regained)
        if owner == UNCOVERED:
            continue
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            block = lists.members[entry]
            if reached[block] == 0:
                touched[n_touched], n_touched = block, n_touched + 1
            reached[block] |= lists.masks[entry]
        if row + 1 < len(priced.rows) and priced.owners[row + 1] == owner:
            continue
        for block in touched[:n_touched]:
            net = vectors.plus(load(regained, block), splat(-losses[owner]))
            is_better = reached[block] & vectors.below(load(nets, block), net)
            store(nets, block, where(is_better, net, load(nets, block)))
            store(homes, block, where(is_better, splat(owner), load(homes, block)))
            store(regained, block, splat(0))
            reached[block] = 0
        n_touched = 0


@kernel()
def _choose(lists: MaskLists, rows: Ints, profits: Array, chosen: Ints) -> None:
    """Each row in turn takes the ball of most profit that holds it and is not taken, or -1."""
    for i in range(len(rows)):
        best, most = -1, np.float32(-np.inf)
        for entry in range(lists.starts[rows[i]], lists.starts[rows[i] + 1]):
            block = np.int64(lists.members[entry])
            held = where(lists.masks[entry], load(profits, block), splat(-np.inf))
            if vectors.below(splat(most), held):
                most = vectors.top(held)
                best = WIDTH * block + vectors.first_lane(~vectors.below(held, splat(most)))
        chosen[i] = best
        if best >= 0:
            profits[best] = -np.inf

"""Building a round's core: draw its rows, choose its candidates, and list the pairs between."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.model.quantiles import largest
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE
from kzcenter.neighbours.levels import as_distance, as_levels
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.holders import SERVED, Drawn, Holders, draw_rows
from kzcenter.rows.filed.listing import gather_lists
from kzcenter.rows.filed.probing import Probing
from kzcenter.sampling import uniform_rows
from kzcenter.search.core.choosing import dual_prices, priced_candidates
from kzcenter.search.core.goals import CoreGoal, RadiusGoal
from kzcenter.search.core.listing import RECALL, Lister
from kzcenter.search.core.state import Core


class BuildingSettings(NamedTuple):
    #: The rows are thinned only if the lists seem over their room or their work by this factor,
    #: since a few long lists decide that estimate.
    tolerance: float = 1.25
    #: So many rows then check that estimate. The rows are thinned again if it was over by this
    #: factor, and there are at most so many checks.
    pilot_rows: int = 512
    hub_tolerance: float = 1.6
    checks: int = 2
    #: Lists of all candidates are made only once, and may take so many times the work.
    full_work: float = 2
    #: A row is lonely if fewer candidates than this reach it at a radius smaller by `lookahead`.
    lonely: int = 4
    lookahead: float = 0.015
    #: Candidates for such rows add up to this share to the others.
    lonely_share: float = 0.25
    #: The shortest lists are made again exhaustively, if that is afforded for this share of them.
    least_relisted: float = 0.01


BUILDING = BuildingSettings()


class HardRows(NamedTuple):
    """Rows that were hard to cover, ascending, and what that has added to their prices."""

    rows: Ints
    lifts: Floats


class BuiltCore:
    """A core, with the numbers of its `rows` and of its candidates, the `pool`."""

    def __init__(
        self, lister: Lister, goal: CoreGoal, centers: Ints, holders: Holders, hard: HardRows
    ) -> None:
        self._lister, self._goal = lister, goal
        ground, reach, allowed, rng = lister
        given = ground.rows, holders, allowed.n_rows, ground.mean_weight
        drawn, quota = draw_rows(*given, hard.rows, rng)
        self.lifts = np.zeros(len(drawn.rows))
        self.lifts[np.searchsorted(drawn.rows, hard.rows)] = hard.lifts
        self._has_every_candidate = self._all_candidates_fit(drawn.rows)
        self.pool = self._choose_pool(centers, drawn, self._weights(drawn, quota))
        self._queries = ground.candidates.queries(self.pool)
        drawn, quota = self._fitting(drawn, quota)
        self.rows, weights = drawn.rows, self._weights(drawn, quota)
        to_existing = as_levels(drawn.to_existing, reach.top)
        del drawn
        lists = self._lists()
        if allowed.has_few_outliers and not self._has_every_candidate:
            lists = self._with_help_for_lonely(lists, to_existing)
        self._queries = None  # They take as much room as the lists, and few rounds need them again.
        self.core = Core(lists, lists.transposed(len(self.pool)), weights, to_existing)

    @property
    def has_every_row(self) -> bool:
        return len(self.rows) == self._lister.ground.n_present

    @property
    def is_full(self) -> bool:
        return self._has_every_candidate and self.has_every_row

    @property
    def account(self) -> str:
        n_pairs, depth = len(self.core.by_row.members), self._depth
        sizes = f"{len(self.rows):,} rows, {len(self.pool):,} candidates and {n_pairs:,} pairs"
        if depth == EXHAUSTIVE or not self._lister.ground.rows.misses_pairs:
            return f"The core has {sizes}."
        return (
            f"The core has {sizes}. At a depth of {depth} cells, the recall is {self._recall:.1%}."
        )

    def join(self, missed: Drawn) -> None:
        if self._queries is None:
            self._queries = self._lister.ground.candidates.queries(self.pool)
        more = self._lister.lists(missed.rows, self.pool, self._queries, self._depth)
        lists = NearPairs.join([self.core.by_row, more])
        weights = np.append(self.core.weights, self._weights(missed, 1.0))
        levels = as_levels(missed.to_existing, self._lister.reach.top)
        to_existing = np.append(self.core.to_existing, levels)
        del self.core
        self.core = Core(lists, lists.transposed(len(self.pool)), weights, to_existing)
        self.rows = np.append(self.rows, missed.rows)

    def _all_candidates_fit(self, rows: Ints) -> bool:
        ground, reach, allowed, rng = self._lister
        if ground.candidates.n_rows > allowed.n_candidates:
            return False
        return bool(
            ground.count_neighbours(rows, reach.top, rng).mean() * len(rows) <= allowed.n_pairs
        )

    def _choose_pool(self, centers: Ints, drawn: Drawn, weights: Floats) -> Ints:
        ground, reach, allowed, rng = self._lister
        if self._has_every_candidate:
            return ground.some_candidates(1.0, rng)
        prices = dual_prices(drawn, weights + self.lifts * weights.mean())
        radius = as_distance(max(self._goal.under(reach.aim), 1), reach.top)
        priced = priced_candidates(ground, drawn.rows, prices, radius, allowed, rng)
        # One more, so that there is a core even where no candidate reaches any row.
        return np.unique(np.concatenate([centers, priced, ground.candidate_blocks.draw(1, rng)]))

    def _fitting(self, drawn: Drawn, quota: float) -> tuple[Drawn, float]:
        """The rows whose lists fit, and their quota. It sets the depth that they can afford."""
        allowed, probing = self._lister.allowed, self._choose_depth(drawn.rows)
        if self._has_every_candidate:
            return drawn, quota
        excess = probing.n_pairs / allowed.n_pairs, probing.work.min() / allowed.work
        if max(excess) > BUILDING.tolerance:
            drawn, quota = self._thin(drawn, *excess)
        for _ in range(BUILDING.checks):
            if (over := self._count_pairs(drawn.rows) / allowed.n_pairs) <= BUILDING.hub_tolerance:
                break
            drawn, quota = self._thin(drawn, over, 1.0)
        return drawn, quota

    def _thin(self, drawn: Drawn, pairs_excess: float, work_excess: float) -> tuple[Drawn, float]:
        kept, quota = _thinned(drawn, self.lifts, pairs_excess, work_excess)
        drawn, self.lifts = drawn.take(kept), self.lifts[kept]
        self._choose_depth(drawn.rows)
        return drawn, quota

    def _choose_depth(self, rows: Ints) -> Probing:
        probing = self._lister.probing(rows, self.pool, self._queries)
        work = self._lister.allowed.work
        if self._has_every_candidate:
            self._depth = probing.depth_for(RECALL.full, BUILDING.full_work * work)
        else:
            self._depth = probing.depth_for(RECALL.usual, work)
        #: The pairs that are compared to list the core.
        self.work, self._recall = probing.work[self._depth - 1], probing.recalls[self._depth - 1]
        return probing

    def _count_pairs(self, rows: Ints) -> float:
        """From a few rows. The pilot of candidates can miss the few that reach most rows."""
        ground, reach, *_ = self._lister
        some = rows[uniform_rows(len(rows), BUILDING.pilot_rows, np.random.default_rng(0))]
        lists = gather_lists(ground.rows, some, self._queries, self._depth, reach.top)
        return len(lists.members) / len(some) * len(rows)

    def _lists(self) -> NearPairs:
        """Where single rows decide, they have short lists, in which cells miss the most."""
        lister, rows, given = self._lister, self.rows, (self.pool, self._queries)
        lists, n_again = lister.lists(rows, *given, self._depth), lister.most_exhaustive(self.pool)
        may_miss = self._depth < EXHAUSTIVE and lister.ground.rows.misses_pairs
        least = max(self._goal.z / lister.ground.mean_weight, BUILDING.least_relisted * len(rows))
        if not (lister.allowed.has_few_outliers and may_miss and least < n_again < len(rows)):
            return lists
        shortest, places = largest(-np.diff(lists.starts), n_again), np.arange(len(rows))
        places[shortest] = len(rows) + np.arange(n_again)
        lists = NearPairs.join([lists, lister.lists(rows[shortest], *given, EXHAUSTIVE)])
        return lists.take(places)

    def _with_help_for_lonely(self, lists: NearPairs, to_existing: Array) -> NearPairs:
        """More candidates for the rows that have next to none, and so could end the search."""
        ground, reach, allowed, rng = self._lister
        share = 1 - BUILDING.lookahead * isinstance(self._goal, RadiusGoal)
        level, most = int(share * reach.aim), int(BUILDING.lonely_share * len(self.pool))
        counts = np.where(to_existing <= level, BUILDING.lonely, lists.count_within(level))
        n_outliers = int(self._goal.z / ground.mean_weight)  # They are lonely too.
        n_lonely = min(int(np.count_nonzero(counts < BUILDING.lonely)), most + n_outliers)
        if len(lonely := largest(-counts, n_lonely)) <= n_outliers:
            return lists
        prices, top = 1 / (1.0 + counts[lonely]) ** 2, share * reach.radius or reach.top
        allowed = allowed._replace(n_candidates=most)
        more = priced_candidates(ground, self.rows[lonely], prices, top, allowed, rng)
        if len(more := np.setdiff1d(more, self.pool)) == 0:
            return lists
        self._queries = None
        added = self._lister.lists(self.rows, more, ground.candidates.queries(more), self._depth)
        pool = np.union1d(self.pool, more)
        places = np.searchsorted(pool, self.pool), np.searchsorted(pool, more)
        self.pool = pool
        return NearPairs.side_by_side([lists, added], places)

    def _weights(self, drawn: Drawn, quota: float) -> Floats:
        if not self._lister.allowed.has_few_outliers:
            return drawn.weights / np.minimum(drawn.sizes * quota, 1)
        return np.ones(len(drawn.rows)) if self._goal.counts_rows else drawn.weights


def _thinned(
    drawn: Drawn, lifts: Floats, pairs_excess: float, work_excess: float
) -> tuple[Ints, float]:
    """The rows of least key that fit, and their quota. A list grows with its row's holders.

    Hard rows have keys of 0. If even they do not fit, those of the largest lifts stay.
    """
    order = np.argsort(drawn.keys - lifts, kind="stable")
    lengths = np.cumsum(np.where(drawn.counts == SERVED, 1, drawn.counts)[order] + 0.5)
    n_fitting = int(np.searchsorted(lengths, lengths[-1] / max(pairs_excess, 1)))
    count = min(n_fitting, int(len(order) / max(work_excess, 1)), len(order) - 1)
    return np.sort(order[: count + 1]), max(float(drawn.keys[order[count]]), 1e-300)

"""A round's passes over the rows: who holds each, and the lists of those that join the core."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import blocks
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE
from kzcenter.neighbours.levels import BEYOND, TOP_LEVEL
from kzcenter.neighbours.listing import paired_distances
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Queries
from kzcenter.rows.filed.holders import Holders, find_holders
from kzcenter.rows.filed.listing import gather_lists
from kzcenter.rows.filed.pricing import draw_candidates
from kzcenter.rows.filed.probing import Probing, measure_probing
from kzcenter.search.core.ground import Allowance, Ground


class RecallSettings(NamedTuple):
    #: What is asked of the lists,
    usual: float = 0.99
    #: and of those of all candidates, which are made only once.
    full: float = 0.9995
    #: Finding the holders may take this share of a pass's work, and as much again for the rows that
    #: seem to have none.
    holders_share: float = 0.2
    #: Rows meet every candidate if that takes at most this share of a pass's work.
    exhaustive_share: float = 0.5
    #: The pairs in doubt that are measured: one for each row, and at least so many.
    least_measured: int = 2**17


RECALL = RecallSettings()


class Reach(NamedTuple):
    """A round's radius, the somewhat larger one of its lists, and two levels of those."""

    radius: float
    top: float
    aim: int
    #: Estimates above this level are measured, where the radius is given and single rows decide.
    sure: int = TOP_LEVEL


class Lister(NamedTuple):
    ground: Ground
    reach: Reach
    allowed: Allowance
    rng: np.random.Generator

    def holders(self, centers: Ints, level: int) -> Holders:
        ground, top, work = self.ground, self.reach.top, RECALL.holders_share * self.allowed.work
        if len(centers) == 0:
            return find_holders(ground.rows, None, 1, top, level, work)
        queries = ground.candidates.queries(centers)
        chosen = draw_candidates(ground.rows, 1.0, self.rng)
        probing = measure_probing(ground.rows, chosen, queries, len(centers), top, self.rng)
        depth = probing.depth_for(RECALL.usual, work)
        return find_holders(ground.rows, queries, depth, top, level, work)

    def probing(self, rows: Ints, pool: Ints, queries: Queries) -> Probing:
        filed = self.ground.rows
        return measure_probing(
            filed, filed.split(rows), queries, len(pool), self.reach.top, self.rng
        )

    def most_exhaustive(self, pool: Ints) -> int:
        """The rows that can meet every candidate."""
        return int(RECALL.exhaustive_share * self.allowed.work / len(pool))

    def lists(self, rows: Ints, pool: Ints, queries: Queries, depth: int) -> NearPairs:
        depth = EXHAUSTIVE if len(rows) <= self.most_exhaustive(pool) else depth
        lists = gather_lists(self.ground.rows, rows, queries, depth, self.reach.top)
        if self.reach.sure < TOP_LEVEL:
            self._settle_doubts(lists, rows, pool)
        return lists

    def _settle_doubts(self, lists: NearPairs, rows: Ints, pool: Ints) -> None:
        """If they are too many, those of the longest lists are given up unmeasured."""
        row_blocks, reach = self.ground.row_blocks, self.reach
        doubts = np.flatnonzero(lists.distances > reach.sure)
        lists.distances[doubts] = BEYOND
        owners = np.searchsorted(lists.starts, doubts, "right") - 1
        order = np.argsort(np.diff(lists.starts)[owners], kind="stable")
        kept = np.sort(order[: max(len(rows), RECALL.least_measured)])
        for some in blocks(len(kept), row_blocks.parts.gather_bytes // row_blocks.row_bytes):
            pairs = doubts[kept[some]]
            others = self.ground.candidate_blocks.points(pool[lists.members[pairs]])
            problem, (space,) = row_blocks.problem_on(rows[owners[kept[some]]], others)
            is_near = paired_distances(problem.space, space) <= reach.radius
            lists.distances[pairs[is_near]] = reach.aim

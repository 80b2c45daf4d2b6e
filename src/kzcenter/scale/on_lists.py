"""The search on neighbour lists, for parted data of many dimensions and with many centres.

A pool of candidates goes to the parts. Their rows stay there, and only send the lists of the
candidates near them, which the driver solves as sparse costs. The centres stay in the pool, and
fresh candidates take the others' places.
"""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.driver.rounds import refine
from kzcenter.neighbours.census import Census
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.listing import gather_lists
from kzcenter.rows.passes.measuring import Measured, measure_rows
from kzcenter.rows.passes.samples import sample_rows
from kzcenter.strategy.choices import Strategy


class PoolSettings(NamedTuple):
    #: With fewer centres, a sample near the boundary finds as much, and sooner.
    least_centers: int = 64
    #: For each centre, an effort of 1 tries so many candidates,
    tried_per_center: int = 48
    #: in pools of so many, or of as many as fit,
    per_center: int = 24
    #: but at least so many.
    least_per_center: int = 4
    #: So many rows for each centre send their lists.
    rows_per_center: int = 200
    #: Unless they are all, they would mislead with fewer outliers than this for each centre.
    least_outliers_per_center: int = 8
    #: So more send theirs, up to this many.
    most_rows: int = 200_000
    #: The lists may have one pair for every so many bytes of rows that may be gathered.
    bytes_per_pair: int = 2
    #: They reach this many times the radius, so that the present centres hold their rows on a
    #: sample.
    reach: float = 1.005
    #: The effort on each pool.
    effort: float = 0.4
    #: The search ends once two pools in a row have taken less than this share off the radius.
    least_gain: float = 0.002


POOLS = PoolSettings()


def refine_on_lists(data: PartedData, best: Measured, rng: np.random.Generator) -> Measured:
    if best.radius == 0 or (sizes := _sizes(data, POOLS.reach * best.radius, rng)) is None:
        return best
    (n_candidates, n_rows), earlier = sizes, np.inf
    for _ in range(math.ceil(POOLS.tried_per_center * data.question.k / n_candidates)):
        pool = Gathered.union(best.chosen, sample_rows(data, n_candidates, rng))
        problem = gather_lists(data, pool.points, top := POOLS.reach * best.radius, n_rows, rng)
        trial = problem.measure(np.searchsorted(pool.rows, best.chosen.rows))
        start = trial._replace(radius=min(trial.radius, top))
        found = pool.take(refine(Strategy(), problem, start, rng, POOLS.effort).data_rows)
        goal, earlier = (1 - POOLS.least_gain) * earlier, best.radius
        best = best.or_better(measure_rows(data, found))
        if best.radius == 0 or best.radius > goal:
            break
    return best


def _sizes(data: PartedData, top: float, rng: np.random.Generator) -> tuple[int, float] | None:
    """A pool's candidates, and the rows that send lists. None if lists do not suit, or fit."""
    k, metric = data.question.k, data.question.metric
    least_rows = data.n_present / max(data.outliers_per_center / POOLS.least_outliers_per_center, 1)
    n_rows = max(POOLS.rows_per_center * k, min(least_rows, POOLS.most_rows))
    if k < POOLS.least_centers or n_rows < least_rows or callable(metric.given):
        return None
    most = min(POOLS.per_center * k, data.most_gathered)
    space = metric.space(sample_rows(data, most, rng).points)
    density = max(Census.of(space, space).density(top), 1 / len(space))
    most_pairs = data.parts.gather_bytes / POOLS.bytes_per_pair / density
    if (n_candidates := int(min(most, most_pairs / least_rows))) < POOLS.least_per_center * k:
        return None
    return n_candidates, min(n_rows, most_pairs / n_candidates)

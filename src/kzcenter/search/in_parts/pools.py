"""The search on pools of candidates, for data of many dimensions and with many centres.

A pool of candidates goes to the parts. Their rows stay there, and only send the lists of the
candidates near them, which the driver solves as sparse costs. The centres stay in the pool, and
fresh candidates take the others' places.
"""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.rows.base import Measure, Rows
from kzcenter.search.in_parts.refine import Refine


class PoolSettings(NamedTuple):
    #: For each centre, an effort of 1 tries so many candidates.
    tried_per_center: int = 48
    #: The lists reach this many times the radius, so that the centres hold their rows on a sample.
    reach: float = 1.005
    #: The effort on each pool.
    effort: float = 0.4
    #: The search ends once two pools in a row have taken less than this share off the radius.
    least_gain: float = 0.002


POOLS = PoolSettings()


def search_pools(
    rows: Rows[Measure],
    best: Measure,
    n_candidates: int,
    n_rows: float,
    refine: Refine,
    rng: np.random.Generator,
) -> Measure:
    earlier = np.inf
    for _ in range(math.ceil(POOLS.tried_per_center * rows.k / n_candidates)):
        top = POOLS.reach * best.radius
        pool, centers = rows.list_neighbours(best, n_candidates, n_rows, top, rng)
        trial = pool.problem.measure(centers)
        start = trial._replace(radius=min(trial.radius, top))
        found = rows.measure(pool, refine(pool.problem, start, rng, POOLS.effort))
        goal, earlier = (1 - POOLS.least_gain) * earlier, best.radius
        best = found if found.radius < best.radius else best
        if best.radius == 0 or best.radius > goal:
            break
    return best

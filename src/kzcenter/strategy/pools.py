"""The checkpoint after a search on samples: whether pools of candidates follow, and how large."""

from dataclasses import replace
from typing import NamedTuple

from kzcenter.strategy.choices import Pools, Strategy
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import PoolRoom


class PoolLimits(NamedTuple):
    #: With fewer centres, a sample near the boundary finds as much, and sooner.
    least_centers: int = 64
    #: A pool has so many candidates for each centre, or as many as fit,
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
    bytes_per_pair: float = 2


POOL_LIMITS = PoolLimits()


def _least_rows(room: PoolRoom) -> float:
    return room.n_rows / max(room.n_outliers / room.k / POOL_LIMITS.least_outliers_per_center, 1)


def _wanted_rows(room: PoolRoom) -> float:
    return max(POOL_LIMITS.rows_per_center * room.k, min(_least_rows(room), POOL_LIMITS.most_rows))


def _sizes_that_fit(room: PoolRoom) -> tuple[int, float]:
    """A pool's candidates, and the rows that send lists."""
    most = int(min(POOL_LIMITS.per_center * room.k, room.most_held))
    most_pairs = room.most_bytes / POOL_LIMITS.bytes_per_pair / room.density(most)
    n_candidates = int(min(most, most_pairs / _least_rows(room)))
    return n_candidates, min(_wanted_rows(room), most_pairs / max(n_candidates, 1))


POOLS_WANTED = Decision[PoolRoom](
    "pools",
    (
        Pools.NONE,
        f"k is under {POOL_LIMITS.least_centers}, or the centres are free, or the metric callable",
        lambda r: r.k < POOL_LIMITS.least_centers or r.has_free_centers or not r.is_quick,
    ),
    (
        Pools.NONE,
        "a sample would hold too few outliers for each centre",
        lambda r: _wanted_rows(r) < _least_rows(r),
    ),
    (
        Pools.NONE,
        "their lists would not fit",
        lambda r: _sizes_that_fit(r)[0] < POOL_LIMITS.least_per_center * r.k,
    ),
    (Pools.SEARCHED, "their lists fit", always),
)


def after_samples(strategy: Strategy, room: PoolRoom) -> Strategy:
    if (strategy := POOLS_WANTED(strategy, room)).pools is Pools.NONE:
        return strategy
    n_candidates, n_rows = _sizes_that_fit(room)
    return replace(strategy, n_pooled=n_candidates, n_sampled=n_rows)

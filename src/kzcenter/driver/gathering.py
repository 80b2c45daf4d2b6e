"""The rows in parts that the search holds: all, a net, or one sample or pool after another."""

import math
from functools import cache

import numpy as np

from kzcenter.driver.facts import net_share
from kzcenter.driver.report import announced
from kzcenter.neighbours.census import Census
from kzcenter.rows.base import Subset
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.passes.nets import PartedNet, gather_net
from kzcenter.search.in_parts.pools import POOLS
from kzcenter.strategy.choices import Holding, Strategy
from kzcenter.strategy.facts import PoolRoom, Room
from kzcenter.strategy.first_radius import before_gathering
from kzcenter.strategy.pools import after_samples

#: The rows of the sample that tells whether a net would be small: for each centre, and at least.
_PROBE_PER_CENTER, _LEAST_PROBE = 256, 4096


def choose_holding(
    rows: InParts, radius: float, rng: np.random.Generator, strategy: Strategy
) -> tuple[Strategy, PartedNet | None]:
    """With the net, if that is the choice. Whether one fits is known only once it is made."""
    net = cache(lambda: gather_net(rows.data, radius, rng))
    room = Room(
        rows.n_rows,
        rows.most_held,
        n_columns=lambda: rows.data.first_row.shape[-1],
        net_share=lambda: net_share(probe(rows, rng).problem.space, radius),
        net_rows=lambda: math.inf if (found := net()) is None else len(found.gathered.rows),
    )
    strategy = announced(before_gathering(strategy, room))
    return strategy, net() if strategy.rows is Holding.NET else None


def probe(rows: InParts, rng: np.random.Generator) -> Subset:
    return rows.sample(int(min(max(_PROBE_PER_CENTER * rows.k, _LEAST_PROBE), rows.most_held)), rng)


def choose_pools(
    rows: InParts, radius: float, rng: np.random.Generator, strategy: Strategy, *, is_free: bool
) -> Strategy:
    @cache
    def density(size: int) -> float:
        space = rows.sample(size, rng).problem.space
        return max(Census.of(space, space).density(POOLS.reach * radius), 1 / len(space))

    is_quick = not callable(rows.data.question.metric.given)
    sizes, room = (rows.n_rows, rows.k, rows.data.n_outliers), (rows.most_held, rows.most_bytes)
    return announced(after_samples(strategy, PoolRoom(*sizes, is_free, is_quick, *room, density)))

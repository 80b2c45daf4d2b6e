"""The rows that the search holds: all, a net, a core, or one sample after another."""

from functools import cache
from typing import Any

import numpy as np

from kzcenter.driver.cores import extent_of
from kzcenter.driver.facts import net_share
from kzcenter.driver.report import announced
from kzcenter.rows.base import Rows, Subset
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.passes.nets import PartedNet, gather_net
from kzcenter.strategy.choices import Holding, Strategy
from kzcenter.strategy.facts import Goal, Room
from kzcenter.strategy.first_radius import before_gathering, may_have_net

#: The rows of the sample that tells whether a net would be small: for each centre, and at least.
_PROBE_PER_CENTER, _LEAST_PROBE = 256, 4096


def choose_holding(
    rows: Rows[Any], radius: float, rng: np.random.Generator, strategy: Strategy, *, is_free: bool
) -> tuple[Strategy, PartedNet | None]:
    """With the net, if that is the choice. Whether one fits is known only once it is made."""
    net = cache(lambda: find_net(rows, radius, rng) if isinstance(rows, InParts) else None)
    extent = extent_of(rows, Goal.RADIUS, radius, is_free=is_free)
    room = Room(extent, rows.is_quick, has_net=lambda: net() is not None)
    strategy = announced(before_gathering(strategy, room))
    return strategy, net() if strategy.rows is Holding.NET else None


def find_net(rows: InParts, radius: float, rng: np.random.Generator) -> PartedNet | None:
    """None if it would not fit in memory, or if a sample shows that it is not worth a pass."""

    def share() -> float:
        return net_share(probe(rows, rng).problem.space, radius)

    is_promising = may_have_net(rows.data.first_row.shape[-1], share)
    return gather_net(rows.data, radius, rng) if is_promising else None


def probe(rows: InParts, rng: np.random.Generator) -> Subset:
    return rows.sample(int(min(max(_PROBE_PER_CENTER * rows.k, _LEAST_PROBE), rows.most_held)), rng)

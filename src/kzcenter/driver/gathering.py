"""The rows that the search holds: all, a net, a core, or one sample after another."""

import math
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
from kzcenter.strategy.first_radius import before_gathering

#: The rows of the sample that tells whether a net would be small: for each centre, and at least.
_PROBE_PER_CENTER, _LEAST_PROBE = 256, 4096


def choose_holding(
    rows: Rows[Any], radius: float, rng: np.random.Generator, strategy: Strategy, *, is_free: bool
) -> tuple[Strategy, PartedNet | None]:
    """With the net, if that is the choice. Whether one fits is known only once it is made."""

    def parts() -> InParts:
        assert isinstance(rows, InParts)  # Rows in memory can all be held, so no rule asks more.
        return rows

    net = cache(lambda: gather_net(parts().data, radius, rng))
    room = Room(
        extent_of(rows, Goal.RADIUS, radius, is_free=is_free),
        rows.is_quick,
        n_columns=lambda: parts().data.first_row.shape[-1],
        net_share=lambda: net_share(probe(parts(), rng).problem.space, radius),
        net_rows=lambda: math.inf if (found := net()) is None else len(found.gathered.rows),
    )
    strategy = announced(before_gathering(strategy, room))
    return strategy, net() if strategy.rows is Holding.NET else None


def probe(rows: InParts, rng: np.random.Generator) -> Subset:
    return rows.sample(int(min(max(_PROBE_PER_CENTER * rows.k, _LEAST_PROBE), rows.most_held)), rng)

"""Pricing, as in column generation: the candidates whose balls hold the dearest rows."""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.neighbours.levels import TOP_LEVEL
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Filed, Queries, Segment
from kzcenter.rows.parts.base import Column

#: A ball within this share of the top of the heap is taken, which spares most of the summing.
_NEARLY_BEST = 0.97


class OfferSettings(NamedTuple):
    #: Each segment offers this many times its share of the candidates that are wanted.
    offered: float = 2.0
    #: In sorted data one segment may have all the good ones, so it may offer up to so many anyway.
    least_offered: int = 2048
    #: A row's price is multiplied by this for each candidate already chosen that holds it, so that
    #: the candidates spread out. A segment has only its share of them, and so discounts more,
    discount: float = 0.9
    #: but at most by this.
    least_discount: float = 0.5
    #: A ball is passed over once it is worth this share of what it was, or copies would take all.
    exhausted: float = 0.005
    #: A row at the rim of a ball counts this share less, and one well inside it in full. Of the
    #: many balls that hold a whole cluster, the most central then wins.
    rim_discount: float = 0.3


OFFERS = OfferSettings()


def draw_candidates(filed: Filed, share: float, rng: np.random.Generator) -> Column:
    """For each segment, that share of its rows."""
    return filed.gather("Sampling rows", partial(_draw, share=share), filed.seeds(rng))


def _draw(segment: Segment, seed: int, *, share: float) -> Array:
    rows = np.flatnonzero(segment.weights).astype(np.int32)
    return rows if share >= 1 else rows[np.random.default_rng(seed).random(len(rows)) < share]


def best_candidates(
    filed: Filed, chosen: Column, rows: Queries, prices: Floats, depth: int, top: float, count: int
) -> Ints:
    """Up to `count` of those that are `chosen`, the best first."""
    share = OFFERS.offered * count / max(sum(map(len, chosen)), 1)
    discount = max(OFFERS.discount ** max(len(chosen) / OFFERS.offered, 1), OFFERS.least_discount)
    limits = share, min(count, OFFERS.least_offered), discount
    task = partial(_offer, rows=rows, prices=prices, depth=depth, top=top, limits=limits)
    offers = [one for some in filed.gather("Pricing candidates", task, chosen) for one in some]
    if not offers:
        return np.arange(0)
    numbers, lists = zip(*offers, strict=True)
    picks = _pick(NearPairs.join(lists), prices, OFFERS.discount, count)
    return np.concatenate(numbers)[picks]


def _offer(
    segment: Segment,
    chosen: Ints,
    *,
    rows: Queries,
    prices: Floats,
    depth: int,
    top: float,
    limits: tuple[float, int, float],
) -> list[tuple[Ints, NearPairs]]:
    (share, least, discount), offers = limits, []
    for some, pairs in segment.near_by_piece(chosen.astype(np.int64), rows, depth, top):
        picks = _pick(pairs, prices, discount, max(int(share * len(some)), least))
        offers.append((segment.first_row + some[picks], pairs.take(picks)))
    return offers


def _pick(balls: NearPairs, prices: Floats, discount: float, count: int) -> Ints:
    picks = np.empty(min(count, len(balls.starts) - 1), np.int64)
    factors = discount, OFFERS.exhausted, OFFERS.rim_discount
    return picks[: _pick_lazily(balls, prices.copy(), factors, picks)]


@kernel(allocates=True)
def _pick_lazily(
    balls: NearPairs, prices: Floats, factors: tuple[float, float, float], picks: Ints
) -> int:
    """A ball's worth only falls, so it is summed again only when it comes to the top."""
    (discount, exhausted, rim), count = factors, 0
    worths = [_worth(balls, prices, rim, ball) for ball in range(len(balls.starts) - 1)]
    heap = [(-worth, ball) for ball, worth in enumerate(worths)]
    heapq.heapify(heap)
    while count < len(picks) and len(heap) and heap[0][0] < 0:
        before, ball = heapq.heappop(heap)
        worth = _worth(balls, prices, rim, ball)
        if worth < exhausted * worths[ball]:
            continue
        if worth < _NEARLY_BEST * -before:
            heapq.heappush(heap, (-worth, ball))
            continue
        picks[count], count = ball, count + 1
        for row in balls.members[balls.starts[ball] : balls.starts[ball + 1]]:
            prices[np.uint32(row)] *= discount
    return count


@kernel(inline=True)
def _worth(balls: NearPairs, prices: Floats, rim: float, ball: int) -> float:
    total = 0.0
    for pair in range(np.uint64(balls.starts[ball]), np.uint64(balls.starts[ball + 1])):
        remoteness = (balls.distances[pair] * (1 / TOP_LEVEL)) ** 8
        total += prices[np.uint32(balls.members[pair])] * (1 - rim * remoteness)
    return total

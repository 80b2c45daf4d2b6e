"""Greedy covers: k times, take the ball with the most uncovered weight."""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.bisection import Bracket
from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import WIDTH
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.base import Neighbours
from kzcenter.neighbours.census import Census
from kzcenter.neighbours.listing import find_pairs
from kzcenter.neighbours.masks import Balls, MaskLists, add_to_balls
from kzcenter.spaces.base import Space


class GreedySettings(NamedTuple):
    #: Bisection ends when the radius is known to this factor.
    radius_step: float = 1.005
    #: Its largest radius is held to one with this many pairs, which bounds the memory.
    most_pairs: float = 3e7
    #: A cover of all rows reads the lists of so many at a time, for the same reason.
    rows: int = 4096


GREEDY = GreedySettings()


def greedy_covers(
    problem: Problem, candidates: Space, top: float, budgets: list[float]
) -> list[Ints]:
    """The covers on either side of the least radius, up to `top`, that meets each budget."""
    if len(problem) * len(candidates) > GREEDY.most_pairs:
        top = min(top, Census.of(problem.space, candidates).radius_of(GREEDY.most_pairs))
    if top == 0:  # So many rows are copies.
        return []
    pairs, to_existing = find_pairs(problem.space, candidates, top), problem.start().distances
    least = (
        float(pairs.distances.min(where=pairs.distances > 0, initial=top)) / GREEDY.radius_step**2
    )
    found: dict[tuple[float, bool], Ints] = {}

    @cache
    def cover_at(radius: float) -> tuple[Ints, float]:
        waiting = np.where(to_existing < radius, 0.0, problem.weights)
        balls = Balls.of(MaskLists.within([pairs], radius), len(candidates))
        return cover_greedily(balls, waiting, problem.k), waiting.sum()

    def meets(budget: float, radius: float) -> bool:
        centers, left = cover_at(radius)
        found[budget, left <= budget] = centers
        return left <= budget

    def middle(low: float, high: float) -> float | None:
        return math.sqrt(low) * math.sqrt(high) if high > low * GREEDY.radius_step else None

    for budget in budgets:
        Bracket(least, top).bisect(partial(meets, budget), middle)
    return list({tuple(sorted(centers)): centers for centers in found.values()}.values())


def greedy_cover(problem: Problem, neighbours: Neighbours, radius: float) -> Trial:
    """Up to k of all candidates, until their open balls leave out at most z."""
    rows, n_candidates = np.arange(len(problem)), len(problem.candidates)
    find = neighbours.finder(np.arange(n_candidates), radius)
    parts = [
        MaskLists.within([find(rows[block])], np.inf) for block in blocks(len(rows), GREEDY.rows)
    ]
    balls = Balls.of(MaskLists.join(parts), n_candidates)
    # Without outliers every row must be covered, and heavy ones would hide the light in the sums.
    weights = problem.weights if problem.z else 1.0
    waiting = np.where(problem.start().distances < radius, 0.0, weights)
    return problem.measure(cover_greedily(balls, waiting, problem.k, waiting.sum() - problem.z))


def cover_greedily(balls: Balls, waiting: Floats, most: int, enough: float = np.inf) -> Ints:
    """Up to `most` centres, until they hold `enough` weight. Covered rows' weights become 0."""
    gains = np.zeros((len(balls.by_block.starts) - 1, WIDTH), np.float32)
    centers, unit = np.empty(most, np.int64), float(waiting.max()) or 1.0
    return centers[: _cover(balls, waiting, unit, enough, gains, centers)]


@kernel()
def _cover(
    balls: Balls, waiting: Floats, unit: float, enough: float, gains: Array, centers: Ints
) -> int:
    by_block, count = balls.by_block, 0
    for row in range(len(waiting)):
        add_to_balls(balls.by_row, row, waiting[row] / unit, gains)
    while count < len(centers) and enough > 0:
        block, most = 0, np.float32(0)
        for other in range(len(gains)):
            if vectors.below(vectors.splat(most), vectors.load(gains, other)):
                block, most = other, vectors.top(vectors.load(gains, other))
        if most == 0:
            break
        lane = vectors.first_lane(~vectors.below(vectors.load(gains, block), vectors.splat(most)))
        gain = 0.0
        for entry in range(by_block.starts[block], by_block.starts[block + 1]):
            member: Any = np.int64(by_block.members[entry])
            if by_block.masks[entry] >> lane & 1 and waiting[member] > 0:
                add_to_balls(balls.by_row, member, -waiting[member] / unit, gains)
                gain, waiting[member] = gain + waiting[member], 0.0
        # What rounding leaves of a gain can make an empty ball look the best.
        centers[count], gains[block, lane] = block * WIDTH + lane, -np.inf
        count, enough = count + (gain > 0), enough - gain
    return count

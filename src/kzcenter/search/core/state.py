"""Open balls on sparse lists, with what each swap would gain and lose kept up to date.

A closed ball's score is the price of its uncovered rows, and an open one's that of the rows which
it alone holds. Unlike `weighting/scores.py`, nothing here grows with the product of the balls and
the centres, so there may be a million of each.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.neighbours.near_pairs import NearPairs

#: The places in `CoverState.counters`.
LEVEL, N_OPEN, N_UNCOVERED, RANDOM, STEP, TURN, WORK = range(7)
#: The count of a row that needs no centre, or that none can reach.
_SETTLED = 2**30


class Core(NamedTuple):
    """The lists both ways round, with distances as levels."""

    by_row: NearPairs
    by_ball: NearPairs
    weights: Floats
    #: The level of each row's nearest existing centre.
    to_existing: Array


class CoverState(NamedTuple):
    counters: Ints
    #: The weight that is uncovered, and the part of it that no ball reaches.
    waiting: Floats
    # For each row:
    prices: Floats
    counts: Array  # the open balls that hold it,
    owners: Array  # and their numbers combined by exclusive or, which names the last one left.
    uncovered: Array
    uncovered_at: Array
    # For each ball:
    scores: Floats
    opened: Array
    opened_at: Array  # -1 if it is closed.

    @classmethod
    def blank(cls, core: Core, prices: Floats, rng: np.random.Generator) -> "CoverState":
        n_rows, n_balls = len(core.weights), len(core.by_ball.starts) - 1
        counters = np.zeros(WORK + 1, np.int64)
        counters[RANDOM] = rng.integers(2**63)
        of_balls = np.zeros(n_balls), *np.full((2, n_balls), -1, np.int32)
        return cls(counters, np.zeros(2), prices, *np.zeros((4, n_rows), np.int32), *of_balls)


@kernel()
def recount(core: Core, state: CoverState, centers: Ints, level: int) -> None:
    state.counters[LEVEL], state.counters[N_OPEN] = level, len(centers)
    state.counters[N_UNCOVERED] = state.waiting[0] = state.waiting[1] = 0
    for ball in range(len(state.scores)):
        state.scores[ball], state.opened_at[ball] = 0, -1
    for row in range(len(state.counts)):
        state.counts[row], state.owners[row] = _SETTLED * (core.to_existing[row] <= level), 0
    for place in range(len(centers)):
        ball = state.opened[place] = centers[place]
        state.opened_at[ball] = place
        for entry in range(core.by_ball.starts[ball], core.by_ball.starts[ball + 1]):
            if core.by_ball.distances[entry] <= level:
                state.counts[core.by_ball.members[entry]] += 1
                state.owners[core.by_ball.members[entry]] ^= ball
    for row in range(len(state.counts)):
        if state.counts[row] == 1:
            state.scores[state.owners[row]] += state.prices[row]
        elif state.counts[row] == 0:
            if add_to_scores(core, state, row, state.prices[row]):
                _uncover(core, state, row)
            else:
                state.counts[row] = _SETTLED
                state.waiting[1] += core.weights[row]
    state.waiting[0] += state.waiting[1]


@kernel()
def open_ball(core: Core, state: CoverState, ball: int) -> Any:
    """Returns the other open ball whose score this has left lowest, or -1."""
    lists, level, score = core.by_ball, state.counters[LEVEL], state.scores[ball]
    cheapest: Any = -1
    for entry in range(np.uint64(lists.starts[ball]), np.uint64(lists.starts[ball + 1])):
        if lists.distances[entry] > level:
            continue
        row = np.uint32(lists.members[entry])
        if state.counts[row] == 0:
            add_to_scores(core, state, row, -state.prices[row])
            state.counters[N_UNCOVERED] -= 1
            last = state.uncovered[state.counters[N_UNCOVERED]]
            state.uncovered[state.uncovered_at[row]] = last
            state.uncovered_at[last] = state.uncovered_at[row]
            state.waiting[0] -= core.weights[row]
        elif state.counts[row] == 1:
            owner = np.int64(state.owners[row])
            state.scores[owner] -= state.prices[row]
            if cheapest < 0 or state.scores[owner] < state.scores[cheapest]:
                cheapest = owner
        state.counts[row] += 1
        state.owners[row] ^= ball
    if state.counters[N_UNCOVERED] == 0:  # Whatever rounding has left.
        state.waiting[0] = state.waiting[1]
    state.scores[ball], state.opened_at[ball] = score, state.counters[N_OPEN]
    state.opened[state.counters[N_OPEN]] = ball
    state.counters[N_OPEN] += 1
    state.counters[WORK] += 2 * (lists.starts[ball + 1] - lists.starts[ball])
    return cheapest


@kernel()
def close_ball(core: Core, state: CoverState, ball: int) -> None:
    lists, level, score = core.by_ball, state.counters[LEVEL], state.scores[ball]
    for entry in range(np.uint64(lists.starts[ball]), np.uint64(lists.starts[ball + 1])):
        if lists.distances[entry] > level:
            continue
        row = np.uint32(lists.members[entry])
        state.counts[row] -= 1
        state.owners[row] ^= ball
        if state.counts[row] == 0:
            add_to_scores(core, state, row, state.prices[row])
            _uncover(core, state, row)
        elif state.counts[row] == 1:
            state.scores[np.uint32(state.owners[row])] += state.prices[row]
    state.counters[N_OPEN] -= 1
    last, place = state.opened[state.counters[N_OPEN]], state.opened_at[ball]
    state.opened[place], state.opened_at[last] = last, place
    state.scores[ball], state.opened_at[ball] = score, -1
    state.counters[WORK] += 2 * (lists.starts[ball + 1] - lists.starts[ball])


@kernel(inline=True)
def add_to_scores(core: Core, state: CoverState, row: int, amount: float) -> bool:
    """Of each ball that holds the row. Returns whether any does."""
    lists, level, is_held = core.by_row, state.counters[LEVEL], False
    for entry in range(np.uint64(lists.starts[row]), np.uint64(lists.starts[row + 1])):
        holds = lists.distances[entry] <= level
        state.scores[np.uint32(lists.members[entry])] += amount * holds
        is_held |= holds
    state.counters[WORK] += 16 + lists.starts[row + 1] - lists.starts[row]
    return is_held


@kernel(inline=True)
def _uncover(core: Core, state: CoverState, row: int) -> None:
    state.uncovered[state.counters[N_UNCOVERED]] = row
    state.uncovered_at[row] = state.counters[N_UNCOVERED]
    state.counters[N_UNCOVERED] += 1
    state.waiting[0] += core.weights[row]


@kernel(inline=True)
def random_below(state: CoverState, count: int) -> Any:
    """From the top bits of Knuth's linear congruential generator."""
    state.counters[RANDOM] = state.counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return np.int64(np.uint64(state.counters[RANDOM]) >> np.uint64(33)) * count >> 31


@kernel()
def lower_levels(core: Core, centers: Ints, levels: Array) -> None:
    """Lower each row's level to that of its nearest centre."""
    for ball in centers:
        for entry in range(core.by_ball.starts[ball], core.by_ball.starts[ball + 1]):
            row = core.by_ball.members[entry]
            levels[row] = min(levels[row], core.by_ball.distances[entry])

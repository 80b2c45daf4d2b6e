"""The moves of the search on a core: greedy steps, annealed exchanges, and row weighting."""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.search.core.state import (
    LEVEL,
    N_OPEN,
    N_UNCOVERED,
    STEP,
    TURN,
    WORK,
    Core,
    CoverState,
    add_to_scores,
    close_ball,
    open_ball,
    random_below,
)

#: A greedy step takes any ball within this share of the best.
_NEARLY_BEST = 0.97
#: A step looks at so many balls at random, beside the best one that it remembers.
_GLANCES = 24


@kernel()
def fill(core: Core, state: CoverState, most: int, budget: float) -> None:
    """Open the best balls, until there are `most`, or only the budget is uncovered."""
    cut = np.inf
    while cut > 0:
        best = 0.0
        for ball in range(len(state.scores)):
            if state.counters[N_OPEN] >= most or state.counters[N_UNCOVERED] == 0:
                return
            if state.waiting[0] <= budget:
                return
            if state.opened_at[ball] < 0:
                if state.scores[ball] >= cut:
                    open_ball(core, state, ball)
                else:
                    best = max(best, state.scores[ball])
        cut = _NEARLY_BEST * best


@kernel()
def thin(core: Core, state: CoverState, most: int, slack: float) -> None:
    """Close the balls of least score until `most` are left; and more, while `slack` pays for it."""
    cut = -np.inf
    while state.counters[N_OPEN] > 0:
        least = np.inf
        for place in range(state.counters[N_OPEN] - 1, -1, -1):
            ball = np.int64(state.opened[place])
            score = state.scores[ball]
            if score <= cut and (state.counters[N_OPEN] > most or score <= slack):
                close_ball(core, state, ball)
                slack -= max(score, 0.0)
            else:
                least = min(least, score)
        if state.counters[N_OPEN] <= most and least > slack:
            return
        cut = max(least, 0.0) / _NEARLY_BEST


class ExchangeScratch(NamedTuple):
    #: For each ball, the price of the rows that it would take over; and the balls that have some.
    regained: Floats
    touched: Array
    #: Draws from Gumbel's distribution. The best of noisy scores is a draw from Boltzmann's.
    noise: Floats


@kernel()
def exchange(
    core: Core, state: CoverState, scratch: ExchangeScratch, temperature: float, work: int
) -> None:
    """Heat-bath annealing: each centre in turn gives way to a ball, or itself, drawn by score."""
    level, stop, far = state.counters[LEVEL], state.counters[WORK] + work, 0
    by_ball, by_row, regained = core.by_ball, core.by_row, scratch.regained
    while state.counters[WORK] < stop and state.counters[N_OPEN] > 0:
        state.counters[TURN] += 1
        own = np.int64(state.opened[state.counters[TURN] % state.counters[N_OPEN]])
        count = read = 0
        # Only a jump can move such a centre. Some are looked at anyway, to keep `far` fresh.
        stays = state.opened_at[far] >= 0 or state.scores[far] <= state.scores[own]
        if stays and state.counters[TURN] % _GLANCES and _is_alone(core, own):
            state.counters[WORK] += 4
            continue
        for entry in range(np.uint64(by_ball.starts[own]), np.uint64(by_ball.starts[own + 1])):
            row = np.uint32(by_ball.members[entry])
            if by_ball.distances[entry] > level or state.counts[row] != 1:
                continue
            price = state.prices[row]
            for pair in range(np.uint64(by_row.starts[row]), np.uint64(by_row.starts[row + 1])):
                ball, holds = np.uint32(by_row.members[pair]), by_row.distances[pair] <= level
                scratch.touched[np.uint64(count)] = ball
                count += holds & (regained[ball] == 0)
                regained[ball] += price * holds
            read += 16 + by_row.starts[row + 1] - by_row.starts[row]
        far = _glance(state, far)
        best, most = own, state.scores[own] + temperature * _noise(state, scratch)
        if state.opened_at[far] < 0 and regained[far] == 0:
            scratch.touched[count], count = far, count + 1
        for ball in scratch.touched[:count]:
            score, regained[ball] = state.scores[ball] + regained[ball], 0
            if ball != own and score + 8 * temperature > most:
                score += temperature * _noise(state, scratch)
                if score > most:
                    best, most = np.int64(ball), score
        state.counters[WORK] += (
            read + 2 * count + by_ball.starts[own + 1] - by_ball.starts[own] + 100
        )
        if best != own:
            open_ball(core, state, best)
            close_ball(core, state, own)


@kernel(inline=True)
def _is_alone(core: Core, ball: int) -> Any:
    """Whether it has one row, which no other ball has. At a small radius, most are so."""
    first = core.by_ball.starts[ball]
    if core.by_ball.starts[ball + 1] != first + 1:
        return False
    row = core.by_ball.members[first]
    return core.by_row.starts[row + 1] == core.by_row.starts[row] + 1


@kernel(inline=True)
def _noise(state: CoverState, scratch: ExchangeScratch) -> Any:
    return scratch.noise[random_below(state, len(scratch.noise))]


@kernel(inline=True)
def _glance(state: CoverState, best: int) -> Any:
    """A closed ball of high score, wherever it lies."""
    most = state.scores[best] if state.opened_at[best] < 0 else -np.inf
    first = random_below(state, len(state.scores))
    for ball in range(first, min(first + _GLANCES, len(state.scores))):
        if state.scores[ball] > most and state.opened_at[ball] < 0:
            best, most = ball, state.scores[ball]
    return best


@kernel()
def reweigh(
    core: Core, state: CoverState, moved_at: Ints, rise: float, budget: float, work: int
) -> bool:
    """The row weighting local search, until only the budget is uncovered. Returns whether it is."""
    lists, level, stop = core.by_row, state.counters[LEVEL], state.counters[WORK] + work
    while state.waiting[0] > budget:
        if state.counters[WORK] >= stop or state.counters[N_UNCOVERED] == 0:
            return False
        step = state.counters[STEP] = state.counters[STEP] + 1
        row = state.uncovered[random_below(state, state.counters[N_UNCOVERED])]
        best: Any = -1
        for pair in range(np.uint64(lists.starts[row]), np.uint64(lists.starts[row + 1])):
            ball = np.int64(lists.members[pair])
            is_free = lists.distances[pair] <= level and moved_at[ball] < step - 2
            if is_free and (best < 0 or _is_before(state.scores, moved_at, ball, best, 1.0)):
                best = ball
        if best >= 0:
            moved_at[best], worst = step, open_ball(core, state, best)
            worst = -1 if worst >= 0 and moved_at[worst] >= step - 1 else worst
            first = random_below(state, state.counters[N_OPEN])
            for i in range(min(2 * _GLANCES, state.counters[N_OPEN])):
                place = first + i - state.counters[N_OPEN] * (first + i >= state.counters[N_OPEN])
                ball = np.int64(state.opened[place])
                # With two centres or one, the rule that the newest stay would leave no choice.
                is_free = ball != best and (moved_at[ball] < step - 1 or state.counters[N_OPEN] < 4)
                if is_free and (worst < 0 or _is_before(state.scores, moved_at, ball, worst, -1.0)):
                    worst = ball
            worst = best if worst < 0 else worst
            close_ball(core, state, worst)
            moved_at[worst] = step
        for _ in range(min(2, state.counters[N_UNCOVERED])):
            row = state.uncovered[random_below(state, state.counters[N_UNCOVERED])]
            state.prices[row] += rise
            add_to_scores(core, state, row, rise)
        state.counters[WORK] += 200 + lists.starts[row + 1] - lists.starts[row]
    return True


@kernel(inline=True)
def _is_before(scores: Floats, moved_at: Ints, ball: int, other: int, sign: float) -> Any:
    """Ties go to the ball that has rested the longest."""
    if scores[ball] == scores[other]:
        return moved_at[ball] < moved_at[other]
    return sign * scores[ball] > sign * scores[other]

"""The row weighting local search: at one radius, trade centres until little is uncovered.

Each step takes a random uncovered row, and finds the swap that covers it at the least loss. Rows
that stay uncovered grow dearer, which leads the search out of local optima. With outliers a row's
price stops at its weight, or the true outliers would take over, and a swap for such a row is
declined if it loses much.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH
from kzcenter.neighbours.masks import Balls, MaskLists
from kzcenter.search.weighting.penalties import Penalties
from kzcenter.search.weighting.scores import SHARED, UNCOVERED, SwapScores, add_row

#: The work of one call of the kernel, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 30_000_000


class WeightingSettings(NamedTuple):
    #: Each step looks at this many slots for the one that is cheapest to close, and keeps the best.
    slots_seen: int = 32
    #: A candidate that has left stays out for two steps, and up to this many more, to break cycles.
    extra_rest: int = 3
    #: Each step adds 1 to the price of this many uncovered rows. More is faster, and rougher.
    rows_raised: int = 2
    #: The work of a step beside its vectors, in the time of one vector.
    step_work: int = 100
    #: So many rows of a block's list are read in that time.
    rows_per_vector: int = 3


WEIGHTING = WeightingSettings()


class _State(NamedTuple):
    centers: Ints
    best: Ints  # The centres that have left the least weight uncovered.
    free_from: Ints  # For each candidate, the step before which it may not enter.
    # For each row:
    is_served: Bools  # whether an existing centre covers it,
    counts: Array  # how many centres do, with that one as two,
    slot_sums: Array  # the sum of their slots, which names the last one left,
    owners: Array
    places: Array  # and its place in `uncovered`.
    uncovered: Array
    touched: Array  # The rows of the balls that a swap has opened or closed.
    #: How many rows are uncovered, the step, and the random generator's word.
    counters: Ints
    #: The weight that is uncovered, and the least that it has been.
    waiting: Floats


class WeightingSearch:
    """The search at one radius. It can be resumed."""

    def __init__(
        self,
        balls: Balls,
        penalties: Penalties,
        is_served: Bools,
        centers: Ints,
        rng: np.random.Generator,
    ) -> None:
        """Rows that are `is_served` have an existing centre, which never closes."""
        n_rows = len(penalties.weights)
        self._balls, self._penalties, self._scores = (
            balls,
            penalties,
            SwapScores.blank(balls, len(centers)),
        )
        self._state = _State(
            centers=centers.copy(),
            best=centers.copy(),
            free_from=np.zeros(self._scores.gains.size, np.int64),
            is_served=is_served,
            counts=np.empty(n_rows, np.int32),
            slot_sums=np.empty(n_rows, np.int32),
            owners=np.full(n_rows, SHARED, np.int32),
            places=np.empty(n_rows, np.uint32),
            uncovered=np.empty(n_rows, np.uint32),
            touched=np.empty(2 * n_rows + 1, np.uint32),
            counters=np.array([0, 0, rng.integers(2**63)]),
            waiting=np.array([0.0, np.inf]),
        )
        #: That of the latest run.
        self.work = 0

    @property
    def centers(self) -> Ints:
        return self._state.centers

    @property
    def best(self) -> Ints:
        return self._state.best

    @property
    def prices(self) -> Array:
        return self._penalties.prices

    def close_all_but(self, k: int) -> None:
        """Close the centres that would be missed the least. The last ones take their slots."""
        if (n_closed := len(self.centers) - k) == 0:
            return
        self.run(0)
        state, losses = self._state, self._scores.losses[: len(self.centers)]
        is_closed = np.argsort(np.argsort(losses, kind="stable")) < n_closed
        centers = state.centers[:k].copy()
        centers[is_closed[:k]] = state.centers[k:][~is_closed[k:]]
        state.waiting[1] = np.inf
        self._state = state._replace(centers=centers, best=centers.copy())

    @property
    def n_steps(self) -> int:
        return int(self._state.counters[1])

    def run(self, work: float, n_steps: int = 2**62) -> bool:
        """Search until at most the budget is uncovered, or the steps or the work run out."""
        last_step, self.work = self.n_steps + n_steps, 0
        while True:
            limits = last_step, int(min(work - self.work, _WORK_PER_CALL))
            state = self._balls, self._penalties, self._scores, self._state
            self.work += _take_steps(*state, limits)
            if self._state.waiting[1] <= self._penalties.budget:
                return True
            if self.n_steps >= last_step or self.work >= int(work):
                return False


@kernel()
def _take_steps(
    balls: Balls,
    penalties: Penalties,
    scores: SwapScores,
    state: _State,
    limits: tuple[int, int],
) -> int:
    """Returns the work done."""
    k, n_touched, work = len(state.centers), 0, 0
    if state.waiting[1] == np.inf:  # These centres are new, so every row is counted afresh.
        for row in range(len(state.counts)):
            state.counts[row], state.slot_sums[row] = 2 * state.is_served[row], 0
        for slot in range(k):
            _count(balls.by_block, state, slot, 1, 0)
        for row in range(len(state.counts)):
            state.touched[row] = row
        n_touched = len(state.counts)
    cheapest, newest = 0, -1
    while True:
        work += _settle(balls.by_row, penalties, scores, state, n_touched)
        if state.waiting[0] < state.waiting[1]:
            state.waiting[1] = state.waiting[0]
            for slot in range(k):
                state.best[slot] = state.centers[slot]
        step = state.counters[1]
        if state.waiting[0] <= penalties.budget or step >= limits[0] or work >= limits[1]:
            return work
        state.counters[1] += 1
        for _ in range(min(WEIGHTING.rows_raised, state.counters[0])):
            row = state.uncovered[int(_uniform(state) * state.counters[0])]
            rise = np.float32(min(np.float32(1), penalties.caps[row] - penalties.prices[row]))
            if rise > 0:
                penalties.prices[row] += rise
                add_row(scores, balls.by_row, row, UNCOVERED, rise, 0)
        row = state.uncovered[int(_uniform(state) * state.counters[0])]
        cheapest = _cheapest_slot(scores.losses[:k], cheapest, newest, step)
        candidate, slot, profit, read = _best_swap(
            balls.by_row, scores, state, row, cheapest, newest
        )
        work, n_touched, newest = work + read + WEIGHTING.step_work, 0, -1
        is_forced = penalties.prices[row] < penalties.caps[row]
        if candidate >= 0 and (
            is_forced or profit >= penalties.temperature * np.log(_uniform(state))
        ):
            work += _scan_work(balls.by_block, state.centers[slot], candidate)
            n_touched = _count(balls.by_block, state, slot, -1, 0)
            state.free_from[state.centers[slot]] = (
                step + 2 + int(WEIGHTING.extra_rest * _uniform(state))
            )
            state.centers[slot], newest = candidate, slot if k > 1 else -1
            n_touched = _count(balls.by_block, state, slot, 1, n_touched)
            work += n_touched


@kernel(inline=True)
def _uniform(state: _State) -> float:
    """In [0, 1), from the top bits of Knuth's linear congruential generator."""
    state.counters[2] = state.counters[2] * 6364136223846793005 + 1442695040888963407
    return np.int64(np.uint64(state.counters[2]) >> np.uint64(11)) * 2.0**-53


@kernel(inline=True)
def _cheapest_slot(losses: Array, cheapest: int, barred: int, step: int) -> int:
    k = len(losses)
    least = np.float32(np.inf) if cheapest == barred else losses[cheapest]
    first = step * WEIGHTING.slots_seen % k if k > WEIGHTING.slots_seen else 0
    for slot in range(first, min(first + WEIGHTING.slots_seen, k)):
        if losses[slot] < least and slot != barred:
            cheapest, least = slot, losses[slot]
    return cheapest


@kernel(inline=True)
def _best_swap(
    by_row: MaskLists, scores: SwapScores, state: _State, row: int, cheapest: int, barred: int
) -> tuple[int, int, Any, int]:
    """The best swap that covers `row`: its candidate, slot and profit; and the vectors read."""
    best, best_profit, work = -1, np.float32(-np.inf), 0
    step, plain = state.counters[1] - 1, -scores.losses[cheapest]
    for entry in range(by_row.starts[row], by_row.starts[row + 1]):
        block = by_row.members[entry]
        first, n_lines = scores.pages[block, 0], scores.pages[block, 1]
        profits = vectors.splat(plain)
        for line in range(np.uint64(first), np.uint64(first + n_lines)):
            slot = scores.slots[line]
            loss = np.float32(np.inf) if slot == barred else scores.losses[np.uint32(slot)]
            net = vectors.plus(vectors.load(scores.regained, line), vectors.splat(-loss))
            profits = vectors.larger(profits, net)
        profits, work = vectors.plus(profits, vectors.load(scores.gains, block)), work + n_lines + 4
        lanes = by_row.masks[entry] & ~vectors.below(profits, vectors.splat(best_profit))
        while lanes:
            profit = vectors.top(vectors.where(lanes, profits, vectors.splat(-np.inf)))
            tied = lanes & ~vectors.below(profits, vectors.splat(profit))
            lanes &= ~tied
            while tied:
                candidate, tied = block * WIDTH + vectors.first_lane(tied), tied & (tied - 1)
                if state.free_from[candidate] <= step:
                    lanes = 0
                    # Ties go to the candidate that has been out the longest.
                    if profit > best_profit or state.free_from[candidate] < state.free_from[best]:
                        best, best_profit = candidate, profit
    best_slot = cheapest
    if best >= 0:
        first, n_lines = scores.pages[best // WIDTH, 0], scores.pages[best // WIDTH, 1]
        for line in range(first, first + n_lines):
            slot = scores.slots[line]
            kept = scores.regained[line, best % WIDTH] - scores.losses[slot]
            if kept > plain and slot != barred:
                best_slot, plain = slot, kept
    return best, best_slot, best_profit, work


@kernel(inline=True)
def _scan_work(by_block: MaskLists, closed: int, opened: int) -> Any:
    """A small ball is read as slowly as the largest of its block."""
    starts, a, b = by_block.starts, closed // WIDTH, opened // WIDTH
    return (
        np.int64(starts[a + 1] - starts[a] + starts[b + 1] - starts[b]) // WEIGHTING.rows_per_vector
    )


@kernel()
def _count(by_block: MaskLists, state: _State, slot: int, change: int, n_touched: int) -> Any:
    """Open (+1) or close (-1) the ball in `slot`, and add its rows to those touched."""
    block, lane = divmod(state.centers[slot], WIDTH)
    count = np.uint64(n_touched)
    for entry in range(by_block.starts[block], by_block.starts[block + 1]):
        state.touched[count] = by_block.members[entry]
        count += np.uint64(by_block.masks[entry] >> lane & 1)
    for row in state.touched[n_touched:count]:
        state.counts[row] += change
        state.slot_sums[row] += change * slot
    return np.int64(count)


@kernel(inline=True)
def _settle(
    by_row: MaskLists, penalties: Penalties, scores: SwapScores, state: _State, n_touched: int
) -> int:
    """Give the touched rows their new owners. Returns the work done."""
    work: Any = 0
    for row in state.touched[:n_touched]:
        before, count = state.owners[row], state.counts[row]
        after = state.slot_sums[row] if count == 1 else UNCOVERED if count == 0 else SHARED
        if after == before:
            continue
        state.owners[row] = after
        if penalties.prices[row] > 0:
            for change in (-1, 1):
                owner = before if change < 0 else after
                add_row(
                    scores, by_row, row, owner, np.float32(change) * penalties.prices[row], change
                )
            work += 2 * np.int64(by_row.starts[row + 1] - by_row.starts[row]) + 8
        if after == UNCOVERED:
            state.uncovered[state.counters[0]], state.places[row] = row, state.counters[0]
            state.counters[0] += 1
            state.waiting[0] += penalties.weights[row]
        elif before == UNCOVERED:
            state.counters[0] -= 1
            last = state.uncovered[state.counters[0]]
            state.uncovered[state.places[row]], state.places[last] = last, state.places[row]
            state.waiting[0] = (state.waiting[0] - penalties.weights[row]) * (state.counters[0] > 0)
    return work

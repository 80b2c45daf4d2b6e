"""The swap search: at a fixed radius, trade one centre at a time until little is uncovered.

Each step takes a random uncovered row, and finds the swap that covers it at the least loss. Rows
that stay uncovered grow dearer, which walks the search out of local optima. With outliers a row's
price stops at its weight, or the true outliers would take over, and a swap for such a row is
declined if it loses much.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH
from kzcenter.search.walk.ledger import SHARED, UNCOVERED, Ledger, post
from kzcenter.search.walk.terms import Terms
from kzcenter.spaces.balls import Balls, Lists

#: The work of one call of the kernel, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 30_000_000


class WalkSettings(NamedTuple):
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


WALK = WalkSettings()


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


class Walk:
    """The search at one radius. It can be resumed."""

    def __init__(
        self, balls: Balls, terms: Terms, is_served: Bools, centers: Ints, rng: np.random.Generator
    ) -> None:
        """Rows that are `is_served` have an existing centre, which never closes."""
        n_rows = len(terms.weights)
        self._balls, self._terms, self._ledger = balls, terms, Ledger.blank(balls, len(centers))
        self._state = _State(
            centers=centers.copy(),
            best=centers.copy(),
            free_from=np.zeros(self._ledger.gains.size, np.int64),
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
        return self._terms.prices

    def close_all_but(self, k: int) -> None:
        """Close the centres that would be missed the least. The last ones take their slots."""
        if (n_closed := len(self.centers) - k) == 0:
            return
        self.run(0)
        state, losses = self._state, self._ledger.losses[: len(self.centers)]
        is_closed = np.argsort(np.argsort(losses, kind="stable")) < n_closed
        centers = state.centers[:k].copy()
        centers[is_closed[:k]] = state.centers[k:][~is_closed[k:]]
        state.waiting[1] = np.inf
        self._state = state._replace(centers=centers, best=centers.copy())

    @property
    def n_steps(self) -> int:
        return int(self._state.counters[1])

    def run(self, work: float, n_steps: int = 2**62) -> bool:
        """Walk until at most the budget is uncovered, or the steps or the work run out."""
        last_step, self.work = self.n_steps + n_steps, 0
        while True:
            limits = last_step, int(min(work - self.work, _WORK_PER_CALL))
            state = self._balls, self._terms, self._ledger, self._state
            self.work += _walk(*state, limits)
            if self._state.waiting[1] <= self._terms.budget:
                return True
            if self.n_steps >= last_step or self.work >= int(work):
                return False


@kernel()
def _walk(
    balls: Balls,
    terms: Terms,
    ledger: Ledger,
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
        work += _settle(balls.by_row, terms, ledger, state, n_touched)
        if state.waiting[0] < state.waiting[1]:
            state.waiting[1] = state.waiting[0]
            for slot in range(k):
                state.best[slot] = state.centers[slot]
        step = state.counters[1]
        if state.waiting[0] <= terms.budget or step >= limits[0] or work >= limits[1]:
            return work
        state.counters[1] += 1
        for _ in range(min(WALK.rows_raised, state.counters[0])):
            row = state.uncovered[int(_uniform(state) * state.counters[0])]
            rise = np.float32(min(np.float32(1), terms.caps[row] - terms.prices[row]))
            if rise > 0:
                terms.prices[row] += rise
                post(ledger, balls.by_row, row, UNCOVERED, rise, 0)
        row = state.uncovered[int(_uniform(state) * state.counters[0])]
        cheapest = _cheapest_slot(ledger.losses[:k], cheapest, newest, step)
        candidate, slot, profit, read = _best_swap(
            balls.by_row, ledger, state, row, cheapest, newest
        )
        work, n_touched, newest = work + read + WALK.step_work, 0, -1
        is_forced = terms.prices[row] < terms.caps[row]
        if candidate >= 0 and (is_forced or profit >= terms.temperature * np.log(_uniform(state))):
            work += _scan_work(balls.by_block, state.centers[slot], candidate)
            n_touched = _count(balls.by_block, state, slot, -1, 0)
            state.free_from[state.centers[slot]] = step + 2 + int(WALK.extra_rest * _uniform(state))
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
    first = step * WALK.slots_seen % k if k > WALK.slots_seen else 0
    for slot in range(first, min(first + WALK.slots_seen, k)):
        if losses[slot] < least and slot != barred:
            cheapest, least = slot, losses[slot]
    return cheapest


@kernel(inline=True)
def _best_swap(
    by_row: Lists, ledger: Ledger, state: _State, row: int, cheapest: int, barred: int
) -> tuple[int, int, Any, int]:
    """The best swap that covers `row`: its candidate, slot and profit; and the vectors read."""
    best, best_profit, work = -1, np.float32(-np.inf), 0
    step, plain = state.counters[1] - 1, -ledger.losses[cheapest]
    for entry in range(by_row.starts[row], by_row.starts[row + 1]):
        block = by_row.members[entry]
        first, n_lines = ledger.pages[block, 0], ledger.pages[block, 1]
        profits = vectors.splat(plain)
        for line in range(np.uint64(first), np.uint64(first + n_lines)):
            slot = ledger.slots[line]
            loss = np.float32(np.inf) if slot == barred else ledger.losses[np.uint32(slot)]
            net = vectors.plus(vectors.load(ledger.regained, line), vectors.splat(-loss))
            profits = vectors.larger(profits, net)
        profits, work = vectors.plus(profits, vectors.load(ledger.gains, block)), work + n_lines + 4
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
        first, n_lines = ledger.pages[best // WIDTH, 0], ledger.pages[best // WIDTH, 1]
        for line in range(first, first + n_lines):
            slot = ledger.slots[line]
            kept = ledger.regained[line, best % WIDTH] - ledger.losses[slot]
            if kept > plain and slot != barred:
                best_slot, plain = slot, kept
    return best, best_slot, best_profit, work


@kernel(inline=True)
def _scan_work(by_block: Lists, closed: int, opened: int) -> Any:
    """A small ball is read as slowly as the largest of its block."""
    starts, a, b = by_block.starts, closed // WIDTH, opened // WIDTH
    return np.int64(starts[a + 1] - starts[a] + starts[b + 1] - starts[b]) // WALK.rows_per_vector


@kernel()
def _count(by_block: Lists, state: _State, slot: int, change: int, n_touched: int) -> Any:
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
def _settle(by_row: Lists, terms: Terms, ledger: Ledger, state: _State, n_touched: int) -> int:
    """Give the touched rows their new owners. Returns the work done."""
    work: Any = 0
    for row in state.touched[:n_touched]:
        before, count = state.owners[row], state.counts[row]
        after = state.slot_sums[row] if count == 1 else UNCOVERED if count == 0 else SHARED
        if after == before:
            continue
        state.owners[row] = after
        if terms.prices[row] > 0:
            for change in (-1, 1):
                owner = before if change < 0 else after
                post(ledger, by_row, row, owner, np.float32(change) * terms.prices[row], change)
            work += 2 * np.int64(by_row.starts[row + 1] - by_row.starts[row]) + 8
        if after == UNCOVERED:
            state.uncovered[state.counters[0]], state.places[row] = row, state.counters[0]
            state.counters[0] += 1
            state.waiting[0] += terms.weights[row]
        elif before == UNCOVERED:
            state.counters[0] -= 1
            last = state.uncovered[state.counters[0]]
            state.uncovered[state.places[row]], state.places[last] = last, state.places[row]
            state.waiting[0] = (state.waiting[0] - terms.weights[row]) * (state.counters[0] > 0)
    return work

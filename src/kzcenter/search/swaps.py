"""The swap search: ask for a radius just under the best, and trade one centre at a time.

Each step takes a random uncovered row, and finds the swap that covers it at the least loss. Rows
that stay uncovered grow heavier, which walks the search out of local optima. With outliers that
growth is capped, or the true outliers would take over, and a swap that loses much is declined.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.quantiles import threshold
from kzcenter.search.coverage import Coverage, entries, nearest_of

_STEP_WORK = 100_000


class Style(NamedTuple):
    #: A row's price may grow to this many times its weight,
    price_cap: float
    #: by this share of its weight for each step that it waits,
    growth: float
    #: and a loss of this many typical weights is accepted about one time in three.
    temperature: float
    #: How far under the best radius to aim; 0 asks for any improvement at all.
    stride: float


class _State(NamedTuple):
    """Rows are owned by the slot of their only centre, or are uncovered (k) or shared (k + 1)."""

    centers: Ints
    prices: Floats
    frozen_until: Ints  # For each candidate, the step before which it may not enter or leave.
    counts: Array  # For each row, how many centres cover it,
    slot_sums: Ints  # and the sum of their slots, which names the last one left.
    owners: Array
    losses: Floats  # For each slot, the price of the rows that it owns.
    regained: Floats
    uncovered: Ints
    places: Ints  # Each uncovered row's place in `uncovered`.


@dataclass
class Search:
    """One walk, which can be resumed. Radii are shares of the coverage's own."""

    coverage: Coverage
    style: Style
    best: Ints
    rng: np.random.Generator
    radius: float = 1.0

    def __post_init__(self) -> None:
        n_rows, k = len(self.coverage.weights), len(self.best)
        self._step = 0
        self._state = _State(
            centers=self.best.copy(),
            prices=self.coverage.weights.copy(),
            frozen_until=np.zeros(len(self.coverage.balls.starts) - 1, np.int64),
            counts=np.empty(n_rows, np.int32),
            slot_sums=np.empty(n_rows, np.int64),
            owners=np.empty(n_rows, np.uint32),
            losses=np.empty(k + 2),
            regained=np.zeros(k + 2),
            uncovered=np.empty(n_rows, np.int64),
            places=np.empty(n_rows, np.int64),
        )

    def run(self, budget: float, n_steps: int, work: int) -> None:
        """Walk for `n_steps` steps, or until `work` list entries have been read."""
        uniforms, state = self.rng.random((n_steps, 4)), self._state
        unit = float(np.quantile(self.coverage.weights, 0.25))
        style = self.style._replace(temperature=self.style.temperature * unit)
        while len(uniforms) and work > 0 and self.radius > 0:
            target = np.float32(self.radius * (1 - style.stride))
            limits = (self._step, min(work, 10**8))  # Short calls keep Ctrl-C prompt.
            solved, n_taken, used = _walk(
                self.coverage, state, style, target, budget, limits, uniforms
            )
            self._step += n_taken
            uniforms, work = uniforms[n_taken:], work - used
            if solved:
                distances, _ = nearest_of(self.coverage, state.centers)
                reached = float(threshold(distances, self.coverage.weights, budget))
                under_target = float(np.nextafter(target, np.float32(0)))
                self.best, self.radius = state.centers.copy(), min(reached, under_target)


@kernel()
def _walk(
    coverage: Coverage,
    state: _State,
    style: Style,
    radius: float,
    budget: float,
    limits: tuple[int, int],
    uniforms: Floats,
) -> tuple[bool, int, int]:
    """Returns whether the radius was met, the steps taken, and the entries read."""
    n_uncovered = _reset(coverage, state, radius)
    work = 16 * len(state.counts)
    for taken in range(len(uniforms)):
        step = limits[0] + taken
        for_row, for_scan = uniforms[taken, 0], uniforms[taken, 1]
        for_loss, for_freeze = uniforms[taken, 2], uniforms[taken, 3]
        waiting = 0.0
        for row in state.uncovered[:n_uncovered]:
            weight = coverage.weights[row]
            waiting += weight
            state.prices[row] = min(
                state.prices[row] + style.growth * weight, style.price_cap * weight
            )
        if waiting <= budget or work > limits[1]:
            return waiting <= budget, taken, work
        row = state.uncovered[int(for_row * n_uncovered)]
        candidate, slot, profit, read = _best_swap(coverage, state, radius, row, step, for_scan)
        work += read + 2 * n_uncovered + len(state.centers)
        if candidate >= 0 and profit >= style.temperature * np.log(for_loss * 0.999 + 1e-9):
            leaving = state.centers[slot]
            n_uncovered = _count(coverage, state, radius, slot, -1, n_uncovered)
            state.centers[slot] = candidate
            n_uncovered = _count(coverage, state, radius, slot, 1, n_uncovered)
            state.frozen_until[leaving] = step + 2 + int(3 * for_freeze)
            state.frozen_until[candidate] = step + 2 * (len(state.centers) > 1)
    return False, len(uniforms), work


@kernel()
def _best_swap(
    coverage: Coverage, state: _State, radius: float, row: int, step: int, uniform: float
) -> tuple[int, int, float, int]:
    """The best swap that covers `row`: its candidate, slot and profit; and the work done."""
    k, losses, regained = len(state.centers), state.losses, state.regained
    cheapest = -1
    for slot in range(k):
        is_free = state.frozen_until[state.centers[slot]] <= step
        if is_free and (cheapest < 0 or losses[slot] < losses[cheapest]):
            cheapest = slot
    best_candidate, best_slot, best_profit, work = -1, -1, -np.inf, 0
    candidates, reaches = entries(coverage.reachers, row)
    # A prime stride from a random start samples the candidates when there is no time for all.
    for turn in range(len(candidates) if cheapest >= 0 else 0):
        place = (int(uniform * len(candidates)) + turn * 1_000_003) % len(candidates)
        candidate = int(candidates[place])
        if reaches[place] >= radius or state.frozen_until[candidate] > step:
            continue
        rows, distances = entries(coverage.balls, candidate)
        for i in range(len(rows)):
            regained[state.owners[rows[i]]] += state.prices[rows[i]] * (distances[i] < radius)
        gain, slot, loss = regained[k], cheapest, losses[cheapest]
        for i in range(min(k, len(rows))):  # Through the slots or the rows, whichever is shorter.
            other = i if k <= len(rows) else int(state.owners[rows[i]])
            if other < k:
                net = losses[other] - regained[other]
                if net < loss and state.frozen_until[state.centers[other]] <= step:
                    slot, loss = other, net
                regained[other] = 0.0
        regained[k] = regained[k + 1] = 0.0
        is_older = state.frozen_until[candidate] < state.frozen_until[best_candidate]
        if gain - loss > best_profit or (gain - loss == best_profit and is_older):
            best_candidate, best_slot, best_profit = candidate, slot, gain - loss
        work += len(rows) + min(k, len(rows))
        if work > _STEP_WORK:
            break
    return best_candidate, best_slot, best_profit, work + len(candidates)


@kernel()
def _count(
    coverage: Coverage, state: _State, radius: float, slot: int, change: int, n_uncovered: int
) -> int:
    """Open (+1) or close (-1) the ball in `slot`. Returns how many rows are then uncovered."""
    k = len(state.centers)
    rows, distances = entries(coverage.balls, state.centers[slot])
    for i in range(len(rows)):
        if distances[i] >= radius:
            continue
        row = rows[i]
        state.counts[row] += change
        state.slot_sums[row] += change * slot
        before = np.int64(state.owners[row])
        after = k if state.counts[row] == 0 else k + 1
        if state.counts[row] == 1:
            after = state.slot_sums[row]
        state.owners[row] = after
        state.losses[before] -= state.prices[row]
        state.losses[after] += state.prices[row]
        if after == k:
            state.uncovered[n_uncovered], state.places[row] = row, n_uncovered
            n_uncovered += 1
        elif before == k:
            n_uncovered -= 1
            last = state.uncovered[n_uncovered]
            state.uncovered[state.places[row]], state.places[last] = last, state.places[row]
    return n_uncovered


@kernel()
def _reset(coverage: Coverage, state: _State, radius: float) -> int:
    k, n_uncovered = len(state.centers), 0
    for row in range(len(state.counts)):
        is_covered = coverage.covered[row] < radius  # By an existing centre, which never closes.
        state.counts[row], state.slot_sums[row] = 2 * is_covered, 0
        state.owners[row] = k + is_covered
        state.uncovered[n_uncovered], state.places[row] = row, n_uncovered
        n_uncovered += not is_covered
    for slot in range(k + 2):
        state.losses[slot] = 0.0
    for slot in range(k):
        n_uncovered = _count(coverage, state, radius, slot, np.int64(1), n_uncovered)
    return n_uncovered

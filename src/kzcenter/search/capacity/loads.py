"""Who serves whom, and making room for a row by a chain of ejections (Glover, 1996).

A row enters a full centre, which passes one of its own on to another, and so on until one has room.
With equal weights such a chain is an augmenting path of the flow.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import first_lane
from kzcenter.model.capacities import UNSERVED

#: The entries of `Loads.counters`.
N_LOGGED, WORK, STAMP = range(3)
#: The entries of `Loads.waiting`.
PRICE, WEIGHT = range(2)


class Loads(NamedTuple):
    """The rows of each slot are a linked list. The last, at `UNSERVED`, has those that wait."""

    weights: Floats
    prices: Floats
    slots: Array
    #: For each row, a bit for each slot that reaches it.
    options: Array
    after: Array
    before: Array
    heads: Array
    #: For each slot, its capacity less its load.
    room: Floats
    #: The price and the weight of the rows that wait.
    waiting: Floats
    #: Each row that has moved since the log was cleared, its slot then, and whether it is logged.
    logged: Array
    old_slots: Array
    is_logged: Array
    counters: Ints

    @classmethod
    def empty(cls, weights: Floats, prices: Floats, limits: Floats) -> "Loads":
        """Every row waits."""
        n_rows = len(weights)
        heads, rows = np.full(len(limits) + 1, -1, np.int32), np.arange(n_rows, dtype=np.int32)
        heads[UNSERVED], after = 0, rows + 1
        after[-1] = -1
        return cls(
            weights,
            prices,
            np.full(n_rows, UNSERVED, np.int32),
            np.zeros((n_rows, -(-len(limits) // 64)), np.int64),
            after,
            rows - 1,
            heads,
            np.append(limits, 0.0),
            np.array([prices.sum(), weights.sum()]),
            np.empty(n_rows, np.int32),
            np.empty(n_rows, np.int32),
            np.zeros(n_rows, np.bool_),
            np.zeros(3, np.int64),
        )


class Chains(NamedTuple):
    """Room for the breadth-first search, with an entry for each slot."""

    queue: Array
    stamps: Ints
    #: The row that would enter the slot, and the weight that must then leave it.
    entering: Array
    needs: Floats
    #: The least need with which a search through the slot has failed.
    hopeless: Floats
    #: A bit for each slot that has been searched through.
    closed: Ints

    @classmethod
    def blank(cls, n_slots: int) -> "Chains":
        (queue, entering), (needs, hopeless) = (
            np.empty((2, n_slots), np.int32),
            np.empty((2, n_slots)),
        )
        closed = np.zeros(-(-n_slots // 64), np.int64)
        return cls(queue, np.zeros(n_slots, np.int64), entering, needs, hopeless, closed)


@kernel(inline=True)
def reaches(loads: Loads, slot: int, row: int) -> Any:
    return loads.options[row, slot >> 6] >> (slot & 63) & 1


@kernel()
def move(loads: Loads, row: Any, slot: Any) -> None:
    old, after, before = loads.slots[row], loads.after[row], loads.before[row]
    if not loads.is_logged[row]:
        loads.is_logged[row], loads.old_slots[row] = True, old
        loads.logged[loads.counters[N_LOGGED]] = row
        loads.counters[N_LOGGED] += 1
    if before >= 0:
        loads.after[before] = after
    else:
        loads.heads[old] = after
    if after >= 0:
        loads.before[after] = before
    loads.slots[row], loads.after[row], loads.before[row] = slot, loads.heads[slot], -1
    if loads.heads[slot] >= 0:
        loads.before[loads.heads[slot]] = row
    loads.heads[slot] = row
    loads.room[old] += loads.weights[row]
    loads.room[slot] -= loads.weights[row]
    change = np.int64(slot == UNSERVED) - np.int64(old == UNSERVED)
    loads.waiting[PRICE] += change * loads.prices[row]
    loads.waiting[WEIGHT] += change * loads.weights[row]


@kernel()
def serve_waiting(loads: Loads, chains: Chains) -> None:
    """Find room for as many of the waiting rows as chains can, the latest first."""
    for slot in range(len(chains.hopeless)):
        chains.hopeless[slot] = np.inf
    row = np.int64(loads.heads[UNSERVED])
    while row >= 0:
        following, has_options = np.int64(loads.after[row]), 0
        for word in loads.options[row]:
            has_options |= word
        if has_options:
            _find_room(loads, chains, row)
        loads.counters[WORK] += 2
        row = following


@kernel()
def _find_room(loads: Loads, chains: Chains, newcomer: Any) -> None:
    loads.counters[STAMP] += 1
    stamp, n_queued, n_searched = loads.counters[STAMP], 0, 0
    for word in range(len(chains.closed)):
        chains.closed[word] = 0
    slot, row, need = np.int64(UNSERVED), newcomer, 0.0
    while True:
        while row >= 0:
            weight = loads.weights[row]
            for word in range(len(chains.closed) if weight >= need else 0):
                others = loads.options[row, word] & ~chains.closed[word]
                while others:
                    other, others = 64 * word + first_lane(others), others & (others - 1)
                    lack = weight - loads.room[other]
                    loads.counters[WORK] += 1
                    if lack <= 0:
                        _follow(loads, chains, row, other)
                        return
                    is_new = chains.stamps[other] != stamp
                    if lack < (chains.hopeless[other] if is_new else chains.needs[other]):
                        chains.stamps[other], chains.needs[other] = stamp, lack
                        chains.entering[other] = row
                        if is_new:
                            chains.queue[n_queued], n_queued = other, n_queued + 1
            if slot != UNSERVED and weight >= need:
                # A lighter row may also go back to where the entering one came from.
                source = np.int64(loads.slots[chains.entering[slot]])
                spare = loads.weights[chains.entering[slot]] - weight
                if (
                    source != UNSERVED
                    and spare >= chains.needs[source]
                    and reaches(loads, source, row)
                ):
                    _follow(loads, chains, row, source)
                    return
            loads.counters[WORK] += 3
            row = -1 if slot == UNSERVED else np.int64(loads.after[row])
        if n_searched == n_queued:
            break
        slot, n_searched = np.int64(chains.queue[n_searched]), n_searched + 1
        row, need = np.int64(loads.heads[slot]), chains.needs[slot]
        chains.closed[slot >> 6] |= 1 << (slot & 63)
    for searched in chains.queue[:n_queued]:
        chains.hopeless[searched] = chains.needs[searched]


@kernel()
def _follow(loads: Loads, chains: Chains, row: Any, slot: Any) -> None:
    """Move the last row of a chain into `slot`, and each one before it into the place it leaves."""
    while slot != UNSERVED:
        source = np.int64(loads.slots[row])
        move(loads, row, slot)
        row, slot = np.int64(chains.entering[source]), source

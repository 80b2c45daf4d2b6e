"""The swap search with capacities, at a fixed radius: a weighting local search on whole rows.

Each step takes a row that waits. It ejects cheaper rows from a full centre for it, or moves a
centre to reach it. Chains then serve whom they can, and the step is undone if the price of the
waiting rows has risen much. Ejections pass the wait around among the full centres, so that a centre
with room can come to any of their rows.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import popcount
from kzcenter.model.capacities import UNSERVED
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.search.capacity.loads import (
    N_LOGGED,
    PRICE,
    WEIGHT,
    WORK,
    Chains,
    Loads,
    move,
    reaches,
    serve_waiting,
)

#: The work of one call of the kernel, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 50_000_000


class EjectionSettings(NamedTuple):
    #: The share of the steps for a reachable row that eject others, rather than move a centre.
    ejecting: float = 0.4
    #: The share of the moved centres that come from nearby. The others are the emptiest of a few.
    nearby: float = 0.7
    #: A row that other centres reach too counts for this share of its price in placing its own.
    shared: float = 0.3
    #: Scores differ by chance by up to this share.
    noise: float = 0.2
    #: Without outliers, even a row of no weight has this price, where a typical row has 1.
    least_price: float = 0.3
    #: With outliers, a price of 1 is this share of the weight that may wait for each centre.
    unit: float = 0.25
    #: With outliers, a price may grow to this many times its first.
    price_cap: int = 4
    #: Each step for a row adds this much to its price.
    rise: float = 0.2
    #: A step that loses this much price is accepted about one time in three.
    temperature: float = 0.4
    #: The work of a step beside its rows, in the time of a pair.
    step_work: int = 150
    #: The list that waiting rows are drawn from is made anew after this many steps.
    refresh_steps: int = 8


EJECTIONS = EjectionSettings()


class WaitPenalties(NamedTuple):
    #: The weight that may wait.
    budget: float
    #: For each row, what a wait adds to its price, and the most that this can come to.
    rises: Floats
    caps: Floats

    @classmethod
    def of(cls, weights: Floats, z: float, k: int) -> tuple["WaitPenalties", Floats]:
        """The penalties, and the first prices."""
        if z == 0:
            prices = EJECTIONS.least_price + (1 - EJECTIONS.least_price) * weights / weights.mean()
            return cls(0.0, np.full(len(weights), EJECTIONS.rise), prices * np.inf), prices
        # A row heavier than z must be served, and how much heavier it is does not matter.
        prices = np.minimum(weights, 2 * z) / max(EJECTIONS.unit * z / k, float(np.median(weights)))
        caps = np.where(weights > allowance(z), np.inf, EJECTIONS.price_cap * prices)
        return cls(allowance(z), EJECTIONS.rise * prices, caps), prices


class _Sites(NamedTuple):
    by_row: NearPairs
    by_site: NearPairs
    limits: Floats
    #: The site in each slot. Only the first `n_movable` slots can change theirs.
    of_slots: Ints
    n_movable: int
    is_barred: Bools
    #: The price of the waiting rows that each site reaches; and room for a score.
    gains: Floats
    scores: Floats


class _Best(NamedTuple):
    sites: Ints
    slots: Array
    weight: Floats


class EjectionSearch:
    """It can be resumed. `prices` change in place."""

    def __init__(
        self,
        lists: NearPairs,
        limits: Floats,
        weights: Floats,
        pricing: tuple[WaitPenalties, Floats],
        start: tuple[Ints, Ints],
        n_movable: int,
        rng: np.random.Generator,
    ) -> None:
        """`start` is the site in each slot, and a slot for each row that it keeps if it can."""
        (self._penalties, prices), (sites, slots) = pricing, start
        is_barred = np.zeros(len(limits), np.bool_)
        is_barred[sites] = True
        by_site, (gains, scores) = lists.transposed(len(limits)), np.zeros((2, len(limits)))
        self._sites = _Sites(
            lists, by_site, limits, sites.copy(), n_movable, is_barred, gains, scores
        )
        self._loads, self._chains = (
            Loads.empty(weights, prices, limits[sites]),
            Chains.blank(len(sites)),
        )
        self._best = _Best(sites.copy(), self._loads.slots.copy(), np.array([np.inf]))
        self._random, self._drawn = (
            np.array([rng.integers(2**63)]),
            np.empty(len(weights), np.int32),
        )
        _begin(self._sites, self._loads, self._chains, slots)

    @property
    def work(self) -> int:
        """That of all its runs."""
        return int(self._loads.counters[WORK])

    @property
    def now(self) -> tuple[Ints, Ints]:
        """The site in each slot, and each row's slot."""
        return self._sites.of_slots, self._loads.slots.astype(np.int64)

    @property
    def best(self) -> tuple[Ints, Ints]:
        """The same, when the least weight was waiting."""
        return self._best.sites, self._best.slots.astype(np.int64)

    def run(self, work: float) -> bool:
        """Search until at most the budget waits, or the work runs out."""
        last = self.work + work
        while True:
            limit = int(min(last, self.work + _WORK_PER_CALL))
            state = self._sites, self._loads, self._chains, self._penalties, self._best
            _take_steps(*state, self._random, self._drawn, limit)
            if self._best.weight[0] <= self._penalties.budget:
                return True
            if self.work >= last:
                return False


@kernel()
def _begin(sites: _Sites, loads: Loads, chains: Chains, slots: Ints) -> None:
    for slot in range(len(sites.of_slots)):
        _flip_options(sites, loads, slot)
    for row in range(len(slots)):
        slot = slots[row]
        if (
            slot != UNSERVED
            and reaches(loads, slot, row)
            and loads.weights[row] <= loads.room[slot]
        ):
            move(loads, row, slot)
    serve_waiting(loads, chains)
    for row in range(len(slots)):
        loads.is_logged[row] = False
        if loads.slots[row] == UNSERVED:
            _add_to(sites.gains, sites.by_row, row, loads.prices[row])
    loads.counters[N_LOGGED] = 0
    loads.counters[WORK] += 10 * len(sites.by_row.members)


@kernel()
def _take_steps(
    sites: _Sites,
    loads: Loads,
    chains: Chains,
    penalties: WaitPenalties,
    best: _Best,
    random: Ints,
    drawn: Array,
    last_work: int,
) -> None:
    while True:
        n_waiting, weight, row = 0, 0.0, loads.heads[UNSERVED]
        while row >= 0:
            drawn[n_waiting], n_waiting, weight = row, n_waiting + 1, weight + loads.weights[row]
            row = loads.after[row]
        loads.waiting[WEIGHT] = weight  # Summed afresh, so that no rounding builds up.
        loads.counters[WORK] += n_waiting + EJECTIONS.step_work
        if weight < best.weight[0]:
            best.weight[0] = weight
            for slot in range(len(best.sites)):
                best.sites[slot] = sites.of_slots[slot]
            for other in range(len(best.slots)):
                best.slots[other] = loads.slots[other]
        if weight <= penalties.budget or loads.counters[WORK] >= last_work:
            return
        for _ in range(EJECTIONS.refresh_steps):
            row = drawn[int(_uniform(random) * n_waiting)]
            if loads.slots[row] == UNSERVED:
                _step(sites, loads, chains, penalties, random, np.int64(row))
            if loads.waiting[WEIGHT] < best.weight[0]:
                break


@kernel()
def _step(
    sites: _Sites, loads: Loads, chains: Chains, penalties: WaitPenalties, random: Ints, row: int
) -> None:
    rise = max(min(penalties.rises[row], penalties.caps[row] - loads.prices[row]), 0.0)
    loads.prices[row] += rise
    loads.waiting[PRICE] += rise
    loads.counters[WORK] += EJECTIONS.step_work + _add_to(sites.gains, sites.by_row, row, rise)
    slack = -EJECTIONS.temperature * np.log(1 - _uniform(random))
    most, slot = loads.waiting[PRICE] + slack, _draw_option(loads, random, row)
    old_site: Any = -1
    if slot >= 0 and (sites.n_movable == 0 or _uniform(random) < EJECTIONS.ejecting):
        if loads.weights[row] > sites.limits[sites.of_slots[slot]]:
            return
        _eject(loads, random, slot, loads.weights[row])
        move(loads, row, slot)
    else:
        is_unreached, slot = slot < 0, _draw_slot(sites, loads, random, row)
        if slot < 0:
            return
        site, lost = _best_site(sites, loads, random, row, slot)
        # What only this centre reaches is surely lost, and an unreached row's step gains no more.
        if site < 0 or (is_unreached and lost - sites.gains[site] > slack):
            return
        old_site = sites.of_slots[slot]
        _place(sites, loads, slot, site)
        _release(loads, random, slot)
    serve_waiting(loads, chains)
    is_kept = loads.waiting[PRICE] <= most
    if not is_kept and old_site >= 0:
        _place(sites, loads, slot, old_site)
    for moved in loads.logged[: loads.counters[N_LOGGED]]:
        if not is_kept:
            move(loads, np.int64(moved), np.int64(loads.old_slots[moved]))
        change = np.int64(loads.slots[moved] == UNSERVED) - (loads.old_slots[moved] == UNSERVED)
        if change:
            added = change * loads.prices[moved]
            loads.counters[WORK] += _add_to(sites.gains, sites.by_row, np.int64(moved), added)
        loads.is_logged[moved] = False
    loads.counters[WORK] += 20 * loads.counters[N_LOGGED]
    loads.counters[N_LOGGED] = 0


@kernel(inline=True)
def _uniform(random: Ints) -> float:
    """In [0, 1), from the top bits of Knuth's linear congruential generator."""
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return np.int64(np.uint64(random[0]) >> np.uint64(11)) * 2.0**-53


@kernel(inline=True)
def _span(lists: NearPairs, owner: int) -> slice:
    return slice(lists.starts[owner], lists.starts[owner + 1])


@kernel(inline=True)
def _add_to(sums: Floats, lists: NearPairs, row: int, amount: float) -> int:
    """Returns the work done."""
    for site in lists.members[_span(lists, row)]:
        sums[np.uint32(site)] += amount
    return int(lists.starts[row + 1] - lists.starts[row]) // 2


@kernel()
def _flip_options(sites: _Sites, loads: Loads, slot: int) -> None:
    rows = sites.by_site.members[_span(sites.by_site, sites.of_slots[slot])]
    for row in rows:
        loads.options[np.uint32(row), slot >> 6] ^= 1 << (slot & 63)
    loads.counters[WORK] += len(rows)


@kernel()
def _place(sites: _Sites, loads: Loads, slot: int, site: int) -> None:
    old_site = sites.of_slots[slot]
    _flip_options(sites, loads, slot)
    sites.of_slots[slot], sites.is_barred[old_site], sites.is_barred[site] = site, False, True
    loads.room[slot] += sites.limits[site] - sites.limits[old_site]
    _flip_options(sites, loads, slot)


@kernel()
def _release(loads: Loads, random: Ints, slot: int) -> None:
    """Let go of the rows that a moved centre no longer reaches, or has no room for."""
    row = np.int64(loads.heads[slot])
    while row >= 0:
        following = np.int64(loads.after[row])
        if not reaches(loads, slot, row):
            move(loads, row, np.int64(UNSERVED))
        row = following
    _eject(loads, random, slot, 0.0)


@kernel()
def _eject(loads: Loads, random: Ints, slot: int, wanted: float) -> None:
    """Make so much room, with the rows that are cheapest for the room that they give."""
    while loads.room[slot] < wanted and loads.heads[slot] >= 0:
        row, cheapest, least = np.int64(loads.heads[slot]), np.int64(loads.heads[slot]), np.inf
        while row >= 0:
            cost = loads.prices[row] / min(loads.weights[row], wanted - loads.room[slot])
            cost *= 1 + EJECTIONS.noise * _uniform(random)
            if cost < least:
                cheapest, least = row, cost
            loads.counters[WORK] += 4
            row = np.int64(loads.after[row])
        move(loads, cheapest, np.int64(UNSERVED))


@kernel(inline=True)
def _count_options(loads: Loads, row: int) -> Any:
    count = 0
    for word in loads.options[row]:
        count += popcount(np.uint64(word))
    return count


@kernel()
def _draw_option(loads: Loads, random: Ints, row: int) -> int:
    """One of the slots that reach the row, or -1."""
    count = _count_options(loads, row)
    skipped = int(_uniform(random) * count)
    for slot in range(len(loads.room) - 1 if count else 0):
        skipped -= reaches(loads, slot, row)
        if skipped < 0:
            return slot
    return -1


@kernel()
def _draw_slot(sites: _Sites, loads: Loads, random: Ints, row: int) -> int:
    """The centre to move, or -1."""
    near = sites.by_row.members[_span(sites.by_row, row)]
    if len(near) == 0 or sites.n_movable == 0:
        return -1
    if _uniform(random) < EJECTIONS.nearby:
        neighbours = sites.by_site.members[
            _span(sites.by_site, near[int(_uniform(random) * len(near))])
        ]
        slot = np.int64(loads.slots[neighbours[int(_uniform(random) * len(neighbours))]])
        if 0 <= slot < sites.n_movable:
            return int(slot)
    emptiest, least = 0, np.inf
    for _ in range(1 + int(4 * _uniform(random))):
        other = int(_uniform(random) * sites.n_movable)
        load = sites.limits[sites.of_slots[other]] - loads.room[other]
        if load < least:
            emptiest, least = other, load
    return emptiest


@kernel()
def _best_site(sites: _Sites, loads: Loads, random: Ints, row: int, slot: int) -> tuple[int, float]:
    """Where the slot's centre should go to reach the row, and the price that it surely loses."""
    near = sites.by_row.members[_span(sites.by_row, row)]
    for site in near:
        sites.scores[site] = sites.gains[site]
    member, total = np.int64(loads.heads[slot]), loads.prices[row]
    while member >= 0:
        price = loads.prices[member] * (
            1 if _count_options(loads, member) == 1 else EJECTIONS.shared
        )
        loads.counters[WORK] += 4 + _add_to(sites.scores, sites.by_row, member, price)
        member, total = np.int64(loads.after[member]), total + price
    wanted = sites.limits[sites.of_slots[slot]] - loads.room[slot] + loads.weights[row]
    best: Any = -1
    most, noise = -np.inf, EJECTIONS.noise * total * _uniform(random) ** 2
    for site in near:
        if not sites.is_barred[site] and sites.limits[site] >= loads.weights[row]:
            score = sites.scores[site] * min(sites.limits[site] / wanted, 1.0)
            score += noise * _uniform(random)
            if score > most:
                best, most = np.int64(site), score
    lost, member = 0.0, np.int64(loads.heads[slot] if best >= 0 else -1)
    while member >= 0:
        if _count_options(loads, member) == 1:
            own = sites.by_row.members[_span(sites.by_row, member)]
            place = min(int(np.searchsorted(own, best)), len(own) - 1)
            lost += loads.prices[member] * (own[place] != best)
            loads.counters[WORK] += 15
        member = np.int64(loads.after[member])
    return best, lost

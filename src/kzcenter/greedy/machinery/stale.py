"""Farthest-first through the sieve, with a row brought up to date only while it could be picked.

A row stops meeting centres as soon as one is near enough to put it out of the running, and most
rows stay out for good. Picks are made in a pool of the rows that are left, where each pick is one
integer product with the whole pool.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.machinery.pools import pool_size
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.vectors import (
    ALL_LANES,
    WIDTH,
    below,
    first_lane,
    larger,
    load,
    splat,
    times,
    top,
)
from kzcenter.model.quantiles import CHOSEN, largest
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.pairs import gap
from kzcenter.spaces.sieve.codes import GROUPS, Codes, Panels, bounds, coded, multiply
from kzcenter.spaces.sieve.nearest import Progress, advance
from kzcenter.spaces.sieve.sieve import Sieve, round_down

#: The rows that are brought wholly up to date to tell the cut: this many of them should pass it.
_PROBES_ABOVE = 12
#: If the cut lets more rows pass than were wanted, a pool takes up to this many times as many.
_MOST_EXTRA = 2


class StalePicker:
    def __init__(self, sieve: Sieve, count: int, start: Nearest) -> None:
        sieve.prepare()
        self._sieve, self._labels = sieve, start.labels
        self._progress = Progress.starting_from(start.distances)
        self._panels, self._n_centers = sieve.coder.room_for(count), 0

    def add(self, rows: Ints) -> None:
        sieve = self._sieve
        sieve.coder.insert(*sieve.codes_of(rows), rows, self._n_centers, self._panels)
        self._progress.upper_bounds[rows] = CHOSEN
        self._n_centers += len(rows)

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        sieve, upper_bounds = self._sieve, self._progress.upper_bounds
        size = pool_size(sieve.n_rows, len(rows))
        cut = self._refresh_farthest(size, _PROBES_ABOVE)
        members = np.flatnonzero(upper_bounds >= cut)
        # Every row outside is under the cut, or comes after the rival.
        rival = cut, sieve.n_rows
        if len(members) > _MOST_EXTRA * size:
            members = members[largest(upper_bounds[members], _MOST_EXTRA * size + 1)]
            last = len(members) - 1 - int(np.argmin(upper_bounds[members][::-1]))
            rival, members = (upper_bounds[members[last]], members[last]), np.delete(members, last)
        codes, places = sieve.codes_of(members)
        panels = sieve.coder.lay_out(codes, places, members)
        pool = _PanelPool(
            places,
            upper_bounds[members],
            np.full(len(panels.norms), CHOSEN, np.float32),
            np.zeros((2, ROWS), np.int64),
            np.empty((len(panels.words), ROWS, BATCH), np.int32),
        )
        limits = float(rival[0]), int(rival[1]), radius
        count = _pick(sieve.points, codes, panels, pool, limits, rows, gaps)
        self.add(rows[:count])
        return int(count)

    def farthest(self) -> float:
        self._refresh_farthest(pool_size(self._sieve.n_rows, self._sieve.n_rows), n_above=1)
        return float(self._progress.upper_bounds.max(initial=0.0))

    def settle(self) -> Nearest:
        """Each row's nearest centre. No picks can follow."""
        self._progress.upper_bounds[self._panels.ids[: self._n_centers]] = 0
        self._refresh(np.arange(self._sieve.n_rows), 0.0)
        self._progress.write_labels(0, self._labels)
        return Nearest(self._progress.distances, self._labels)

    def _refresh_farthest(self, size: int, n_above: int) -> float:
        """A cut from which ceilings are now exact. It is the `n_above`th farthest probe."""
        upper_bounds = self._progress.upper_bounds
        probes = np.arange(0, len(upper_bounds), max(size // _PROBES_ABOVE, 1))
        self._refresh(probes, 0.0)
        cut = max(float(upper_bounds[probes[largest(upper_bounds[probes], n_above)]].min()), 0.0)
        self._refresh(np.flatnonzero(upper_bounds >= cut), cut)
        return cut

    def _refresh(self, rows: Ints, cut: float) -> None:
        sieve, panels = self._sieve, self._panels._replace(ids=self._panels.ids[: self._n_centers])

        def refresh(task: slice) -> None:
            advance(sieve, rows[task], rows[task], sieve.points, panels, self._progress, cut)

        sieve.in_tasks(refresh, len(rows), self._n_centers)


class _PanelPool(NamedTuple):
    """Its rows are the `ids` of some panels, ascending."""

    places: Ints  # In the codes.
    distances: Floats
    #: The distances in float32, rounded down, for vectors to compare.
    rough: Array
    #: The members that were likeliest to be picked next, and their places; and their products.
    foreseen: Ints
    sums: Array


@kernel()
def _pick(
    points: Any,
    codes: Codes,
    panels: Panels,
    pool: _PanelPool,
    limits: tuple[float, int, float],
    picks: Ints,
    gaps: Floats,
) -> int:
    rival, rival_row, radius = limits
    unit, line = splat(codes.unit * (1 - 2.0**-21)), 0
    for member in range(len(pool.distances)):
        pool.rough[member] = round_down(pool.distances[member])
    for count in range(len(picks)):
        winner = _farthest(pool)
        if winner < 0:
            return count
        best, picks[count] = pool.distances[winner], panels.ids[winner]
        if best < rival or (best == rival and picks[count] > rival_row) or best <= radius:
            return count
        gaps[count], pool.distances[winner], pool.rough[winner] = best, CHOSEN, CHOSEN
        line = 0
        while line < ROWS and pool.foreseen[0, line] != winner:
            line += 1
        if line == ROWS or count == 0:
            line = _foresee(codes, panels, pool, winner)
        row = coded(codes, pool.places[winner])
        for batch in range(len(panels.words)):
            for group in range(GROUPS):
                place = GROUPS * batch + group
                lower_bounds = bounds(row, pool.sums[batch, line], panels, batch, group)[0]
                rough = load(pool.rough, place)
                # Members that fell under the rival can never be picked from this pool.
                near = ~below(rough, times(lower_bounds, unit)) & below(splat(CHOSEN), rough)
                while near:
                    member, near = WIDTH * place + first_lane(near), near & (near - 1)
                    distance = gap(points, panels.ids[member], points, picks[count])
                    if distance < pool.distances[member]:
                        pool.distances[member] = distance
                        pool.rough[member] = round_down(distance) if distance >= rival else CHOSEN
    return len(picks)


@kernel()
def _farthest(pool: _PanelPool) -> int:
    """The earliest of the farthest members, or -1."""
    most = splat(CHOSEN)
    for group in range(len(pool.rough) // WIDTH):
        most = larger(most, load(pool.rough, group))
    most, winner = splat(max(top(most), np.float32(0))), -1
    for group in range(len(pool.rough) // WIDTH):
        tied = ~below(load(pool.rough, group), most) & ALL_LANES
        while tied:
            member, tied = WIDTH * group + first_lane(tied), tied & (tied - 1)
            if winner < 0 or pool.distances[member] > pool.distances[winner]:
                winner = member
    return winner


@kernel()
def _foresee(codes: Codes, panels: Panels, pool: _PanelPool, winner: int) -> int:
    """Multiply the pool with the winner and the next farthest. Returns the winner's line."""
    members, places = pool.foreseen[0], pool.foreseen[1]
    for line in range(ROWS):
        member = _farthest(pool) if line else -1
        members[line] = winner if member < 0 else member
        places[line], pool.rough[members[line]] = pool.places[members[line]], CHOSEN
    for member in members:
        pool.rough[member] = round_down(pool.distances[member]) if member != winner else CHOSEN
    for batch in range(len(panels.words)):
        multiply(codes, places, ROWS, panels.words[batch], pool.sums[batch])
    return 0

"""Each row's nearest centre, found through the sieve, and only as far as it is wanted.

A row meets the centres batch by batch. It keeps an upper bound on its distance, and the few centres
whose lower bounds lie under that. Only those that are still in doubt at the end are measured. A
row may also stop early, once its upper bound is under a cut, and go on later.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.vectors import WIDTH, below, first_lane, splat
from kzcenter.spaces.pairs import fetch_row, gap
from kzcenter.spaces.sieve.codes import (
    GROUPS,
    Codes,
    Panels,
    bounds,
    coded,
    first_lanes,
    may_reach,
    multiply,
)
from kzcenter.spaces.sieve.sieve import Sieve, new_sums

#: The centres that a row keeps in doubt. One more is measured at once.
_DOUBTS = 3
#: A row that must be measured is fetched from memory this many rows before its turn.
_ROWS_AHEAD = 3


class Progress(NamedTuple):
    """How far each row has got."""

    #: At least its distance to the centres that it has met, and their number.
    upper_bounds: Floats
    n_met: Array
    #: Its distance to the nearest that was measured, and that centre, or -1 if it had this before.
    distances: Floats
    winners: Array
    #: The centres in doubt, and the lower bounds on their distances, which are NaN in free places.
    doubts: Array
    lower_bounds: Array

    @classmethod
    def starting_from(cls, distances: Floats) -> "Progress":
        """`distances` are lowered in place."""
        n_rows = len(distances)
        return cls(
            distances.copy(),
            np.zeros(n_rows, np.int32),
            distances,
            np.full(n_rows, -1, np.int32),
            np.empty((n_rows, _DOUBTS), np.int32),
            np.full((n_rows, _DOUBTS), np.nan, np.float32),
        )

    def write_labels(self, first_label: int, labels: Ints) -> None:
        np.add(self.winners, first_label, out=labels, where=self.winners >= 0)


def assign(sieve: Sieve, centers: Sieve, distances: Floats, labels: Ints, first: int) -> None:
    """As `Space.assign`."""
    panels = centers.panels()

    def assign_task(task: slice) -> None:
        progress = Progress.starting_from(distances[task])
        rows = np.arange(task.start, task.stop)
        advance(sieve, rows, rows - task.start, centers.points, panels, progress, 0.0)
        progress.write_labels(first, labels[task])

    sieve.prepare()
    sieve.in_tasks(assign_task, sieve.n_rows, centers.n_rows)


def advance(
    sieve: Sieve,
    rows: Ints,
    slots: Ints,
    centers: Any,
    panels: Panels,
    progress: Progress,
    cut: float,
) -> None:
    """Make the ceilings of `rows` exact, or bring them under `cut`. `slots` count in `progress`."""
    codes, places = sieve.codes_of(rows)
    active, which = np.zeros((2, min(sieve.group_size, len(rows)) + ROWS), np.int64)
    scratch = active, which, new_sums(), np.empty(BATCH, np.float32)
    _advance(sieve.points, centers, codes, panels, (rows, slots, places), progress, cut, scratch)


@kernel()
def _advance(
    points: Any,
    centers: Any,
    codes: Codes,
    panels: Panels,
    listed: tuple[Ints, Ints, Ints],
    progress: Progress,
    cut: float,
    scratch: tuple[Ints, Ints, Array, Array],
) -> None:
    (rows, slots, places), (active, which, sums, lower_bounds) = listed, scratch
    n_centers, size, per_unit = len(panels.ids), len(active) - ROWS, 1 / codes.unit
    for first in range(0, len(rows), size):
        last, earliest = min(first + size, len(rows)), n_centers
        for i in range(first, last):
            earliest = min(earliest, progress.n_met[slots[i]])
        for batch in range(earliest // BATCH, -(-n_centers // BATCH)):
            count, stop = 0, min(BATCH * (batch + 1), n_centers)
            for i in range(np.uint64(first), np.uint64(last)):
                slot = np.uint64(slots[i])
                active[count], which[count] = i, places[i]
                count += (progress.n_met[slot] < stop) & (progress.upper_bounds[slot] >= cut)
            lanes = first_lanes(stop - BATCH * batch)
            for begin in range(0, count, ROWS):
                for place in which[begin + ROWS : min(begin + 2 * ROWS, count)]:
                    prefetch_all(codes.words[codes.starts[place] : codes.starts[place + 1]])
                multiply(codes, which[begin:], count - begin, panels.words[batch], sums)
                for j in range(min(ROWS, count - begin)):
                    i = active[begin + j]
                    row, slot = coded(codes, places[i]), np.uint64(slots[i])
                    limit = progress.upper_bounds[slot] * per_unit
                    found = lanes & may_reach(row, sums[j], panels, batch, limit)
                    found &= ~first_lanes(progress.n_met[slot] - BATCH * batch)
                    progress.n_met[slot] = stop
                    if not found:
                        continue
                    found, upper_bound = _narrow(row, sums[j], panels, batch, found, lower_bounds)
                    progress.upper_bounds[slot] = min(
                        progress.upper_bounds[slot], upper_bound * codes.unit
                    )
                    while found:
                        lane, found = first_lane(found), found & (found - 1)
                        limit, center = progress.upper_bounds[slot] * per_unit, BATCH * batch + lane
                        if not _is_put_off(progress, slot, center, lower_bounds[lane], limit):
                            _measure(points, rows[i], centers, panels.ids, center, progress, slot)
        count = 0
        for i in range(first, last):
            slot, is_in_doubt = np.uint64(slots[i]), False
            for doubt in range(_DOUBTS):
                is_in_doubt |= (
                    progress.lower_bounds[slot, doubt] <= progress.upper_bounds[slot] * per_unit
                )
            active[count] = i
            count += is_in_doubt & (progress.upper_bounds[slot] >= cut)
        for j in range(count):
            fetch_row(points, rows[active[min(j + _ROWS_AHEAD, count - 1)]])
            i = active[j]
            slot = np.uint64(slots[i])
            for doubt in range(_DOUBTS):
                if progress.lower_bounds[slot, doubt] <= progress.upper_bounds[slot] * per_unit:
                    center = progress.doubts[slot, doubt]
                    _measure(points, rows[i], centers, panels.ids, center, progress, slot)
                progress.lower_bounds[slot, doubt] = np.nan


@kernel(inline=True)
def _narrow(
    row: Any, sums: Array, panels: Panels, batch: int, found: int, lower_bounds: Array
) -> tuple[int, float]:
    """The least upper bound among the `found` centres, and those that it does not rule out."""
    upper_bounds = splat(np.inf)
    for group in range(GROUPS):
        own = found >> (WIDTH * group) & vectors.ALL_LANES
        if own:
            low, high = bounds(row, sums, panels, batch, group)
            vectors.store(lower_bounds, group, low)
            upper_bounds = vectors.smaller(vectors.where(own, high, upper_bounds), upper_bounds)
    upper_bound, ruled_out = vectors.least(upper_bounds), 0
    for group in range(GROUPS):
        ruled_out |= below(splat(upper_bound), vectors.load(lower_bounds, group)) << (WIDTH * group)
    return found & ~ruled_out, np.float64(upper_bound)


@kernel(inline=True)
def _is_put_off(
    progress: Progress, slot: Any, center: int, lower_bound: float, limit: float
) -> bool:
    """Keep a centre in doubt, if a place is free or its centre has been ruled out since."""
    for doubt in range(_DOUBTS):
        if not progress.lower_bounds[slot, doubt] <= limit:
            progress.doubts[slot, doubt], progress.lower_bounds[slot, doubt] = center, lower_bound
            return True
    return False


@kernel(inline=True)
def _measure(
    points: Any, row: int, centers: Any, ids: Ints, center: int, progress: Progress, slot: Any
) -> None:
    distance, best = gap(points, row, centers, ids[center]), progress.distances[slot]
    if distance < best or (distance == best and center < progress.winners[slot]):
        progress.distances[slot], progress.winners[slot] = distance, center
        progress.upper_bounds[slot] = min(progress.upper_bounds[slot], distance)

"""The rows of one space with their codes, and which pairs lie within a radius."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Ints, aligned
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.threads import blocks, count_running, parallel_map
from kzcenter.kernels.vectors import WIDTH, below, first_lane, load, splat, times
from kzcenter.spaces.pairs import gap
from kzcenter.spaces.sieve.coders import Coder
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

#: The words of the rows that meet every batch together. They stay in the second cache.
_GROUP_WORDS = 2**16
#: A task multiplies about this many words: a few milliseconds, which keeps Ctrl-C prompt.
_TASK_WORK = 2**29
#: The most words of a task's rows, which bounds its memory where codes are not kept.
_TASK_WORDS = 2**20
#: The tasks for each thread, so that all stay busy to the end.
_TASKS_PER_THREAD = 4


class Sieve:
    """Codes are made on first use. Unless they are `kept`, each task makes its own."""

    def __init__(self, points: Any, n_rows: int, coder: Coder, *, kept: bool) -> None:
        self.points, self.n_rows, self.coder, self._is_kept = points, n_rows, coder, kept
        self.group_size = max(_GROUP_WORDS // coder.row_words // ROWS, 1) * ROWS
        self._codes: Codes | None = None
        self._panels: Panels | None = None

    def prepare(self) -> None:
        """Code the rows on all threads, before tasks ask for them."""
        if self._is_kept and self._codes is None:
            self._codes = self.coder.code(self.points, np.arange(self.n_rows))

    def codes_of(self, rows: Ints) -> tuple[Codes, Ints]:
        """Codes, and the place of each of `rows` in them."""
        if self._codes is None:
            return self.coder.code(self.points, rows), np.arange(len(rows))
        return self._codes, rows

    def panels_of(self, rows: Ints) -> Panels:
        return self.coder.lay_out(*self.codes_of(rows), rows)

    def panels(self) -> Panels:
        """All rows, as centres."""
        panels = self._panels or self.panels_of(np.arange(self.n_rows))
        self._panels = panels if self._is_kept else None
        return panels

    def in_tasks(self, work: Callable[[slice], object], n_rows: int, n_centers: int) -> None:
        words = self.coder.row_words
        size = min(_TASK_WORK // (words * max(n_centers, 1)), _TASK_WORDS // words)
        size = min(size, -(-n_rows // (_TASKS_PER_THREAD * count_running())))
        parallel_map(work, blocks(n_rows, max(size, min(self.group_size, 4 * BATCH))))

    def masks(
        self, rows: Ints, centers: "Sieve", radius: float, *, exact: bool, most: int | None = None
    ) -> Array:
        """A bit for each of the first `most` centres that is closer than `radius` to each row.

        Unless it is `exact`, a few more bits may be set.
        """
        panels = centers.panels()
        panels = panels._replace(ids=panels.ids[:most])
        out = np.empty((len(rows), -(-len(panels.ids) // BATCH)), np.int64)
        for group in blocks(len(rows), self.group_size):
            codes, places = self.codes_of(rows[group])
            pairs = self.points, rows[group], centers.points
            _mark(*pairs, codes, _padded(places), panels, radius, exact, new_sums(), out[group])
        return out

    def cap_by_bounds(self, centers: "Sieve", tolerance: float, out: Array) -> None:
        """As `Space.cap_by_bounds`. Here the rows are the panels, so that each centre has a run."""
        codes, places = centers.codes_of(np.arange(centers.n_rows))
        whole, which = self.panels() if self._is_kept else None, _padded(places)

        def lower(task: slice) -> None:
            lanes = slice(BATCH * task.start, min(BATCH * task.stop, self.n_rows))
            if whole is None:
                panels = self.panels_of(np.arange(lanes.start, lanes.stop))
            else:
                panels = Panels(whole.words[task], *(part[lanes.start :] for part in whole[1:]))
                panels = panels._replace(ids=whole.ids[lanes])
            scratch = new_sums(), np.empty(WIDTH, np.float32)
            _lower(self.points, centers.points, codes, which, panels, tolerance, scratch, out)

        size = max(self.group_size // BATCH, 1)
        parallel_map(lower, blocks(-(-self.n_rows // BATCH), size))


def new_sums() -> Array:
    return aligned((ROWS, BATCH), np.int32)


def _padded(places: Ints) -> Ints:
    return np.append(places, np.zeros(ROWS, np.int64))


@kernel()
def _mark(
    points: Any,
    rows: Ints,
    centers: Any,
    codes: Codes,
    places: Ints,
    panels: Panels,
    radius: float,
    exact: bool,
    sums: Array,
    out: Array,
) -> None:
    limit = radius / codes.unit
    sure = splat(min(limit * (1 - 2.0**-22), 1e18))
    for batch in range(out.shape[1]):
        lanes = first_lanes(len(panels.ids) - BATCH * batch)
        for first in range(0, len(rows), ROWS):
            multiply(codes, places[first:], len(rows) - first, panels.words[batch], sums)
            for i in range(first, min(first + ROWS, len(rows))):
                row, own = coded(codes, places[i]), sums[i - first]
                found = unsure = lanes & may_reach(row, own, panels, batch, limit)
                if exact and found:
                    for group in range(GROUPS):
                        upper_bounds = bounds(row, own, panels, batch, group)[1]
                        unsure &= ~(below(upper_bounds, sure) << (WIDTH * group))
                    while unsure:
                        lane, unsure = first_lane(unsure), unsure & (unsure - 1)
                        distance = gap(points, rows[i], centers, panels.ids[BATCH * batch + lane])
                        found ^= np.int64(distance >= radius) << lane
                out[i, batch] = found


@kernel()
def _lower(
    points: Any,
    centers: Any,
    codes: Codes,
    places: Ints,
    panels: Panels,
    tolerance: float,
    scratch: tuple[Array, Array],
    out: Array,
) -> None:
    (sums, spare), first_row = scratch, panels.ids[0]
    unit, close = splat(codes.unit * (1 - 2.0**-22)), splat(1 - 0.99 * tolerance)
    for first in range(0, len(out), ROWS):
        for batch in range(len(panels.words)):
            count, start = min(len(panels.ids) - BATCH * batch, BATCH), first_row + BATCH * batch
            for center in range(first, min(first + ROWS, len(out))):
                prefetch_all(out[center, start : start + count])
            multiply(codes, places[first:], len(out) - first, panels.words[batch], sums)
            for center in range(first, min(first + ROWS, len(out))):
                row, line = coded(codes, places[center]), out[center, start : start + count]
                for group in range(-(-count // WIDTH)):
                    lower_bounds, upper_bounds = bounds(
                        row, sums[center - first], panels, batch, group
                    )
                    is_loose = below(lower_bounds, times(upper_bounds, close))
                    lower_bounds, n_lanes = (
                        times(lower_bounds, unit),
                        min(count - WIDTH * group, WIDTH),
                    )
                    if n_lanes == WIDTH and not is_loose:
                        vectors.store(
                            line, group, vectors.smaller_by_bits(lower_bounds, load(line, group))
                        )
                        continue
                    vectors.store(spare, 0, lower_bounds)
                    for lane in range(n_lanes):
                        place, lower_bound = WIDTH * group + lane, spare[lane]
                        if is_loose >> lane & 1 and lower_bound < line[place]:
                            lower_bound = round_down(gap(points, start + place, centers, center))
                        line[place] = min(line[place], lower_bound)


@kernel(inline=True)
def round_down(distance: float) -> Any:
    """The largest float32 that is at most `distance`."""
    near = np.float32(distance)
    return np.int32(near.view(np.int32) - np.int32(near > distance)).view(np.float32)

"""Distances of wide rows that are brought up to date only while the row could still be picked.

Picks need not know every row's centre. A row meets the centres in batches, and stops as soon as
one is near enough to put it out of the running. Most rows stay out for good. Until a row is in the
running it keeps only bounds from a matrix product; then its distance is measured exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import panels, vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.quantiles import CHOSEN, largest
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.pairs import gap

#: The bytes of rows that meet the batches together. They stay in the second cache beside a batch.
_GROUP_BYTES = 2**19
#: The rows that are brought wholly up to date to tell the cut: this many of them should pass it.
_PROBES_ABOVE = 12
#: The tasks of a pass, for each thread to stay busy to the end, and the least rows in one.
_TASKS, _LEAST_TASK = 8, 256


class _Rows(NamedTuple):
    #: At least the row's distance to the centres that it has met; exactly that if it is at the cut.
    ceilings: Floats
    #: The nearest centre by the product, and floors under its squared distance and the others'.
    labels: Array
    own: Floats
    others: Floats
    #: The batches that it has met, and the exact distance to the first `n_exact` of them.
    n_met: Array
    n_exact: Array
    exact: Floats


class _Centers(NamedTuple):
    """Batch i is the panels from `firsts[i]` on. Norms are shrunk; spare lanes' are infinite."""

    panels: Array
    norms: Floats
    rows: Ints
    firsts: Ints


class _Errors(NamedTuple):
    """As `product_errors` gives them; then the largest squared norm of any centre."""

    share: float
    underflow: float
    largest_norm: float
    center_norm: float


class StaleRows:
    def __init__(self, space: EuclideanSpace, distances: Floats) -> None:
        self._space, n_rows = space, len(space)
        counts = np.zeros((2, n_rows), np.uint32)
        labels, others = np.full(n_rows, -1, np.int32), np.full(n_rows, np.inf)
        self._rows = _Rows(
            distances, labels, others.copy(), others, counts[0], counts[1], distances.copy()
        )
        self._largest_norm = 0.0
        empty = panels.lay_out(space.values[:0])
        self._centers = _Centers(empty, np.zeros(0), np.arange(0), np.zeros(1, np.int64))

    def add(self, rows: Ints) -> None:
        """Make some rows centres."""
        if len(rows) == 0:
            return
        self._rows.ceilings[rows] = CHOSEN
        shifted, norms = self._space.shifted(self._space.values[rows])
        self._largest_norm = float(np.max(norms, initial=self._largest_norm))
        fresh, old = panels.lay_out(shifted), self._centers
        first, last = int(old.firsts[-1]), int(old.firsts[-1]) + len(fresh)
        if last > len(old.panels):
            grown = panels.aligned((2 * last, *fresh.shape[1:]), fresh.dtype)
            grown[:first] = old.panels[:first]
            old = old._replace(panels=grown)
        old.panels[first:last], n_spare = fresh, len(fresh) * fresh.shape[2] - len(rows)
        n_batches = -(-len(fresh) // panels.panels_at_once())
        self._centers = _Centers(
            old.panels,
            np.concatenate(
                [old.norms, norms * (1 - self._space.product_errors()[0]), np.full(n_spare, np.inf)]
            ),
            np.concatenate([old.rows, rows, np.full(n_spare, rows[0])]),
            np.append(old.firsts, first + np.arange(1, n_batches + 1) * len(fresh) // n_batches),
        )

    def distances(self, size: int) -> tuple[Floats, float]:
        """Ceilings on every row's distance, and a cut from which they are exact.

        About `size` rows reach the cut, and at least one.
        """
        ceilings = self._rows.ceilings
        probes = np.arange(0, len(ceilings), max(size // _PROBES_ABOVE, 1))
        self._refresh(probes, 0.0)
        cut = max(float(ceilings[probes[largest(ceilings[probes], _PROBES_ABOVE)]].min()), 0.0)
        self._refresh(np.flatnonzero(ceilings >= cut), cut)
        return ceilings, cut

    def _refresh(self, rows: Ints, cut: float) -> None:
        space, (_, width, n_lanes) = self._space, self._centers.panels.shape
        size = max(_GROUP_BYTES // space.values[0].nbytes // panels.STRIP, 1) * panels.STRIP
        errors = _Errors(*space.product_errors(), self._largest_norm)

        def refresh(task: slice) -> None:
            shifted = panels.aligned((size, width), space.values.dtype)
            sums = panels.aligned((panels.STRIP, panels.panels_at_once() * n_lanes), shifted.dtype)
            scratch = shifted, np.empty(size), np.zeros(size + panels.ROWS, np.int64), sums
            _refresh(
                space.rows,
                space.origin,
                rows[task],
                self._rows,
                self._centers,
                cut,
                errors,
                scratch,
            )

        parallel_map(
            refresh, blocks(len(rows), max(-(-len(rows) // _TASKS), min(_LEAST_TASK, size)))
        )


@kernel()
def _refresh(
    points: Any,
    origin: Array,
    listed: Ints,
    state: _Rows,
    centers: _Centers,
    cut: float,
    errors: _Errors,
    scratch: tuple[Array, Floats, Ints, Array],
) -> None:
    shifted, norms, which, sums = scratch
    n_batches, n_lanes = len(centers.firsts) - 1, centers.panels.shape[2]
    for first in range(0, len(listed), len(shifted)):
        group, earliest = listed[first : first + len(shifted)], n_batches
        for i in range(len(group)):
            row = group[i]
            prefetch_all(points.values[listed[min(first + i + 2, len(listed) - 1)]])
            if state.n_met[row] < n_batches:
                panels.shift(points.values[row : row + 1], origin, shifted[i:], norms[i:])
                earliest = min(earliest, state.n_met[row])
        for batch in range(earliest, n_batches):
            count, low, high = 0, centers.firsts[batch], centers.firsts[batch + 1]
            for i in range(len(group)):
                which[count] = i
                count += (state.n_met[group[i]] == batch) & (state.ceilings[group[i]] >= cut)
            for begin in range(0, count, len(sums)):
                some = min(count - begin, len(sums))
                panels.sum_strip(
                    shifted, which[begin:], some, centers.panels[low:high], sums, shifted
                )
                lanes = low * n_lanes, high * n_lanes
                for i in range(some):
                    place = which[begin + i]
                    _meet(state, group[place], norms[place], sums[i], centers, lanes, errors)
        for row in group:
            if state.ceilings[row] >= cut and state.n_exact[row] < n_batches:
                _measure(points, row, state, centers)


@kernel(inline=True)
def _meet(
    state: _Rows,
    row: int,
    norm: float,
    products: Array,
    centers: _Centers,
    lanes: tuple[int, int],
    errors: _Errors,
) -> None:
    """Lower a row's ceiling by one batch of centres."""
    state.n_met[row] += 1
    if not max(norm, errors.center_norm) < errors.largest_norm:
        state.others[row] = -np.inf  # The product may have overflowed, and rules nothing out.
        return
    norms, floors = centers.norms[lanes[0] : lanes[1]], vectors.splat_8_doubles(np.inf)
    for group in range(len(norms) // 8):
        floors = vectors.smaller(floors, _floors(norms, products, group))
    base, square = norm * (1 - errors.share) - errors.underflow, state.ceilings[row] ** 2
    spread = 2 * (errors.share * (norm + errors.center_norm) + errors.underflow)
    if base + vectors.least(floors) > square:
        return
    limit = vectors.splat_8_doubles(vectors.least(floors) + 2 * spread)
    for group in range(len(norms) // 8):
        close = ~vectors.below(limit, _floors(norms, products, group)) & 255
        while close:
            lane, close = 8 * group + vectors.first_lane(close), close & (close - 1)
            floor = base + norms[lane] - 2.0 * products[lane]
            if floor + spread < square:
                floor, state.own[row], square = state.own[row], floor, floor + spread
                state.labels[row], state.ceilings[row] = lanes[0] + lane, np.sqrt(square)
            state.others[row] = min(state.others[row], floor)


@kernel(inline=True)
def _floors(norms: Floats, products: Array, group: int) -> Any:
    loaded = vectors.load_8_doubles(products, group)
    return vectors.minus(vectors.load_8_doubles(norms, group), vectors.plus(loaded, loaded))


@kernel()
def _measure(points: Any, row: int, state: _Rows, centers: _Centers) -> None:
    """Make a row's ceiling exact. It must have met every batch."""
    distance = state.exact[row]
    if state.labels[row] >= 0:
        distance = min(distance, gap(points, row, points, centers.rows[state.labels[row]]))
    if not state.others[row] > distance * distance:  # Too close to call: ask them all.
        for center in centers.rows[centers.firsts[state.n_exact[row]] * centers.panels.shape[2] :]:
            distance = min(distance, gap(points, row, points, center))
    state.ceilings[row] = state.exact[row] = distance
    state.labels[row], state.n_exact[row] = -1, state.n_met[row]
    state.own[row] = state.others[row] = np.inf

"""The boxes as `traverse` uses them, and for whole clouds in one call."""

from typing import NamedTuple, Self

import numpy as np

from kzcenter.greedy.machinery import flat
from kzcenter.greedy.machinery.boxes import octets, picking
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.pairs import can_be_squared

_NONE = np.arange(0)


class BoxPicker:
    def __init__(self, boxes: octets.Boxes, n_rows: int) -> None:
        self._boxes, self._n_rows, self._n_centers = boxes, n_rows, 0

    @classmethod
    def build(
        cls, values: Array, n_picks: int, covered: Nearest | None, wants_labels: bool
    ) -> Self | None:
        """None if the coordinates are too extreme to be squared."""
        if len(values) >= picking.MOST_ROWS:
            return None
        boxes, is_sound = octets.build(values, n_picks, wants_labels)
        if covered is not None:
            is_sound &= bool(can_be_squared.py_func(covered.distances).all())  # type: ignore[attr-defined]
            picking.start_from(boxes, *covered)
        return cls(boxes, len(values)) if is_sound else None

    def add(self, rows: Ints) -> None:
        order = self._boxes.rows[: self._n_rows]
        places = np.flatnonzero(
            order == np.uint32(rows[0]) if len(rows) == 1 else np.isin(order, rows)
        )
        places = places[np.argsort(order[places])][np.argsort(np.argsort(rows))]
        self._pick(places, np.empty_like(rows), np.empty(len(rows)), 0.0)

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        return self._pick(_NONE, rows, gaps, radius)

    def farthest(self) -> float:
        return max(float(self._boxes.reach[-1]), 0.0)

    def settle(self) -> Nearest:
        nearest = Nearest(np.empty(self._n_rows), np.empty(self._n_rows, np.int64))
        picking.unsort(self._boxes, *nearest)
        return nearest

    def _pick(self, given: Ints, rows: Ints, gaps: Floats, radius: float) -> int:
        limits = radius, picking.WORK_PER_CALL
        count = picking.pick(self._boxes, given, self._n_centers, *limits, rows, gaps)
        self._n_centers += count
        return int(count)


class Clouds(NamedTuple):
    """Cloud i has the rows from `begins[i]` on, and its picks go from `firsts[i]` on."""

    begins: Ints
    firsts: Ints
    starts: Ints


@kernel(allocates=True)
def pick_clouds(values: Array, clouds: Clouds, rows: Ints, gaps: Floats, radii: Floats) -> bool:
    """Picks count within their clouds. False if any value is not finite, or cannot be squared."""
    for i in range(len(radii)):
        picks = slice(clouds.firsts[i], clouds.firsts[i + 1])
        cloud = values[clouds.begins[i] : clouds.begins[i + 1]]
        radii[i] = pick_cloud(cloud, clouds.starts[i], rows[picks], gaps[picks], gaps[:0], rows[:0])
        if radii[i] < 0:
            return False
    return True


@kernel(allocates=True)
def pick_cloud(
    values: Array, start: int, rows: Ints, gaps: Floats, distances: Floats, labels: Ints
) -> float:
    """The radius, or -1 for values that cannot be squared.

    Unless `labels` is empty, it and `distances` are written, and `gaps` gets the clusters' radii.
    """
    if len(labels) == 0 and flat.is_quicker(values, len(rows)):
        radius = flat.pick(values, start, rows, gaps)
        if radius >= 0:
            return radius
    boxes, is_sound = octets.build(values, len(rows), len(labels) > 0)
    if not is_sound:
        return -1.0
    given = np.empty(1, np.int64)
    given[0] = start if boxes.rows[start] == start else 0
    while boxes.rows[given[0]] != start:
        given[0] += 1
    picking.pick(boxes, given, np.int64(0), -1.0, np.int64(2**62), rows, gaps)
    if len(labels):
        picking.unsort(boxes, distances, labels)
        for label in range(len(gaps)):
            gaps[label] = 0
        for row in range(len(labels)):
            gaps[np.uint64(labels[row])] = max(gaps[np.uint64(labels[row])], distances[row])
    return max(boxes.reach[-1], 0.0)

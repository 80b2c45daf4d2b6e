"""Points in leaves, under a tree whose nodes each hold the boxes of eight children as vectors.

A child is known by its slot: eight times its node, plus its lane. The leaves have the first slots,
and the last slot is the root's.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.greedy.machinery.boxes.sorting import sort_nearby
from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.pairs import can_be_squared

#: The points that are measured at once. A leaf is a whole number of such strips.
STRIP = 32
FAN = 8
#: Sorting costs as much as a pass over the points for this many picks, and more in more columns.
_SORT_FROM = 24
#: A leaf has about this many points times the root of the points for each pick, within limits.
_LEAF_FACTOR, _LEAST_STRIPS, _MOST_STRIPS = 16, 2, 16
#: Unsorted leaves can seldom be skipped, so they are large.
_UNSORTED_STRIPS = 32


class Boxes(NamedTuple):
    #: Of shape (strips, columns, STRIP). The last strip is filled up with copies that never count.
    points: Array
    # For each place:
    rows: Array
    squares: Floats  # the squared distance to the nearest centre,
    labels: Floats  # and that centre, if labels are wanted.
    #: Of shape (nodes, columns, 2, FAN): the lows and the highs.
    corners: Floats
    # For each slot:
    reach: Floats  # the largest distance beneath it,
    leaders: Floats  # a key made of the row and place that have it,
    child: Array  # and its node.
    #: For each node, its own slot.
    parent: Array
    queue: Array
    center: Floats
    n_leaves: int
    leaf_strips: int


@kernel(allocates=True)
def build(values: Array, n_picks: int, wants_labels: bool) -> tuple[Boxes, bool]:
    """The boxes, with no centre yet; and whether every value is finite and can be squared."""
    n_rows, width = values.shape
    n_strips, sorts = -(-n_rows // STRIP), n_picks >= _SORT_FROM and n_rows > STRIP * FAN
    leaf_strips = int(_LEAF_FACTOR * (n_rows / n_picks) ** 0.5 * max(width / 3, 1) / STRIP)
    leaf_strips = min(max(leaf_strips, _LEAST_STRIPS), _MOST_STRIPS) if sorts else _UNSORTED_STRIPS
    rows = np.empty(n_strips * STRIP, np.uint32)
    for place in range(len(rows)):
        rows[place] = min(place, n_rows - 1)
    if sorts:
        sort_nearby(values, leaf_strips * STRIP, rows[:n_rows])
    n_leaves = -(-n_strips // leaf_strips)
    n_nodes = n_level = -(-n_leaves // FAN)
    while n_level > 1:
        n_level = -(-n_level // FAN)
        n_nodes += n_level
    center = np.empty(width)
    boxes = Boxes(
        vectors.aligned_like(values, len(rows) * width).reshape(n_strips, width, STRIP),
        rows,
        vectors.aligned_like(center, len(rows)),
        vectors.aligned_like(center, len(rows) * wants_labels),
        vectors.aligned_like(center, n_nodes * width * 2 * FAN).reshape(n_nodes, width, 2, FAN),
        np.empty(n_nodes * FAN + 1),
        np.empty(n_nodes * FAN + 1),
        np.empty(n_nodes * FAN, np.uint32),
        np.empty(n_nodes, np.uint32),
        np.empty(n_nodes + 1, np.uint32),
        center,
        n_leaves,
        leaf_strips,
    )
    is_sound = _fill_leaves(values, boxes)
    _fill_branches(boxes)
    return boxes, is_sound


@kernel()
def _fill_leaves(values: Array, boxes: Boxes) -> bool:
    n_rows, width, is_sound = len(values), values.shape[1], True
    for slot in range(len(boxes.reach)):
        boxes.reach[slot], boxes.leaders[slot] = np.inf if slot < boxes.n_leaves else CHOSEN, 0
    for node in range(len(boxes.corners)):
        for column in range(width):
            vectors.store(boxes.corners[node, column], 0, vectors.splat_8_doubles(np.inf))
            vectors.store(boxes.corners[node, column], 1, vectors.splat_8_doubles(-np.inf))
    for leaf in range(boxes.n_leaves):
        first = leaf * boxes.leaf_strips
        strips = boxes.points[first : first + boxes.leaf_strips]
        for strip in range(len(strips)):
            rows = boxes.rows[(first + strip) * STRIP :]
            for column in range(width):
                out = strips[strip, column]
                for i in range(STRIP):
                    out[i] = values[rows[i], column]
                for i in range(STRIP):
                    is_sound &= can_be_squared(out[i])
        for column in range(width):
            low = high = vectors.load_32_doubles(strips, column)
            for strip in range(1, len(strips)):
                loaded = vectors.load_32_doubles(strips, strip * width + column)
                low, high = vectors.smaller(low, loaded), vectors.larger(high, loaded)
            corners = boxes.corners[leaf // FAN, column]
            corners[0, leaf % FAN], corners[1, leaf % FAN] = vectors.least(low), vectors.top(high)
    for place in range(len(boxes.squares)):
        boxes.squares[place] = np.inf if place < n_rows else CHOSEN
    for place in range(len(boxes.labels)):
        boxes.labels[place] = 0
    return is_sound


@kernel()
def _fill_branches(boxes: Boxes) -> None:
    first, count = 0, -(-boxes.n_leaves // FAN)
    while count > 1:
        for node in range(first, first + count):
            slot = (first + count) * FAN + node - first
            boxes.parent[node], boxes.child[slot], boxes.reach[slot] = slot, node, np.inf
            for column in range(len(boxes.center)):
                own, above = boxes.corners[node, column], boxes.corners[slot // FAN, column]
                above[0, slot % FAN] = vectors.least(vectors.load_8_doubles(own, 0))
                above[1, slot % FAN] = vectors.top(vectors.load_8_doubles(own, 1))
        first, count = first + count, -(-count // FAN)
    boxes.parent[first] = len(boxes.reach) - 1

"""Open centres in the boxes, and keep the farthest point at the root.

Distances are kept squared, but compared as their roots would be: two squares can share a root, and
the picks must be those of the plain loop.
"""

from typing import Any

import numpy as np

from kzcenter.greedy.machinery.boxes.octets import FAN, STRIP, Boxes
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import (
    below,
    first_lane,
    larger,
    larger_by_bits,
    least,
    load_8_doubles,
    load_32_doubles,
    minus,
    plus,
    smaller_by_bits,
    splat_8_doubles,
    splat_32_doubles,
    store,
    times,
    top,
    where,
)
from kzcenter.model.quantiles import CHOSEN

#: Squares in a smaller ratio than this have different roots.
_DISTINCT = 1 - 1e-15
#: A key's bits are these, a row and a place. As floats, keys then order as their rows do.
_KEY_BITS, _PLACE_BITS = 1 << 62, 30
MOST_ROWS = 1 << _PLACE_BITS
#: The strips that one call may measure, which keeps Ctrl-C prompt.
WORK_PER_CALL = 20_000_000


@kernel()
def pick(
    boxes: Boxes, given: Ints, label: int, radius: float, most_work: int, rows: Ints, gaps: Floats
) -> int:
    """Open the `given` places, then the farthest points while they are beyond `radius`.

    Writes their rows and their distances from the earlier ones, and returns how many there are.
    """
    count = work = 0
    while count < len(rows):
        if count < len(given):
            place = given[count]
        elif boxes.reach[-1] > radius and work < most_work:
            place = _place_of(boxes.leaders[-1])
        else:
            break
        rows[count], gaps[count] = boxes.rows[place], np.sqrt(max(boxes.squares[place], 0.0))
        if len(boxes.center) == 3:  # A copy of its own, whose loops over the columns are unrolled.
            work += _open(boxes, np.int64(3), place, label + count)
        else:
            work += _open(boxes, len(boxes.center), place, label + count)
        count += 1
    return count


@kernel()
def start_from(boxes: Boxes, distances: Floats, labels: Ints) -> None:
    """Give each point the distance and label of an existing centre."""
    for place in range(len(distances)):
        boxes.squares[place] = distances[boxes.rows[place]] ** 2
        if len(boxes.labels):
            boxes.labels[place] = labels[boxes.rows[place]]
    for leaf in range(boxes.n_leaves):
        _find_leader(boxes, leaf)
    for node in range(len(boxes.parent)):
        _promote(boxes, node)


@kernel()
def unsort(boxes: Boxes, distances: Floats, labels: Ints) -> None:
    for place in range(len(distances)):
        row = boxes.rows[place]
        distances[row], labels[row] = np.sqrt(max(boxes.squares[place], 0.0)), boxes.labels[place]


@kernel(inline=True)
def _place_of(key: float) -> int:
    return int(np.float64(key).view(np.int64) & (MOST_ROWS - 1))


@kernel(inline=True)
def _open(boxes: Boxes, width: int, place: int, label: int) -> int:
    """Returns the strips measured."""
    queue, work = boxes.queue, 0
    for column in range(width):
        boxes.center[column] = boxes.points[place // STRIP, column, place % STRIP]
    if len(boxes.labels) and boxes.squares[place] > 0:  # A duplicate keeps its label.
        boxes.labels[place] = label
    boxes.squares[place] = CHOSEN
    # Breadth first, since no test then waits for the outcome of the one before it.
    queue[0], n_seen, n_queued = len(boxes.parent) - 1, 0, 1
    while n_seen < n_queued:
        node, n_seen = np.int64(queue[n_seen]), n_seen + 1
        squares = zeros = splat_8_doubles(0.0)
        for column in range(width):
            center, at = splat_8_doubles(boxes.center[column]), 2 * (node * width + column)
            under = minus(load_8_doubles(boxes.corners, at), center)
            outside = larger(
                larger(under, minus(center, load_8_doubles(boxes.corners, at + 1))), zeros
            )
            squares = plus(squares, times(outside, outside))
        reach = load_8_doubles(boxes.reach, node)
        is_far = below(times(reach, reach), times(squares, splat_8_doubles(_DISTINCT)))
        lanes = ~(is_far | below(reach, zeros)) & (2**FAN - 1)
        while lanes:
            slot, lanes = node * FAN + first_lane(lanes), lanes & (lanes - 1)
            if slot < boxes.n_leaves:
                _lower_leaf(boxes, width, slot, label)
                work += boxes.leaf_strips
            else:
                queue[n_queued], n_queued = boxes.child[np.uint64(slot)], n_queued + 1
    for turn in range(n_queued - 1, -1, -1):
        _promote(boxes, queue[turn])
    return work


@kernel(inline=True)
def _lower_leaf(boxes: Boxes, width: int, leaf: int, label: int) -> None:
    first, leader = leaf * boxes.leaf_strips, np.uint64(_place_of(boxes.leaders[np.uint64(leaf)]))
    was_leading = boxes.squares[leader]
    for strip in range(first, min(first + boxes.leaf_strips, len(boxes.points))):
        squares = splat_32_doubles(0.0)
        for column in range(width):
            values = load_32_doubles(boxes.points, strip * width + column)
            differences = minus(values, splat_32_doubles(boxes.center[column]))
            squares = plus(squares, times(differences, differences))
        before = load_32_doubles(boxes.squares, strip)
        if len(boxes.labels):
            is_closer = below(squares, times(before, splat_32_doubles(_DISTINCT)))
            in_doubt = below(squares, before) & ~is_closer
            while in_doubt:
                lane, in_doubt = in_doubt & -in_doubt, in_doubt & (in_doubt - 1)
                new = top(where(lane, squares, splat_32_doubles(0.0)))
                is_closer |= lane * (
                    np.sqrt(new) < np.sqrt(boxes.squares[strip * STRIP + first_lane(lane)])
                )
            labels = load_32_doubles(boxes.labels, strip)
            fresh = where(is_closer, splat_32_doubles(label), splat_32_doubles(-0.0))
            store(boxes.labels, strip, larger_by_bits(fresh, labels))  # Labels only ever rise.
        store(boxes.squares, strip, smaller_by_bits(squares, before))
    if not 0 <= was_leading <= boxes.squares[leader] or boxes.reach[leaf] == np.inf:
        _find_leader(boxes, leaf)


@kernel(inline=True)
def _find_leader(boxes: Boxes, leaf: int) -> None:
    """A leaf's farthest point; under ties, the one of the earliest row."""
    first = leaf * boxes.leaf_strips
    last, most = min(first + boxes.leaf_strips, len(boxes.points)), splat_32_doubles(CHOSEN)
    for strip in range(first, last):
        most = larger_by_bits(most, load_32_doubles(boxes.squares, strip))
    square = top(most)
    best: Any = 2 * _KEY_BITS - 1
    reach, close = np.sqrt(max(square, 0.0)), splat_32_doubles(square * _DISTINCT)
    for strip in range(first, last if square >= 0 else first):
        lanes = ~below(load_32_doubles(boxes.squares, strip), close) & (2**STRIP - 1)
        while lanes:
            place, lanes = np.uint64(strip * STRIP + first_lane(lanes)), lanes & (lanes - 1)
            if boxes.squares[place] == square or np.sqrt(boxes.squares[place]) == reach:
                best = min(
                    best, _KEY_BITS | np.int64(boxes.rows[place]) << _PLACE_BITS | np.int64(place)
                )
    boxes.reach[leaf] = reach if square >= 0 else CHOSEN
    boxes.leaders[leaf] = np.int64(best if square >= 0 else _KEY_BITS).view(np.float64)


@kernel(inline=True)
def _promote(boxes: Boxes, node: int) -> None:
    reach, slot = load_8_doubles(boxes.reach, node), boxes.parent[node]
    boxes.reach[slot] = most = top(reach)
    is_behind = below(reach, splat_8_doubles(most))
    boxes.leaders[slot] = least(
        where(is_behind, splat_8_doubles(np.inf), load_8_doubles(boxes.leaders, node))
    )

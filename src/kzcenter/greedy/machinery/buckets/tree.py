"""A complete binary tree of boxes over the leaves, held as arrays with the root at 1.

Each node has a bound on the distances beneath it. A new centre is only noted at the leaves that it
may improve. A leaf is brought up to date when its bound is the largest, and so takes several
centres for each time that it is loaded, or is spared those that a later one has made useless.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.greedy.machinery.buckets import leaves
from kzcenter.greedy.machinery.buckets.leaves import STRIP, Points
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import LANES, squared_to_box, squared_to_corner, sum_of_squares
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.base import Nearest

MOST_WAITING = 16
#: In place of a row, for a bound that no point is known to reach. It wins ties, so it is resolved.
_STALE = -1
# Sums in the tree are in another order than those in the leaves, so they leave this margin.
_SURE = 1 - 1e-14
# The points that one call may update, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 20_000_000


class Tree(NamedTuple):
    """Coordinates are padded with zeros to `LANES` columns, which make one vector."""

    # For each node:
    boxes: Floats  # the lows, then the highs;
    reach: Floats  # the bound;
    row: Ints  # the row that reaches it,
    leader: Ints  # and that row's leaf.
    # For each leaf:
    place: Ints  # the place of that row,
    tips: Floats  # its coordinates;
    waiting: Array  # the centres noted here,
    n_waiting: Array  # and their number.
    centers: Floats


@kernel()
def fill_leaves(
    coordinates: Array, start: Nearest, points: Points, tree: Tree, span: tuple[int, int]
) -> bool:
    in_range = True
    for leaf in range(span[0], span[1]):
        node = len(tree.place) + leaf
        in_range &= leaves.fill(coordinates, start, points, leaf, tree.boxes[node])
        is_empty = points.starts[leaf] == points.starts[leaf + 1]
        tree.reach[node] = CHOSEN if is_empty else np.inf
        tree.row[node], tree.leader[node] = _STALE, leaf
    return in_range


@kernel()
def fill_branches(tree: Tree) -> None:
    boxes = tree.boxes
    for node in range(len(tree.place) - 1, 0, -1):
        for column in range(2 * LANES):
            left, right = boxes[2 * node, column], boxes[2 * node + 1, column]
            boxes[node, column] = min(left, right) if column < LANES else max(left, right)
        _promote(tree, node)


@kernel(inline=True)
def _promote(tree: Tree, node: int) -> None:
    left = np.uint64(2 * node)
    right = left + np.uint64(1)
    ties = (tree.reach[right] == tree.reach[left]) & (tree.row[right] < tree.row[left])
    winner, parent = (
        left + np.uint64((tree.reach[right] > tree.reach[left]) | ties),
        np.uint64(node),
    )
    tree.reach[parent], tree.row[parent] = tree.reach[winner], tree.row[winner]
    tree.leader[parent] = tree.leader[winner]


@kernel(inline=True)
def _may_improve(tree: Tree, node: int, label: int) -> bool:
    """False if every point in the box is nearer to some centre than the box is to this one."""
    box, center = tree.boxes[np.uint64(node)], tree.centers[np.uint64(label)]
    reach = tree.reach[np.uint64(node)]
    return squared_to_box(box, center) * _SURE <= reach * abs(reach)


@kernel(inline=True)
def _flush(points: Points, tree: Tree, leaf: int, sums: Floats) -> None:
    node, end = len(tree.place) + leaf, points.starts[leaf + 1]
    for label in tree.waiting[leaf][: tree.n_waiting[leaf]]:
        if _may_improve(tree, node, label):
            center = tree.centers[label]
            for first in range(points.starts[leaf], end, STRIP):
                leaves.apply(points, first, min(first + STRIP, end), center, label, sums)
    tree.n_waiting[leaf] = 0


@kernel()
def flush_leaves(points: Points, tree: Tree, span: tuple[int, int], sums: Floats) -> None:
    for leaf in range(span[0], span[1]):
        _flush(points, tree, leaf, sums)


@kernel()
def _refresh(points: Points, tree: Tree, leaf: int, sums: Floats) -> None:
    """Bring a leaf up to date, and make its bound exact."""
    leaves.load(points, points.starts[leaf], points.starts[leaf + 1])
    _flush(points, tree, leaf, sums)
    node, place = len(tree.place) + leaf, leaves.farthest(points, leaf)
    tree.reach[node], tree.row[node], tree.place[leaf] = CHOSEN, _STALE, place
    if place >= 0:
        tree.reach[node], tree.row[node] = np.sqrt(points.squares[place]), points.rows[place]
        for column in range(len(points.columns)):
            tree.tips[leaf, column] = points.columns[column, place]


@kernel(inline=True)
def _note(points: Points, tree: Tree, node: int, label: int, sums: Floats) -> None:
    leaf, center = np.uint64(node - len(tree.place)), tree.centers[np.uint64(label)]
    if tree.n_waiting[leaf] == MOST_WAITING:
        kept = 0
        for other in tree.waiting[leaf]:
            tree.waiting[leaf, kept] = other
            kept += _may_improve(tree, node, other)
        tree.n_waiting[leaf] = kept
        if kept > MOST_WAITING * 3 // 4:
            _refresh(points, tree, np.int64(leaf), sums)
    tree.waiting[leaf, np.uint32(tree.n_waiting[leaf])] = label
    tree.n_waiting[leaf] += 1
    reach, to_tip = tree.reach[node], sum_of_squares(tree.tips[leaf], center, 1)
    # The bound stays exact unless the farthest point itself comes closer.
    tree.row[node] |= _STALE * (to_tip * _SURE <= reach * reach)
    tree.reach[node] = min(reach, np.sqrt(squared_to_corner(tree.boxes[node], center) / _SURE))


@kernel()
def _open(points: Points, tree: Tree, place: int, label: int, queue: Array, sums: Floats) -> None:
    for column in range(len(points.columns)):
        tree.centers[label, column] = points.columns[column, place]
    leaves.choose(points, place, label)
    # Breadth first, since no test then waits for the outcome of the one before it.
    queue[0], n_branches, n_queued = 1, np.uint64(0), np.uint64(1)
    while n_branches < n_queued and queue[n_branches] < len(tree.place):
        left = 2 * queue[n_branches]
        for child in range(2):
            queue[n_queued] = left + child
            n_queued += np.uint64(_may_improve(tree, left + child, label))
        n_branches += np.uint64(1)
    for node in queue[n_branches:n_queued]:
        _note(points, tree, node, label, sums)
    for node in queue[:n_branches][::-1]:
        _promote(tree, node)


@kernel(inline=True)
def _resolve(points: Points, tree: Tree, leaf: int, sums: Floats) -> None:
    _refresh(points, tree, leaf, sums)
    node = len(tree.place) + leaf
    while node > 1:
        node //= 2
        _promote(tree, node)


@kernel()
def add(
    points: Points, tree: Tree, place: int, leaf: int, label: int, scratch: tuple[Array, Floats]
) -> None:
    """Make any point a centre."""
    _resolve(points, tree, leaf, scratch[1])
    _open(points, tree, place, label, scratch[0], scratch[1])


@kernel()
def pick(
    points: Points,
    tree: Tree,
    first_label: int,
    radius: float,
    out: tuple[Ints, Floats],
    scratch: tuple[Array, Floats],
) -> int:
    """Write picks and their gaps, until all points are within `radius`; return how many."""
    (rows, gaps), (queue, sums) = out, scratch
    count = work = 0
    while count < len(rows) and tree.reach[1] > radius and (work < _WORK_PER_CALL or count == 0):
        leaf = tree.leader[1]
        if tree.row[1] == _STALE:
            _resolve(points, tree, leaf, sums)
            work += points.starts[leaf + 1] - points.starts[leaf]
        else:
            rows[count], gaps[count] = tree.row[1], tree.reach[1]
            _open(points, tree, tree.place[leaf], first_label + count, queue, sums)
            count += 1
    return count

"""A binary tree of balls over any metric space. Cut at a radius, its nodes are the cells of a net.

Only `gap` and the triangle inequality are used. A callable metric runs these kernels as Python, so
none of them may call another kernel.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.pairs import gap

#: A node's middle row and its poles are looked for among this many of its rows.
_SAMPLE = 12
#: Splitting off a few strays keeps balls tight. Past this depth, even splits keep the tree shallow.
_LOPSIDED_DEPTH = 64
#: Even splits end a tree of any size within 40 more levels.
MOST_DEPTH = _LOPSIDED_DEPTH + 40
#: Below this many rows, measuring them all is quicker than descending.
_FEW_ROWS = 12
#: Radii are widened by this factor, so that rounding never prunes a row wrongly.
_SAFE = 1 + 1e-11
#: About how many subtrees threads share out, and their least rows. Neither depends on `n_jobs`.
_BRANCHES, _LEAST_BRANCH = 32, 4096


class Nodes(NamedTuple):
    """Node i holds rows `begins[i]:ends[i]`, all within `radii[i]` of row `pivots[i]`."""

    begins: Array
    ends: Array
    pivots: Array
    radii: Floats
    #: The first of its two children, which are neighbours; 0 for a leaf.
    children: Array


class Tree:
    """`space` holds the rows in the tree's order, in which its methods count them."""

    def __init__(self, space: Space, finest: float) -> None:
        """Balls of radius `finest` or less are not split."""
        n_rows, least = len(space), max(len(space) // _BRANCHES, _LEAST_BRANCH)
        # The trunk's nodes come first. A branch of m rows then has the 2m places of its own rows.
        trunk_room = 2 * MOST_DEPTH * (n_rows // least) + 2
        size = trunk_room + 2 * n_rows
        begins, ends, pivots, children = np.zeros((4, size), np.uint32)
        self.nodes, self.order = (
            Nodes(begins, ends, pivots, np.zeros(size), children),
            np.arange(n_rows),
        )
        ends[0], depths = n_rows, np.zeros(size, np.uint8)

        def build(root: int, first_free: int, smallest: int) -> int:
            scratch = depths, np.empty(_SAMPLE), np.empty(MOST_DEPTH + 1, np.int64)
            limits = root, first_free, smallest
            return int(
                space.run(_build)(space.rows, finest, self.order, self.nodes, limits, scratch)
            )

        self._branches = np.flatnonzero(children[: build(0, 1, least)] == 0).tolist()
        space.each(lambda root: build(root, trunk_room + 2 * int(begins[root]), 1), self._branches)
        places = np.empty(n_rows, np.uint32)
        places[self.order] = np.arange(n_rows)
        pivots[:] = places[pivots]
        self.space = space.take(self.order)

    def cut(self, limits: float | Floats) -> Ints:
        """In row order, the largest nodes whose radii are within the limit at their pivots."""
        found = np.empty(len(self.space), np.int64)
        limits = np.atleast_1d(np.asarray(limits, np.float64))
        return found[: _cut(self.nodes, limits, np.empty(MOST_DEPTH + 1, np.int64), found)].copy()

    def assign(self, centers: Space, nearest: Nearest) -> None:
        """As `Space.assign`, without the distances that cannot matter."""
        self._descend(_assign, centers, nearest)

    def ball_sums(self, others: Space, values: Floats, radius: float) -> Floats:
        """For each row, the sum of the values of the `others` that are closer than `radius`."""
        sums = np.empty(len(self.space))
        self._descend(_gather, others, values, radius, False, sums)
        return sums

    def ball_maxima(self, others: Space, values: Floats, radius: float) -> Floats:
        """Like `ball_sums`, with the largest value, or 0."""
        maxima = np.empty(len(self.space))
        self._descend(_gather, others, values, radius, True, maxima)
        return maxima

    def _descend(self, compiled: Any, others: Space, *arguments: Any) -> None:
        def visit(branch: int) -> None:
            # Each level keeps the list of the others that it could not settle.
            lists = np.empty((MOST_DEPTH + 1) * len(others), np.uint32)
            stack = np.empty((MOST_DEPTH + 1, 3), np.int64)
            scratch = lists, stack, np.empty(max(len(others), MOST_DEPTH + 1))
            start = self.space.rows, self.nodes, branch, others.rows, len(others), scratch
            self.space.run(compiled)(*start, *arguments)

        self.space.each(visit, self._branches)


@kernel()
def _build(
    points: Any,
    finest: float,
    order: Ints,
    nodes: Nodes,
    limits: tuple[int, int, int],
    scratch: tuple[Array, Floats, Ints],
) -> int:
    """Each node's rows go to the nearer of two poles. Pivots are rows of `points`, not places."""
    depths, from_pole, stack = scratch
    root, n_nodes, smallest = limits
    stack[0], n_waiting = root, 1
    while n_waiting:
        n_waiting -= 1
        node = stack[n_waiting]
        begin: Any = np.int64(nodes.begins[node])
        end: Any = np.int64(nodes.ends[node])
        if 1 < end - begin <= smallest:
            continue
        n_sampled = min(end - begin, _SAMPLE)
        stride = (end - begin) // n_sampled
        # Two sweeps find sampled rows far apart, and the row most nearly between them is the pivot.
        pole = pivot = order[begin]
        for _ in range(2):
            source, widest = pole, -1.0
            for i in range(n_sampled):
                from_pole[i] = gap(points, order[begin + i * stride], points, source)
                if from_pole[i] > widest:
                    pole, widest = order[begin + i * stride], from_pole[i]
        narrowest = np.inf
        for i in range(n_sampled):
            reach = max(from_pole[i], gap(points, order[begin + i * stride], points, pole))
            if reach < narrowest:
                pivot, narrowest = order[begin + i * stride], reach
        radius, left = 0.0, pivot
        for place in range(begin, end):
            distance = gap(points, order[place], points, pivot)
            if distance > radius:
                radius, left = distance, order[place]
        nodes.pivots[node], nodes.radii[node], nodes.children[node] = pivot, radius * _SAFE, 0
        if radius <= finest or end - begin == 1:
            continue
        right, widest = pivot, radius
        for i in range(n_sampled):
            distance = gap(points, order[begin + i * stride], points, left)
            if distance > widest:
                right, widest = order[begin + i * stride], distance
        middle = begin
        for place in range(begin, end):
            row = order[place]
            is_left = gap(points, row, points, left) < gap(points, row, points, right)
            order[place], order[middle] = order[middle], row
            middle += is_left
        if depths[node] >= _LOPSIDED_DEPTH or middle in (begin, end):
            middle = (begin + end) // 2
        nodes.children[node] = n_nodes
        nodes.begins[n_nodes], nodes.ends[n_nodes] = begin, middle
        nodes.begins[n_nodes + 1], nodes.ends[n_nodes + 1] = middle, end
        depths[n_nodes] = depths[n_nodes + 1] = depths[node] + 1
        stack[n_waiting], stack[n_waiting + 1] = n_nodes + 1, n_nodes
        n_nodes, n_waiting = n_nodes + 2, n_waiting + 2
    return n_nodes


@kernel()
def _cut(nodes: Nodes, limits: Floats, stack: Ints, found: Ints) -> int:
    stack[0], n_waiting, count = 0, 1, 0
    while n_waiting:
        n_waiting -= 1
        node = stack[n_waiting]
        child = nodes.children[node]
        if child and nodes.radii[node] > limits[nodes.pivots[node] if len(limits) > 1 else 0]:
            stack[n_waiting], stack[n_waiting + 1] = child + 1, child
            n_waiting += 2
        else:
            found[count] = node
            count += 1
    return count


@kernel()
def _assign(
    points: Any,
    nodes: Nodes,
    branch: int,
    centers: Any,
    n_centers: int,
    scratch: tuple[Array, Ints, Floats],
    nearest: Nearest,
) -> None:
    """A centre is dropped at a node if another is nearer to its pivot by over its diameter."""
    lists, stack, to_pivot = scratch
    for j in range(n_centers):
        lists[j] = j
    stack[0, 0], stack[0, 1], stack[0, 2], n_waiting = branch, 0, n_centers, 1
    while n_waiting:
        n_waiting -= 1
        node, first, last = stack[n_waiting, 0], stack[n_waiting, 1], stack[n_waiting, 2]
        closest, stop = np.inf, last
        for j in range(last - first):
            to_pivot[j] = gap(points, nodes.pivots[node], centers, lists[first + j])
            closest = min(closest, to_pivot[j])
        for j in range(last - first):
            lists[stop] = lists[first + j]
            stop += to_pivot[j] <= closest * _SAFE + 2 * nodes.radii[node]
        child, begin, end = nodes.children[node], nodes.begins[node], nodes.ends[node]
        if child and stop - last > 1 and end - begin > _FEW_ROWS:
            for side in range(2):
                stack[n_waiting, 0] = child + 1 - side
                stack[n_waiting, 1], stack[n_waiting, 2] = last, stop
                n_waiting += 1
            continue
        for row in range(begin, end):
            best, label = nearest.distances[row], nearest.labels[row]
            for center in lists[last:stop]:
                distance = gap(points, row, centers, center)
                label, best = center if distance < best else label, min(distance, best)
            nearest.distances[row], nearest.labels[row] = best, label


@kernel()
def _gather(
    points: Any,
    nodes: Nodes,
    branch: int,
    others: Any,
    n_others: int,
    scratch: tuple[Array, Ints, Floats],
    values: Floats,
    radius: float,
    wants_largest: bool,
    out: Floats,
) -> None:
    """Another point is settled at a node if it is near to all of its rows, or to none."""
    lists, stack, settled = scratch
    for j in range(n_others):
        lists[j] = j
    stack[0, 0], stack[0, 1], stack[0, 2], settled[0], n_waiting = branch, 0, n_others, 0.0, 1
    while n_waiting:
        n_waiting -= 1
        node, first, last = stack[n_waiting, 0], stack[n_waiting, 1], stack[n_waiting, 2]
        common, stop = settled[n_waiting], last
        inner, outer = radius / _SAFE - nodes.radii[node], radius * _SAFE + nodes.radii[node]
        for other in lists[first:last]:
            distance = gap(points, nodes.pivots[node], others, other)
            value = values[other] * (distance < inner)
            common = max(common, value) if wants_largest else common + value
            matters = values[other] > (common if wants_largest else 0.0)
            lists[stop] = other
            stop += (inner <= distance) & (distance < outer) & matters
        child, begin, end = nodes.children[node], nodes.begins[node], nodes.ends[node]
        if child and stop > last and end - begin > _FEW_ROWS // 2:
            for side in range(2):
                stack[n_waiting, 0], settled[n_waiting] = child + 1 - side, common
                stack[n_waiting, 1], stack[n_waiting, 2] = last, stop
                n_waiting += 1
            continue
        for row in range(begin, end):
            result = common
            for other in lists[last:stop]:
                value = values[other] * (gap(points, row, others, other) < radius)
                result = max(result, value) if wants_largest else result + value
            out[row] = result


def any_within(nodes: Nodes, rows: Space, points: Space, radius: float) -> Ints:
    """For each point, a pivot of the tree within `radius`, mostly the nearest; or -1."""
    found, stack = np.empty(len(points), np.int64), np.empty(MOST_DEPTH + 1, np.int64)
    points.run(_any_within)(rows.rows, nodes, points.rows, radius, stack, found)
    return found


@kernel()
def _any_within(
    rows: Any, nodes: Nodes, points: Any, radius: float, stack: Ints, found: Ints
) -> None:
    for i in range(len(found)):
        found[i], stack[0], n_waiting = -1, 0, 1
        while n_waiting:
            n_waiting -= 1
            child, pivot = nodes.children[stack[n_waiting]], nodes.pivots[stack[n_waiting]]
            if child == 0:
                if gap(points, i, rows, pivot) <= radius:
                    found[i] = pivot
                    break
                continue
            first = gap(points, i, rows, nodes.pivots[child]) - nodes.radii[child]
            second = gap(points, i, rows, nodes.pivots[child + 1]) - nodes.radii[child + 1]
            stack[n_waiting] = child + (first < second)
            n_waiting += max(first, second) <= radius
            stack[n_waiting] = child + (first >= second)
            n_waiting += min(first, second) <= radius

"""Neighbours from ball trees of the rows and of the candidates, for data of few dimensions."""

from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.neighbours.ball_tree import MOST_DEPTH, Nodes, Tree
from kzcenter.neighbours.base import CompleteNeighbours, Finder, Neighbours
from kzcenter.neighbours.near_pairs import NearPairs, listed_dtype
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import gap

#: Below this many candidates, measuring them all is quicker than descending.
_FEW_CANDIDATES = 16
#: The rows of one task, and the pairs that it makes room for at a time.
_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 2048, 2**18


class TreeNeighbours(Neighbours):
    """A tree leans on the triangle inequality. Where that is only promised, it may miss pairs."""

    has_own_order = True

    def __init__(self, row_tree: Tree, candidate_tree: Tree) -> None:
        super().__init__(row_tree.space, candidate_tree.space)
        self.row_tree, self.candidate_tree = row_tree, candidate_tree

    def finder(self, candidates: Ints, radius: float) -> Finder:
        chosen = _TreeCandidates(self.candidate_tree, candidates)
        return lambda rows: chosen.pairs_with(self.points.take(rows), radius)


class MetricTreeNeighbours(TreeNeighbours, CompleteNeighbours):
    """The same under a true metric, where it misses none."""

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        return self.candidate_tree.ball_sums(self.points.take(rows), y, radius)

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        return self.row_tree.ball_sums(self.candidates.take(candidates), x, radius)


def tree_neighbours(row_tree: Tree, candidate_tree: Tree) -> TreeNeighbours:
    """Of the narrowest type that the metric allows."""
    kind = MetricTreeNeighbours if row_tree.space.is_metric else TreeNeighbours
    return kind(row_tree, candidate_tree)


class _TreeCandidates:
    """Some rows of a tree, ascending."""

    def __init__(self, tree: Tree, rows: Ints) -> None:
        self._tree, self._space = tree, tree.space.take(rows)
        self._before = np.zeros(len(tree.space) + 1, np.uint32)  # The candidates before each row.
        self._before[rows + 1] = 1
        np.cumsum(self._before, out=self._before)

    def pairs_with(self, points: Space, radius: float) -> NearPairs:
        tree, size = self._tree, _PAIRS_AT_ONCE + len(self._space)
        source = tree.space.rows, tree.nodes, self._before, self._space.rows

        def pairs_of(rows: slice) -> list[NearPairs]:
            parts, first, stack = [], rows.start, np.empty(MOST_DEPTH + 1, np.int64)
            while first < rows.stop:
                starts = np.zeros(rows.stop - first + 1, np.int64)
                out = NearPairs(
                    starts, np.empty(size, np.int32), np.empty(size, listed_dtype(radius))
                )
                find = points.run(_find)
                count = find(*source, points.rows, first, radius, _PAIRS_AT_ONCE, stack, out)
                used = starts[count]
                parts.append(
                    NearPairs(starts[: count + 1], out.members[:used], out.distances[:used])
                )
                first += count
            return parts

        found = points.each(pairs_of, blocks(len(points), _ROWS_AT_ONCE))
        return NearPairs.join([part for parts in found for part in parts])


@kernel()
def _find(
    tree_rows: Any,
    nodes: Nodes,
    before: Array,
    candidates: Any,
    points: Any,
    first: int,
    radius: float,
    room: int,
    stack: Ints,
    out: NearPairs,
) -> int:
    """Write the lists of rows from `first` on, until they pass `room`. Returns how many."""
    n_pairs = 0
    for count in range(len(out.starts) - 1):
        if n_pairs >= room:
            return count
        row, stack[0], n_waiting = first + count, 0, 1
        while n_waiting:
            n_waiting -= 1
            node = stack[n_waiting]
            low, high = before[nodes.begins[node]], before[nodes.ends[node]]
            to_pivot = gap(points, row, tree_rows, nodes.pivots[node])
            if to_pivot - nodes.radii[node] > radius:
                continue
            child = nodes.children[node]
            if child and high - low > _FEW_CANDIDATES and to_pivot + nodes.radii[node] > radius:
                stack[n_waiting], stack[n_waiting + 1] = child + 1, child
                n_waiting += 2
                continue
            for candidate in range(low, high):
                distance = gap(points, row, candidates, candidate)
                out.members[n_pairs], out.distances[n_pairs] = candidate, min(distance, radius)
                n_pairs += distance < radius
        out.starts[count + 1] = n_pairs
    return len(out.starts) - 1

"""Which candidate centres reach which rows, and from how far."""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import WIDTH
from kzcenter.spaces.ball_tree import MOST_DEPTH, Nodes, Tree
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import gap

#: A listed distance is above this share of the true one.
SURE_SHARE = 1 - 2.0**-22
#: Below this many candidates, measuring them all is quicker than descending.
_FEW_CANDIDATES = 16
#: The rows of one task, and the pairs that it makes room for at a time.
_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 2048, 2**18


class Reach(NamedTuple):
    """The pairs that are closer than some radius. Row i has `starts[i]:starts[i + 1]`."""

    starts: Ints
    #: Ascending within each row.
    candidates: Array
    #: Rounded to `listed_dtype`.
    distances: Array

    @classmethod
    def join(cls, parts: list["Reach"]) -> "Reach":
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(
            np.cumsum(lengths),
            np.concatenate([part.candidates for part in parts]),
            np.concatenate([part.distances for part in parts]),
        )


def listed_dtype(radius: float) -> Any:
    return np.float32 if 1e-30 < radius < 1e30 else np.float64


def count_blocks(n_candidates: int) -> int:
    return -(-n_candidates // WIDTH)


class TreeCandidates:
    """Some rows of a tree, ascending, as candidates whose reach the tree finds."""

    def __init__(self, tree: Tree, rows: Ints) -> None:
        self._tree, self._space = tree, tree.space.take(rows)
        self._before = np.zeros(len(tree.space) + 1, np.uint32)  # The candidates before each row.
        self._before[rows + 1] = 1
        np.cumsum(self._before, out=self._before)

    def reach(self, points: Space, radius: float) -> Reach:
        tree, size = self._tree, _PAIRS_AT_ONCE + len(self._space)
        source = tree.space.rows, tree.nodes, self._before, self._space.rows

        def reach_of(rows: slice) -> list[Reach]:
            parts, first, stack = [], rows.start, np.empty(MOST_DEPTH + 1, np.int64)
            while first < rows.stop:
                starts = np.zeros(rows.stop - first + 1, np.int64)
                out = Reach(starts, np.empty(size, np.int32), np.empty(size, listed_dtype(radius)))
                find = points.run(_find)
                count = find(*source, points.rows, first, radius, _PAIRS_AT_ONCE, stack, out)
                used = starts[count]
                parts.append(
                    Reach(starts[: count + 1], out.candidates[:used], out.distances[:used])
                )
                first += count
            return parts

        found = points.each(reach_of, blocks(len(points), _ROWS_AT_ONCE))
        return Reach.join([part for parts in found for part in parts])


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
    out: Reach,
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
                out.candidates[n_pairs], out.distances[n_pairs] = candidate, min(distance, radius)
                n_pairs += distance < radius
        out.starts[count + 1] = n_pairs
    return len(out.starts) - 1

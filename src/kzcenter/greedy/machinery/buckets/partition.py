"""Sort points into the leaves of a k-d tree, in time linear in their number.

The splits are medians of a sample, so the leaves follow clumps in the data and stay even.
"""

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map

_SAMPLE_PER_LEAF = 6
_SIDE_BY_SIDE = 64


def sort_into_leaves(coordinates: Array, depth: int) -> tuple[Ints, Ints]:
    """The rows in leaf order (ascending within a leaf), and where the 2**depth leaves start."""
    n_rows, n_leaves = len(coordinates), 1 << depth
    # The sample shapes the tree, never the answer. It is random because scans are periodic.
    sampled = np.random.default_rng(0).integers(n_rows, size=_SAMPLE_PER_LEAF * n_leaves)
    sample = coordinates.take(sampled, axis=0).astype(np.float64)
    axes, cuts = np.zeros(n_leaves, np.uint8), np.zeros(n_leaves)
    _choose_splits(sample, axes, cuts)
    leaves = np.empty(n_rows, np.uint32)
    parallel_map(
        lambda block: _descend(coordinates[block], axes, cuts, depth, leaves[block]),
        blocks(n_rows, 2**16),
    )
    rows, starts = np.empty(n_rows, np.int64), np.zeros(n_leaves + 2, np.int64)
    _counting_sort(leaves, starts, rows)
    return rows, starts[:-1]


@kernel()
def _choose_splits(sample: Floats, axes: Array, cuts: Floats) -> None:
    width, first = len(sample), 1
    while first < len(axes):
        for node in range(first, 2 * first):
            part = sample[(node - first) * width : (node - first + 1) * width]
            axes[node] = _widest_axis(part)
            cuts[node] = _split_at_median(part, np.int64(axes[node]))
        width, first = width // 2, 2 * first


@kernel()
def _widest_axis(part: Floats) -> int:
    widest, axis = -1.0, 0
    stride = max(1, len(part) // 64)
    for column in range(part.shape[1]):
        low, high = np.inf, -np.inf
        for i in range(0, len(part), stride):
            low, high = min(low, part[i, column]), max(high, part[i, column])
        if high - low > widest:
            widest, axis = high - low, column
    return axis


@kernel()
def _split_at_median(part: Floats, axis: int) -> float:
    """Move the lower half of the rows to the front (Hoare's selection), and return the median."""
    low, high, middle = 0, len(part) - 1, len(part) // 2
    while low < high:
        pivot, i, j = part[middle, axis], low, high
        while i <= j:
            while part[i, axis] < pivot:
                i += 1
            while part[j, axis] > pivot:
                j -= 1
            if i <= j:
                for column in range(part.shape[1]):
                    part[i, column], part[j, column] = part[j, column], part[i, column]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    return part[middle, axis]


@kernel()
def _descend(coordinates: Array, axes: Array, cuts: Floats, depth: int, leaves: Array) -> None:
    # Many points go down a level together, so that their loads overlap.
    for first in range(0, len(leaves), _SIDE_BY_SIDE):
        nodes, points = leaves[first : first + _SIDE_BY_SIDE], coordinates[first:]
        for i in range(len(nodes)):
            nodes[i] = 1
        for _ in range(depth):
            for i in range(len(nodes)):
                node = nodes[i]
                nodes[i] = node + node + np.uint32(points[i, axes[node]] >= cuts[node])
        for i in range(len(nodes)):
            nodes[i] -= len(axes)


@kernel()
def _counting_sort(leaves: Array, starts: Ints, rows: Ints) -> None:
    for leaf in leaves:
        starts[leaf + 2] += 1
    for leaf in range(2, len(starts)):
        starts[leaf] += starts[leaf - 1]
    for row in range(len(leaves)):
        slot = leaves[row] + 1
        rows[starts[slot]] = row
        starts[slot] += 1

"""Put nearby points side by side, in time linear in their number.

A stretch of points is sorted by its cell in a grid over that stretch, along a Z-shaped curve. Cells
that are still crowded get grids of their own, so clumps of any scale are taken apart.
"""

import numpy as np

from kzcenter.kernels.arrays import Array
from kzcenter.kernels.compiled import kernel

#: A grid has up to 2 to this power cells, whose counts then stay in the first cache.
_MOST_BITS = 11
#: A grid has about this many cells for each leaf, since real points fill few of them.
_CELLS_PER_LEAF = 8
#: A grid spans a sample of this many points. The others fall in its outer cells.
_SAMPLE = 48
#: Duplicates never come apart, so grids are nested no deeper than this.
_MOST_DEPTH = 5


@kernel(allocates=True)
def sort_nearby(points: Array, leaf_size: int, order: Array) -> None:
    """Rearrange the row numbers in `order`, until any `leaf_size` in a row lie close together."""
    n_rows, width = points.shape
    cells, moved = np.empty(n_rows, np.uint16), np.empty(n_rows, np.uint32)
    ends, codes = (
        np.empty(2**_MOST_BITS + 1, np.uint32),
        np.empty((width, 2**_MOST_BITS), np.uint16),
    )
    grid = np.empty((3, width))
    waiting, n_waiting = np.empty((n_rows // leaf_size + 2, 3), np.int64), 1
    waiting[0, 0], waiting[0, 1], waiting[0, 2] = 0, n_rows, 1
    while n_waiting:
        n_waiting -= 1
        begin, end, depth = waiting[n_waiting, 0], waiting[n_waiting, 1], waiting[n_waiting, 2]
        rows, n_bits = order[begin:end], 1
        while n_bits < _MOST_BITS and leaf_size << n_bits < _CELLS_PER_LEAF * len(rows):
            n_bits += 1
        _lay_grid(points, rows, n_bits, grid, codes)
        _find_cells(points, rows, grid, codes, cells)
        for cell in range(2**n_bits + 1):
            ends[cell] = 0
        for cell in cells[: len(rows)]:
            ends[np.uint32(cell + 1)] += 1
        for cell in range(2**n_bits):
            size, first = ends[cell + 1], begin + ends[cell]
            if size > leaf_size and depth < _MOST_DEPTH:
                waiting[n_waiting, 0], waiting[n_waiting, 1] = first, first + size
                waiting[n_waiting, 2], n_waiting = depth + 1, n_waiting + 1
            ends[cell + 1] += ends[cell]
        for i in range(len(rows)):
            moved[ends[cells[i]]] = rows[i]
            ends[cells[i]] += 1
        for i in range(len(rows)):
            rows[i] = moved[i]


@kernel()
def _lay_grid(points: Array, rows: Array, n_bits: int, grid: Array, codes: Array) -> None:
    """Write each axis's start, scale and last step, and the bits that each step gives a cell."""
    lows, extents, steps = grid[0], grid[1], grid[2]
    for axis in range(len(lows)):
        low, high = np.inf, -np.inf
        for i in range(min(len(rows), _SAMPLE)):
            # By the golden ratio, since scans are periodic.
            value = points[rows[(i * 2654435769 & 0xFFFFFFFF) * len(rows) >> 32], axis]
            low, high = min(low, value), max(high, value)
        lows[axis], extents[axis], steps[axis], codes[axis, 0] = low, high - low, 1, 0
    for bit in range(n_bits - 1, -1, -1):  # Each bit halves the longest side of the cells.
        axis = 0
        for other in range(1, len(lows)):
            axis = other if extents[other] / steps[other] > extents[axis] / steps[axis] else axis
        for step in range(int(steps[axis]) - 1, -1, -1):
            code = codes[axis, step]
            codes[axis, 2 * step], codes[axis, 2 * step + 1] = code, code | 1 << bit
        steps[axis] *= 2
    for axis in range(len(lows)):
        extents[axis] = steps[axis] / extents[axis] if extents[axis] > 0 else 0
        steps[axis] -= 1


@kernel()
def _find_cells(points: Array, rows: Array, grid: Array, codes: Array, cells: Array) -> None:
    for i in range(len(rows)):
        point, cell = points[rows[i]], 0
        for axis in range(len(point)):
            step = (point[axis] - grid[0, axis]) * grid[1, axis]
            step = step if step > 0 else 0.0  # So that a NaN, which is refused later, is harmless.
            cell |= codes[
                axis, np.uint32(np.int32(step if step < grid[2, axis] else grid[2, axis]))
            ]
        cells[i] = cell

"""Rows gathered into cells, each of which one of its rows stands for."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.net import Net


class Cells(NamedTuple):
    rows: Ints  # The row that stands for each cell,
    weights: Floats  # and the weight that it stands for.
    cell_of: Array  # For each row of the data.

    @classmethod
    def of(cls, net: Net, weights: Floats) -> "Cells":
        return cls(net.pivots, np.add.reduceat(weights, net.begins), net.cell_of(len(weights)))

    @classmethod
    def of_runs(cls, trial: Trial, weights: Floats, depths: Ints) -> "Cells":
        """A row at depth d shares its cell with 2**d rows of its cluster, depth and side."""
        distances, labels = trial.nearest
        keys = (labels - labels.min()) * 128 + 2 * depths + (distances > trial.radius)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        places = np.arange(len(order)) - np.repeat(firsts, np.diff(firsts, append=len(order)))
        is_first = places % (1 << depths[order]) == 0
        begins, cell_of = np.flatnonzero(is_first), np.empty(len(order), np.uint32)
        cell_of[order] = np.cumsum(is_first) - 1
        return cls(order[begins], np.add.reduceat(weights[order], begins), cell_of)

    def split_at(self, problem: Problem, distances: Floats, radii: Floats) -> tuple["Cells", Ints]:
        """As `split`, at each of some radii.

        Without outliers, it does no harm if a cell seems to be uncovered.
        """
        cells, origins = self, np.arange(len(self.rows))
        for radius in radii:
            is_beyond, weights = distances >= radius, problem.weights
            cells, parents = cells.split(is_beyond, distances, weights, both_sides=problem.z > 0)
            origins = np.append(origins, origins[parents])
        return cells, origins[len(self.rows) :]

    def split(
        self, is_beyond: Bools, priorities: Floats, weights: Floats, *, both_sides: bool
    ) -> tuple["Cells", Ints]:
        """Give the rows that lie across a boundary from their cell's own row a cell of their own.

        The one of highest priority stands for it. Without `both_sides`, only rows beyond the
        boundary leave. Returns the cells, with the new ones last, and the cell that each of those
        has left. `cell_of` is changed in place.
        """
        n_cells = len(self.rows)
        rows, parents = np.append(self.rows, self.rows), np.empty(n_cells, np.int64)
        totals = np.append(self.weights, np.zeros(n_cells))
        cells, offspring = Cells(rows, totals, self.cell_of), np.zeros(n_cells, np.uint32)
        count = _split(cells, is_beyond, priorities, weights, both_sides, offspring, parents)
        # Subtraction rounds, and a cell always keeps its own row.
        totals = np.maximum(totals[:count], weights[rows[:count]])
        return Cells(rows[:count], totals, self.cell_of), parents[: count - n_cells]


@kernel()
def _split(
    cells: Cells,
    is_beyond: Bools,
    priorities: Floats,
    weights: Floats,
    both_sides: bool,
    offspring: Array,
    parents: Ints,
) -> int:
    count = len(offspring)
    for row in range(len(is_beyond)):
        if not (both_sides or is_beyond[row]):
            continue
        cell = cells.cell_of[row]
        if is_beyond[row] == is_beyond[np.uint64(cells.rows[cell])]:
            continue
        if offspring[cell] == 0:
            offspring[cell], parents[count - len(offspring)], cells.rows[count] = count, cell, row
            count += 1
        new = cells.cell_of[row] = offspring[cell]
        cells.weights[cell] -= weights[row]
        cells.weights[new] += weights[row]
        if priorities[row] > priorities[cells.rows[new]]:
            cells.rows[new] = row
    return count

"""A net: a few rows that stand for all, each with the weight of the rows around it."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.neighbours.ball_tree import Tree


class Net(NamedTuple):
    """Cell i is the tree's rows from `begins[i]` on, each within `error` of row `pivots[i]`."""

    begins: Ints
    pivots: Ints
    error: float

    @classmethod
    def cut(cls, tree: Tree, spacing: float | Floats, most: float = np.inf) -> "Net":
        """`spacing` may differ from row to row. It is widened if there are over `most` cells."""
        if len(nodes := tree.cut(spacing)) > most:
            radii = tree.nodes.radii[tree.nodes.children > 0]  # Each split adds a cell.
            nodes = tree.cut(
                np.maximum(spacing, -np.partition(-radii, int(most) - 1)[int(most) - 1])
            )
        begins, pivots = (
            part[nodes].astype(np.int64) for part in (tree.nodes.begins, tree.nodes.pivots)
        )
        return cls(begins, pivots, float(tree.nodes.radii[nodes].max()))

    def cell_of(self, n_rows: int) -> Array:
        sizes = np.diff(self.begins, append=n_rows)
        return np.repeat(np.arange(len(self.begins), dtype=np.uint32), sizes)

    def members(self, n_rows: int, rng: np.random.Generator) -> Ints:
        """A random row of each cell."""
        return rng.integers(self.begins, np.append(self.begins[1:], n_rows))

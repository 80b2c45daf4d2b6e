"""The cost of serving each row from each site, with no symmetry and no triangle inequality.

A pair that cannot be reached gets a finite cost above all others, so that no algorithm meets an
infinity. Rows and sites are two spaces over one matrix.
"""

from typing import Self

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.kernels.compiled import kernel
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.matrix import MatrixSpace
from kzcenter.spaces.pairs import ListedRows

#: An unreachable pair costs this many times the dearest other, which is beyond any search's stride.
_UNREACHABLE = 1.5


def cost_spaces(costs: Points) -> tuple[Space, Space, float]:
    """The rows, the sites, and the cost that stands for an unreachable pair."""
    values = costs.data if sparse.issparse(costs) else costs
    dearest = float(values.max(where=values < np.inf, initial=0.0))
    dtype = values.dtype if 1e-30 < dearest < 1e30 else np.dtype(np.float64)
    unreachable = dtype.type(_UNREACHABLE * dearest or 1.0)
    n_rows, n_sites = costs.shape
    if sparse.issparse(costs):
        starts, columns = costs.indptr.astype(np.int64), costs.indices.astype(np.int32)
        rows = ListedRows(
            starts,
            columns,
            np.minimum(values, unreachable),
            float(unreachable),
            np.arange(n_rows),
        )
        return (
            ListedSpace(rows, n_sites),
            ListedSpace(rows._replace(ids=np.arange(n_sites)), n_sites),
            float(unreachable),
        )
    by_site = np.minimum(costs.T, unreachable, order="C")
    return CostSpace(by_site, np.arange(n_rows)), CostSpace(by_site), float(unreachable)


class CostSpace(MatrixSpace):
    is_geometric = False


class ListedSpace(Space):
    """Each row lists a few sites. Its methods read the lists, and never all pairs."""

    pair_cost = 16
    is_metric = is_geometric = False
    has_lists = True

    def __init__(self, rows: ListedRows, n_sites: int) -> None:
        self.rows, self._n_sites = rows, n_sites

    def __len__(self) -> int:
        return len(self.rows.ids)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.rows._replace(ids=self.rows.ids[rows]), self._n_sites)

    def join(self, other: Self) -> Self:
        return type(self)(
            self.rows._replace(ids=np.append(self.rows.ids, other.rows.ids)), self._n_sites
        )

    def assign(self, centers: Self, nearest: Nearest, first_label: int = 0) -> None:
        if len(centers):
            _assign(self.rows, self.places(centers), first_label, nearest)

    def distances(self, centers: Self) -> Floats:
        return np.asarray(self.lower_bounds(centers))

    def cap_by_bounds(self, centers: Self, out: Array) -> None:
        np.minimum(out, self.rows.unreachable, out=out)
        places = self.places(centers)
        _lower(self.rows, places, out)
        if len(repeated := np.flatnonzero(places[centers.rows.ids] != np.arange(len(centers)))):
            out[repeated] = out[places[centers.rows.ids[repeated]]]

    def places(self, sites: Space) -> Ints:
        """For each column of the matrix, its first place among `sites`, or -1."""
        places = np.full(self._n_sites, -1)
        places[sites.rows.ids[::-1]] = np.arange(len(sites))[::-1]
        return places


@kernel()
def _assign(rows: ListedRows, places: Ints, first_label: int, nearest: Nearest) -> None:
    for i in range(len(rows.ids)):
        best, winner = rows.unreachable, 0
        for entry in range(rows.starts[rows.ids[i]], rows.starts[rows.ids[i] + 1]):
            place, cost = places[rows.columns[entry]], rows.costs[entry]
            if place >= 0 and (cost < best or (cost == best and place < winner)):
                best, winner = cost, place
        if best < nearest.distances[i]:
            nearest.distances[i], nearest.labels[i] = best, first_label + winner


@kernel()
def _lower(rows: ListedRows, places: Ints, out: Array) -> None:
    for i in range(len(rows.ids)):
        for entry in range(rows.starts[rows.ids[i]], rows.starts[rows.ids[i] + 1]):
            place = places[rows.columns[entry]]
            if place >= 0:
                out[place, i] = min(out[place, i], rows.costs[entry])

"""A plain inverted file, to try the interface with a source that misses pairs."""

import numpy as np

from kzcenter.neighbours.base import Neighbours
from kzcenter.neighbours.near_pairs import NearPairs


class InvertedFile(Neighbours):
    """A row meets only the candidates in its few nearest cells."""

    def __init__(self, points, candidates, n_cells, n_probed, rng):
        super().__init__(points, candidates)
        pivots = candidates.take(rng.choice(len(candidates), n_cells, replace=False))
        self._cells = candidates.nearest(pivots).labels
        self._is_probed = points.distances(pivots).T.argsort().argsort() < n_probed

    def finder(self, candidates, radius):
        def find(rows):
            distances = self.points.take(rows).distances(self.candidates.take(candidates)).T
            is_found = (distances < radius) & self._is_probed[rows][:, self._cells[candidates]]
            starts = np.append(0, np.cumsum(is_found.sum(axis=1)))
            members = np.nonzero(is_found)[1].astype(np.int32)
            return NearPairs(starts, members, distances[is_found].astype(np.float32))

        return find

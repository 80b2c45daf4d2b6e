"""How many pairs are near, from a look at a few."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array
from kzcenter.kernels.threads import blocks
from kzcenter.sampling import uniform_rows
from kzcenter.spaces.base import Space

#: The rows whose neighbours are counted, and the most candidates that they are counted among.
_PROBES, _PROBED_CANDIDATES = 192, 2**13
#: Neighbours are also counted at this share of a radius, to tell how fast their number falls.
_INNER_SHARE = 0.95


class Census(NamedTuple):
    """Lower bounds on the distances of some rows and candidates, which stand for all pairs."""

    lower_bounds: Array
    n_pairs: int

    @classmethod
    def of(cls, points: Space, candidates: Space) -> "Census":
        # The draws choose a method, never an answer's seed. They are random as scans are periodic.
        rng, share = np.random.default_rng(0), 1 if points.is_quick else 16
        rows, some = (
            uniform_rows(len(space), size // share, rng)
            for space, size in ((points, _PROBES), (candidates, _PROBED_CANDIDATES))
        )
        probes = points.take(rows)
        lower_bounds = [
            probes.lower_bounds(candidates.take(some[part])) for part in blocks(len(some), 8192)
        ]
        return cls(np.concatenate(lower_bounds), len(points) * len(candidates))

    def density(self, radius: float) -> float:
        """The share of the pairs that are closer than `radius`."""
        return np.count_nonzero(self.lower_bounds < np.float64(radius)) / self.lower_bounds.size

    def radius_of(self, n_pairs: float) -> float:
        """The radius under which there are about so many pairs."""
        rank = int(n_pairs / self.n_pairs * self.lower_bounds.size)
        return (
            np.inf
            if rank >= self.lower_bounds.size
            else float(np.partition(self.lower_bounds, rank, None)[rank])
        )

    def dimension(self, radius: float) -> float:
        """The power of the radius by which a ball's rows grow, around this one."""
        outer, inner = (
            np.log1p(
                np.count_nonzero(self.lower_bounds < np.float64(share * radius), axis=0)
            ).mean()
            for share in (1, _INNER_SHARE)
        )
        return float((inner - outer) / np.log(_INNER_SHARE))

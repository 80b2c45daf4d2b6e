"""A problem's neighbour lists: what they would cost, and keeping them once they are made."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.threads import blocks
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.neighbours import list_pairs, settle_listed
from kzcenter.spaces.reach import shortfall

#: The pairs that are kept, at 8 bytes each and half as much again while they are made.
MOST_KEPT_PAIRS = 60_000_000
#: The rows whose neighbours are counted, and the most candidates that they are counted among.
_PROBES, _PROBED_CANDIDATES = 192, 2**16
#: Neighbours are also counted at this share of a radius, to tell how fast their number falls.
_INNER_SHARE = 0.95


class Census(NamedTuple):
    """Floors under the distances from some rows to some candidates, which stand for all pairs."""

    floors: Array
    n_pairs: int

    @classmethod
    def of(cls, points: Space, candidates: Space) -> "Census":
        # The draws choose a method, never an answer's seed. They are random as scans are periodic.
        rng, share = np.random.default_rng(0), 1 if points.is_quick else 16
        rows, some = (
            np.sort(rng.choice(len(space), min(len(space), size // share), replace=False))
            for space, size in ((points, _PROBES), (candidates, _PROBED_CANDIDATES))
        )
        probes = points.take(rows)
        floors = [probes.floors(candidates.take(some[part])) for part in blocks(len(some), 8192)]
        return cls(np.concatenate(floors), len(points) * len(candidates))

    def density(self, radius: float) -> float:
        """The share of the pairs that are closer than `radius`."""
        return np.count_nonzero(self.floors < np.float64(radius)) / self.floors.size

    def radius_of(self, n_pairs: float) -> float:
        """The radius under which there are about so many pairs."""
        rank = int(n_pairs / self.n_pairs * self.floors.size)
        return (
            np.inf
            if rank >= self.floors.size
            else float(np.partition(self.floors, rank, None)[rank])
        )

    def dimension(self, radius: float) -> float:
        """The power of the radius by which a ball's rows grow, around this one."""
        outer, inner = (
            np.log1p(np.count_nonzero(self.floors < np.float64(share * radius), axis=0)).mean()
            for share in (1, _INNER_SHARE)
        )
        return float((inner - outer) / np.log(_INNER_SHARE))


class NeighbourLists:
    """The rows and candidates of one problem. Other k and z on the same ones share it."""

    def __init__(self, points: Space, candidates: Space) -> None:
        self.points, self.candidates = points, candidates
        self._census: Census | None = None
        self._kept, self.top = (points, candidates), np.inf if points.has_lists else 0.0

    @property
    def census(self) -> Census:
        self._census = self._census or Census.of(self.points, self.candidates)
        return self._census

    @property
    def is_exact(self) -> bool:
        """Whether kept lists have no pair from their radius on. Floors let in a few."""
        has_sieve = getattr(self.points, "sieve", None) is not None
        return has_sieve or shortfall(self.points, self.candidates) == 0

    def keepable(self, radius: float) -> float:
        """The largest radius, up to this one, whose lists would fit in memory."""
        if radius <= self.top or len(self.points) * len(self.candidates) <= MOST_KEPT_PAIRS:
            return radius
        if self.census.density(radius) * self.census.n_pairs <= MOST_KEPT_PAIRS:
            return radius
        return self.census.radius_of(MOST_KEPT_PAIRS)

    def keep(self, radius: float, *, anew: bool = False) -> None:
        if radius > self.top or anew:
            self._kept = self.points, self.candidates  # Free the old ones first.
            self._kept, self.top = list_pairs(self.points, self.candidates, radius), radius

    def spaces(self, radius: float) -> tuple[Space, Space]:
        """The quickest rows and candidates in which to look for pairs closer than `radius`."""
        return self._kept if radius <= self.top else (self.points, self.candidates)

    def assign(self, chosen: Ints, centers: Space, nearest: Nearest) -> None:
        """As `Space.assign`, for centres that are the `chosen` candidates."""
        listed, sites = self._kept
        if listed is self.points or getattr(self.points, "sieve", None) is None:
            self.points.assign(centers, nearest)
            return
        assert isinstance(listed, ListedSpace)
        unsettled = settle_listed(
            self.points, centers, listed.rows, listed.places(sites.take(chosen)), nearest
        )
        if len(unsettled):
            self.points.take(unsettled).assign(centers, rest := nearest.take(unsettled))
            nearest.distances[unsettled], nearest.labels[unsettled] = rest

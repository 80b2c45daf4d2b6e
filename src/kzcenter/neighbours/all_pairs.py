"""Neighbours from a look at every pair: measured as they are needed, or listed once and kept."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import Result, blocks
from kzcenter.neighbours.base import CompleteNeighbours, Finder
from kzcenter.neighbours.census import Census
from kzcenter.neighbours.listing import find_pairs, list_pairs, settle_listed, without_rounded_in
from kzcenter.neighbours.masks import MaskLists
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.costs import ListedSpace

#: The pairs of one step, if they are bits, and if they are floats first; and its most rows.
_MARKED_AT_ONCE, _MEASURED_AT_ONCE, _ROWS_AT_ONCE = 2**24, 2**20, 4096
#: Sums are added up in waves of this many steps, which bounds their memory.
_WAVE = 16


class AllPairs(CompleteNeighbours):
    """The rows and candidates of one problem. Other k and z on the same ones share it."""

    def __init__(self, points: Space, candidates: Space) -> None:
        super().__init__(points, candidates)
        self._census: Census | None = None
        self._kept, self.top = (points, candidates), np.inf if points.has_lists else 0.0

    @property
    def census(self) -> Census:
        self._census = self._census or Census.of(self.points, self.candidates)
        return self._census

    @property
    def n_measured(self) -> float:
        """The pairs that are measured to keep the lists. The sieve takes each one way round."""
        is_mirrored = self.points is self.candidates and self._has_sieve
        return len(self.points) * len(self.candidates) / (2 if is_mirrored else 1)

    def measures_afresh(self, radius: float) -> bool:
        return radius > self.top

    def keep(self, radius: float, *, anew: bool = False) -> None:
        if radius > self.top or anew:
            self._kept = self.points, self.candidates  # Free the old ones first.
            self._kept, self.top = list_pairs(self.points, self.candidates, radius), radius

    def finder(self, candidates: Ints, radius: float) -> Finder:
        points, sites = self.spaces(radius)
        is_cut = points is not self.points and radius < self.top
        chosen = sites.take(candidates)
        originals = self.candidates.take(candidates) if is_cut else None

        def find(rows: Ints) -> NearPairs:
            pairs = find_pairs(points.take(rows), chosen, radius)
            if originals is None:
                return pairs
            return without_rounded_in(pairs, self.points, rows, originals, radius)

        return find

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> MaskLists:
        return MaskLists.join(
            self.each(lambda _, lists: MaskLists.join([lists]), rows, candidates, radius)
        )

    def each(
        self,
        function: Callable[[slice, MaskLists], Result],
        rows: Ints,
        candidates: Ints | None,
        radius: float,
        combine: Callable[[Result, Result], Result] | None = None,
    ) -> list[Result]:
        points, centers = self.spaces(radius)
        centers = centers if candidates is None else centers.take(candidates)
        n_pairs = _MARKED_AT_ONCE if self._has_sieve else _MEASURED_AT_ONCE
        size = _ROWS_AT_ONCE if points.has_lists else n_pairs // max(len(centers), 1)
        steps, results = blocks(len(rows), min(size, _ROWS_AT_ONCE)), []
        points.prepare_masks(centers)
        for wave in blocks(len(steps), _WAVE):
            results += points.each(
                lambda step: function(
                    step, MaskLists.of_balls(points, rows[step], centers, radius)
                ),
                steps[wave],
            )
            results = results if combine is None else [reduce(combine, results)]
        return results

    @property
    def _has_sieve(self) -> bool:
        return getattr(self.points, "sieve", None) is not None

    def spaces(self, radius: float) -> tuple[Space, Space]:
        """The quickest rows and candidates in which to look for pairs closer than `radius`."""
        return self._kept if radius <= self.top else (self.points, self.candidates)

    def assign(self, chosen: Ints, centers: Space, nearest: Nearest) -> None:
        """As `Space.assign`, for centres that are the `chosen` candidates."""
        listed, sites = self._kept
        if listed is self.points or not self._has_sieve:
            self.points.assign(centers, nearest)
            return
        assert isinstance(listed, ListedSpace)
        unsettled = settle_listed(
            self.points, centers, listed.rows, listed.places(sites.take(chosen)), nearest
        )
        if len(unsettled):
            self.points.take(unsettled).assign(centers, rest := nearest.take(unsettled))
            nearest.distances[unsettled], nearest.labels[unsettled] = rest

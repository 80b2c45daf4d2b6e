"""What a search on a core lowers: the radius, the number of centres, or the weight left out."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.levels import BEYOND, TOP_LEVEL, as_distance
from kzcenter.search.core.local import ANNEALING, LocalSearch, least_level
from kzcenter.search.weighting.penalties import Stride


class CoreDescentSettings(NamedTuple):
    #: The attempts of the row weighting search that its work lasts for, if none meets its aim.
    attempts: int = 16
    #: The share of the best value that the first attempt takes off.
    first_stride: float = 0.002
    #: In one round the radius falls at most to this share. The rows were chosen for the old one.
    deepest: float = 0.85
    #: Levels within this share count as tied. Between fingerprints, most are.
    tie: float = 0.0005
    #: Up to so many centres, one fewer needs another arrangement, and is annealed on its own.
    few_centers: int = 100


CORE_DESCENT = CoreDescentSettings()


class Methods(NamedTuple):
    """The work that each is given."""

    annealing: float
    weighting: float


@dataclass(frozen=True)
class CoreGoal(ABC):
    """Whichever of k and z is to be least is 0."""

    k: int
    z: float

    @property
    def counts_rows(self) -> bool:
        """Where every row must be covered, weights would only hide the light ones."""
        return self.z == 0

    def under(self, level: int) -> int:
        """The level at which rows must be covered to do better than an answer at this one."""
        return level

    @abstractmethod
    def descend(self, search: LocalSearch, work: Methods) -> None:
        """Leave the search at the best centres that it finds."""

    def repair(self, search: LocalSearch, work: float) -> None:
        """After more rows have joined, with as few moves as will do."""
        self.descend(search, Methods(0, 0))

    @abstractmethod
    def value(self, profile: Floats, n_centers: int, top: float, level: int) -> float:
        """`profile` has the weight at each level of the nearest centre. Less is better."""


class RadiusGoal(CoreGoal):
    def under(self, level: int) -> int:
        return int(level * (1 - CORE_DESCENT.tie))

    def descend(self, search: LocalSearch, work: Methods) -> None:
        floor = int(CORE_DESCENT.deepest * search.level)

        def move_to(level: int) -> None:
            search.restart(search.centers, int(np.clip(level, floor, TOP_LEVEL)))
            search.fill(self.k)

        search.fill(self.k)
        for stage in range(ANNEALING.stages if work.annealing else 0):
            move_to(self.under(search.least_level(self.z)))
            search.anneal(stage, work.annealing / ANNEALING.stages)
        if work.weighting:
            self._reweigh(search, work.weighting, floor)
        move_to(search.least_level(self.z))
        search.trim(search.missed)  # Idle centres only lengthen the next lists.

    def repair(self, search: LocalSearch, work: float) -> None:
        search.fill(self.k)
        centers, level, step = search.centers, search.level, CORE_DESCENT.first_stride
        while not search.reweigh(self.z, work / CORE_DESCENT.attempts) and level < TOP_LEVEL:
            level, step = min(math.ceil(level + 1 + level * step), TOP_LEVEL), 2 * step
            search.restart(centers, level)

    def _reweigh(self, search: LocalSearch, work: float, floor: int) -> None:
        stride, stop = Stride(CORE_DESCENT.first_stride), search.work + work
        best, least = search.centers, search.least_level(self.z)
        each = work / CORE_DESCENT.attempts
        while search.work < stop and least > floor:
            easiest = self.under(least) if least < BEYOND else TOP_LEVEL
            aim = min(int(least * (1 - stride.taken)), easiest) if least < BEYOND else easiest
            search.restart(search.centers, aim)
            search.fill(self.k)
            if search.is_hopeless(self.z) and aim == easiest:
                break
            if self.z:  # Row weighting would spend its steps on the outliers, however much is left.
                search.anneal(ANNEALING.stages - 1, each / 2)
                if (level := search.least_level(self.z)) < least:
                    best, least = search.centers, level
            is_met = search.missed <= allowance(self.z) or search.reweigh(self.z, each)
            (stride.lengthen if is_met else stride.shorten)()
            if (level := search.least_level(self.z)) < least or least == BEYOND:
                best, least = search.centers, level
        search.restart(best, search.level)

    def value(self, profile: Floats, n_centers: int, top: float, level: int) -> float:
        return as_distance(least_level(profile, self.z), top)


@dataclass(frozen=True)
class CountGoal(CoreGoal):
    mean_weight: float

    def descend(self, search: LocalSearch, work: Methods) -> None:
        self._complete(search)
        best = search.centers
        for stage in range(ANNEALING.stages if work.annealing else 0):
            search.anneal(stage, work.annealing / ANNEALING.stages)
            self._complete(search)
            best = min(search.centers, best, key=len)
        while (
            work.annealing
            and 1 < len(best) <= CORE_DESCENT.few_centers
            and self._anneals_one_fewer(search, best, work.annealing)
        ):
            best = search.centers
        stride, stop = Stride(CORE_DESCENT.first_stride), search.work + work.weighting
        search.restart(best, search.level)
        z = max(self.z, search.missed)  # The core may not reach every row.
        while search.work < stop and len(best) > 1:
            search.thin(len(best) - max(int(stride.taken * len(best)), 1))
            if search.reweigh(z, work.weighting / CORE_DESCENT.attempts):
                best = search.centers
                stride.lengthen()
            else:
                stride.shorten()
                search.fill(len(best) - 1)
            search.restart(search.centers, search.level)
        search.restart(best, search.level)
        self._complete(search)

    def _anneals_one_fewer(self, search: LocalSearch, best: Ints, work: float) -> bool:
        search.restart(best, search.level)
        z = max(self.z, search.missed)
        search.thin(len(best) - 1)
        for stage in range(ANNEALING.stages):
            search.anneal(stage, work / ANNEALING.stages**2)
        return search.missed <= allowance(z)

    def _complete(self, search: LocalSearch) -> None:
        search.fill(2**62, self.z)
        search.trim(max(self.z, search.missed))

    def value(self, profile: Floats, n_centers: int, top: float, level: int) -> float:
        """Each row that is missed beyond z counts as a centre of its own."""
        excess = max(float(profile[level + 1 :].sum()) - allowance(self.z), 0.0)
        return n_centers + excess / (self.mean_weight if self.z else 1)


class WeightGoal(CoreGoal):
    @property
    def counts_rows(self) -> bool:
        return False

    def descend(self, search: LocalSearch, work: Methods) -> None:
        search.fill(self.k)
        for stage in range(ANNEALING.stages if work.annealing else 0):
            search.anneal(stage, work.annealing / ANNEALING.stages)
        best, least, stop = search.centers, search.missed, search.work + work.weighting
        while search.work < stop and least > 0:
            if not search.reweigh(least * (1 - CORE_DESCENT.first_stride), stop - search.work):
                break
            best, least = search.centers, search.missed
        search.restart(best, search.level)

    def value(self, profile: Floats, n_centers: int, top: float, level: int) -> float:
        return float(profile[level + 1 :].sum())

"""What a round lowers: the radius, the number of centres, or the weight that is left out."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from kzcenter.bounds.at_radius import open_radius
from kzcenter.kernels.arrays import Floats
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance


class Aim(NamedTuple):
    """What one attempt is asked for: k open balls of a radius that leave out at most z."""

    radius: float
    k: int
    z: float

    def is_met_by(self, distances: Floats, weights: Floats) -> bool:
        return bool(weights[distances >= self.radius].sum() <= allowance(self.z))


@dataclass(frozen=True)
class Criterion(ABC):
    problem: Problem
    #: A value that cannot be beaten, or need not be.
    enough: float

    @abstractmethod
    def value(self, distances: Floats, n_centers: int) -> float:
        """Of centres at these distances from the rows. Less is better."""

    @abstractmethod
    def aim(self, value: float, stride: float) -> Aim:
        """Better than `value` by a share that grows with `stride`, or by anything if that is 0."""

    def value_of(self, trial: Trial) -> float:
        return self.value(trial.nearest.distances, len(trial.centers))

    def is_reached_by(self, value: float) -> bool:
        return value <= self.enough

    def is_final(self, trial: Trial) -> bool:
        return self.is_reached_by(self.value_of(trial))


@dataclass(frozen=True)
class RadiusCriterion(Criterion):
    def value(self, distances: Floats, n_centers: int) -> float:
        return self.problem.radius(distances)

    def value_of(self, trial: Trial) -> float:
        return trial.radius

    def aim(self, value: float, stride: float) -> Aim:
        radius = max(value * (1 - stride), math.nextafter(self.enough, math.inf))
        return Aim(radius, self.problem.k, self.problem.z)


@dataclass(frozen=True)
class AtRadius(Criterion):
    radius: float

    @abstractmethod
    def count_wanted(self, held: Floats, waiting: float) -> int:
        """How many balls to keep, given what each holds of the weight `waiting`, heaviest first."""


@dataclass(frozen=True)
class CountCriterion(AtRadius):
    def value(self, distances: Floats, n_centers: int) -> float:
        is_cover = missed(self.problem, distances, self.radius) <= allowance(self.problem.z)
        return n_centers if is_cover else math.inf

    def aim(self, value: float, stride: float) -> Aim:
        return Aim(
            just_over(self.radius), max(int(value - max(stride * value, 1)), 1), self.problem.z
        )

    def count_wanted(self, held: Floats, waiting: float) -> int:
        return 1 + int(held.cumsum().searchsorted(waiting - allowance(self.problem.z)))


@dataclass(frozen=True)
class WeightCriterion(AtRadius):
    def value(self, distances: Floats, n_centers: int) -> float:
        return missed(self.problem, distances, self.radius)

    def aim(self, value: float, stride: float) -> Aim:
        # A search that misses this aim keeps its gains, and a near one would stop it too soon.
        gain = max(math.sqrt(stride) * value, float(self.problem.weights.min()) / 2)
        return Aim(just_over(self.radius), self.problem.k, max(value - gain, 0.0))

    def count_wanted(self, held: Floats, waiting: float) -> int:
        return self.problem.k

    def is_reached_by(self, value: float) -> bool:
        return value <= allowance(self.enough)


def missed(problem: Problem, distances: Floats, radius: float) -> float:
    return float(problem.weights[distances > radius].sum())


def just_over(radius: float) -> float:
    """Open balls of this radius hold what closed ones of `radius` do."""
    return math.nextafter(radius, math.inf) if radius else open_radius(0.0)

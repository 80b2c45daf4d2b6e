"""What a search needs of every row. The search itself runs on a problem in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kzcenter.kernels.arrays import Ints, Points
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.rows.passes.measuring import Measured

#: Centres that have been measured on every row.
Measure = TypeVar("Measure", Trial, Measured)


class Subset(NamedTuple):
    """Some rows and candidates, as a problem in memory."""

    problem: Problem
    #: Its candidates' numbers among all; None if they are the same.
    numbers: Ints | None = None
    #: Their points, if they had to be fetched.
    points: Points | None = None


class Held(NamedTuple):
    """A subset that stands for every row, so that a proof on it holds for them all."""

    subset: Subset
    #: The best centres so far, or its candidates that are nearest to them.
    start: Trial
    #: No row is farther than this from the one that stands for it.
    error: float = 0.0
    witness_on_rows: Callable[[Witness], Witness] = lambda witness: witness


class Rows(ABC, Generic[Measure]):
    """The rows of one question, wherever they lie. Those of weight 0 do not count."""

    n_rows: int
    k: int
    z: float

    @abstractmethod
    def measure(self, subset: Subset, trial: Trial) -> Measure:
        """Try on every row the centres that were found on a subset."""

    @abstractmethod
    def summarise(self, rng: np.random.Generator) -> Subset:
        """Weighted rows that fit in memory, and are enough to find every cluster."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Subset:
        """About so many rows, drawn uniformly, with their own weights and their share of z."""

    @abstractmethod
    def hold_all(self, best: Measure, rng: np.random.Generator) -> Held | None:
        """None if they are no more than the centres."""

    @abstractmethod
    def list_neighbours(
        self,
        best: Measure,
        n_candidates: int,
        n_rows: float,
        radius: float,
        rng: np.random.Generator,
    ) -> tuple[Subset, Ints]:
        """A sample of rows, with their pairs under `radius` as costs; and the centres' places.

        The sites are the centres, and about so many random candidates.
        """

    @abstractmethod
    def pack(self, guide: Measure) -> Witness:
        """The bound that costs next to nothing. Fair centres show where to look."""


def with_its_share(problem: Problem, total_weight: float) -> Problem:
    """A sample's problem, with as much of z as it has of the weight."""
    return replace(problem, z=problem.z * problem.weights.sum() / total_weight)

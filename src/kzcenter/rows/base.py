"""What a search needs of every row. The search itself runs on a problem in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kzcenter.kernels.arrays import Ints, Points
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.rows.parts.blocks import Blocks
from kzcenter.rows.passes.assigning import MANY_CENTERS
from kzcenter.rows.passes.measuring import Measured
from kzcenter.spaces.prefix import Prefix

_PROBED_ROWS = 2048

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


@with_fresh_properties
class Rows(ABC, Generic[Measure]):
    """The rows of one question, wherever they lie. Those of weight 0 do not count."""

    n_rows: int
    k: int
    z: float
    total_weight: float
    has_sites: bool
    #: As in `Space`.
    is_quick: bool

    @property
    @abstractmethod
    def blocks(self) -> Blocks: ...

    @property
    @abstractmethod
    def candidate_blocks(self) -> Blocks:
        """The sites, or else the very same `blocks`."""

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
    def whole(self) -> tuple[Subset, Ints | None]:
        """Every row in memory, with any sites; and the rows' numbers, if they are not the same."""

    @abstractmethod
    def subset(self, rows: Ints) -> Subset:
        """Some rows with their own weights, and all of z and of any sites."""

    @abstractmethod
    def measure_many(self, chosen: Ints, radius: float, before: Measure | None = None) -> Measure:
        """Try candidates on every row, together with the centres of `before`.

        However many they are, it takes little memory. It is quickest if most rows have one of them
        within `radius`.
        """

    @abstractmethod
    def beyond(
        self, best: Measure, radius: float, size: int, rng: np.random.Generator
    ) -> tuple[Ints, float]:
        """At most `size` random rows of those beyond a radius, and the weight of them all."""

    @abstractmethod
    def pack(self, guide: Measure) -> Witness:
        """The bound that costs next to nothing. Fair centres show where to look."""

    def drop_copies(self) -> None:
        """Free the codes and unit vectors of all rows. A core reads only some at a time."""

    @cached_property
    def probe(self) -> Problem:
        """A few rows, for facts. Their draws never touch an answer's seed."""
        rows = np.unique(self.blocks.draw(_PROBED_ROWS, np.random.default_rng(0)))
        return self.blocks.problem_on(rows)[0]

    def prefix_for(self, n_centers: int, radius: float) -> Prefix | None:
        if n_centers < MANY_CENTERS:
            return None
        return Prefix.choose(self.probe.space, radius, self.z / self.total_weight)


def with_its_share(problem: Problem, total_weight: float) -> Problem:
    """A sample's problem, with as much of z as it has of the weight."""
    return replace(problem, z=problem.z * problem.weights.sum() / total_weight)

"""What the driver needs of a question: how to start, to search and to prove."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import Indexed
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.spaces.metrics import Metric
from kzcenter.strategy.choices import Highs, Strategy, Trips
from kzcenter.strategy.facts import Goal, Sizes

Best = TypeVar("Best")


class Rigour(Enum):
    """How hard to work for a lower bound on the radius."""

    PACKING_ONLY = auto()
    USUAL = auto()
    THOROUGH = auto()


class Options(NamedTuple):
    effort: float
    rigour: Rigour
    #: Turns a distance into the user's units, for the report.
    outward: Callable[[Any], Any] = float
    #: The choices that are not left to the checkpoints.
    strategy: Strategy = Strategy()
    #: That a sampled bound is false. At 0, none is sought.
    chance: float = 0.0

    @classmethod
    def of(cls, effort: float, metric: Metric, *, certify: bool = False) -> "Options":
        usual = Rigour.USUAL if effort > 0 else Rigour.PACKING_ONLY
        return cls(effort, Rigour.THOROUGH if certify else usual, metric.outward)

    def without_idle_steps(self) -> "Options":
        """No effort leaves nothing for HiGHS or the trips."""
        return self if self.effort else self.fixing(highs=Highs.NEVER, trips=Trips.LEFT)

    def fixing(self, **choices: Any) -> "Options":
        return self._replace(strategy=replace(self.strategy, **choices))


class Answer(NamedTuple, Generic[Best]):
    best: Best
    #: No answer has a smaller value.
    bound: float
    witness: Witness | None
    #: Nor has any a smaller value than this, but for the `chance` of the options.
    sampled: float = 0.0


class Objective(ABC, Generic[Best]):
    """One run's state. Each step improves `best` or `bound`, and most may do nothing."""

    goal: Goal
    #: True where the proof starts from the final centres, and so waits for their trips.
    ends_with_proof = False

    best: Best
    #: The problem that is searched, once it has an index, and the best centres on it.
    indexed: Indexed
    trial: Trial

    def __init__(self, rng: np.random.Generator, options: Options) -> None:
        self.rng, self.options, self.bound = rng, options, 0.0
        self.witness: Witness | None = None
        self.sampled = 0.0

    @property
    @abstractmethod
    def heading(self) -> str:
        """The question, for the report."""

    @property
    @abstractmethod
    def value(self) -> float:
        """Of the best answer so far. Less is better."""

    @property
    def has_gap(self) -> bool:
        return self.bound < self.value

    @abstractmethod
    def summarise(self) -> Sizes:
        """Get ready the problem that the start is found on, and give its sizes."""

    @abstractmethod
    def start(self, strategy: Strategy) -> None:
        """Find a first answer."""

    def hold(self, strategy: Strategy) -> tuple[Problem, Trial] | None:
        """The problem to index, and a trial on it at the radius that matters; or None."""
        return None

    def sizes_of(self, problem: Problem) -> Sizes:
        return sizes_of(problem, goal=self.goal)

    def bound_first(self, strategy: Strategy) -> None:
        """Prove what does not depend on the search, and tells it when to stop."""

    @abstractmethod
    def search(self, strategy: Strategy) -> Iterator[None]:
        """Improve the answer as far as the effort goes, with a pause after each round."""

    def prove(self, strategy: Strategy) -> None:
        """Raise the bound, guided by the answer."""

    def close_gap(self) -> None:
        """Ask HiGHS for a better answer, or for the proof that there is none."""

    @abstractmethod
    def shorten_trips(self, strategy: Strategy) -> None:
        """Lower the mean distance. The value stays, so that more effort cannot look worse."""

    def answer(self) -> Answer[Best]:
        return Answer(self.best, self.bound, self.witness, self.sampled)

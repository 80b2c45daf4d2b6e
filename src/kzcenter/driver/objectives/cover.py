"""What the two questions of `cover` share."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.dominance import undominated
from kzcenter.driver.indexing import Indexed
from kzcenter.driver.objective import Objective, Options
from kzcenter.driver.rounds import endless_rounds, within_effort
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.tree import MetricTreeNeighbours
from kzcenter.search.rounds.criteria import AtRadius, missed
from kzcenter.search.rounds.exchanges import exchange_centers
from kzcenter.search.trips.rounds import Settled, shorten_trips
from kzcenter.strategy.choices import Strategy, Trips
from kzcenter.strategy.facts import Sizes


class CoverSettings(NamedTuple):
    #: HiGHS's work for an effort of 1: about as long as the search takes.
    work: float = 6e5
    #: Up to this many centres, `solve` tries one fewer. One too many would be over 8%.
    few_centers: int = 12


COVER = CoverSettings()


class CoverObjective(Objective[Trial]):
    #: What the trips may not even improve.
    _settled: Settled
    #: The value of the latest round, or of `best`.
    _value: float

    def __init__(
        self, problem: Problem, radius: float, rng: np.random.Generator, options: Options
    ) -> None:
        super().__init__(rng, options.without_idle_steps())
        self._problem, self._radius = problem, radius

    @property
    def value(self) -> float:
        return self._value

    def summarise(self) -> Sizes:
        return self.sizes_of(self._problem)

    def hold(self, strategy: Strategy) -> tuple[Problem, Trial]:
        return self._problem, self.best._replace(radius=self._radius)

    def shorten_trips(self, strategy: Strategy) -> None:
        if strategy.trips is not Trips.SHORTENED:
            return
        indexed, best = self._for_trips(), self.best
        if isinstance(trees := indexed.problem.trees, MetricTreeNeighbours):
            best = indexed.problem.measure(np.argsort(trees.candidate_tree.order)[best.data_rows])
        else:
            indexed = indexed.without_trees()
        problem, neighbours = indexed.problem, indexed.problem.complete_neighbours
        self.best = indexed.restore(
            shorten_trips(problem, neighbours, best, self._radius, self._settled)
        )

    def _for_trips(self) -> Indexed:
        return self.indexed

    def _rounds(self, criterion: AtRadius) -> Iterator[None]:
        exchange = partial(exchange_centers, criterion, rng=self.rng)
        series = endless_rounds(self.indexed, criterion, self.trial, self.rng, exchange)
        effort, is_final, value_of = self.options.effort, criterion.is_final, criterion.value_of
        for found in within_effort(series, self.trial, effort, is_final, value_of):
            self.trial, self._value = found, value_of(found)
            yield

    def _missed(self, trial: Trial) -> float:
        return missed(self._problem, trial.nearest.distances, self._radius)

    def _undominated(self) -> tuple[Ints, Bools, Floats]:
        """The balls that matter, which rows each holds, and those rows' weights."""
        problem, radius = self._problem, self._radius
        rows = np.flatnonzero(problem.start().distances > radius)
        space = problem.space.take(rows)
        balls = undominated(space, problem.candidates, radius)
        return balls, space.within(problem.candidates.take(balls), radius).T, problem.weights[rows]

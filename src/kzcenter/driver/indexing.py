"""The index: chosen at the first radius, built, and handed to the search and the proof."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from kzcenter.driver.facts import count_cells, guess_cells, tree_work
from kzcenter.driver.report import announced
from kzcenter.model.arrangement import arrange, restore, restore_witness
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.base import CompleteNeighbours, Neighbours
from kzcenter.search.trips.rounds import shorten_trips
from kzcenter.strategy.choices import Index, Listing, Strategy
from kzcenter.strategy.facts import Sizes, Spread
from kzcenter.strategy.first_radius import at_first_radius


@dataclass(frozen=True)
class Indexed:
    """A problem in memory, ready to be searched."""

    original: Problem
    #: The same, in the order of its trees if it has any.
    problem: Problem
    #: What the rounds on lists read. It may miss pairs, so no proof is given it.
    neighbours: Neighbours
    strategy: Strategy

    def asking(self, **question: Any) -> Self:
        """With another k or z."""
        original, problem = (replace(one, **question) for one in (self.original, self.problem))
        return replace(self, original=original, problem=problem)

    def without_trees(self) -> Self:
        return replace(self, problem=self.original, neighbours=self.original.pairs)

    def with_short_trips(self, trial: Trial) -> Trial:
        """At the same radius."""
        problem = self.problem
        return shorten_trips(problem, problem.complete_neighbours, trial, trial.radius, "radius")

    def restore(self, trial: Trial) -> Trial:
        return restore(self.original, self.problem, trial)

    def restore_witness(self, witness: Witness | None) -> Witness | None:
        return restore_witness(self.problem, witness)


def build_index(
    problem: Problem, trial: Trial, sizes: Sizes, strategy: Strategy, *, is_optimal: bool = False
) -> tuple[Indexed, Trial]:
    """It comes with the trial in its own order."""
    distances, radius = trial.nearest.distances, trial.radius
    on_trees = cache(partial(arrange, problem, trial))  # Some facts are measured on them.
    spread = Spread(
        sizes,
        has_scale=not is_optimal and 0 < radius < np.inf and bool(distances.min() <= radius),
        n_unserved=lambda: int(np.count_nonzero(problem.start().distances > radius)),
        n_guessed_cells=partial(guess_cells, problem, trial),
        n_cells=lambda: count_cells(*on_trees()),
        tree_work=lambda: tree_work(*on_trees()),
    )
    strategy = announced(at_first_radius(strategy, spread))
    arranged, in_order = on_trees() if strategy.index is Index.TREE else (problem, trial)
    return Indexed(problem, arranged, arranged.pairs, strategy), in_order


def prepare_pairs(problem: Problem, radius: float, strategy: Strategy) -> CompleteNeighbours:
    if strategy.lists is not Listing.AFRESH:
        problem.pairs.keep(radius, anew=strategy.lists is Listing.RENEWED)
    return problem.pairs

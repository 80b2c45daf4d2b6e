"""A short local search that answers HiGHS's easy questions for it."""

import numpy as np

from kzcenter.bounds.exact import QuickCover
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.problem import Problem
from kzcenter.neighbours.masks import Balls, MaskLists
from kzcenter.search.weighting.penalties import BOLD, Penalties
from kzcenter.search.weighting.swaps import WeightingSearch
from kzcenter.spaces.base import as_masks

#: The steps of a quick search, for each row. A failed one should cost less than HiGHS's proof.
_STEPS_PER_ROW = 100


def quick_cover(problem: Problem, rng: np.random.Generator) -> QuickCover:
    def quick(reaches: Bools, weights: Floats, centers: Ints) -> Ints | None:
        penalties = Penalties.of(problem, weights, np.ones(len(weights)), BOLD)
        balls = Balls.of(MaskLists.of_masks(as_masks(reaches)), len(reaches))
        search = WeightingSearch(balls, penalties, np.zeros(len(weights), np.bool_), centers, rng)
        return search.best if search.run(2**62, _STEPS_PER_ROW * len(weights)) else None

    return quick

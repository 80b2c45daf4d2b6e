"""A quick cover at a given radius, by the leader algorithm."""

import numpy as np

from kzcenter.greedy.gonzalez import picks_only
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance


def draw_leaders(problem: Problem, radius: float, rng: np.random.Generator) -> Trial:
    """Random uncovered rows, until enough are covered. Unlike the farthest, few are outliers."""
    waiting, leaders = np.flatnonzero(problem.start().distances > radius), np.arange(0)
    weights, left = problem.weights, problem.weights[waiting].sum()
    size = 1
    while left > allowance(problem.z):
        shares = weights[waiting] / weights[waiting].sum()
        drawn = np.unique(rng.choice(waiting, size, p=shares))
        alone = Problem(problem.space.take(drawn), weights[drawn], 1, 0.0)
        fresh = drawn[picks_only(alone, len(drawn), np.zeros(1, np.int64), radius)[0]]
        is_far = problem.space.take(waiting).nearest(problem.space.take(fresh)).distances > radius
        waiting, leaders, before = (
            waiting[is_far & ~np.isin(waiting, fresh)],
            np.append(leaders, fresh),
            left,
        )
        left = weights[waiting].sum()
        # The next draw is at most twice as large, and about half of what is still needed.
        size = 1 + int(min(2 * size, size * max(left - problem.z, 0) / (before - left) / 2))
    return problem.measure(leaders)

"""The first centres, by the method that the strategy names."""

from dataclasses import replace

import numpy as np

from kzcenter.driver.facts import sizes_of
from kzcenter.driver.report import announced
from kzcenter.greedy.gonzalez import fill_up, fill_up_near, open_sites, traverse
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.leaders import draw_leaders
from kzcenter.search.starts import Sketch, cover_costs, cover_sketch, greedy_start, make_sketch
from kzcenter.strategy.choices import PackingTime, Start, Strategy
from kzcenter.strategy.start import at_start


def first_trial(problem: Problem, rng: np.random.Generator, strategy: Strategy) -> Trial:
    """k centres."""
    match strategy.start:
        case Start.NEAREST_SITES:
            on_rows = replace(problem, sites=None, k=min(problem.k, len(problem)))
            return fill_up_near(problem, quick_start(on_rows, rng).centers)
        case Start.COVER_OF_COSTS:
            return cover_costs(problem)
        case Start.FARTHEST_FIRST:
            return fill_up(problem, np.arange(0))
        case Start.RANDOMIZED_GREEDY:
            return greedy_start(problem, rng)
        case Start.COVER_OF_ROWS:
            return cover_sketch(problem, Sketch(np.arange(len(problem)), problem.weights, 0.0), rng)
        case Start.COVER_OF_CORESET:
            return cover_sketch(problem, make_sketch(problem, rng), rng)
    raise ValueError(f"{strategy.start} is no start for k centres")


def quick_start(problem: Problem, rng: np.random.Generator) -> Trial:
    """For a problem that comes up on the way, and so has a checkpoint of its own."""
    strategy = at_start(Strategy(packing=PackingTime.NEVER), sizes_of(problem))
    return first_trial(problem, rng, announced(strategy))


def first_cover(
    problem: Problem, radius: float, rng: np.random.Generator, strategy: Strategy
) -> Trial:
    """As many centres as it takes. Some cover must exist."""
    if strategy.start is Start.LEADERS:
        return draw_leaders(problem, radius, rng)
    if problem.sites is not None:
        return open_sites(problem, np.arange(0), len(problem.sites), radius)
    first = np.zeros(int(problem.covered is None), np.int64)
    return traverse(problem, len(problem), first, radius).trial()

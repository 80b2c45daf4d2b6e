"""Algorithm 1 of Ding, Yu and Wang (2019): more than k centres, a few at a time."""

import math
from collections.abc import Iterator

import numpy as np

from kzcenter.greedy.machinery.clocks import Clocks
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import draw

ETA = 0.1


def algorithm_1(
    problem: Problem,
    rng: np.random.Generator,
    *,
    eps: float,
    eta: float = ETA,
    n_rounds: float = math.inf,
    max_centers: float = math.inf,
) -> Frontier:
    """Run `n_rounds` rounds, or until there are `max_centers` centres."""
    frontier = Frontier(problem)
    most = min(max_centers, len(problem), n_rounds * round_size(eps, eta))
    with stage("Picking centres", most) as advance:
        for j, sampled in enumerate(rounds(frontier, rng, eps=eps, eta=eta), start=1):
            frontier.add(sampled[: int(min(max_centers - len(frontier.centers), len(sampled)))])
            advance(len(sampled))
            if j >= n_rounds or len(frontier.centers) >= max_centers:
                break
    return frontier


def rounds(
    frontier: Frontier, rng: np.random.Generator, *, eps: float, eta: float = ETA
) -> Iterator[Ints]:
    """Each round's sample, which the caller adds to E, until every row is a centre."""
    problem = frontier.problem
    # Step 1.
    gamma = problem.z / problem.weights.sum()
    # Step 2: sample from all of X. Existing centres have done this step's work already.
    if problem.covered is None:
        yield sample(problem.weights, math.ceil(math.log(1 / eta) / (1 - gamma)), rng)
    # Step 3.
    frontier.clocks = clocks = Clocks(len(problem), rng)
    while len(frontier.centers) < len(problem):
        # (a) Q is the farthest (1 + eps) z of the weight.
        far_rows, shares, _ = frontier.far_set((1 + eps) * problem.z)
        # (b) Sample from Q.
        yield clocks.draw(far_rows, shares, round_size(eps, eta))


def round_size(eps: float, eta: float) -> int:
    return math.ceil((1 + eps) / eps * math.log(1 / eta))


def round_count(k: int, eta: float, log2_balls: float = 0.0) -> float:
    """Theorem 1's t for k clusters; Theorem 6's where each splits into 2**log2_balls balls."""
    if log2_balls > 64:
        return math.inf
    n_balls = 2**log2_balls * k
    return math.ceil((n_balls + math.sqrt(n_balls)) / (1 - eta))


def sample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Up to `size` different positions, each drawn in proportion to the weight that remains."""
    weights = weights.copy()
    picks = np.empty(min(size, len(weights)), np.int64)
    for slot, uniform in enumerate(rng.random(size if size < 2**16 else len(picks))[: len(picks)]):
        picks[slot] = draw(weights, uniform)
        weights[picks[slot]] = 0
    return picks

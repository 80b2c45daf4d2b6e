"""Algorithm 3 of Ding, Yu and Wang (2019): Algorithm 1's centres, weighted, and the far rows."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import ETA, algorithm_1, round_count, rounds
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import largest, trimmed_radius
from kzcenter.spaces.base import Nearest


class Summary(NamedTuple):
    """Rows of a problem, the centres before the far rows, and how far any row was moved."""

    rows: Ints
    weights: Floats
    n_centers: int
    error: float


def algorithm_3(
    problem: Problem, rng: np.random.Generator, *, mu: float, doubling_dim: float, eps: float
) -> Summary:
    """As the paper states it: a mu-coreset, with constant probability (Theorem 7)."""
    # Step 1: the inliers fit in l = (2 / mu)^rho k balls.
    log2_balls_per_cluster = doubling_dim * math.log2(2 / mu)
    # Step 2: run Algorithm 1 as if for l clusters.
    n_rounds = round_count(problem.k, ETA, log2_balls_per_cluster)
    frontier = algorithm_1(problem, rng, eps=eps, n_rounds=n_rounds)
    return trim_and_collapse(frontier, (1 + eps) * problem.z)


def trim_and_collapse(frontier: Frontier, far_weight: float) -> Summary:
    nearest, weights = frontier.settle(), frontier.problem.weights
    # Step 2, continued: the radius without the farthest (1 + eps) z.
    radius = trimmed_radius(nearest.distances, weights, far_weight)
    # Step 3: the rows within it.
    return collapse(np.array(frontier.centers), nearest, weights, nearest.distances <= radius)


def collapse(centers: Ints, nearest: Nearest, weights: Floats, inside: Bools) -> Summary:
    labels, inside = nearest.labels.copy(), inside.copy()
    # A centre keeps itself, even if it is the duplicate of another.
    labels[centers], inside[centers] = np.arange(len(centers)), True
    # Step 4: each centre takes the weight of its rows. Those of existing centres need none.
    moved = inside & (labels >= 0)
    center_weights = np.bincount(labels[moved], weights[moved], len(centers))
    # Step 5: the far rows join as they are.
    far = np.flatnonzero(~inside)
    error = float(nearest.distances.max(where=inside, initial=0.0))
    all_weights = np.concatenate([center_weights, weights[far]])
    return Summary(np.concatenate([centers, far]), all_weights, len(centers), error)


def by_accuracy(problem: Problem, rng: np.random.Generator, *, mu: float, eps: float) -> Summary:
    """Without a dimension (Ding et al., 2023): pick until the radius is mu / 2 of Theorem 1's."""
    frontier, far_weight = Frontier(problem), (1 + eps) * problem.z
    target, n_rounds = 0.0, round_count(problem.k, ETA)
    with stage("Picking centres", None):
        for j, sampled in enumerate(rounds(frontier, rng, eps=eps), start=1):
            frontier.add(sampled)
            if j == n_rounds:  # This radius is at most twice the optimum, with good probability.
                target = mu / 2 * trim_and_collapse(frontier, far_weight).error
            # Q's nearest row is at least as far as any row that will be moved.
            if j >= n_rounds and frontier.far_set(far_weight)[2] <= target:
                break
    return trim_and_collapse(frontier, far_weight)


def by_size(problem: Problem, rng: np.random.Generator, *, size: int, eps: float) -> Summary:
    """Spend on centres whatever the far rows leave of `size`."""
    if size >= len(problem):
        return Summary(np.arange(len(problem)), problem.weights.copy(), len(problem), 0.0)
    frontier, far_weight = Frontier(problem), (1 + eps) * problem.z
    # Light rows can make Q long, so centres keep a part of the room whatever happens.
    most_far = min(math.floor(far_weight / problem.weights.min()), size - problem.k)
    room = size - most_far
    with stage("Picking centres", room) as advance:
        for sampled in rounds(frontier, rng, eps=eps):
            frontier.add(sampled[: room - len(frontier.centers)])
            advance(len(sampled))
            if len(frontier.centers) == room:
                n_far = np.count_nonzero(frontier.far_set(far_weight)[1])
                room = size - min(n_far, most_far)
                if len(frontier.centers) >= room:
                    break
    centers, nearest = np.array(frontier.centers), frontier.settle()
    distances = nearest.distances.copy()
    distances[centers] = -1
    inside = np.ones(len(problem), np.bool_)
    inside[largest(distances, size - len(centers))] = False
    return collapse(centers, nearest, problem.weights, inside)

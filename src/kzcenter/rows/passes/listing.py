"""The rows stay with their parts, and send only their near pairs with some candidates."""

import math
from functools import partial

import numpy as np

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.model.problem import Problem
from kzcenter.neighbours.listing import as_costs, find_pairs
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.parts.data import Part, PartedData
from kzcenter.sampling import systematic_sample
from kzcenter.spaces.base import Nearest


def gather_lists(
    data: PartedData, pool: Points, radius: float, n_rows: float, rng: np.random.Generator
) -> Problem:
    """The problem on a sample of `n_rows`, with the pool as its sites and the pairs as costs."""
    task = partial(_list, pool=pool, radius=radius, share=n_rows / data.n_present)
    sent = data.gather("Listing neighbours", task, rng=rng)
    weights, distances, pairs = zip(*filter(None, sent), strict=True)
    space, sites = as_costs(NearPairs.join(pairs), pool.shape[0], radius)
    covered = Nearest(np.concatenate(distances), np.full(len(space), -1))
    return Problem(space, np.concatenate(weights), data.question.k, data.question.z, covered, sites)


def _list(
    part: Part, *, pool: Points, radius: float, share: float
) -> tuple[Floats, Floats, NearPairs] | None:
    """Some rows' weights, their distances to existing centres, and their pairs."""
    if len(rows := np.flatnonzero(part.weights)) == 0:
        return None
    rows, weights = systematic_sample(rows, part.weights, math.ceil(share * len(rows)), part.rng)
    problem, (candidates,) = part.question.problem(part.points[rows], weights, pool)
    return weights, problem.start().distances, find_pairs(problem.space, candidates, radius)

"""The chain behind `solve`, for data in memory: start, refine, and bound."""

import math
import time
import warnings
from itertools import islice
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.dual import dual_bound
from kzcenter.bounds.packing import packing_bound
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.search.free.rounds import free_rounds
from kzcenter.search.rounds import swap_rounds
from kzcenter.search.starts import first_trial


class Answer(NamedTuple):
    trial: Trial
    bound: float
    witness: Witness | None


def solve_problem(
    problem: Problem, rng: np.random.Generator, *, free: bool, effort: float, certify: bool
) -> Answer:
    start = first_trial(problem, rng)
    witness = packing_bound(problem, start.nearest.distances)
    best = refine(problem, start, rng, free=free, effort=effort, floor=witness.radius)
    if witness.radius > best.radius * (1 + 1e-6):
        warnings.warn(
            "these distances break the triangle inequality, so only certify=True can bound them",
            stacklevel=3,
        )
        witness = Witness(np.arange(0), np.zeros(0), 0.0)
    bound = witness.radius
    if certify and bound < best.radius:
        # Free centres can be moved onto rows at twice the radius, so half of a bound carries over.
        share = 0.5 if free else 1.0
        tight = dual_bound(problem, start if free else best, bound / share)
        if tight is not None:
            bound, witness = share * tight.radius, tight
    return Answer(best, bound, witness)


def refine(
    problem: Problem,
    start: Trial,
    rng: np.random.Generator,
    *,
    free: bool,
    effort: float,
    floor: float = 0.0,
    deadline: float = math.inf,
) -> Trial:
    """Improve on `start`, and stop early at `floor`, a radius that cannot be beaten.

    Effort sets only how far along one series of rounds to go, so more is never worse.
    """
    best = start._replace(rows=None) if free else start
    n_rounds = math.ceil(effort * (6 if problem.k <= 256 else 2))
    if n_rounds == 0 or start.radius in (0.0, floor) or time.monotonic() > deadline:
        return best
    data_rng, free_rng = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    rounds = swap_rounds(problem, start, data_rng)
    if free:
        rounds = free_rounds(problem, rounds, free_rng)
    with stage("Refining", n_rounds) as advance:
        for best in islice(rounds, n_rounds):
            advance(1)
            if best.radius in (0.0, floor) or time.monotonic() > deadline:
                break
    return best

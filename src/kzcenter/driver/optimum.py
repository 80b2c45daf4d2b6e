"""`exact`: the search finds the centres, and answers HiGHS's easy questions for it."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.exact import prove_optimal
from kzcenter.driver.chain import Answer
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import build_index
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs
from kzcenter.driver.rounds import last_of, radius_rounds
from kzcenter.driver.starts import quick_start
from kzcenter.model.problem import Problem
from kzcenter.search.trips.rounds import shorten_trips
from kzcenter.search.weighting.quick import quick_cover
from kzcenter.strategy.choices import Strategy, Trips


class OptimumSettings(NamedTuple):
    #: The first search is a short one, since the proof improves the centres as it goes.
    effort: float = 1 / 3
    #: Up to this many costs, `solve` turns to HiGHS before it says that k sites cannot reach
    #: enough.
    most_settled_pairs: int = 20_000


OPTIMUM = OptimumSettings()


def solve_exactly(problem: Problem, rng: np.random.Generator, deadline: float) -> Answer:
    indexed, trial = build_index(problem, quick_start(problem, rng), sizes_of(problem), Strategy())
    trial = last_of(radius_rounds(indexed, trial, rng, OPTIMUM.effort, deadline=deadline), trial)
    if not problem.space.is_metric:  # A tree would assume the triangle inequality.
        indexed, trial = replace(indexed, problem=problem), indexed.restore(trial)
    arranged, witness, relaxation = indexed.problem, None, relaxation_on_pairs(indexed)
    if trial.radius > 0 and time.monotonic() < deadline:
        witness = radius_bound(
            indexed, relaxation, trial, 0.0, at_any_cost=True, thorough=deadline < np.inf
        )
    trial, bound = prove_optimal(arranged, trial, witness, quick_cover(problem, rng), deadline)
    if indexed.strategy.trips is Trips.SHORTENED:
        trial = shorten_trips(arranged, arranged.complete_neighbours, trial, trial.radius, "radius")
    return Answer(indexed.restore(trial), bound, indexed.restore_witness(witness))


def settle_reach(problem: Problem, answer: Answer, rng: np.random.Generator) -> Answer:
    """Where the search has left rows unreached, ask whether it had to, if the problem is small."""
    if len(problem) * len(problem.candidates) > OPTIMUM.most_settled_pairs:
        return answer
    return solve_exactly(problem, rng, np.inf)

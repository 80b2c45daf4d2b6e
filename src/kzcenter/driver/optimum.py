"""`exact`: the search finds the centres, and answers HiGHS's easy questions for it."""

import time
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.exact import prove_optimal
from kzcenter.bounds.tight import tight_bound
from kzcenter.driver.chain import Answer, refine, restore_witness, with_short_trips
from kzcenter.model.arrangement import arrange, restore
from kzcenter.model.problem import Problem
from kzcenter.search.starts import first_trial
from kzcenter.search.weighting.quick import quick_cover


class OptimumSettings(NamedTuple):
    #: The first search is a short one, since the proof improves the centres as it goes.
    effort: float = 1 / 3
    #: Up to this many costs, `solve` turns to HiGHS before it says that k sites cannot reach
    #: enough.
    most_settled_pairs: int = 20_000


OPTIMUM = OptimumSettings()


def solve_exactly(problem: Problem, rng: np.random.Generator, deadline: float) -> Answer:
    arranged, trial = arrange(problem, first_trial(problem, rng))
    trial = refine(arranged, trial, rng, free=False, effort=OPTIMUM.effort, deadline=deadline)
    if not problem.space.is_metric:  # A tree would assume the triangle inequality.
        arranged, trial = problem, restore(problem, arranged, trial)
    has_gap = trial.radius > 0 and time.monotonic() < deadline
    # Without a deadline the bound only shows which rows matter.
    witness = tight_bound(arranged, trial, 0.0, thorough=deadline < np.inf) if has_gap else None
    trial, bound = prove_optimal(arranged, trial, witness, quick_cover(problem, rng), deadline)
    trial = with_short_trips(arranged, trial)
    return Answer(restore(problem, arranged, trial), bound, restore_witness(arranged, witness))


def settle_reach(problem: Problem, answer: Answer, rng: np.random.Generator) -> Answer:
    """Where the search has left rows unreached, ask whether it had to, if the problem is small."""
    if len(problem) * len(problem.candidates) > OPTIMUM.most_settled_pairs:
        return answer
    return solve_exactly(problem, rng, np.inf)

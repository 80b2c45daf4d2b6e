"""On tiny data HiGHS follows the search, which can miss an optimum that moves several centres."""

from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.exact import improve_within
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.relaxation import USUAL, Relaxation
from kzcenter.model.problem import Trial, best_of
from kzcenter.search.weighting.quick import quick_cover


class TinySettings(NamedTuple):
    #: HiGHS's work for each round that has been run: about 0.2 s.
    work: float = 1.75e5


TINY = TinySettings()


def with_highs(
    series: Iterator[Trial], relaxation: Relaxation, rng: np.random.Generator
) -> Iterator[Trial]:
    """The series, with a try by HiGHS each time that the rounds have doubled.

    Each try starts afresh, so only one with more work than the last is worth making. The
    relaxation records it if the answer is proved optimal.
    """
    problem, best = relaxation.problem, None
    for turn, trial in enumerate(series, 1):
        best = best_of(best or trial, trial)
        if turn > 1 and turn.bit_count() == 1 and best.radius > 0:
            relaxation.solve(best, 0.0, USUAL)
            if not (is_optimal := relaxation.bound >= best.radius):
                quick, budget = quick_cover(problem, rng), Budget(TINY.work * turn)
                best, is_optimal = improve_within(problem, best, relaxation.witness, quick, budget)
            if is_optimal:
                relaxation.optimum = best.radius
                yield from repeat(best)
        yield best

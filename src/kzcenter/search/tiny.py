"""On tiny data HiGHS follows the search, which can miss an optimum that moves several centres."""

from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.exact import improve_within
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.relaxation import USUAL, Relaxation
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.search.rounds.series import count_rounds
from kzcenter.search.walk.quick import quick_cover


class TinySettings(NamedTuple):
    #: The most pairs of a row and a candidate.
    pairs: int = 600**2
    #: HiGHS's work for an effort of 1: under a second.
    work: float = 7e5


TINY = TinySettings()


def is_tiny(problem: Problem) -> bool:
    n_pairs = len(problem) * len(problem.candidates)
    return problem.tree is None and problem.space.is_quick and n_pairs <= TINY.pairs


def with_highs(
    series: Iterator[Trial], relaxation: Relaxation, rng: np.random.Generator
) -> Iterator[Trial]:
    """The series, with a try by HiGHS each time that the effort has doubled.

    Each try starts afresh, so only one with more work than the last is worth making.
    """
    best, usual = None, count_rounds(1)
    for turn, trial in enumerate(series, 1):
        best, (effort, rest) = best_of(best or trial, trial), divmod(turn, usual)
        if rest == 0 and effort.bit_count() == 1 and best.radius > 0:
            best = settle(relaxation, best, rng, effort)
            yield from repeat(best) if relaxation.optimum == best.radius else ()
        yield best


def settle(relaxation: Relaxation, best: Trial, rng: np.random.Generator, effort: float) -> Trial:
    """The relaxation records it if the answer is proved optimal."""
    problem = relaxation.problem
    relaxation.solve(best, 0.0, USUAL)
    is_optimal = relaxation.bound >= best.radius
    if not is_optimal:
        quick, budget = quick_cover(problem, rng), Budget(TINY.work * effort)
        best, is_optimal = improve_within(problem, best, relaxation.witness, quick, budget)
    if is_optimal:
        relaxation.optimum = best.radius
    return best

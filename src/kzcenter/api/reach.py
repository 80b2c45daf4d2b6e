"""With costs, some rows may be out of every plan's reach. The error then names them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options
from kzcenter.driver.objectives.optimum import Optimum
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.inputs.capacity import explaining_no_plan
from kzcenter.inputs.request import Request
from kzcenter.model.capacities import Capacitated, NoPlanError
from kzcenter.model.solution import Solution
from kzcenter.rows.memory import InMemory

#: Up to this many costs, `solve` turns to HiGHS before it says that k sites cannot reach enough.
_MOST_SETTLED_PAIRS = 20_000


def solve_within_reach(
    request: Request, rng: np.random.Generator, options: Options, *, is_free: bool = False
) -> Solution:
    problem = request.problem
    answer = drive(LeastRadius(InMemory(problem), rng, options, is_free=is_free))
    is_in_doubt = answer.best.radius >= request.unreachable > answer.bound
    if is_in_doubt and len(problem) * len(problem.candidates) <= _MOST_SETTLED_PAIRS:
        answer = drive(Optimum(problem, rng, options, np.inf))
    return request.solution(*answer)


def refuse_if_out_of_reach(request: Request, rng: np.random.Generator) -> None:
    if request.unreachable < np.inf:
        solve_within_reach(request, rng, Options.of(1.0, request.metric))


@contextmanager
def needing_a_plan(
    request: Request, question: Capacitated, rng: np.random.Generator
) -> Iterator[None]:
    """The capacities are blamed only if k sites could reach enough rows without them."""
    with explaining_no_plan(question):
        try:
            yield
        except NoPlanError:
            refuse_if_out_of_reach(request, rng)
            raise

"""With costs, some rows may be out of every plan's reach. The error then names them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from kzcenter.driver.chain import ProofLevel, solve_problem
from kzcenter.driver.optimum import settle_reach
from kzcenter.inputs.capacity import explaining_no_plan
from kzcenter.inputs.request import Request
from kzcenter.model.capacities import Capacitated, NoPlanError
from kzcenter.model.solution import Solution


def solve_within_reach(
    request: Request, rng: np.random.Generator, *, free: bool, effort: float, proof: ProofLevel
) -> Solution:
    answer = solve_problem(request.problem, rng, free=free, effort=effort, proof=proof)
    if answer.trial.radius >= request.unreachable > answer.bound:
        answer = settle_reach(request.problem, answer, rng)
    return request.solution(*answer)


def refuse_if_out_of_reach(request: Request, rng: np.random.Generator) -> None:
    if request.unreachable < np.inf:
        solve_within_reach(request, rng, free=False, effort=1.0, proof="usual")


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

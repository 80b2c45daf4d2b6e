"""The covering program for one radius, solved by HiGHS: open k balls, and leave out little.

Its variables are how far each ball is open, then how far each row is left out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.bounds import highs
from kzcenter.bounds.highs import Budget
from kzcenter.kernels.arrays import Bools, Floats
from kzcenter.model.quantiles import allowance

# The budget is a little too large for HiGHS, so that rounding can never make it refute a radius.
_BUDGET_SLACK = 1 + 1e-9
# Costs in a wider range than this are beyond HiGHS.
_LEAST_COST = 1e-9


def least_left_out(reaches: Bools, k: int, costs: Floats) -> Floats:
    """How far each row is left out by the fractions of k balls that leave the least `costs`."""
    solution = _solve(reaches, k, costs, np.ones(len(costs)), [], whole=False)
    assert solution is not None
    return solution[reaches.shape[1] :]


def open_balls(
    reaches: Any,
    k: int,
    weights: Floats,
    z: float,
    barred: Sequence[Bools],
    seconds: float = np.inf,
    budget: Budget | None = None,
) -> Bools | None:
    """At most k balls that miss at most z of the weight, or None if it is proved that none do.

    `reaches[i, j]` says that ball j holds row i. No set of rows in `barred` may be missed whole.
    A `TimeoutError` means that the seconds or the budget ran out first.
    """
    droppable = weights <= allowance(z)
    # As shares of z, since HiGHS refuses large coefficients and ignores small ones.
    limits: list[tuple[Any, float]] = (
        [(np.where(droppable, weights, 0.0) / z, _BUDGET_SLACK)] if z else []
    )
    limits += [(rows * 1.0, rows.sum() - 1.0) for rows in barred]
    costs = np.zeros(len(weights))
    solution = _solve(
        reaches, k, costs, droppable, limits, whole=True, seconds=seconds, budget=budget
    )
    return None if solution is None else solution[: reaches.shape[1]] > 0.5


def heaviest_balls(reaches: Bools, k: int, weights: Floats, budget: Budget) -> Bools:
    """At most k balls that hold the most weight, as in `open_balls`."""
    # In units of the lightest row, so that the solver's tolerance cannot swallow one.
    costs = weights / max(weights.min(), _LEAST_COST * weights.max())
    solution = _solve(reaches, k, costs, np.ones(len(costs)), [], whole=True, budget=budget)
    assert solution is not None
    return solution[: reaches.shape[1]] > 0.5


def _solve(
    reaches: Any,
    k: int,
    costs: Floats,
    droppable: Bools | Floats,
    limits: list[tuple[Floats, float]],
    *,
    whole: bool,
    seconds: float = np.inf,
    budget: Budget | None = None,
) -> Floats | None:
    """The variables, or None if there are none. Each of `limits` caps a sum of rows left out."""
    n_rows, n_balls = reaches.shape
    matrix = sparse.block_array(
        [
            [sparse.csr_array(reaches, dtype=np.float64), sparse.eye_array(n_rows)],
            [np.ones((1, n_balls)), None],
            *([None, row[None]] for row, _ in limits),
        ],
        format="csc",
    )
    lower = np.append(np.ones(n_rows), np.full(1 + len(limits), -np.inf))
    upper = np.append(np.full(n_rows, np.inf), [k, *(cap for _, cap in limits)])
    columns = np.append(np.zeros(n_balls), costs), np.append(np.ones(n_balls), droppable)
    return highs.solve(highs.LinearProgram(matrix, lower, upper, *columns, whole), seconds, budget)

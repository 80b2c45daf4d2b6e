"""The covering program for one radius, solved by HiGHS: open k balls, and leave out little."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.runtime.arrays import Bools, Floats

OPTIMAL, TIME_LIMIT, INFEASIBLE = 0, 1, 2


def solve_covering(
    reaches: Bools,
    k: int,
    costs: Floats,
    *,
    whole: bool,
    limits: list[tuple[Floats, float]] | None = None,
    droppable: Bools | float = 1.0,
    seconds: float | None = None,
) -> Any:
    """SciPy's result. Its variables are how far each ball is open, then each row left out.

    `reaches[i, j]` says that ball j holds row i. The aim is the least `costs` of the rows left
    out; each of `limits` caps a weighted sum of them; and `whole` forbids fractions of balls.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import.

    n_rows, n_balls = reaches.shape
    no_balls, all_balls = np.zeros(n_balls), np.ones(n_balls)
    cover = sparse.hstack([sparse.csr_array(reaches, dtype=np.float64), sparse.eye_array(n_rows)])
    constraints = [
        LinearConstraint(cover, lb=1),
        LinearConstraint(np.concatenate([all_balls, np.zeros(n_rows)]), ub=k),
        *(LinearConstraint(np.concatenate([no_balls, row]), ub=cap) for row, cap in limits or []),
    ]
    result = _interruptibly(
        lambda: milp(
            np.concatenate([no_balls, costs]),
            constraints=constraints,
            integrality=np.full(n_balls + n_rows, whole),
            bounds=Bounds(0, np.concatenate([all_balls, np.broadcast_to(droppable, n_rows)])),
            options={} if seconds is None else {"time_limit": seconds},
        )
    )
    if result.status not in (OPTIMAL, TIME_LIMIT, INFEASIBLE):
        raise RuntimeError(f"HiGHS failed: {result.message}")
    return result


def _interruptibly(function: Callable[[], Any]) -> Any:
    """HiGHS does not look for Ctrl-C, so wait for it from another thread."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome.result()

"""Running HiGHS so that it can be stopped: by Ctrl-C, at a time, or after so much work."""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats
from kzcenter.kernels.forking import importing

#: These heuristics solve programs of their own, in which HiGHS does not ask whether to stop.
_UNSTOPPABLE = ("rins", "rens", "root_reduced_cost")


class HighsSettings(NamedTuple):
    #: The seconds that HiGHS gets to stop in. After that its thread is left to end by itself.
    patience: float = 1.0
    #: The work of a step beside the entries of its matrix.
    step_entries: int = 3000
    #: Setting a program up counts as this many steps.
    setup_steps: int = 10
    #: Its first relaxation has no steps to count. It costs the square of its rows over this many.
    rows_per_root: int = 100


HIGHS = HighsSettings()


@dataclass
class Budget:
    """Work that several programs share. A step of HiGHS costs the entries of its matrix.

    Steps are counted where HiGHS asks whether to stop, which no clock decides.
    """

    work: float = np.inf

    def spend(self, n_entries: int, n_steps: int = 1) -> bool:
        """False once it is used up."""
        self.work -= n_steps * (n_entries + HIGHS.step_entries)
        return self.work >= 0


class LinearProgram(NamedTuple):
    """The least `costs`, with the rows of `matrix` in their limits and variables up to `tops`."""

    matrix: Any
    lower: Floats
    upper: Floats
    costs: Floats
    tops: Floats
    is_whole: bool


def solve(
    given: LinearProgram, seconds: float = np.inf, budget: Budget | None = None
) -> Floats | None:
    """The variables, or None if there are none. A `TimeoutError` means that a limit came first."""
    with importing:
        import highspy  # Slow to import, and seldom needed.

    model, matrix, budget = highspy.HighsLp(), given.matrix.tocsc(), budget or Budget()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_upper_ = given.costs, given.tops
    model.col_lower_ = np.zeros(len(given.costs))
    model.row_lower_, model.row_upper_ = given.lower, given.upper
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if given.is_whole:
        model.integrality_ = [highspy.HighsVarType.kInteger] * len(given.costs)
    n_entries = matrix.nnz
    if not budget.spend(
        n_entries, max(HIGHS.setup_steps, (model.num_row_ // HIGHS.rows_per_root) ** 2)
    ):
        raise TimeoutError
    solver, outcomes, is_cancelled = highspy.Highs(), highspy.HighsModelStatus, threading.Event()
    solver.silent()
    # On one thread, the answer cannot depend on `n_jobs`, and no more threads run than it allows.
    options = {"time_limit": float(seconds), "mip_rel_gap": 0.0, "threads": 1}
    for name, value in (options | {f"mip_heuristic_run_{h}": False for h in _UNSTOPPABLE}).items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS {solver.version()} refused the option {name}={value}")
    if solver.passModel(model) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the program")

    def ask(event: Any) -> None:
        if is_cancelled.is_set() or not budget.spend(n_entries):
            event.interrupt()

    for question in (solver.cbMipInterrupt, solver.cbSimplexInterrupt, solver.cbIpmInterrupt):
        question.subscribe(ask)
    _in_a_thread(solver, is_cancelled)
    status = solver.getModelStatus()
    if status == outcomes.kInfeasible:
        return None
    if status in (outcomes.kTimeLimit, outcomes.kInterrupt):
        raise TimeoutError
    if status != outcomes.kOptimal:
        raise RuntimeError(f"HiGHS failed: {solver.modelStatusToString(status)}")
    return np.array(solver.getSolution().col_value)


def _in_a_thread(solver: Any, is_cancelled: threading.Event) -> None:
    """HiGHS does not look for Ctrl-C, so wait for it from here, and tell it when to stop."""
    finished = threading.Event()

    def work() -> None:
        try:
            solver.run()
            # As highspy does for its own threads, whose end could otherwise deadlock on Windows.
            getattr(solver, "resetThreadScheduler", solver.resetGlobalScheduler)(False)
        finally:
            finished.set()

    worker = threading.Thread(target=work, name="kzcenter-highs", daemon=True)
    try:
        worker.start()
    except RuntimeError:  # The main thread has ended, and so there is no Ctrl-C to wait for.
        work()
        return
    try:
        while not finished.wait(0.1):  # On Windows, a wait without a limit ignores Ctrl-C.
            pass
    finally:
        is_cancelled.set()
        worker.join(HIGHS.patience)

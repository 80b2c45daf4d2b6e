"""The linear relaxation of a problem without a tree."""

from collections.abc import Callable

from kzcenter.bounds.generation import Program
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.raising import Schedule, raise_bound
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.base import CompleteNeighbours

USUAL = Schedule(n_rounds=10, n_steps=100, entries=6e6)
THOROUGH = Schedule(n_rounds=20, n_steps=200, margin=3e-4, entries=1e8)


class Relaxation:
    """Each call of `solve` goes on from the last."""

    def __init__(
        self, problem: Problem, neighbours_for: Callable[[Trial], CompleteNeighbours]
    ) -> None:
        """`neighbours_for` readies one and the same source for each trial's radius."""
        self.problem, self._neighbours_for = problem, neighbours_for
        self.witness: Witness | None = None
        #: A radius that HiGHS has proved to be the least. No witness shows that.
        self.optimum = 0.0
        self._program: Program | None = None

    @property
    def bound(self) -> float:
        return 0.0 if self.witness is None else self.witness.radius

    def solve(self, trial: Trial, known: float, schedule: Schedule) -> None:
        """Look for a witness above `known`, and above the one that there is."""
        neighbours = self._neighbours_for(trial)
        self._program = self._program or Program(PairOracle(self.problem, neighbours, trial), trial)
        found = raise_bound(self._program, trial.radius, max(known, self.bound), schedule)
        self.witness = found or self.witness

    def bound_above(self, trial: Trial, known: float, *, thorough: bool) -> Witness | None:
        """A witness for a radius above `known` and at most the trial's, if one is found."""
        for schedule in (USUAL, THOROUGH) if thorough else (USUAL,):
            if max(known, self.bound) < trial.radius:
                self.solve(trial, known, schedule)
        return self.witness if self.bound > known else None

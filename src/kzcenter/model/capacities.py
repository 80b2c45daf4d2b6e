"""A problem whose centres each serve a limited weight, and its answers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.spaces.base import Space

#: The slot of a row that no centre serves.
UNSERVED = -1


class NoPlanError(Exception):
    def __init__(self, *, is_proved: bool) -> None:
        self.is_proved = is_proved


class Plan(NamedTuple):
    """New centres, and who serves each row: slot i is the ith of them, then the existing ones."""

    centers: Ints
    slots: Ints
    #: To the centre that serves the row; NaN if none does.
    distances: Floats

    @property
    def radius(self) -> float:
        return float(self.distances.max(where=self.slots != UNSERVED, initial=0.0))


@dataclass(frozen=True)
class Capacitated:
    """Each row goes whole to one centre, or is left out. Its weight is its demand."""

    problem: Problem
    #: For each candidate, and for each existing centre.
    capacities: Floats
    built_capacities: Floats
    built: Space | None
    #: The candidates that may open, which those that are centres already may not.
    free: Ints
    #: No pair farther apart than this can be used.
    farthest: float

    def asking(self, **question: float) -> "Capacitated":
        """With another k or z."""
        return replace(self, problem=replace(self.problem, **question))  # type: ignore[arg-type]

    def capacities_of(self, candidates: Ints) -> Floats:
        """Those of some candidates, and then of the existing centres."""
        return np.append(self.capacities[candidates], self.built_capacities)

    def limits(self, candidates: Ints) -> Floats:
        """The loads that they may have: finite, and with room for rounding."""
        total = self.problem.weights.sum()
        return np.minimum(self.capacities_of(candidates), total) * allowance(1.0)

    def lists(
        self, candidates: Ints, radius: float, rows: Ints | None = None, *, exact: bool = True
    ) -> NearPairs:
        """For each row, its pairs with some candidates, and then with the existing centres."""
        problem, built = self.problem, [] if self.built is None else [self.built]
        points = problem.space if rows is None else problem.space.take(rows)
        groups = [problem.candidates.take(candidates), *built]
        return NearPairs.measure(points, groups, min(radius, self.farthest), exact=exact)

    def left_out(self, slots: Ints) -> float:
        return float(self.problem.weights[slots == UNSERVED].sum())

    def holds(self, centers: Ints, slots: Ints) -> bool:
        """Whether no centre is over its capacity."""
        limits = self.limits(centers)
        loads = np.bincount(slots + 1, self.problem.weights, len(limits) + 1)[1:]
        return bool((loads <= limits).all())

    def nearest_plan(self, trial: Trial) -> Plan | None:
        """Each row with its nearest centre, if the capacities allow that and enough are reached."""
        distances, labels = trial.nearest
        is_served = distances <= min(trial.radius, self.farthest)
        n_slots = len(trial.data_rows) + len(self.built_capacities)
        slots = np.where(is_served, labels % max(n_slots, 1), UNSERVED)
        if not (np.isin(trial.data_rows, self.free).all() and self.holds(trial.data_rows, slots)):
            return None
        if self.left_out(slots) > allowance(allowance(self.problem.z)):
            return None
        return Plan(trial.data_rows, slots, np.where(is_served, distances, np.nan))

"""The tight bound, for centres that are candidates: choose the oracle that suits the data."""

from typing import NamedTuple

import numpy as np

from kzcenter.bounds.generation import Program
from kzcenter.bounds.oracles import SeparationOracle, TreeOracle, metric_trees
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.raising import Schedule, raise_bound
from kzcenter.bounds.relaxation import (
    THOROUGH,
    USUAL,
    Relaxation,
    is_affordable,
    is_small,
    keep_lists_if_quicker,
)
from kzcenter.model.arrangement import on_pivots
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.net import Net
from kzcenter.sampling import concentrate


class TightSettings(NamedTuple):
    #: On a tree, by default,
    usual: Schedule = Schedule(n_rounds=6, n_steps=80, spacing=0.28, entries=4e6)
    #: and with `certify`.
    thorough: Schedule = Schedule(n_rounds=11, n_steps=160, margin=3e-4, spacing=0.16, entries=3e7)
    #: With outliers, sums over balls grow faster than the rows. So the bound is found on a net
    #: of this many rows,
    most_rows: int = 200_000
    #: or so many for each centre,
    most_rows_per_center: int = 500
    #: and so many times that with `certify`.
    thorough_rows: int = 3


TIGHT = TightSettings()


def count_net_rows(k: int, *, thorough: bool) -> int:
    most = max(TIGHT.most_rows, TIGHT.most_rows_per_center * k)
    return most * (TIGHT.thorough_rows if thorough else 1)


def tight_bound(
    problem: Problem,
    trial: Trial,
    known: float,
    *,
    thorough: bool,
    relaxation: Relaxation | None = None,
) -> Witness | None:
    """A witness for a radius above `known` and at most the trial's, if one is found."""
    if not _suits_a_tree(problem):
        return _by_pairs(relaxation or Relaxation(problem), trial, known, thorough)
    schedule = TIGHT.thorough if thorough else TIGHT.usual
    most = count_net_rows(problem.k, thorough=thorough)
    if problem.z == 0 or len(problem) <= 2 * most:
        return _by_tree(problem, trial, known, schedule)
    assert problem.tree is not None
    net = Net.cut(problem.tree, 0.0, most)
    small, cells = on_pivots(net, problem, trial.radius)
    # Both a row and a centre may be that far from the ones that stand for them.
    moved = net.error * (2 if problem.sites is None else 1)
    guide = small.measure(trial.centers)._replace(rows=np.arange(0))
    found = (
        _by_tree(small, guide, known + moved, schedule) if guide.radius > known + moved else None
    )
    if found is None:
        return None
    shares = np.zeros(len(cells))
    shares[cells[found.rows]] = found.weights / small.weights[found.rows]
    y = concentrate(net.cell_of(len(problem)), problem.weights, shares)
    return Witness(np.flatnonzero(y), y[y > 0], found.radius - moved)


def oracle_at(problem: Problem, trial: Trial) -> SeparationOracle | None:
    """An oracle at the trial's radius, or None if it would be too slow."""
    if _suits_a_tree(problem):
        return TreeOracle(problem, metric_trees(problem), trial.radius, TIGHT.thorough.spacing)
    if not is_affordable(problem, trial):
        return None
    keep_lists_if_quicker(problem, trial)
    return PairOracle(problem, problem.pairs, trial)


def _suits_a_tree(problem: Problem) -> bool:
    return problem.tree is not None and problem.space.is_metric and not is_small(problem)


def _by_tree(problem: Problem, trial: Trial, known: float, schedule: Schedule) -> Witness | None:
    program = Program(
        TreeOracle(problem, metric_trees(problem), trial.radius, schedule.spacing), trial
    )
    return raise_bound(program, trial.radius, known, schedule)


def _by_pairs(relaxation: Relaxation, trial: Trial, known: float, thorough: bool) -> Witness | None:
    for schedule in (USUAL, THOROUGH) if thorough else (USUAL,):
        if max(known, relaxation.bound) < trial.radius:
            relaxation.solve(trial, known, schedule)
    return relaxation.witness if relaxation.bound > known else None

"""The linear relaxation in few dimensions, where ball trees are its separation oracle."""

from typing import NamedTuple

import numpy as np

from kzcenter.bounds.generation import Program
from kzcenter.bounds.oracles import TreeOracle, metric_trees
from kzcenter.bounds.raising import Schedule, raise_bound
from kzcenter.model.arrangement import on_pivots
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.net import Net
from kzcenter.sampling import concentrate


class TightSettings(NamedTuple):
    #: By default,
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


def bound_on_trees(
    problem: Problem, trial: Trial, known: float, *, thorough: bool
) -> Witness | None:
    """A witness for a radius above `known` and at most the trial's, if one is found."""
    schedule = TIGHT.thorough if thorough else TIGHT.usual
    oracle = TreeOracle(problem, metric_trees(problem), trial.radius, schedule.spacing)
    return raise_bound(Program(oracle, trial), trial.radius, known, schedule)


def bound_on_net(problem: Problem, trial: Trial, known: float, *, thorough: bool) -> Witness | None:
    """The same from a net of the rows, less what moving them there may change."""
    net = Net.cut(metric_trees(problem).row_tree, 0.0, count_net_rows(problem.k, thorough=thorough))
    small, cells = on_pivots(net, problem, trial.radius)
    # Both a row and a centre may be that far from the ones that stand for them.
    moved = net.error * (2 if problem.sites is None else 1)
    guide = small.measure(trial.centers)._replace(rows=np.arange(0))
    if guide.radius <= known + moved:
        return None
    if (found := bound_on_trees(small, guide, known + moved, thorough=thorough)) is None:
        return None
    shares = np.zeros(len(cells))
    shares[cells[found.rows]] = found.weights / small.weights[found.rows]
    y = concentrate(net.cell_of(len(problem)), problem.weights, shares)
    return Witness(np.flatnonzero(y), y[y > 0], found.radius - moved)

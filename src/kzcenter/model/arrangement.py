"""A problem in the order of its trees, and the way back."""

from dataclasses import replace

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.net import Net
from kzcenter.spaces.base import Nearest

#: Trees stop at cells of this share of the radius, since a finer net would change no answer.
FINEST = 0.002


def arrange(problem: Problem, trial: Trial) -> tuple[Problem, Trial]:
    """Both in the order of new trees."""
    arranged = with_trees(problem, trial.radius)
    tree, candidate_tree = arranged.tree, arranged.candidate_tree
    assert tree is not None
    assert candidate_tree is not None
    rows = _scatter(np.arange(len(problem.candidates)), candidate_tree.order)[trial.data_rows]
    return arranged, trial._replace(rows=rows, nearest=trial.nearest.take(tree.order))


def restore(problem: Problem, arranged: Problem, trial: Trial) -> Trial:
    """A trial on what `arrange` made, in the terms of the problem itself."""
    if arranged.tree is None or arranged.candidate_tree is None:
        return trial
    rows = None if trial.rows is None else arranged.candidate_tree.order[trial.rows]
    if rows is not None and not problem.space.is_metric:  # The tree may have passed over a centre.
        return problem.measure(rows)
    nearest = Nearest(*(_scatter(part, arranged.tree.order) for part in trial.nearest))
    return trial._replace(rows=rows, nearest=nearest)


def restore_witness(arranged: Problem, witness: Witness | None) -> Witness | None:
    """In the terms of the problem that `arrange` was given."""
    if witness is None or arranged.tree is None:
        return witness
    return replace(witness, rows=arranged.tree.order[witness.rows])


def with_trees(problem: Problem, radius: float) -> Problem:
    """The problem with its rows and sites in the order of new trees."""
    tree = Tree(problem.space, FINEST * radius)
    site_tree = None if problem.sites is None else Tree(problem.sites, FINEST * radius)
    covered = problem.covered and problem.covered.take(tree.order)
    sites = None if site_tree is None else site_tree.space
    weights = problem.weights[tree.order]
    return Problem(tree.space, weights, problem.k, problem.z, covered, sites, tree, site_tree)


def _scatter(values: Array, order: Ints) -> Array:
    out = np.empty_like(values)
    out[order] = values
    return out


def on_pivots(net: Net, whole: Problem, radius: float) -> tuple[Problem, Ints]:
    """The problem on a net's pivots, with a tree of its own, and the cell of each of its rows."""
    part = whole.take(net.pivots, np.add.reduceat(whole.weights, net.begins))
    small = with_trees(replace(part, sites=None), radius)
    assert small.tree is not None
    return replace(small, sites=whole.sites, site_tree=whole.site_tree), small.tree.order

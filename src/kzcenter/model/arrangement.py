"""A problem in the order of its trees, and the way back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.net import Net
from kzcenter.spaces.base import Nearest, Space

#: Trees stop at cells of this share of the radius, since a finer net would change no answer.
FINEST = 0.002


class TreeSettings(NamedTuple):
    #: Up to this many rows, all pairs are cheaper than a tree, and need fewer kernels compiled.
    least_tree_rows: int = 2000
    #: The rows whose neighbours are counted,
    probes: int = 128
    #: and the most rows that they are counted among.
    probed_rows: int = 100_000
    #: A net is small if, at this share of the radius,
    probe_spacing: float = 0.25
    #: it has at most this many rows for each centre. The plane needs about 30.
    most_per_center: int = 120
    #: It must also be at most this share of the rows, or it is small only because the centres are
    #: many, and a tree would rule out few pairs.
    most_rows_share: float = 1 / 3
    #: Each node that a search enters costs this many times `Space.pair_cost`, with the finer ones
    #: beneath it. Among outliers or copies of many columns, it enters nearly all.
    node_cost: float = 36
    #: The nodes that are tried, to estimate how many those are.
    probed_nodes: int = 1024


TREES = TreeSettings()


def arrange(problem: Problem, trial: Trial) -> tuple[Problem, Trial]:
    """Both in the order of a tree, if the data has few enough dimensions for one to help."""
    if not may_suit_a_tree(problem, trial):
        return problem, trial
    arranged = with_trees(problem, trial.radius)
    tree, candidate_tree = arranged.tree, arranged.candidate_tree
    assert tree is not None
    assert candidate_tree is not None
    rows = _scatter(np.arange(len(problem.candidates)), candidate_tree.order)[trial.data_rows]
    in_order = trial._replace(rows=rows, nearest=trial.nearest.take(tree.order))
    is_of_use = _is_in_space(problem) or (
        _is_small(problem, count_cells(arranged, in_order)) and _prunes(tree, trial.radius)
    )
    return (arranged, in_order) if is_of_use else (problem, trial)


def _is_in_space(problem: Problem) -> bool:
    """In three columns a tree is the quickest way to measure and to prove, whatever its nets."""
    return problem.space.is_placed and problem.space.is_metric


def _is_small(problem: Problem, n_cells: float) -> bool:
    return n_cells <= min(TREES.most_per_center * problem.k, TREES.most_rows_share * len(problem))


def _prunes(tree: Tree, radius: float) -> bool:
    """Whether it finds a row's ball more quickly than measuring all rows at once does."""
    space, nodes, rng = tree.space, tree.nodes, np.random.default_rng(0)
    if len(coarse := np.flatnonzero(nodes.radii > TREES.probe_spacing * radius)) == 0:
        return True
    tried = rng.permutation(coarse)[: TREES.probed_nodes]
    probes = space.take(rng.integers(len(space), size=_n_probes(space)))
    distances = space.take(nodes.pivots[tried].astype(np.int64)).distances(probes)
    n_entered = len(coarse) * float(np.mean(distances <= radius + nodes.radii[tried]))
    return n_entered * TREES.node_cost * space.pair_cost <= len(space) * space.bulk_cost


def _n_probes(space: Space) -> int:
    return TREES.probes // (1 if space.is_quick else 8)


def count_cells(arranged: Problem, trial: Trial) -> int:
    """Those of a coarse net, without the outliers. They grow with the dimension."""
    assert arranged.tree is not None
    pivots = Net.cut(arranged.tree, TREES.probe_spacing * trial.radius).pivots
    return int(np.count_nonzero(trial.nearest.distances[pivots] <= trial.radius))


def restore(problem: Problem, arranged: Problem, trial: Trial) -> Trial:
    """A trial on what `arrange` made, in the terms of the problem itself."""
    if arranged.tree is None or arranged.candidate_tree is None:
        return trial
    rows = None if trial.rows is None else arranged.candidate_tree.order[trial.rows]
    if rows is not None and not problem.space.is_metric:  # The tree may have passed over a centre.
        return problem.measure(rows)
    nearest = Nearest(*(_scatter(part, arranged.tree.order) for part in trial.nearest))
    return trial._replace(rows=rows, nearest=nearest)


def may_suit_a_tree(problem: Problem, trial: Trial) -> bool:
    """A quick estimate, which overlooks thin tails and so errs toward yes."""
    if (
        len(problem) <= TREES.least_tree_rows
        or not problem.space.is_geometric
        or not 0 < trial.radius < np.inf
    ):
        return False
    if len(inliers := np.flatnonzero(trial.nearest.distances <= trial.radius)) == 0:
        return False
    return _is_in_space(problem) or _is_small(problem, _guess_cells(problem, inliers, trial.radius))


def _guess_cells(problem: Problem, rows: Ints, radius: float) -> float:
    """A row with m others near it accounts for 1/m of a cell."""
    # The draws choose a method, never an answer's seed. They are random because scans are periodic.
    rng, n_probes = np.random.default_rng(0), _n_probes(problem.space)
    probes, n_near = problem.space.take(rng.choice(rows, n_probes)), np.zeros(n_probes)
    rows, spacing = rng.permutation(rows)[: TREES.probed_rows], TREES.probe_spacing * radius
    for some in np.array_split(np.sort(rows), 1 + len(rows) // 8192):
        n_near += (problem.space.take(some).lower_bounds(probes) <= np.float64(spacing)).sum(axis=1)
    return len(rows) * float(np.mean(1 / np.maximum(n_near, 1)))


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

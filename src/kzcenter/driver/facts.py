"""Measuring the facts that a strategy is chosen from. Their draws never touch an answer's seed."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.net import Net
from kzcenter.spaces.base import Space
from kzcenter.strategy.facts import Lazy, PairCounts, Sizes


class ProbeSettings(NamedTuple):
    #: The rows whose neighbours are counted,
    probes: int = 128
    #: and the most rows that they are counted among.
    probed_rows: int = 100_000
    #: The spacing of a coarse net, as a share of the radius.
    spacing: float = 0.25
    #: Each node that a search enters costs this many times `Space.pair_cost`, with the finer ones
    #: beneath it. Among outliers or copies of many columns, it enters nearly all.
    node_cost: float = 36
    #: The nodes that are tried, to estimate how many those are.
    probed_nodes: int = 1024


PROBES = ProbeSettings()


def sizes_of(problem: Problem, **asked: Any) -> Sizes:
    """`asked` has the fields that a problem does not show, such as the goal."""
    space = problem.space
    sizes = Sizes(
        len(problem),
        len(problem.candidates),
        problem.k,
        problem.n_outliers,
        has_sites=problem.sites is not None,
        has_tree=problem.tree is not None,
        is_geometric=space.is_geometric,
        is_metric=space.is_metric,
        is_quick=space.is_quick,
        is_placed=space.is_placed,
        has_lists=space.has_lists,
    )
    return sizes._replace(**asked)


def count_pairs(problem: Problem, trial: Trial, **asked: Any) -> PairCounts:
    def n_far() -> int:
        return int(np.count_nonzero(trial.nearest.distances > trial.radius))

    return count_pairs_at(problem, trial.radius, n_far, **asked)


def count_pairs_at(problem: Problem, radius: float, n_far: Lazy, **asked: Any) -> PairCounts:
    pairs = problem.pairs
    return PairCounts(
        sizes_of(problem, **asked),
        problem.space.bulk_cost,
        pairs.n_measured,
        density=cache(lambda: pairs.census.density(radius)),
        are_kept=radius <= pairs.top,
        are_wider=radius < pairs.top < np.inf,
        n_far=n_far,
    )


def count_cells(arranged: Problem, trial: Trial) -> int:
    """Those of a coarse net, without the outliers. They grow with the dimension."""
    assert arranged.tree is not None
    pivots = Net.cut(arranged.tree, PROBES.spacing * trial.radius).pivots
    return int(np.count_nonzero(trial.nearest.distances[pivots] <= trial.radius))


def guess_cells(problem: Problem, trial: Trial) -> float:
    """The same without a tree: a row with m others near it accounts for 1/m of a cell."""
    # The draws are random because scans are periodic.
    rng, n_probes, space = np.random.default_rng(0), _count_probes(problem.space), problem.space
    rows = np.flatnonzero(trial.nearest.distances <= trial.radius)
    probes, n_near = space.take(rng.choice(rows, n_probes)), np.zeros(n_probes)
    rows, spacing = rng.permutation(rows)[: PROBES.probed_rows], PROBES.spacing * trial.radius
    for some in np.array_split(np.sort(rows), 1 + len(rows) // 8192):
        n_near += (space.take(some).lower_bounds(probes) <= np.float64(spacing)).sum(axis=1)
    return len(rows) * float(np.mean(1 / np.maximum(n_near, 1)))


def tree_work(arranged: Problem, trial: Trial) -> float:
    """That of finding a row's ball, over that of measuring all rows at once."""
    assert arranged.tree is not None
    space, nodes, rng = arranged.space, arranged.tree.nodes, np.random.default_rng(0)
    if len(coarse := np.flatnonzero(nodes.radii > PROBES.spacing * trial.radius)) == 0:
        return 0.0
    tried = rng.permutation(coarse)[: PROBES.probed_nodes]
    probes = space.take(rng.integers(len(space), size=_count_probes(space)))
    distances = space.take(nodes.pivots[tried].astype(np.int64)).distances(probes)
    n_entered = len(coarse) * float(np.mean(distances <= trial.radius + nodes.radii[tried]))
    return n_entered * PROBES.node_cost * space.pair_cost / (len(space) * space.bulk_cost)


def net_share(space: Space, radius: float) -> float:
    """The share of some rows that a coarse net of them keeps."""
    return len(Tree(space, PROBES.spacing * radius).cut(0.0)) / len(space)


def _count_probes(space: Space) -> int:
    return PROBES.probes // (1 if space.is_quick else 8)

"""Working sets for data of few dimensions: nets, cut from a ball tree.

A net has some tens of rows for each centre, whatever the size of the data.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.net import Net
from kzcenter.neighbours.tree import TreeNeighbours
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.spaces.base import Nearest


class NetSettings(NamedTuple):
    #: Each round's spacing, as a share of the radius. Coarse nets find the arrangement cheaply,
    #: and fine ones polish it. More effort goes round again.
    spacings: tuple[float, ...] = (0.35, 0.25, 0.18, 0.14, 0.1)
    #: Cells are split at these shares of the radius, which shows the search the rows at risk too.
    #: With the first alone, evenly spread points in the plane take half as long again.
    splits: tuple[float, ...] = (1.0, 0.96, 0.9)
    #: Around a centre, candidates are spaced by this share of their distance from it,
    near_spacing: float = 0.5
    #: down to this share of the net's own spacing.
    nearest_spacing: float = 0.25
    #: Past this many centres, a round's work grows
    many_centers: int = 200
    #: with this power of their number.
    work_growth: float = 0.4


NETS = NetSettings()


def on_net(
    problem: Problem,
    trees: TreeNeighbours,
    trial: Trial,
    turn: int,
    prices: Array,
    rng: np.random.Generator,
) -> WorkingSet:
    """At the trial's radius. Rows with a price get cells of their own."""
    spacing = NETS.spacings[turn % len(NETS.spacings)] * trial.radius
    cells = Cells.of(Net.cut(trees.row_tree, spacing), problem.weights)
    if problem.z == 0:
        cells, _ = cells.split(
            prices > 0, prices.astype(np.float64), problem.weights, both_sides=False
        )
    cells, _ = cells.split_at(
        problem, trial.nearest.distances, np.array(NETS.splits) * trial.radius
    )
    candidates = _draw_candidates(problem, trees.candidate_tree, trial, spacing, rng)
    find = trees.finder(candidates, trial.radius)
    return WorkingSet(problem, trial, cells, candidates, find, NETS.splits)


def _draw_candidates(
    problem: Problem, tree: Tree, trial: Trial, spacing: float, rng: np.random.Generator
) -> Ints:
    """The centres, and a random row from each cell of a net that is finer around them."""
    nearest = trial.nearest
    if problem.sites is not None:
        tree.assign(trial.centers, nearest := Nearest.none(len(tree.space)))
    limits = np.clip(NETS.near_spacing * nearest.distances, NETS.nearest_spacing * spacing, spacing)
    return np.union1d(Net.cut(tree, limits).members(len(tree.space), rng), trial.data_rows)

"""Working sets for data of few dimensions: nets, cut from a ball tree.

A net has some tens of rows for each centre, whatever the size of the data.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.net import Net, cells_per_center
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.reach import Reach, TreeCandidates


class NetSettings(NamedTuple):
    #: Each round's spacing, as a share of the radius. Coarse nets find the arrangement cheaply,
    #: and fine ones polish it. More effort goes round again.
    spacings: tuple[float, ...] = (0.35, 0.25, 0.18, 0.14, 0.1)
    #: A net is used in so many of them whatever its size,
    coarse_rounds: int = 2
    #: and in all if it has at most this many `cells_per_center`. In a solid, pricing does better.
    flat_cells: float = 60
    #: Past three columns it must also be at most this share of the rows, or it is small only
    #: because the centres are many, and its lists may be very long.
    most_rows_share: float = 1 / 3
    #: Past two dimensions, a ball is held to this many cells over the square of the spacing,
    cells_per_area: float = 2.5
    #: which widens by this factor until it is.
    widening: float = 1.2
    #: Around a centre, candidates are spaced by this share of their distance from it,
    near_spacing: float = 0.5
    #: down to this share of the net's own spacing.
    nearest_spacing: float = 0.25
    #: Cells are split at these shares of the radius, which shows the search the rows at risk too.
    splits: tuple[float, ...] = (1.0, 0.96, 0.9)
    #: Past this many centres, a round's work grows
    many_centers: int = 200
    #: with this power of their number.
    work_growth: float = 0.4


NETS = NetSettings()


def suits_a_net(problem: Problem, trial: Trial, turn: int) -> bool:
    if problem.tree is None:
        return False
    n_cells = cells_per_center(problem, trial)
    if n_cells * problem.k > NETS.most_rows_share * len(problem) and not problem.space.is_placed:
        return False
    return turn % len(NETS.spacings) < NETS.coarse_rounds or n_cells <= NETS.flat_cells


def on_net(
    problem: Problem, trial: Trial, turn: int, prices: Array, rng: np.random.Generator
) -> WorkingSet:
    """At the trial's radius. Rows with a price get cells of their own."""
    assert problem.candidate_tree is not None
    share = NETS.spacings[turn % len(NETS.spacings)]
    net, spacing = _cut(problem, trial, share)
    cells = Cells.of(net, problem.weights)
    if problem.z == 0:
        cells, _ = cells.split(
            prices > 0, prices.astype(np.float64), problem.weights, both_sides=False
        )
    cells, _ = cells.split_at(
        problem, trial.nearest.distances, trial.radius * np.array(NETS.splits)
    )
    candidates = _draw_candidates(problem, trial, spacing, rng)
    finder = TreeCandidates(problem.candidate_tree, candidates)

    def find_reach(rows: Ints) -> Reach:
        return finder.reach(problem.space.take(rows), trial.radius)

    return WorkingSet(
        problem, trial, cells, candidates, find_reach(cells.rows), find_reach, NETS.splits
    )


def _cut(problem: Problem, trial: Trial, share: float) -> tuple[Net, float]:
    """A net of about this share of the radius, and its spacing."""
    assert problem.tree is not None
    most, spacing = NETS.cells_per_area / share**2 * problem.k, share * trial.radius
    while True:
        net = Net.cut(problem.tree, spacing)
        # Outliers are mostly cells of their own at any spacing, so they do not count.
        if np.count_nonzero(trial.nearest.distances[net.pivots] <= trial.radius) <= most:
            return net, spacing
        spacing *= NETS.widening


def _draw_candidates(
    problem: Problem, trial: Trial, spacing: float, rng: np.random.Generator
) -> Ints:
    """The centres, and a random row from each cell of a net that is finer around them."""
    tree, nearest = problem.candidate_tree, trial.nearest
    assert tree is not None
    if problem.sites is not None:
        tree.assign(trial.centers, nearest := Nearest.none(len(tree.space)))
    limits = np.clip(NETS.near_spacing * nearest.distances, NETS.nearest_spacing * spacing, spacing)
    return np.union1d(Net.cut(tree, limits).members(len(tree.space), rng), trial.data_rows)

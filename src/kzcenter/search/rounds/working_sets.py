"""The rows and candidates that walks are run on, and how they learn from a measure of all rows."""

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Ints
from kzcenter.model.net import Net
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.walk.swaps import SETUP_WORK, Walk
from kzcenter.search.walk.terms import Style, Terms
from kzcenter.spaces.balls import Balls
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.reach import Reach, TreeCandidates

#: Up to this many centres, nets can afford to be finer by this factor.
_FEW_CENTERS, _FINER = 50, 0.6
#: Past two dimensions, a spacing widens by this factor until a ball has at most so many cells over
#: its square.
_WIDENING, _CELLS_PER_AREA = 1.2, 5
#: Around a centre, candidates are spaced by this share of their distance from it, down to this
#: share of the net's own spacing.
_NEAR_SPACING, _NEAREST_SPACING = 0.5, 1 / 7
#: Cells are first split at these shares of the radius, which shows the search the rows at risk.
_FIRST_SPLITS = (1.0, 0.97)
#: The work of measuring one row, and of the Python between two walks.
_MEASURE_WORK, _GLUE_WORK = 4, 100_000


class WorkingSet:
    """Fixed lists, made for the radius `top`. Its rows stand for `weights` of the problem."""

    def __init__(
        self, problem: Problem, rows: Ints, candidates: Ints, reach: Reach, top: float
    ) -> None:
        self.problem, self.candidates, self.top, self._lists = problem, candidates, top, [reach]
        self.rows, self.weights = rows, problem.weights[rows]
        self.prices: Array = np.ones(len(rows), np.float32)
        self._covered = problem.start().distances

    def places_of(self, centers: Ints) -> Ints:
        """Some of the problem's candidates, by their places among these."""
        order = np.argsort(self.candidates)
        return order[np.searchsorted(self.candidates, centers, sorter=order)]

    def balls(self, radius: float) -> Balls:
        return Balls.within(self._lists, radius / self.top, len(self.candidates))

    def is_served(self, radius: float) -> Bools:
        return self._covered[self.rows] < radius

    def walk(
        self,
        radius: float,
        centers: Ints,
        style: Style,
        rng: np.random.Generator,
        aim: Problem | None = None,
    ) -> Walk:
        """`aim` has another k or z than the problem's own."""
        terms = Terms.of(aim or self.problem, self.weights, self.prices, style)
        self.prices = terms.prices
        return Walk(self.balls(radius), terms, self.is_served(radius), centers, rng)

    @property
    def overhead(self) -> int:
        """The work of beginning a walk and of measuring its answer."""
        n_entries = sum(len(reach.blocks) for reach in self._lists)
        return SETUP_WORK * n_entries + _MEASURE_WORK * len(self.problem) + _GLUE_WORK

    def learn(self, trial: Trial, radius: float) -> None:
        """Make these rows tell the truth about a trial at some radius."""


class NetSet(WorkingSet):
    """The cells of a net at the trial's radius. One that lies across a boundary is split."""

    _cells: Cells

    def __init__(
        self,
        problem: Problem,
        trial: Trial,
        spacing: float,
        price_of: Array,
        rng: np.random.Generator,
    ) -> None:
        """`spacing` is a share of the radius. Rows with a price get cells of their own."""
        assert problem.candidate_tree is not None
        self.problem = problem
        spacing = self._make_cells(trial, spacing * (_FINER if problem.k <= _FEW_CENTERS else 1))
        if problem.z == 0:
            merits = price_of.astype(np.float64)
            self._cells, _ = self._cells.split(
                merits > 0, merits, problem.weights, both_sides=False
            )
        for share in _FIRST_SPLITS:
            self._split(trial, share * trial.radius)
        rows, candidates = self._cells.rows, self._draw_candidates(trial, spacing, rng)
        self._finder = TreeCandidates(problem.candidate_tree, candidates)
        reach = self._finder.reach(problem.space.take(rows), trial.radius)
        super().__init__(problem, rows, candidates, reach, trial.radius)
        self.weights, self.prices = self._cells.weights, np.maximum(price_of[rows], 1)

    def learn(self, trial: Trial, radius: float) -> None:
        if len(parents := self._split(trial, radius)):
            self.rows, self.weights = self._cells.rows, self._cells.weights
            self.prices = np.append(self.prices, self.prices[parents])
            fresh = self.problem.space.take(self.rows[-len(parents) :])
            self._lists.append(self._finder.reach(fresh, self.top))

    def _make_cells(self, trial: Trial, spacing: float) -> float:
        """Returns their spacing, in the space's own units."""
        problem, most = self.problem, _CELLS_PER_AREA / spacing**2 * self.problem.k
        assert problem.tree is not None
        spacing *= trial.radius
        while True:
            net = Net.cut(problem.tree, spacing)
            # Outliers are mostly cells of their own at any spacing, so they do not count.
            if np.count_nonzero(trial.nearest.distances[net.pivots] <= trial.radius) <= most:
                self._cells = Cells.of(net, problem.weights)
                return spacing
            spacing *= _WIDENING

    def _split(self, trial: Trial, radius: float) -> Ints:
        distances, weights = trial.nearest.distances, self.problem.weights
        self._cells, parents = self._cells.split(
            distances >= radius, distances, weights, both_sides=self.problem.z > 0
        )
        return parents

    def _draw_candidates(self, trial: Trial, spacing: float, rng: np.random.Generator) -> Ints:
        """The centres, and a random row from each cell of a net that is finer around them."""
        tree, nearest = self.problem.candidate_tree, trial.nearest
        assert tree is not None
        if self.problem.sites is not None:
            tree.assign(trial.centers, nearest := Nearest.none(len(tree.space)))
        limits = np.clip(_NEAR_SPACING * nearest.distances, _NEAREST_SPACING * spacing, spacing)
        return np.union1d(Net.cut(tree, limits).members(len(tree.space), rng), trial.data_rows)

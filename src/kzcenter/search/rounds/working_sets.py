"""The rows and candidates of a round, and how they learn from a measure of all rows."""

from copy import copy
from typing import Self

import numpy as np

from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.base import Finder
from kzcenter.neighbours.masks import Balls, MaskLists
from kzcenter.neighbours.near_pairs import SURE_SHARE, nearest_open
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.criteria import Aim

#: Stands for the holder of a row that an existing centre is nearest to.
_EXISTING = -1
#: A row keeps its old distance if its centre has stayed, and it is under this share of the aim.
_SAFE_SHARE = 0.99


class WorkingSet:
    """Some candidates, and cells of rows, with the lists of who reaches whom.

    A cell that a measure shows to lie across the boundary is split, so the search cannot be misled
    in the same place twice.
    """

    def __init__(
        self,
        problem: Problem,
        trial: Trial,
        cells: Cells,
        candidates: Ints,
        find: Finder,
        splits: tuple[float, ...] = (1.0,),
    ) -> None:
        """`find` gives the lists of any rows at the trial's radius.

        Cells are split at the shares `splits` of a radius.
        """
        self.problem, self.cells, self.candidates = problem, cells, candidates
        self._top, self._find, self._splits = trial.radius, find, np.array(splits)
        self._lists = [find(cells.rows)]
        #: The latest radius of `balls`, how many of the lists it has read, and what it found.
        self._latest: tuple[float, int, list[MaskLists]] = (0.0, 0, [])
        self._to_existing, self._at_start = problem.start().distances, trial.nearest.distances
        self._distances, self._holders = trial.nearest.distances, _holders_of(trial)

    def copy(self) -> Self:
        """One that learns on its own."""
        other = copy(self)
        other.cells = self.cells._replace(cell_of=self.cells.cell_of.copy())
        other._lists, other._holders = self._lists.copy(), self._holders.copy()
        return other

    @property
    def n_pairs(self) -> int:
        return sum(len(reach.members) for reach in self._lists)

    @property
    def has_every_row(self) -> bool:
        return len(self.cells.rows) == len(self.problem)

    def places_of(self, centers: Ints) -> Ints:
        """Some of the problem's candidates, by their places among these."""
        order = np.argsort(self.candidates)
        return order[np.searchsorted(self.candidates, centers, sorter=order)]

    def balls(self, radius: float) -> Balls:
        """No ball holds a row that is truly at `radius`, however its distance was rounded."""
        limit = np.inf if radius >= self._top else SURE_SHARE * radius
        _, n_read, known = self._latest if self._latest[0] == radius else (radius, 0, [])
        by_row = MaskLists.within(self._lists[n_read:], limit)
        by_row = MaskLists.join([*known, by_row]) if known else by_row
        self._latest = radius, len(self._lists), [by_row]
        return Balls.of(by_row, len(self.candidates))

    def is_served(self, radius: float) -> Bools:
        return self._to_existing[self.cells.rows] < radius

    def is_noise(self, balls: Balls, aim: Aim, share: float) -> Bools:
        """The cells that no inlier could cover, if k balls would hold under `share` of them."""
        is_far = self._at_start[self.cells.rows] > 2 * aim.radius
        weights = self.cells.weights * is_far
        if not (self.problem.space.is_geometric and 0 < weights.sum() <= allowance(aim.z)):
            return np.zeros_like(is_far)
        heaviest = balls.by_row.sums(weights, len(self.candidates)).max()
        return is_far & (aim.k * heaviest < share * weights.sum())

    def distances(self, centers: Ints, radius: float) -> Floats:
        """Every row's distance from some of the candidates.

        It may be overstated where it is well under `radius`, or beyond the lists.
        """
        problem, chosen, rows = self.problem, self.candidates[centers], self.cells.rows
        if problem.tree is not None:
            return problem.measure(chosen).nearest.distances
        is_open = np.zeros(len(problem.candidates) + 1, np.bool_)
        is_open[chosen] = is_open[_EXISTING] = True
        is_stale = ~is_open[self._holders] | (self._distances >= _SAFE_SHARE * radius)
        is_stale[rows], self._distances = False, self._distances.copy()
        if len(stale := np.flatnonzero(is_stale)):
            trial = problem.take(stale).measure(problem.candidates.take(chosen))
            self._distances[stale] = trial.nearest.distances
            self._holders[stale] = _holders_of(trial._replace(rows=chosen))
        listed = [nearest_open(reach, centers, len(self.candidates)) for reach in self._lists]
        self._distances[rows] = np.minimum(np.concatenate(listed), self._to_existing[rows])
        return self._distances

    def learn(self, distances: Floats, radius: float) -> Ints:
        """Make the cells tell the truth about these distances. Returns the new cells' parents."""
        if self.has_every_row:
            return np.arange(0)
        self.cells, parents = self.cells.split_at(self.problem, distances, self._splits * radius)
        if len(parents):
            self._lists.append(self._find(self.cells.rows[-len(parents) :]))
        return parents


def _holders_of(trial: Trial) -> Ints:
    """The candidate that is each row's nearest centre."""
    return np.append(trial.data_rows, _EXISTING)[trial.nearest.labels.clip(min=-1)]

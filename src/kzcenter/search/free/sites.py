"""The swap search for free centres, on sites that are made for the purpose.

A descent never hands a row to a ball that is not its nearest, and never moves a centre far. A swap
to a site between a row on the boundary and some centre near it does both.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from kzcenter.kernels.arrays import Array
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.free.descent import moved_toward
from kzcenter.search.rounds.draws import ranks_in_cluster
from kzcenter.search.rounds.objectives import LeastRadius
from kzcenter.search.rounds.series import rounds
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.dense import EuclideanSpace


class SiteSettings(NamedTuple):
    #: The sites that are made around each local optimum: so many,
    sites: int = 1200
    #: or fewer, of this many values in all,
    values: int = 2_000_000
    #: and so many for each centre.
    sites_per_center: int = 8
    #: A site lies toward the nearest centre in one of so many random groups.
    groups: int = 3
    #: Rows are drawn in inverse proportion to their rank from the boundary plus this.
    rank_offset: float = 5


SITES = SiteSettings()


def swap_on_sites(
    problem: Problem, best: Trial, optima: Sequence[Trial], rng: np.random.Generator
) -> Trial:
    """One round of the search from `best`, which returns it if nothing is better."""
    space, others = cast(EuclideanSpace, problem.space), [one for one in optima if one is not best]
    size = min(SITES.sites, SITES.values // space.values.shape[1])
    size += SITES.sites_per_center * problem.k
    # Those around other local optima let the search take the best parts of each.
    points = [_sites_around(problem, one, size, rng) for one in (best, *others)]
    sites = space.like(np.concatenate(points))
    on_sites = replace(problem, sites=sites, tree=None, _lists=[])
    start = best._replace(rows=np.arange(len(best.centers)))
    return next(rounds(LeastRadius(on_sites, 0.0), start, rng))._replace(rows=None)


def _sites_around(problem: Problem, trial: Trial, size: int, rng: np.random.Generator) -> Array:
    """The trial's centres, and then points that each hold a row on the boundary."""
    distances, labels = trial.nearest
    ranks = ranks_in_cluster(Nearest(np.abs(distances - trial.radius), labels))
    chances = 1 / (ranks + SITES.rank_offset)
    centers = cast(EuclideanSpace, trial.centers)
    groups = np.array_split(rng.permutation(len(centers)), min(SITES.groups, len(centers)))
    points = [centers.values]
    for group in groups:
        drawn = rng.choice(len(problem), size // len(groups), p=chances / chances.sum())
        rows, targets = cast(EuclideanSpace, problem.space.take(drawn)), centers.take(group)
        # Mostly nearly a radius from the row, which keeps the most of the centre's own rows.
        lengths = trial.radius * (1 - rng.random(len(drawn)) ** 2 / 2)
        # A little short of the centre at most, so that no site is a copy of it.
        points.append(moved_toward(rows, targets, lengths, rng.uniform(0.9, 1, len(drawn))))
    return np.concatenate(points, dtype=centers.values.dtype, casting="same_kind")

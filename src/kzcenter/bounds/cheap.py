"""The bound that costs next to nothing: a packing, or the rows that no site is near."""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.packing import holds_at_most_one, packing_bound, promising_rows
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance, threshold
from kzcenter.model.solution import Witness
from kzcenter.model.warning import warn
from kzcenter.sampling import uniform_rows


class SiteBoundSettings(NamedTuple):
    #: The rows meet every site if that takes at most this work, in units of `Space.bulk_cost`.
    free_work: float = 3e11
    #: Otherwise so many of them go first,
    pilot_rows: int = 1024
    #: and the rest are spared if the radius is over this many times what those would prove.
    loose: float = 1.1


SITE_BOUND = SiteBoundSettings()
NO_WITNESS = Witness(np.arange(0), np.zeros(0), 0.0)


def cheap_bound(problem: Problem, distances: Floats) -> Witness:
    """A fair solution's `distances` show where to look."""
    found = [packing_bound(problem, distances)] if problem.space.is_geometric else []
    if found and problem.space.is_quick and not problem.space.is_metric:
        # A matrix has every distance at hand, so it need not be trusted.
        rows, _, radius, groups = astuple(found[0])
        if not holds_at_most_one(problem, rows, groups, radius):
            warn("these distances break the triangle inequality")
            found = [NO_WITNESS]
    if problem.sites is not None:
        found.append(_beyond_every_site(problem, distances))
    return max(found, key=lambda witness: witness.radius)


def _beyond_every_site(problem: Problem, distances: Floats) -> Witness:
    rows, radius = np.arange(len(problem)), problem.radius(distances)
    if problem.space.is_geometric:
        rows = promising_rows(distances, 1, int(np.count_nonzero(distances > radius)))
        if _is_slow_and_loose(problem, rows, radius):
            return NO_WITNESS
    to_sites, weights = _to_nearest_site(problem, rows), problem.weights[rows]
    budget = allowance(allowance(problem.z))
    bound = float(threshold(to_sites, weights, budget))
    is_far = to_sites >= bound
    return Witness(rows[is_far], weights[is_far], bound * (weights[is_far].sum() > budget))


def _is_slow_and_loose(problem: Problem, rows: Ints, radius: float) -> bool:
    """With many outliers this bound measures every pair, which can outlast the whole search."""
    if len(rows) * len(problem.candidates) * problem.space.bulk_cost <= SITE_BOUND.free_work:
        return False
    pilot = rows[uniform_rows(len(rows), SITE_BOUND.pilot_rows, np.random.default_rng(0))]
    z = problem.z * problem.weights[pilot].sum() / problem.weights[rows].sum()
    expected = threshold(_to_nearest_site(problem, pilot), problem.weights[pilot], z)
    return bool(radius > SITE_BOUND.loose * expected)


def _to_nearest_site(problem: Problem, rows: Ints) -> Floats:
    part = problem.take(rows)
    part.space.assign(problem.candidates, nearest := part.start())
    return nearest.distances

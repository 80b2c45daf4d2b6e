"""Quick starts for the least radius. Each is measured on every row."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import ETA, algorithm_1
from kzcenter.greedy.coreset import collapse, trim_and_collapse
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.greedy.randomized import best_restart
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import allowance, trimmed_radius
from kzcenter.sampling import systematic_sample
from kzcenter.search.weighting.greedy import greedy_covers
from kzcenter.spaces.base import Space


class StartSettings(NamedTuple):
    #: The sketch's centres: so many for each of k,
    sketch_per_center: int = 3
    #: or so many while k is small,
    sketch_per_few: int = 8
    #: up to this many,
    sketch_most_of_few: int = 256
    #: and at least this many.
    sketch_least: int = 64
    #: A round of the sketch may draw one row for every so many far rows.
    far_per_drawn: int = 64
    #: The sketch takes at least this many rounds.
    least_rounds: int = 32
    #: A round of the sketch draws at most this many rows.
    most_drawn: int = 512
    #: Its far rows. All pairs of the sketch are measured, so more cost their square.
    most_far_rows: int = 2048
    #: Thinning may have misplaced about this many far rows' weight.
    thinning_noise: int = 3
    #: There is a cliff if up to twice the outliers would divide the radius by this.
    cliff: float = 1.5
    #: The further outliers are at most this share of the weight.
    cliff_share: float = 0.03
    #: Rows up to so many times the cliff's foot count as inside.
    inside_foot: float = 2.5
    #: Balls are tried up to so many times it,
    reach_foot: int = 5
    #: or up to this share of the present radius.
    reach_radius: float = 1 / 8
    #: They must bring the radius down to this share.
    worth_keeping: float = 0.9
    #: The search for small clusters may measure this many pairs for each row and centre,
    cliff_pairs: int = 64
    #: or do this much work, whichever is more.
    cliff_work: float = 2e10


STARTS = StartSettings()


class Sketch(NamedTuple):
    """A coreset with its far rows thinned."""

    rows: Ints
    weights: Floats
    noise: float  # The weight that thinning may have misplaced.


class Cliff(NamedTuple):
    """A radius that a few rows hold up, since it would plunge with some more outliers."""

    top: float
    #: Rows beyond this are far, and balls of `reach` are tried among them.
    edge: float
    reach: float

    @staticmethod
    def foot_weight(z: float, total: float) -> float:
        """The outliers at the foot. Far more than z would shrink the radius of any data."""
        return z + min(z, STARTS.cliff_share * total)

    @classmethod
    def between(cls, foot: float, top: float) -> "Cliff | None":
        if foot * STARTS.cliff >= top:
            return None
        reach = min(top / STARTS.cliff, max(STARTS.reach_foot * foot, STARTS.reach_radius * top))
        return cls(top, min((foot + top) / 2, STARTS.inside_foot * foot), reach)

    @staticmethod
    def most_pairs(n_rows: int, k: int, space: Space) -> float:
        return max(STARTS.cliff_pairs * n_rows * k, STARTS.cliff_work / space.pair_cost)

    def is_passed_by(self, radius: float) -> bool:
        return radius < STARTS.worth_keeping * self.top


def cover_sketch(problem: Problem, sketch: Sketch, rng: np.random.Generator) -> Trial:
    """The best of Algorithm 2 on the sketch, and of greedy covers of it."""
    rows, weights, noise = sketch
    # Rows near existing centres are left out, and with them perhaps all but the outliers.
    z = min(problem.z, float(weights.sum() - weights.min()))
    summary = replace(problem.take(rows, weights), z=z)
    if problem.z == 0:  # Gonzalez on all the rows, which is within twice the optimum for certain.
        greedy = best_restart(problem, 0.0, 1, rng)
        reach = greedy.radius
    else:
        on_summary = best_restart(summary, 2 * problem.z, 1, rng)
        greedy = problem.measure(rows[on_summary.data_rows])
        reach = max(on_summary.radius, greedy.radius)
    if greedy.radius == 0:
        return greedy
    # Thinned far rows weigh a little more or less than they should, so ask with slack as well.
    budgets = sorted({allowance(problem.z), allowance(problem.z + noise)})
    best = greedy
    for centers in greedy_covers(summary, summary.space, reach, budgets):
        best = best_of(best, fill_up(problem, rows[centers]))
    while len(rows) < len(problem) and (lower := _below_cliff(problem, best, rng)) is not None:
        best = lower
    return best


def cover_costs(problem: Problem) -> Trial:
    """The best of farthest first, and of greedy covers of all pairs."""
    if (best := fill_up(problem, np.arange(0))).radius == 0:
        return best
    covers = greedy_covers(problem, problem.candidates, best.radius, [allowance(problem.z)])
    return best_of(best, *(fill_up(problem, cover) for cover in covers))


def greedy_start(problem: Problem, rng: np.random.Generator) -> Trial:
    if problem.z == 0:
        return best_restart(problem, 0.0, 1, rng)
    return _greedy_rounds(problem, problem.k, rng).trial()


def _below_cliff(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial | None:
    """A much better trial, if a few rows hold the radius up and a centre can be spared for them.

    A cluster of a handful of rows is lost when thousands of far rows are thinned. So where the
    radius would plunge with a few more outliers, every far row is tried as a centre.
    """
    distances, weights = trial.nearest.distances, problem.weights
    if (more := Cliff.foot_weight(problem.z, total := float(weights.sum()))) >= total:
        return None
    cliff = Cliff.between(trimmed_radius(distances, weights, more), trial.radius)
    if cliff is None:
        return None
    inside = distances <= cliff.edge
    summary = collapse(trial.data_rows, trial.nearest, weights, inside)
    part = problem.take(summary.rows, summary.weights)
    n_pairs = Cliff.most_pairs(len(problem), problem.k, part.space)
    far = problem.k + rng.permutation(len(part) - problem.k)[: int(n_pairs / len(part))]
    candidates = np.append(np.arange(problem.k), far)
    covers = greedy_covers(part, part.space.take(candidates), cliff.reach, [allowance(problem.z)])
    best = best_of(trial, *(fill_up(problem, summary.rows[candidates[cover]]) for cover in covers))
    return best if cliff.is_passed_by(best.radius) else None


def count_sketched(k: int) -> int:
    """The centres of the coreset."""
    of_few = min(STARTS.sketch_per_few * k, STARTS.sketch_most_of_few)
    return max(STARTS.sketch_per_center * k, of_few, STARTS.sketch_least)


def _greedy_rounds(problem: Problem, n_centers: int, rng: np.random.Generator) -> Frontier:
    """Algorithm 1. Where Q is large a draw hardly changes it, so its rounds draw more."""
    n_far = 2 * problem.n_outliers
    n_drawn = min(n_far / STARTS.far_per_drawn, n_centers / STARTS.least_rounds, STARTS.most_drawn)
    eta = min(ETA, math.exp(-n_drawn / 2))
    return algorithm_1(problem, rng, eps=1.0, eta=eta, max_centers=n_centers)


def make_sketch(problem: Problem, rng: np.random.Generator) -> Sketch:
    frontier = _greedy_rounds(problem, count_sketched(problem.k), rng)
    summary = trim_and_collapse(frontier, 2 * problem.z)
    centers, far = np.split(summary.rows, [summary.n_centers])
    # In order of distance, so that a small far cluster is sampled evenly.
    far = far[np.argsort(frontier.settle().distances[far], kind="stable")]
    size = max(STARTS.most_far_rows, 2 * problem.k)
    kept, far_weights = systematic_sample(far, problem.weights, size, rng)
    rows = np.concatenate([centers, kept])
    weights = np.concatenate([summary.weights[: len(centers)], far_weights])
    noise = STARTS.thinning_noise * float(far_weights.min()) if len(kept) < len(far) else 0.0
    return Sketch(rows, weights, noise)

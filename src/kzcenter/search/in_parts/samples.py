"""The search on samples near the boundary, for parted data that has no net.

Centres that suit a sample leave some other rows too far away. Those rows join the sample for good,
and a short search repairs the centres. It moves few of them, so each repair is less work.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.gonzalez import fill_up, fill_up_near
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial, best_of, free_points
from kzcenter.model.quantiles import largest
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.measuring import Measured, measure, measure_rows
from kzcenter.rows.passes.risks import Risks
from kzcenter.rows.passes.samples import sample_boundary
from kzcenter.search.free.alternation import improve
from kzcenter.search.in_parts.middles import measure_middles
from kzcenter.search.in_parts.refine import Refine


class SampleSettings(NamedTuple):
    #: The rows of a sample, if so many can be gathered: so many,
    rows: int = 12_000
    #: and so many for each centre.
    rows_per_center: int = 100
    #: Where any one row can decide the radius, it has up to this many times as many.
    larger_without_outliers: float = 4
    #: Once a sample has misled the search, up to this share of the next ones is rows at risk.
    at_risk: float = 0.7
    #: So many samples are searched for the least radius,
    searched: int = 2
    #: or up to so many small ones, while they have no more rows in all. They hold few of the good
    #: candidates, so one that gains nothing is no reason to stop,
    most_searched: int = 4
    #: and up to so many more are only repaired. The more outliers, the fewer are needed.
    repaired: int = 12
    #: The effort on the first,
    effort: float = 0.8
    #: and at most on a later one.
    later_effort: float = 0.4
    #: The rows that have misled one search and join for good, as a share of a sample.
    learned: float = 1 / 25
    #: A sample has misled the search if the true radius is above its own by this share. Each
    #: repair may give up as much.
    misled: float = 0.003


SAMPLES = SampleSettings()


def refine_on_samples(
    data: PartedData,
    best: Measured,
    other: Measured,
    refine: Refine,
    rng: np.random.Generator,
    *,
    free: bool,
) -> Measured:
    """The first sample is near the boundary of `other` too."""
    question, latest = data.question, best
    # How far one row can decide the radius: 1 without outliers, and less the more there are.
    sway = 1 / (1 + data.n_outliers / question.k)
    size = SAMPLES.rows + SAMPLES.rows_per_center * question.k
    size = min(int(size * max(SAMPLES.larger_without_outliers * sway, 1)), data.most_gathered)
    n_searched = min(int(SAMPLES.searched * max(SAMPLES.rows / size, 1)), SAMPLES.most_searched)
    hard, risks, goal = best.chosen.take(np.arange(0)), Risks(data), 0.0
    n_samples = n_searched + round(SAMPLES.repaired * sway)
    for turn in range(n_samples if best.radius > 0 else 0):
        n_risky = int(size * SAMPLES.at_risk * sway) if turn else 0
        sample = sample_boundary(data, latest, other, size - n_risky, rng)
        joining = Gathered.union(hard, start := latest.chosen)
        if n_risky >= question.k:  # Fewer are not worth their pass over the data.
            joining = Gathered.union(joining, risks.gather(latest, n_risky))
        # The sample already stands for the weight of those that join it.
        local = Gathered.union(
            sample, joining._replace(weights=np.full(len(joining.rows), sample.weights.min()))
        )
        problem, (centers,) = question.problem(local.points, local.weights, latest.centers)
        trial = problem.measure(centers)
        if turn:
            distances = trial.nearest.distances
            has_misled = (goal < distances) & (distances <= latest.radius)
            n_learned = min(int(has_misled.sum()), math.ceil(SAMPLES.learned * size))
            worst = largest(distances * has_misled, n_learned)
            hard = Gathered.union(hard, local.take(worst))
        problem, near = _within_reach(problem, trial, np.searchsorted(local.rows, start.rows))
        local, effort = local.take(near), SAMPLES.later_effort if turn else SAMPLES.effort
        goal = goal if turn >= n_searched else 0.0
        tries = [improve(problem, problem.measure(centers), rng)] if free else []
        if not (free and turn):
            if latest.rows is None:  # Free centres, from an earlier turn of effort.
                trial = fill_up_near(problem, centers)
            else:
                trial = fill_up(problem, np.searchsorted(local.rows, start.rows))
            tries.append(refine(problem, trial, rng, effort, enough=goal, is_free=free))
        found = best_of(*tries)
        if free:
            other, latest = latest, measure(data, free_points(found.centers), None)
        else:
            other, latest = latest, measure_rows(data, local.take(found.data_rows))
        best = best.or_better(latest)
        goal = (1 + SAMPLES.misled) * max(found.radius, goal)
        if turn + 1 < n_searched and not free and best.radius > 0:
            # The clusters have changed.
            other = measure_middles(data, local.points, local.weights, latest) or other
        elif best.radius <= goal:
            break
    return best


def _within_reach(problem: Problem, trial: Trial, kept: Ints) -> tuple[Problem, Ints]:
    """The problem without the outliers that no inlier could cover, and the rows that remain.

    Each stands for many others, and would seem to cover them all by covering itself.
    """
    is_near = trial.nearest.distances <= 2 * trial.radius
    is_near[kept] = True
    near, z = np.flatnonzero(is_near), problem.z - problem.weights[~is_near].sum()
    return replace(problem.take(near), z=max(z, 0.0)), near

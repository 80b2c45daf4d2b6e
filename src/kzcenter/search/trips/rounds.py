"""Lower the mean distance of the covered rows, without raising the radius.

One remote row can fix the radius, and leave the other centres free to stand almost anywhere.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.neighbourhoods import in_order_for
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance, largest
from kzcenter.neighbours.base import Neighbours
from kzcenter.sampling import rims, systematic_sample
from kzcenter.search.trips.swaps import swap_medoids


class TripSettings(NamedTuple):
    #: The pairs that a round's lists may have.
    pairs: int = 300_000
    #: With a metric written in Python, it measures only this many.
    slow_pairs: int = 50_000
    #: Above this many rows, those well within the radius are sampled.
    all_rows: int = 4000
    #: A row beyond this share of the radius is at risk, and always kept.
    at_risk: float = 0.7
    #: The sample has this many rows for each centre, and at least `all_rows`.
    rows_per_center: int = 20
    #: The farthest rows of each cluster that are always kept.
    rim: int = 4
    #: The rows whose centres are counted, to tell how long the lists would be.
    probes: int = 64
    #: A round tries at least this many new candidates for each centre.
    least_per_center: int = 2
    #: The most rounds.
    rounds: int = 4
    #: No round follows one that takes less than this share off the trips.
    least_gain: float = 0.02
    #: A candidate's chance falls with its distance from a centre, plus this share of the mean trip.
    nearness: float = 0.1


TRIPS = TripSettings()

#: What may not even improve, so that a search with more effort can never look worse.
Settled = Literal["radius", "weight", "nothing"]


def shorten_trips(
    problem: Problem, neighbours: Neighbours, best: Trial, radius: float, settled: Settled
) -> Trial:
    """At most z of the weight stays beyond `radius`."""
    problem, rng = replace(problem, k=len(best.data_rows)), np.random.default_rng(0)
    if not 0 < problem.k < len(problem.candidates) or not 0 < radius < np.inf:
        return best
    missed, pinned, top = np.arange(0), np.arange(0), float(np.nextafter(radius, np.inf))
    for _ in range(TRIPS.rounds):
        rows, weights = _rows(problem, best, radius, missed, rng)
        part = problem.take(rows, weights)
        candidates = _candidates(problem, part, best, radius, rng)
        if len(pinned):  # No centre may come nearer to these.
            away = problem.space.take(pinned).distances(problem.candidates.take(candidates))
            is_far = away.min(axis=1) >= (radius if settled == "radius" else top)
            candidates = np.union1d(candidates[is_far], best.data_rows)
        candidates = in_order_for(neighbours, problem, best, candidates)
        pairs = neighbours.finder(candidates, top)(rows).in_shares(top)
        order = np.argsort(candidates)
        centers = order[np.searchsorted(candidates, best.data_rows, sorter=order)]
        centers = swap_medoids(part, pairs, len(candidates), top, centers)
        trial = problem.measure(candidates[centers])
        was_beyond, is_beyond = (one.nearest.distances > radius for one in (best, trial))
        left = problem.weights[is_beyond].sum()
        if left > allowance(problem.z):
            missed = np.union1d(missed, np.flatnonzero(is_beyond))
        elif settled == "radius" and trial.radius < radius:
            pinned = np.flatnonzero(best.nearest.distances >= radius)
        elif settled == "weight" and allowance(left) < problem.z:
            pinned = np.flatnonzero(was_beyond)
        else:
            before, after = (_mean_trip(problem, one, radius) for one in (best, trial))
            best = trial if after < before else best
            if after > (1 - TRIPS.least_gain) * before or len(candidates) == len(
                problem.candidates
            ):
                break
    return best


def _mean_trip(problem: Problem, trial: Trial, radius: float) -> float:
    weights = problem.weights * (trial.nearest.distances <= radius)
    return float(trial.nearest.distances.clip(max=radius) @ weights / (weights.sum() or 1))


def _rows(
    problem: Problem, trial: Trial, radius: float, missed: Ints, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    distances, labels = trial.nearest
    is_own = distances > (TRIPS.at_risk * radius if len(problem) > TRIPS.all_rows else -1)
    is_own[rims(distances, labels, ~is_own, TRIPS.rim)] = is_own[missed] = True
    own, others = np.flatnonzero(is_own), np.flatnonzero(~is_own)
    size = max(TRIPS.all_rows, TRIPS.rows_per_center * problem.k)
    return systematic_sample(others, problem.weights, size, rng, certain=own)


def _candidates(
    problem: Problem, part: Problem, trial: Trial, radius: float, rng: np.random.Generator
) -> Ints:
    """As many as the lists have room for, most of them near the centres. They are ascending."""
    n_candidates, space = len(problem.candidates), problem.space
    if space.is_quick:
        probes = part.space.take(rng.integers(len(part), size=TRIPS.probes))
        density = max(float(np.mean(probes.distances(trial.centers) <= radius)), 1 / problem.k)
        size = TRIPS.pairs / (len(part) * density)
    else:
        size = TRIPS.slow_pairs / len(part)
    size = max(int(size), TRIPS.least_per_center * problem.k)
    if size >= n_candidates:
        return np.arange(n_candidates)
    keys = rng.standard_exponential(n_candidates)
    if space.is_geometric:
        nearest = trial.nearest if problem.sites is None else problem.sites.nearest(trial.centers)
        keys *= (
            nearest.distances / radius
            + TRIPS.nearness * _mean_trip(problem, trial, radius) / radius
        ) ** 2
    return np.union1d(largest(-keys, size), trial.data_rows)

"""Step 3 of `solve` for data centres: rounds of the swap search, each measured on every row."""

from collections.abc import Iterator

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import allowance
from kzcenter.search.coverage import Coverage, build_coverage
from kzcenter.search.drawing import draw_round
from kzcenter.search.recentre import recentre
from kzcenter.search.swaps import Search, Style

_CANDIDATES, _CANDIDATES_PER_CENTER = 1500, 4
_ROWS, _ROWS_PER_CENTER = 4000, 100
_ROUND_WORK = 120_000_000
_DEAR_PAIR = 10_000
_WORTH_MEASURING = 0.999
# Two walks, whatever the thread count, so that the answer does not depend on it.
_WITHOUT_OUTLIERS = (Style(np.inf, 1.0, np.inf, 0.0), Style(np.inf, 1.0, np.inf, 0.0))
_WITH_OUTLIERS = (Style(1.0, 0.0, 0.5, 0.0), Style(3.0, 0.002, 0.5, 0.0))


def swap_rounds(problem: Problem, start: Trial, rng: np.random.Generator) -> Iterator[Trial]:
    """The best trial so far, after each of an endless series of rounds."""
    n_candidates, n_rows = _CANDIDATES, _ROWS
    if problem.space.pair_cost > _DEAR_PAIR:
        n_candidates, n_rows = n_candidates // 5, n_rows // 5
    n_candidates = max(n_candidates, _CANDIDATES_PER_CENTER * problem.k)
    n_rows = max(n_rows, _ROWS_PER_CENTER * min(problem.k, 256), _ROWS_PER_CENTER // 4 * problem.k)
    if len(problem) ** 2 <= n_candidates * min(n_rows, len(problem)) * 1.5:
        return _on_all_rows(problem, start, rng)
    return _on_samples(problem, start, rng, n_candidates, n_rows)


def _on_all_rows(problem: Problem, best: Trial, rng: np.random.Generator) -> Iterator[Trial]:
    """The walks go on from round to round, and keep the prices that they have learned."""
    coverage = build_coverage(problem, problem.space, best.radius)
    searches = _searches(problem, coverage, best.data_rows, rng)
    while True:
        before = min(search.radius for search in searches)
        leader = _run(problem, searches)
        if leader.radius < before:
            best = best_of(best, problem.measure(leader.best))
        for search in searches:
            search.radius, search.best = leader.radius, leader.best
        yield best


def _on_samples(
    problem: Problem, best: Trial, rng: np.random.Generator, n_candidates: int, n_rows: int
) -> Iterator[Trial]:
    """Each round draws promising candidates, and the rows near the boundary."""
    offsets = np.full(len(problem), np.inf)
    latest = best
    while True:
        # Rows that were on the boundary of a recent trial stay in view, above all a failed one's.
        offsets = np.minimum(2 * offsets + 0.01 * best.radius, _offsets(best))
        offsets = np.minimum(offsets, _offsets(latest))
        part, candidates = draw_round(problem, best, offsets, (n_rows, n_candidates), rng)
        coverage = build_coverage(part, problem.space.take(candidates), best.radius)
        leader = _run(part, _searches(part, coverage, np.arange(problem.k), rng))
        centers, radius = np.arange(problem.k), 1.0
        if leader.radius < 1:
            latest = problem.measure(candidates[leader.best])
            if latest.radius < best.radius:
                best, centers, radius = latest, leader.best, leader.radius
        moved, lowered = recentre(coverage, centers, allowance(part.z))
        if lowered < _WORTH_MEASURING * radius:
            latest = problem.measure(candidates[moved])
            best = best_of(best, latest)
        yield best


def _offsets(trial: Trial) -> Floats:
    return np.abs(trial.nearest.distances - trial.radius)


def _searches(
    problem: Problem, coverage: Coverage, centers: Ints, rng: np.random.Generator
) -> list[Search]:
    styles = _WITH_OUTLIERS if problem.z else _WITHOUT_OUTLIERS
    stride = 5e-4 if len(problem) > 2000 else 0.0
    return [
        Search(coverage, style._replace(stride=stride), centers, np.random.default_rng(seed))
        for style, seed in zip(styles, rng.integers(2**63, size=len(styles)), strict=True)
    ]


def _run(problem: Problem, searches: list[Search]) -> Search:
    n_steps = min(max(3000, 30 * problem.k), 20 * len(problem))
    work = _ROUND_WORK * max(1, problem.k // 256)
    parallel_map(lambda search: search.run(allowance(problem.z), n_steps, work), searches)
    return min(searches, key=lambda search: search.radius)

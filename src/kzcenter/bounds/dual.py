"""The tight bound, for data centres: weights that no k balls can cover enough of.

For weights y, each at most its row's own, k balls of radius r cover at most the k largest sums of
y over one ball. If more than z of y is then left, the optimum is at least r. This is the dual of
the covering program, and needs no triangle inequality. Subgradient steps find a good y.
"""

import math

import numpy as np

from kzcenter.bounds import levels as grid
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.model.solution import Witness

_TABLE_BYTES = 1.2e9
_AMPLE_PAIRS, _MOST_PAIRS = 4e8, 4e9
_LOOSE = 0.92
_ROUNDS, _STEPS = 12, 60
# The sums behind a claim must clear z by this share of their size, far more than their rounding.
_MARGIN = 1e-9


def dual_bound(problem: Problem, trial: Trial, known: float = 0.0) -> Witness | None:
    """A witness for a radius above `known` and at most the trial's, if one is found."""
    n_far = int(np.count_nonzero(trial.nearest.distances > trial.radius))
    size = max(4 * n_far + 8 * problem.k, int(_AMPLE_PAIRS / len(problem)))
    witness = _from_far_rows(problem, trial, size, known)
    reached = known if witness is None else witness.radius
    # In few dimensions the evidence is spread thin, and needs many more rows.
    more = min(len(problem), int(_MOST_PAIRS / len(problem)))
    if reached < _LOOSE * trial.radius and more > 2 * size:
        return _from_far_rows(problem, trial, more, reached) or witness
    return witness


def _from_far_rows(problem: Problem, trial: Trial, size: int, known: float) -> Witness | None:
    # The far rows decide, but only rows from all over make every cluster claim a ball.
    spread = np.arange(0, len(problem), max(5 * len(problem) // size, 1))
    rows = np.union1d(largest(trial.nearest.distances, size), spread)
    part = problem.take(rows)
    lowest = int(np.searchsorted(grid.radii(trial.radius), known, "right"))
    n_stored = int(_TABLE_BYTES / len(rows))
    if n_stored >= len(problem):
        table = grid.level_table(part.space, problem.space, trial.radius)
        level, y = _highest_level(part, table, trial.radius, lowest)
    else:
        # Fit y to the likeliest centres, and then see what it proves against them all.
        stored = largest(-trial.nearest.distances, n_stored // 2)
        stored = np.union1d(stored, np.arange(0, len(problem), 2 * len(problem) // n_stored + 1))
        level, y = _highest_level_in_passes(problem, part, stored, trial.radius, lowest)
    if level < lowest:
        return None
    return Witness(rows[y > 0], y[y > 0], float(grid.radii(trial.radius)[level]))


def _highest_level(part: Problem, table: Array, top: float, lowest: int) -> tuple[int, Floats]:
    """Bisect for the highest level that some y proves; below `lowest` if none does."""
    low, high = lowest - 1, grid.N_LEVELS
    best, latest = np.zeros(len(part)), np.zeros(len(part))
    active, covered = np.arange(0), part.start().distances
    with stage("Proving a bound", math.ceil(math.log2(max(high - low, 2)))) as advance:
        while high - low > 1:
            level = (low + high) // 2
            caps = np.where(covered < grid.radii(top)[level], 0.0, part.weights)
            proves, latest, active = _search(part, table, level, caps, latest, active)
            if proves:
                low, best = level, latest
            else:
                high = level
            advance(1)
    return low, best


def _highest_level_in_passes(
    problem: Problem, part: Problem, stored: Ints, top: float, lowest: int
) -> tuple[int, Floats]:
    best = (lowest - 1, np.zeros(len(part)))
    for _ in range(3):
        table = grid.level_table(part.space, problem.space.take(stored), top)
        hoped, y = _highest_level(part, table, top, best[0] + 1)
        if hoped <= best[0]:
            break
        del table
        support = np.flatnonzero(y)
        covers, sums = grid.top_sums(part.take(support, y[support]), problem.space, top, hoped)
        proved = np.flatnonzero(_clears(y.sum(), covers[: hoped + 1], part.z))
        if len(proved) and proved[-1] > best[0]:
            best = (int(proved[-1]), y)
        if best[0] >= hoped - 1:
            break
        stored = largest(sums, len(stored))
    return best


def _clears(total: float, covers: float | Floats, z: float) -> Array:
    return np.asarray(total - covers > z + _MARGIN * (total + covers))


def _search(
    part: Problem, table: Array, level: int, caps: Floats, y: Floats, active: Ints
) -> tuple[bool, Floats, Ints]:
    """Climb against a few active balls, and check against them all, adding those that hurt."""
    y = np.minimum(y, caps)
    if not y.any():  # Start from rows that few balls reach.
        reach = (table[:: max(1, len(table) // 1000)] <= level).mean(axis=0)
        y = caps / (1 + 20 * part.k * reach)
    unit = float(part.weights.max())
    n_new = min(len(table), 3 * part.k + 200)
    pace, direction = 1.0, np.zeros(len(y), np.float32)
    for _ in range(_ROUNDS):
        sums = grid.ball_sums(table, level, y)
        if _clears(y.sum(), sums[largest(sums, part.k)].sum(), part.z):
            return True, y, active
        if pace < 0.01:
            break
        active = np.union1d(active[largest(sums[active], 3 * n_new)], largest(sums, n_new))
        scaled, limits = (y / unit).astype(np.float32), (caps / unit).astype(np.float32)
        pace = _climb(table[active], level, part.k, part.z / unit, limits, scaled, direction, pace)
        y = np.minimum(scaled.astype(np.float64) * unit, caps)
    return False, y, active


def _climb(
    table: Array, level: int, k: int, z: float, caps: Array, y: Array, direction: Array, pace: float
) -> float:
    """Polyak steps along a running mean of subgradients. Leaves the best y; returns the pace."""
    best, best_value, n_stalled = y.copy(), -np.inf, 0
    for _ in range(_STEPS):
        sums = grid.ball_sums(table, level, y)
        top = largest(sums, k)
        total = float(y.sum())
        value = total - float(sums[top].sum())
        target = z + 0.02 * max(z, total / 10, float(caps.max()))
        if value > best_value:
            best, best_value, n_stalled = y.copy(), value, 0
        elif (n_stalled := n_stalled + 1) == 10:
            pace, n_stalled = pace * 0.7, 0
        if value > z + (target - z) / 2:
            break
        _step(table, top, level, caps, y, direction, pace * (target - value))
    y[:] = best
    return pace


@kernel(reorders=True)
def _step(
    table: Array, top: Ints, level: int, caps: Array, y: Array, direction: Array, rise: float
) -> None:
    fresh, limit = np.float32(0.3), np.uint8(level)
    for i in range(len(y)):
        direction[i] += fresh * (np.float32(1) - direction[i])
    for candidate in top:
        levels = table[candidate]
        for i in range(len(y)):
            direction[i] -= fresh if levels[i] <= limit else np.float32(0)
    length = 0.0
    for i in range(len(y)):
        is_blocked = y[i] <= 0 if direction[i] < 0 else y[i] >= caps[i]
        length += 0.0 if is_blocked else caps[i] * direction[i] * direction[i]
    size = np.float32(min(rise / max(length, 1e-30), 1.0))
    for i in range(len(y)):
        y[i] = min(max(y[i] + size * caps[i] * direction[i], np.float32(0)), caps[i])

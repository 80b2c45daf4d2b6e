"""The tight bound, for centres that are candidates: choose the judge that suits the data."""

from dataclasses import replace

import numpy as np

from kzcenter.bounds import table
from kzcenter.bounds.judge import Judge, ListJudge, TreeJudge
from kzcenter.bounds.raising import MARGIN, Plan, raise_bound
from kzcenter.kernels.arrays import Floats
from kzcenter.model.net import Net
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.model.samples import concentrate
from kzcenter.model.solution import Witness

_USUAL, _THOROUGH = (
    Plan(n_rounds=6, n_steps=80, spacing=0.28, entries=4e6),
    Plan(n_rounds=15, n_steps=160, spacing=0.16, entries=3e7),
)
#: A table's rounds are cheap beside its making, and it starts from less than a net does.
_ON_A_TABLE = {False: Plan(10, 100, entries=2e7), True: Plan(20, 200)}
#: Up to this many rows a table takes a fraction of a second, in any dimension.
_SMALL = 5000
#: A small table whose usual bound leaves more than this is worth a thorough try.
_LOOSE = 1.07
#: With outliers, the sums over balls take time that grows faster than the rows. Past so many rows
#: in all and for each centre, the bound is found on a net of that size; larger if it is thorough.
_MOST_ROWS, _MOST_ROWS_PER_CENTER, _THOROUGH_ROWS = 200_000, 500, 3
#: The most that a table may take, and the pairs that it has even if fewer rows would seem enough.
_TABLE_BYTES, _AMPLE_PAIRS = 8e8, 4e8
#: A table has so many far rows for each outlier and for each centre, and a fifth as many others.
_ROWS_PER_OUTLIER, _ROWS_PER_CENTER, _SPREAD_SHARE = 3, 8, 1 / 5
#: How often the candidates of a table that cannot hold them all are chosen anew.
_PASSES = 3


def is_small(problem: Problem) -> bool:
    return max(len(problem), len(problem.candidates)) <= _SMALL


def tight_bound(problem: Problem, trial: Trial, known: float, *, thorough: bool) -> Witness | None:
    """A witness for a radius above `known` and at most the trial's, if one is found."""
    if problem.space.has_lists:
        return raise_bound(ListJudge(problem), trial, known, _ON_A_TABLE[thorough])
    if not _suits_a_tree(problem):
        found = _on_a_table(problem, trial, known, _ON_A_TABLE[thorough])
        known = known if found is None else found.radius
        if not thorough and is_small(problem) and trial.radius > _LOOSE * known:
            return _on_a_table(problem, trial, known, _ON_A_TABLE[True]) or found
        return found
    plan, most = (
        _THOROUGH if thorough else _USUAL,
        max(_MOST_ROWS, _MOST_ROWS_PER_CENTER * problem.k),
    )
    most *= _THOROUGH_ROWS if thorough else 1
    if problem.z == 0 or len(problem) <= 2 * most:
        return raise_bound(TreeJudge(problem, trial.radius, plan.spacing), trial, known, plan)
    assert problem.tree is not None
    net = Net.cut(problem.tree, 0.0, most)
    small, cells = net.problem(problem, trial.radius)
    # Both a row and a centre may be that far from the ones that stand for them.
    moved = net.error * (2 if problem.sites is None else 1)
    guide = small.measure(trial.centers)._replace(rows=np.arange(0))
    found = raise_bound(TreeJudge(small, guide.radius, plan.spacing), guide, known + moved, plan)
    if found is None:
        return None
    shares = np.zeros(len(cells))
    shares[cells[found.rows]] = found.weights / small.weights[found.rows]
    y = concentrate(net.cell_of(len(problem)), problem.weights, shares)
    return Witness(np.flatnonzero(y), y[y > 0], found.radius - moved)


def judge_at(problem: Problem, radius: float) -> Judge | None:
    """A judge of all rows and candidates at one radius, or None if there are too many pairs."""
    if problem.space.has_lists:
        return ListJudge(problem)
    if _suits_a_tree(problem):
        return TreeJudge(problem, radius, _THOROUGH.spacing)
    fits = len(problem) * len(problem.candidates) <= _TABLE_BYTES
    return table.TableJudge(problem, radius) if fits else None


def _suits_a_tree(problem: Problem) -> bool:
    return problem.tree is not None and problem.space.is_metric and not is_small(problem)


def _on_a_table(problem: Problem, trial: Trial, known: float, plan: Plan) -> Witness | None:
    # The far rows decide, but only rows from all over make every cluster claim a ball.
    distances, n_candidates = trial.nearest.distances, len(problem.candidates)
    n_far = int(np.count_nonzero(distances > trial.radius))
    size = _ROWS_PER_OUTLIER * n_far + _ROWS_PER_CENTER * problem.k
    size = max(size, int(_AMPLE_PAIRS / n_candidates))
    spread = np.arange(0, len(problem), max(int(len(problem) / (_SPREAD_SHARE * size)), 1))
    rows = np.union1d(largest(distances, size), spread)
    part = replace(problem.take(rows), sites=problem.candidates)
    guide = trial._replace(nearest=trial.nearest.take(rows))
    if n_candidates * len(rows) <= _TABLE_BYTES:
        found = raise_bound(table.TableJudge(part, trial.radius), guide, known, plan)
    else:
        merits = -distances if problem.sites is None else np.zeros(n_candidates)
        found = _in_passes(part, guide, merits, known, plan)
    return found and replace(found, rows=rows[found.rows])


def _in_passes(
    part: Problem, guide: Trial, merits: Floats, known: float, plan: Plan
) -> Witness | None:
    """Fit y to the candidates of most merit, and then see what it proves against them all."""
    size, top, best = max(int(_TABLE_BYTES / len(part)), 2), guide.radius, None
    stored = np.union1d(
        largest(merits, size // 2), np.arange(0, len(merits), 2 * len(merits) // size + 1)
    )
    guide, radii = guide._replace(rows=np.arange(0)), table.radii(top)
    for _ in range(_PASSES):
        some = replace(part, sites=part.candidates.take(stored))
        if (hoped := raise_bound(table.TableJudge(some, top), guide, known, plan)) is None:
            break
        level, total = int(np.searchsorted(radii, hoped.radius)), hoped.weights.sum()
        weighted = part.take(hoped.rows, hoped.weights)
        covers, sums = table.top_sums(weighted, part.candidates, top, level)
        proves = (total - covers > part.z + MARGIN * (total + covers))[: level + 1]
        if proves.any() and (radius := float(radii[: level + 1][proves][-1])) > known:
            best, known = replace(hoped, radius=radius), radius
        if known >= radii[max(level - 1, 0)]:
            break
        stored = largest(sums, size)
    return best

"""The assignment program for one radius, solved by HiGHS: open k sites, and serve whole rows.

Its variables are whether each pair is used, whether each site is open, and whether each row is
left out.
"""

import numpy as np
from scipy import sparse

from kzcenter.bounds import highs
from kzcenter.bounds.highs import Budget
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.quantiles import allowance

#: Limits are a little too large for HiGHS, so that rounding can never make it refute a radius.
_SLACK = 1 + 1e-9


def plan_within(
    question: Capacitated,
    candidates: Ints,
    radius: float,
    *,
    serves_most: bool = False,
    seconds: float = np.inf,
    budget: Budget | None = None,
) -> Plan | None:
    """A plan with at most k of the candidates, or None if it is proved that there is none.

    It leaves out at most z, and with `serves_most` as little as any. A `TimeoutError` means that
    the seconds or the budget ran out first.
    """
    problem, lists, limits = (
        question.problem,
        question.lists(candidates, radius),
        question.limits(candidates),
    )
    weights, is_usable = problem.weights, problem.weights[lists.owners] <= limits[lists.members]
    rows, sites = lists.owners[is_usable], lists.members[is_usable]
    n_pairs, n_sites, n_rows = len(rows), len(limits), len(weights)
    pairs, first_left = np.arange(n_pairs), n_pairs + n_sites
    width = first_left + n_rows

    def block(lines: Ints, columns: Ints, values: Floats | float, height: int) -> sparse.csr_array:
        return sparse.csr_array(
            (np.broadcast_to(values, lines.shape), (lines, columns)), (height, width)
        )

    def sum_of(columns: Ints, values: Floats | float) -> sparse.csr_array:
        return block(np.zeros(len(columns), np.int64), columns, values, 1)

    each_row, each_site = np.arange(n_rows), np.arange(n_sites)
    droppable = weights <= allowance(problem.z)
    served = block(rows, pairs, 1.0, n_rows) + block(each_row, first_left + each_row, 1.0, n_rows)
    # Loads are shares of their limits, since HiGHS refuses large coefficients.
    loads = block(sites, pairs, weights[rows] / limits[sites], n_sites)
    capped = [
        (loads - block(each_site, n_pairs + each_site, _SLACK, n_sites), 0.0),
        (block(pairs, pairs, 1.0, n_pairs) - block(pairs, n_pairs + sites, 1.0, n_pairs), 0.0),
        (sum_of(n_pairs + np.arange(len(candidates)), 1.0), float(problem.k)),
        (sum_of(first_left + each_row, droppable * weights / (problem.z or 1)), _SLACK),
    ]
    costs = np.append(
        np.zeros(first_left), serves_most * weights / max(weights.min(), 1e-9 * weights.max())
    )
    while True:
        tops = np.concatenate([np.full(lines.shape[0], top) for lines, top in capped])
        lower, upper = np.append(np.ones(n_rows), tops - np.inf), np.append(np.ones(n_rows), tops)
        matrix = sparse.vstack([served, *(lines for lines, _ in capped)])
        model = highs.LinearProgram(
            matrix, lower, upper, costs, np.append(np.ones(first_left), droppable), True
        )
        if (solution := highs.solve(model, seconds, budget)) is None:
            return None
        used, chosen = np.flatnonzero(solution[:n_pairs] > 0.5), np.full(n_rows, UNSERVED)
        chosen[rows[used]] = sites[used]
        # What only HiGHS's tolerance let pass is barred, and it is asked again.
        over = np.flatnonzero(np.bincount(sites[used], weights[rows[used]], n_sites) > limits)
        barred = [used[sites[used] == site] for site in over]
        if question.left_out(chosen) > allowance(problem.z):
            barred.append(first_left + np.flatnonzero(chosen == UNSERVED))
        if not barred:
            break
        capped += [(sum_of(columns, 1.0), len(columns) - 1.0) for columns in barred]
    opened = np.union1d(sites[used], each_site[len(candidates) :])
    slots = np.where(chosen == UNSERVED, UNSERVED, np.searchsorted(opened, chosen))
    return Plan(candidates[opened[opened < len(candidates)]], slots, lists.distances_to(chosen))

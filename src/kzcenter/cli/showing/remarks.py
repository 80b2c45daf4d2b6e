"""Rows that decide an answer on their own, which a person would want to hear of."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from kzcenter.api.fitted import Fitted
from kzcenter.cli.console import notify
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.inputs.costs import first_of
from kzcenter.kernels.arrays import Floats, Ints, Points

#: The most rows of a stray cluster, and the most such clusters.
_FEW = 2
#: A stray cluster is this many times farther off than all the others reach.
_ABSURD = 10
#: With fewer other rows than this, nothing is known of how far they spread.
_LEAST_OTHERS = 3
#: The most rows that are named.
_MOST_NAMED = 5


def on_remote_rows(outcome: Outcome) -> list[str]:
    """If the radius is the distance from some rows to their best site of all."""
    data, result = outcome.data, outcome.result
    if not outcome.has_sites or result.radius == 0:
        return []
    rows = np.flatnonzero((result.distances == result.radius) & (result.labels >= 0))
    rows = (
        rows[_best_distances(outcome, rows) >= result.radius * (1 - 1e-12)] if len(rows) else rows
    )
    weights = np.ones(data.n_points) if data.matrix.weights is None else data.matrix.weights
    if (rows := rows[weights[rows] > 0]).size in (0, data.n_points):
        return []
    z = math.ceil(round(weights[rows].sum() + weights[result.outliers].sum(), 9))
    names = _named(outcome, rows)
    return [
        f"The radius is set by {names}, which no site can serve better; -z {z} would leave "
        f"{'it' if len(rows) == 1 else 'them'} out."
    ]


def _best_distances(outcome: Outcome, rows: Ints) -> Floats:
    data, depots = outcome.data, outcome.depots
    if depots.sites is None:
        costs: Points = data.matrix.values[rows]
        return (
            np.minimum.reduceat(costs.data, costs.indptr[:-1])
            if sparse.issparse(costs)
            else costs.min(axis=1)
        )
    every_site = Fitted(data.metric, depots.site_points, np.inf, existing=depots.existing)
    return every_site.predict(data.matrix.values[rows])[1]


def warn_of_strays(outcome: Outcome) -> None:
    """A heading, a total or a slip of the hand takes a centre for itself."""
    data, result, sizes = outcome.data, outcome.result, outcome.sizes
    if data.metric.is_matrix or not ((sizes > 0) & (sizes <= _FEW)).any():
        return
    fitted = outcome.fitted()
    centers = fitted.all_centers
    main = replace(fitted, centers=centers[[sizes.argmax()]], existing=None)
    reaches = np.where(sizes > 0, main.predict(centers)[1] + result.cluster_radii, 0)
    order = np.argsort(-reaches)
    for count in range(min(_FEW, len(order) - 1), 0, -1):
        far, rest = order[:count], order[count:]
        is_stray = sizes[far].max() <= _FEW and sizes[rest].sum() >= _LEAST_OTHERS
        if is_stray and reaches[far].min() > _ABSURD * reaches[rest].max() > 0:
            names = _named(outcome, np.flatnonzero(np.isin(np.asarray(result.labels), far)))
            ratio = reaches[far].min() / reaches[rest].max()
            notify(
                f"Warning: a centre serves only {names}, {ratio:,.0f} times "
                "farther off than any other row. If that is a heading, a total or an error, "
                "delete it, or leave it out with -z."
            )
            return


def _named(outcome: Outcome, rows: Ints) -> str:
    names = outcome.data.located_names(outcome.data.matrix.table_rows(rows[:_MOST_NAMED]))
    return first_of(names, len(rows))

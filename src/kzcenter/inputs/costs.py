"""A matrix of costs, and whether it allows an answer at all."""

from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.inputs.containers import as_array
from kzcenter.inputs.points import BadRowError, as_table, holds_vectors, row_and_column
from kzcenter.kernels.arrays import Ints, Points
from kzcenter.spaces.metrics import Metric, MetricLike

#: The rows that a message names.
MOST_NAMED = 10


class UnreachableError(ValueError):
    """No radius would do. A command names the `rows` in its file's own terms."""

    def __init__(self, template: str, rows: Ints) -> None:
        super().__init__(template, rows)
        self.template, self.rows = template, rows

    def __str__(self) -> str:
        return self.naming(self.rows[:MOST_NAMED].tolist())

    def naming(self, names: list[Any]) -> str:
        return self.template.replace("{rows}", first_of(names, len(self.rows)))


class TooHeavyError(UnreachableError):
    """The rows are within reach, but fit no capacity."""


def first_of(names: list[Any], total: int) -> str:
    """The names, and how many more there are."""
    return ", ".join(map(str, names)) + f" and {total - len(names):,} more" * (total > len(names))


def refuse_costs(metric: MetricLike | Metric, function: str) -> None:
    if Metric.named(metric).name == "costs":
        raise ValueError(
            f"{function} needs distances between the rows, which metric='costs' does not give; "
            "use solve, exact or cover"
        )


def convert_costs(data: Any, name: str = "X") -> Points:
    """A float matrix with a row for each customer; CSR if it is sparse."""
    if sparse.issparse(data) and data.ndim == 2:
        costs = sparse.csr_array(data)
        if not costs.has_canonical_format:
            costs = costs.copy()
            costs.sum_duplicates()
        if costs.nnz < data.nnz and data.format in ("coo", "csr", "csc"):
            raise ValueError(f"{name} lists a pair more than once; its costs would be added up")
    else:
        try:
            costs = as_table(data, name) if holds_vectors(data) else as_array(data, name, np.inf)
            costs = as_table(costs, name) if costs.dtype == object else costs
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must be a table of costs, all numbers, with inf where a site cannot be "
                f"reached: {error}"
            ) from error
    if costs.ndim != 2 or 0 in costs.shape or costs.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must hold numbers, with a row for each customer and a column for each site, "
            f"not {costs.dtype} of shape {costs.shape}"
        )
    return costs if costs.dtype == np.float32 else costs.astype(np.float64, copy=False)


def check_costs(data: Any, name: str = "X") -> Points:
    costs = convert_costs(data, name)
    values = costs.data if sparse.issparse(costs) else costs
    if not (values >= 0).all():
        place = int(np.argmin(values >= 0))
        row, column = row_and_column(costs, place)
        raise BadRowError(
            f"row {{row}} of {name} has the cost {values.flat[place]} for site {column}; a cost "
            "must be at least 0, or inf where the site cannot be reached",
            row,
        )
    return costs


def beyond_every_site(
    rows: Ints, weight: float, z: float, radius: float | None
) -> UnreachableError:
    how = "at all" if radius is None else f"within {radius:g}"
    return UnreachableError(
        f"no site reaches these rows {how}: {{rows}}; they weigh {weight:.12g}, so add sites, or "
        f"raise n_outliers above {z:.0f}",
        rows,
    )

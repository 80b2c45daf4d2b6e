"""Costs that come as one row for each pair of a customer and a site."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import explain_numbers, numbers_of
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables.base import ReadOptions
from kzcenter.kernels.arrays import Array, Floats, Ints, Points

#: With this share of all pairs listed, a full matrix takes no more room than a sparse one.
_DENSE_SHARE = 0.5


class PairColumns(NamedTuple):
    customer: Column
    site: Column
    cost: Column
    weight: Column | None


class Pairs(NamedTuple):
    """Customers and sites are in the order in which the file first names them."""

    #: A row for each customer, with every column that is the same in all of its pairs.
    customers: pl.DataFrame
    sites: list[str]
    costs: Points
    weights: Floats | None


def read_pairs(
    survey: Survey, columns: PairColumns, options: ReadOptions, sites: list[str] | None
) -> Pairs:
    """With `sites`, the matrix has those columns, and pairs with any other site are left out."""
    numeric = [columns.cost, *filter(None, [columns.weight])]
    explain_numbers(numeric, survey, options.notify)
    values = _numbers(survey, numeric)
    cells = pl.concat(survey.table.batches(), how="vertical_relaxed")
    rows, _ = _numbered(cells[columns.customer.name], survey, None)
    places, sites = _numbered(cells[columns.site.name], survey, sites)
    firsts, costs = np.unique(rows, return_index=True)[1], values[:, 0]
    _refuse(costs < 0, survey, columns.cost, "is negative, but a cost must be at least 0")
    if np.isnan(costs).any():
        options.notify("Read pairs with no cost as sites that cannot be reached.")
    weights = None
    if columns.weight is not None:
        weights = _weights(values[:, 1], rows, len(firsts), survey, columns.weight)
    listed = np.flatnonzero(np.isfinite(costs) & (places >= 0))
    keys = rows[listed] * len(sites) + places[listed]
    _, once, which = np.unique(keys, return_index=True, return_inverse=True)
    differs = np.zeros(len(costs), bool)
    differs[listed] = costs[listed] != costs[listed[once]][which]
    _refuse(differs, survey, columns.cost, "gives another cost for a pair that is listed above it")
    listed, shape = listed[once], (len(firsts), len(sites))
    matrix: Points
    if len(listed) >= _DENSE_SHARE * shape[0] * shape[1]:
        matrix = np.full(shape, np.inf)
        matrix[rows[listed], places[listed]] = costs[listed]
    else:
        matrix = sparse.csr_array((costs[listed], (rows[listed], places[listed])), shape)
    others = cells.drop(columns.customer.name, columns.site.name, columns.cost.name)
    own = [column.name for column in others if column.equals(column.gather(firsts[rows]))]
    return Pairs(cells.select(columns.customer.name, *own)[firsts], sites, matrix, weights)


def _numbers(survey: Survey, columns: list[Column]) -> Array:
    blocks, first_row = [], 0
    for batch in survey.batches():
        blocks.append(numbers_of(batch, columns, survey, first_row))
        first_row += batch.height
    return np.concatenate(blocks, dtype=np.float64)


def _numbered(cells: pl.Series, survey: Survey, known: list[str] | None) -> tuple[Ints, list[str]]:
    """Each cell's place among the names, or -1. Names are text, so 007 is not 7."""
    names = as_names(cells)
    if (is_empty := (names == "").fill_null(True)).any():
        raise ValueError(
            f"{survey.table.cell(is_empty.arg_true()[0], cells.name)} is empty, but must be a name"
        )
    known = known or names.unique(maintain_order=True).to_list()
    places = names.cast(pl.Enum(known), strict=False).to_physical().cast(pl.Int64)
    return places.fill_null(-1).to_numpy(), known


def as_names(cells: pl.Series) -> pl.Series:
    """As text. A workbook holds the name 7 as the number 7.0."""
    text = cells.cast(pl.String).str.strip_chars()
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def _weights(
    values: Floats, rows: Ints, n_customers: int, survey: Survey, column: Column
) -> Floats:
    _refuse((values < 0) | np.isinf(values), survey, column, "must be a weight of at least 0")
    weights, filled = np.full(n_customers, np.nan), np.flatnonzero(~np.isnan(values))[::-1]
    weights[rows[filled]] = values[filled]
    _refuse(np.isnan(weights[rows]), survey, column, "is empty, as in all of this customer's pairs")
    differs = ~np.isnan(values) & (values != weights[rows])
    _refuse(differs, survey, column, "differs from the weight that this customer has above it")
    return weights


def _refuse(is_faulty: Array, survey: Survey, column: Column, fault: str) -> None:
    if is_faulty.any():
        raise ValueError(f"{survey.table.cell(int(is_faulty.argmax()), column.name)} {fault}")

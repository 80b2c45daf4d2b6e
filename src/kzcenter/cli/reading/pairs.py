"""A table of pairs as a command's input."""

import numpy as np

from kzcenter.cli.console import counted
from kzcenter.cli.options import Reading
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.files.columns.choice import Choice, find_one
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import Matrix, Workspace
from kzcenter.files.columns.pairs import PairColumns, read_pairs
from kzcenter.files.columns.roles import unit_of
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.tables.base import FrameTable, ReadOptions
from kzcenter.spaces.metrics import Metric


def pairs_dataset(
    survey: Survey,
    options: ReadOptions,
    reading: Reading,
    weights: str | None,
    sites: list[str] | None,
    workspace: Workspace,
) -> Dataset:
    """Its rows are the customers, and its columns the sites."""
    source = survey.table.source
    named = [find_one(survey, name.strip(), "--pairs") for name in (reading.pairs or "").split(",")]
    if len(named) != 3 or len({column.name for column in named if column}) != 3:
        raise ValueError(
            f"--pairs takes three columns, as CUSTOMER,SITE,COST, not {reading.pairs!r}"
        )
    if reading.columns or reading.exclude:
        raise ValueError("--pairs names the columns, so leave --columns and --exclude out")
    customer, site, cost = filter(None, named)
    columns = PairColumns(customer, site, cost, find_one(survey, weights, "--weights"))
    pairs = read_pairs(survey, columns, options, sites)
    options.notify(
        f"Read the costs of {counted(pairs.customers.height, 'customer')} and "
        f"{counted(len(pairs.sites), 'site')} from {source}."
    )
    table = FrameTable(pairs.customers, pairs.customers.columns, source)
    table.separator, table.has_byte_order_mark = (
        survey.table.separator,
        survey.table.has_byte_order_mark,
    )
    customers = Survey(table, options, 0, has_footer=False)
    identifier = find_one(customers, reading.id, "--id") or customers.columns[0]
    customers.columns[0].kind = "text"
    choice = Choice(
        [Column(name, "number") for name in pairs.sites], columns.weight, identifier, {}
    )
    features = Features(pairs.sites, [1] * len(pairs.sites), None)
    matrix = Matrix(pairs.costs, pairs.weights, np.arange(0))
    return Dataset(
        customers,
        choice,
        matrix,
        Metric("costs"),
        features,
        workspace,
        cost_unit=unit_of(cost.name),
    )

"""`--capacity`: one number for all centres, or a column that gives each its own."""

from pathlib import Path

import numpy as np
import polars as pl

from kzcenter.cli.console import notify
from kzcenter.cli.reading.advice import advising, on_capacity
from kzcenter.files.columns.choice import find_one, find_optional
from kzcenter.files.columns.limits import with_infinities
from kzcenter.files.columns.matrix import explain_numbers, numbers_of
from kzcenter.files.columns.pairs import as_names
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.shards.data_files import DataFiles
from kzcenter.kernels.arrays import Floats, Ints


def as_number(typed: str | None) -> float | None:
    """None for the name of a column."""
    value = numbers.to_floats(with_infinities(pl.Series([typed], dtype=pl.String)), ".")[0]
    if value is not None and not value >= 0:
        raise ValueError(f"--capacity must be at least 0, not {typed}")
    return value


def column_name(typed: str | None) -> str | None:
    return typed if as_number(typed) is None else None


def read_capacities(survey: Survey, name: str | None, unused: Ints) -> Floats | None:
    """One for each row, unchecked for those that are `unused`; None without such a column."""
    if (column := find_optional(survey, name)) is None:
        return None
    explain_numbers([column], survey, notify)
    blocks, first_row = [], 0
    for batch in survey.batches():
        cells = with_infinities(batch[column.name]).to_frame()
        with advising(on_capacity):
            blocks.append(numbers_of(cells, [column], survey, first_row)[:, 0])
        first_row += batch.height
    values = np.concatenate(blocks, dtype=np.float64)
    used = np.delete(np.arange(len(values)), unused)
    check_capacities(values[used], used, survey, column.name)
    return values


def check_capacities(values: Floats, rows: Ints, survey: Survey, name: str) -> None:
    if (is_faulty := ~(values >= 0)).any():
        place = survey.table.cell(int(rows[is_faulty.argmax()]), name)
        raise ValueError(f"{place} must be a capacity of at least 0, or 'unlimited'")


def by_site_name(path: Path, name: str, sites: list[str], scratch: Path) -> Floats:
    """For costs, from a table with a row for each site. Its column of names is found by them."""
    options = ReadOptions(notify, metric="costs", scratch=scratch)
    survey = Survey(DataFiles([path], scratch).open(options), options, 0)
    find_one(survey, name, "--capacity")
    values = read_capacities(survey, name, np.arange(0))
    assert values is not None
    wanted = list(map(name_key, sites))
    columns = [
        [name_key(cell or "") for cell in as_names(cells)]
        for cells in pl.concat(survey.table.batches())
        if name_key(cells.name) != name_key(name) and not cells.dtype.is_nested()
    ]
    keys = max(columns, key=lambda keys: len(set(keys) & set(wanted)), default=[])
    found: dict[str, float] = {}
    for row, (key, value) in enumerate(zip(keys, values, strict=False)):
        if key in wanted and found.setdefault(key, value) != value:
            raise ValueError(f"{survey.table.cell(row, name)} gives a site a second capacity")
    if absent := [site for site, key in zip(sites, wanted, strict=True) if key not in found]:
        raise ValueError(f"{survey.table.source} has no row for the site(s) {listing(absent)}")
    return np.array([found[key] for key in wanted])

"""`--existing` as names: of sites, or of the data's own rows."""

import csv
import errno
import re
from pathlib import Path

import numpy as np
import polars as pl

from kzcenter.cli.console import counted, narrate, notify
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.pairs import as_names
from kzcenter.files.columns.roles import name_column
from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables.base import NoRowsError, ReadOptions
from kzcenter.files.tables.opening import split_layer
from kzcenter.files.tables.shards.data_files import DataFiles
from kzcenter.files.tables.shards.patterns import is_pattern, matches
from kzcenter.kernels.arrays import Ints


class UnknownNameError(ValueError):
    def __init__(self, name: str, what: str) -> None:
        super().__init__(f"--existing names {name!r}, which is {what}")


def is_file(given: str) -> bool:
    """Or a folder, or a pattern that finds something."""
    path = Path(given)
    try:
        if is_pattern(path):
            return bool(matches(path))
        return given == "-" or split_layer(path)[0].exists()
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:  # As a list of names may well be.
            return False
        raise


def site_numbers(given: str, sites: list[str], data: Dataset) -> Ints | None:
    """From a file that lists names, or from the names themselves."""
    numbers = {_key(name): j for j, name in enumerate(sites)}
    exact = {name: j for j, name in enumerate(sites)}
    if is_listed := is_file(given):
        names = _listed(Path(given), data, set(numbers))
    else:
        names = [given] if _key(given) in numbers else _split(given)
    if unknown := [name for name in names if _key(name) not in numbers]:
        what = "no site" if is_listed else "neither a file nor a site"
        raise UnknownNameError(unknown[0], f"{what}; the sites are {listing(sites)}")
    found = list(dict.fromkeys(exact.get(name, numbers[_key(name)]) for name in names))
    narrate(f"Taking {counted(len(found), 'site')} as open already.")
    return np.array(found) if found else None


def named_rows(given: str, data: Dataset) -> Dataset:
    """Those of the data, by their names or their numbers."""
    column = data.choice.id or name_column(data.survey, data.choice.left_out)
    names = _split(given)
    alike = _rows_called([given, *names], column, data)
    names = [given] if alike.get(given) and not given.isdecimal() else names
    rows = np.unique([_row(name, alike.get(name, []), column, data) for name in names])
    narrate(f"Taking {counted(len(rows), 'row')} of {data.survey.table.source} as open already.")
    is_named = np.zeros(data.n_points, bool)
    is_named[data.matrix.points_of(rows)] = True
    return data.only(is_named).called_by(column)


def _row(name: str, alike: list[int], column: Column | None, data: Dataset) -> int:
    """A bare number is a row's only without --id, as `select` prints them."""
    source, n_rows = data.survey.table.source, data.survey.n_rows
    number = re.fullmatch(r"(row )?(\d+)", name)
    if number and (not alike if number[1] else data.choice.id is None):
        alike = [int(number[2])]
        if alike[0] >= n_rows:
            raise UnknownNameError(name, f"no row: those of {source} are 0 to {n_rows - 1}")
    if not alike:
        where = f"a name in column {column.name!r}" if column else "the number of a row"
        advice = "; --id chooses the column of names" * (data.choice.id is None)
        raise UnknownNameError(name, f"neither a file nor {where} of {source}{advice}")
    if len(alike) > 1:
        raise ValueError(
            f"--existing names {name!r}, which rows {listing(list(map(str, alike)))} of {source} "
            f"share; name one by its number, as in --existing 'row {alike[0]}'"
        )
    if alike[0] in data.matrix.dropped:
        raise ValueError(f"--existing names {name!r}, a row that has missing values")
    return alike[0]


def _rows_called(names: list[str], column: Column | None, data: Dataset) -> dict[str, list[int]]:
    """For each name the rows that have it, as it is spelt if any has."""
    if column is None:
        return {}
    keys, found, first_row = _keys(pl.Series(names)), [], 0
    for batch in data.survey.table.batches():
        cells = as_names(batch[column.name])
        frame = pl.DataFrame({"name": cells, "key": _keys(cells)}).with_row_index("row", first_row)
        found.append(frame.filter(pl.col("key").is_in(keys.implode())))
        first_row += batch.height
    near = pl.concat(found)
    return {
        name: near.filter(name=name)["row"].to_list() or near.filter(key=key)["row"].to_list()
        for name, key in zip(names, keys, strict=True)
    }


def _split(given: str) -> list[str]:
    """At commas. A name that holds one is put in double quotes."""
    cells = next(csv.reader([" ".join(given.splitlines())], skipinitialspace=True))
    return [name for cell in cells if (name := cell.strip())] or [given]


def _key(name: str) -> str:
    """In our own CSV, a name that looks like a formula has a ' before it."""
    return name_key(name).removeprefix("'")


def _keys(names: pl.Series) -> pl.Series:
    """Like `name_key`, at the speed that millions of rows need."""
    return names.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")


def _listed(path: Path, data: Dataset, known: set[str]) -> list[str]:
    """The column that names the most sites. Its heading counts if it is a site's name too."""
    files = DataFiles([path], data.workspace.scratch)
    try:
        table = files.open(ReadOptions(notify, skip_rows=0, metric="costs"))
    except NoRowsError:
        return []
    headings = table.header or [""] * len(table.names)
    columns = [[heading.strip()] * (_key(heading) in known) for heading in headings]
    for batch in table.batches():
        for names, cells in zip(columns, batch, strict=True):
            names += [] if cells.dtype.is_nested() else filter(None, as_names(cells))
    return max(columns, key=lambda names: sum(_key(name) in known for name in names))

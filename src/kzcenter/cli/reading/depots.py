"""Where centres may go, where there are some already, and what each can hold."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kzcenter.cli.console import narrate, notify
from kzcenter.cli.options import Reading
from kzcenter.cli.reading import capacities
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.doubts import doubt_sites
from kzcenter.cli.reading.matching import load_beside
from kzcenter.cli.reading.naming import UnknownNameError, is_file, named_rows, site_numbers
from kzcenter.cli.reading.placement import require_memory
from kzcenter.cli.reading.steps import doubt_named_rows
from kzcenter.files.columns.roles import name_column
from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables.base import NoRowsError
from kzcenter.kernels.arrays import Array, Floats, Ints


class Depots(NamedTuple):
    sites: Dataset | None
    built: Dataset | None
    #: As the library takes it: points, the numbers of rows, or for costs those of columns.
    existing: Array | None
    #: Likewise: one number, or one for each candidate and then for each existing point.
    capacity: float | Floats | None = None

    @classmethod
    def load(
        cls,
        sites: Path | None,
        existing: str | None,
        data: Dataset,
        reading: Reading,
        capacity: str | None = None,
    ) -> "Depots":
        number, column = capacities.as_number(capacity), capacities.column_name(capacity)
        if capacity is not None:
            require_memory(data, "--capacity")
        if data.metric.name == "costs":
            numbers = None if existing is None else site_numbers(existing, data.site_names, data)
            is_listed = sites is not None or column is not None
            return cls(
                None, None, numbers, _for_costs(sites, column, data) if is_listed else number
            )
        if sites is not None and data.metric.is_matrix:
            raise ValueError(
                f"--sites takes points, so it cannot go with --metric {data.metric.name}; with "
                "--metric costs each column is a site"
            )
        if sites is None and existing is not None and not is_file(existing):
            # By number, so that the library does not choose the same rows again.
            own = named_rows(existing, data)
            numbers = data.matrix.points_of(own.matrix.table_rows(np.arange(own.n_points)))
            doubt_named_rows(data, numbers)
            _check_named(own, column)
            return cls(None, own, numbers, number if column is None else _joined([data], column))
        offered = None
        if sites is not None:
            doubt_sites(data, offered := _like(sites, data, reading, column))
        offered, built = _with_existing(offered, existing, data, reading, column)
        _check_named(built, column)
        points = None if built is None else np.array(built.matrix.values)
        holders = [offered or data, *filter(None, [built])]
        return cls(offered, built, points, number if column is None else _joined(holders, column))

    @property
    def site_points(self) -> Array | None:
        return None if self.sites is None else np.array(self.sites.matrix.values)

    @property
    def existing_numbers(self) -> Ints | None:
        """Of rows or of columns, if the existing centres are given so."""
        return self.existing if self.existing is not None and self.existing.ndim == 1 else None

    def arguments(self) -> dict[str, Any]:
        return {"sites": self.site_points, "existing": self.existing, "capacity": self.capacity}


def _like(path: Path, data: Dataset, reading: Reading, capacity: str | None) -> Dataset:
    """Other points, named by the same column as the data if they have it."""
    found = load_beside(path, data, reading, capacity)
    alike = found.survey.by_key.get(name_key(data.choice.id.name)) if data.choice.id else None
    names = alike[0] if alike else name_column(found.survey, found.choice.left_out)
    if names is not None:
        narrate(f"The rows of {found.survey.table.source} are called by their {names.name!r}.")
    return found.called_by(names)


def _with_existing(
    sites: Dataset | None, given: str | None, data: Dataset, reading: Reading, capacity: str | None
) -> tuple[Dataset | None, Dataset | None]:
    """The sites that are left to choose, and the existing centres: a file's, or some by name."""
    if given is None:
        return sites, None
    if sites is not None and not is_file(given):
        return _by_name(sites, given, data)
    try:
        built = _like(Path(given), data, reading, capacity)
    except NoRowsError:
        notify(f"{given} has no rows, so there are no existing centres.")
        return sites, None
    doubt_sites(data, built)
    return sites, built


def _by_name(sites: Dataset, given: str, data: Dataset) -> tuple[Dataset, Dataset]:
    """The names are all those of sites, or else all those of rows."""
    rows = np.arange(sites.n_points)
    try:
        named = site_numbers(given, sites.names(sites.matrix.table_rows(rows)), data)
    except UnknownNameError as no_site:
        try:
            return sites, named_rows(given, data)
        except UnknownNameError:
            raise no_site from None
    is_open = np.isin(rows, () if named is None else named)
    if is_open.all():
        raise ValueError("--existing names every site, so none is left to choose")
    return sites.only(~is_open), sites.only(is_open)


def _check_named(built: Dataset | None, column: str | None) -> None:
    """The capacity in a row of weight 0 was passed over."""
    if built is not None and built.capacities is not None and column is not None:
        rows = built.matrix.table_rows(np.arange(built.n_points))
        capacities.check_capacities(built.capacities, rows, built.survey, column)


def _joined(holders: list[Dataset], column: str) -> Floats:
    if all(holder.capacities is None for holder in holders):
        table = holders[0].survey.table
        raise ValueError(
            f"--capacity takes a number or a column, and {table.source} has no {column!r}; "
            f"it has {listing(table.names)}"
        )
    for holder in (holder for holder in holders if holder.capacities is None):
        source = holder.survey.table.source
        notify(f"Warning: {source} has no column {column!r}, so its centres have no limit.")
    return np.concatenate(
        [np.full(h.n_points, np.inf) if h.capacities is None else h.capacities for h in holders]
    )


def _for_costs(sites: Path | None, column: str | None, data: Dataset) -> Floats:
    if column is None:
        raise ValueError(
            "--sites takes points, so it cannot go with --metric costs, where each column is a "
            "site; only --capacity COLUMN reads it"
        )
    if sites is not None:
        return capacities.by_site_name(sites, column, data.site_names, data.workspace.scratch)
    if data.capacities is None:
        raise ValueError(
            f"with costs, --capacity {column} needs --sites FILE, a table with each site's name "
            f"and its {column!r}"
        )
    return data.capacities

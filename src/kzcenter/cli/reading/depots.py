"""Where centres may go, and where there are some already: `--sites` and `--existing`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kzcenter.cli.console import counted, notify
from kzcenter.cli.options import Reading
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.loading import load_matching
from kzcenter.cli.reading.placement import require_memory
from kzcenter.files.columns.pairs import as_names
from kzcenter.files.columns.roles import name_column
from kzcenter.files.tables.base import NoRowsError, ReadOptions, listing, name_key
from kzcenter.files.tables.opening import open_table, rereadable
from kzcenter.kernels.arrays import Array, Ints


class Depots(NamedTuple):
    sites: Dataset | None
    built: Dataset | None
    #: As the library takes it: points, or for costs the numbers of columns.
    existing: Array | None

    @classmethod
    def load(cls, sites: Path | None, existing: Path | None, data: Dataset) -> "Depots":
        if sites is not None and data.metric.is_matrix:
            raise ValueError(
                f"--sites takes points, so it cannot go with --metric {data.metric.name}; with "
                "--metric costs each column is a site"
            )
        if data.metric.name == "costs":
            return cls(None, None, None if existing is None else _site_numbers(existing, data))
        if sites is not None:
            require_memory(data, "--sites")
        try:
            built = None if existing is None else _like(existing, data)
        except NoRowsError:
            notify(f"{existing} has no rows, so there are no existing centres.")
            built = None
        points = None if built is None else np.array(built.matrix.values)
        return cls(None if sites is None else _like(sites, data), built, points)

    def arguments(self) -> dict[str, Any]:
        points = None if self.sites is None else np.array(self.sites.matrix.values)
        return {"sites": points, "existing": self.existing}


def _like(path: Path, data: Dataset) -> Dataset:
    """Other points, named by the same column as the data if they have it."""
    width = data.matrix.values.shape[1]
    found = load_matching(path, Reading(), data.metric, data.features, width, data.workspace)
    alike = found.survey.by_key.get(name_key(data.choice.id.name)) if data.choice.id else None
    names = alike[0] if alike else name_column(found.survey, found.choice.left_out)
    if names is not None:
        notify(f"The rows of {found.survey.table.source} are called by their {names.name!r}.")
    return replace(found, choice=found.choice._replace(id=names))


def _site_numbers(given: Path, data: Dataset) -> Ints | None:
    """From a file that lists names, or from the names themselves."""
    numbers = {name_key(name): j for j, name in enumerate(data.site_names)}
    exact = {name: j for j, name in enumerate(data.site_names)}
    if given.exists() or str(given) == "-":
        names = _listed(given, data, set(numbers))
    else:
        names = [str(given)] if name_key(str(given)) in numbers else str(given).split(",")
    if unknown := [name for name in names if name_key(name) not in numbers]:
        what = "no site" if given.exists() else "neither a file nor a site"
        raise ValueError(
            f"--existing names {unknown[0]!r}, which is {what}; "
            f"the sites are {listing(data.site_names)}"
        )
    found = list(dict.fromkeys(exact.get(name, numbers[name_key(name)]) for name in names))
    notify(f"Taking {counted(len(found), 'site')} as open already.")
    return np.array(found) if found else None


def _listed(path: Path, data: Dataset, known: set[str]) -> list[str]:
    """The column that names the most sites. Its heading counts if it is a site's name too."""
    options = ReadOptions(notify, skip_rows=0)
    try:
        table = open_table(*rereadable(path, data.workspace.scratch), options)
    except NoRowsError:
        return []
    headings = table.header or [""] * len(table.names)
    columns = [[heading.strip()] * (name_key(heading) in known) for heading in headings]
    for batch in table.batches():
        for names, cells in zip(columns, batch, strict=True):
            names += [] if cells.dtype.is_nested() else filter(None, as_names(cells))
    return max(columns, key=lambda names: sum(name_key(name) in known for name in names))

"""A command's input: its points, and the table that they came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from kzcenter.cli.console import number
from kzcenter.cli.options import SCALED_UNITS, distance
from kzcenter.files.columns.choice import Choice
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import Matrix, Workspace
from kzcenter.files.columns.roles import has_places
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.tables.origins import Origins
from kzcenter.inputs.costs import MOST_NAMED, TooHeavyError, UnreachableError
from kzcenter.inputs.points import BadRowError
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.coreset import Coreset
from kzcenter.spaces.metrics import Metric

WHOLE_TRIPS = (
    "pairs are whole trips, and are never joined into routes. If these are the edges of a road "
    "network, work out the shortest paths first, as the manual does with SciPy in depots.md"
)


@dataclass(frozen=True)
class Dataset:
    survey: Survey
    choice: Choice
    #: Its values are scaled already.
    matrix: Matrix
    metric: Metric
    features: Features
    workspace: Workspace
    #: The saved coreset that the file held, if it did.
    coreset: Coreset | None = None
    #: The unit of costs or of a projection, where the file gives it.
    own_unit: str = ""
    #: The column that `--capacity` names, if it is here: for each row, or with costs each site.
    capacities: Floats | None = None
    #: What the file's rows seem to be, if they were read with `--pairs`.
    pairs: Literal["trips", "edges"] | None = None

    @property
    def n_points(self) -> int:
        return int(self.matrix.values.shape[0])

    @property
    def total_weight(self) -> float:
        return self.n_points if self.matrix.weights is None else float(self.matrix.weights.sum())

    @property
    def unit(self) -> str:
        """Of distances. Empty if the file does not tell."""
        if self.features.scaling is not None:
            return SCALED_UNITS
        return self.metric.unit or self.own_unit

    def length(self, value: float) -> str:
        return f"{number(value)} {self.unit}".strip()

    def radius(self, typed: str) -> float:
        """In this data's unit."""
        unread = [c for c in self.survey.columns if self.choice.left_out.get(c.name) == "place"]
        is_flat = not self.metric.is_matrix and not self.metric.unit
        could_be_geo = is_flat and has_places([*self.choice.features, *unread])
        return distance(typed, "--radius", self.unit, has_places=could_be_geo)

    def heading(self, name: str) -> str:
        """For a column of distances."""
        return f"{name} ({self.unit})" if self.unit else name

    @property
    def site_names(self) -> list[str]:
        """For costs: the names of the columns, or else their numbers."""
        return self.features.names or [str(j) for j in range(self.choice.width)]

    @property
    def fits_in_memory(self) -> bool:
        values = self.matrix.values
        # A matrix is only ever looked up, so a map of its file serves.
        return self.metric.is_matrix or self.workspace.holds(values.shape, max(values.itemsize, 4))

    def only(self, is_kept: Bools) -> "Dataset":
        """As if the other points had been dropped."""
        matrix = self.matrix
        dropped = np.union1d(matrix.dropped, matrix.table_rows(np.flatnonzero(~is_kept)))
        capacities = None if self.capacities is None else self.capacities[is_kept]
        return replace(
            self, matrix=Matrix(matrix.values[is_kept], None, dropped), capacities=capacities
        )

    def called_by(self, column: Column | None) -> "Dataset":
        return replace(self, choice=self.choice._replace(id=column))

    def for_every_row(self, values: list[Any]) -> list[Any]:
        """From a value for each point, with None for each dropped row."""
        cells = np.full(self.survey.n_rows, None)
        cells[self.matrix.table_rows(np.arange(len(values)))] = values
        return cells.tolist()

    def cells(self, rows: Ints) -> pl.DataFrame:
        """The table's own rows, in the order given."""
        return self.survey.table.take(rows)

    def ids(self, rows: Ints) -> list[Any] | None:
        if self.choice.id is None:
            return None
        cells = self.cells(rows)[self.choice.id.name]
        return (cells.fill_nan(None) if cells.dtype.is_float() else cells).to_list()

    def names(self, rows: Ints) -> list[str]:
        """What to call some rows of the table: by their ids, or else by their numbers."""
        ids = self.ids(rows) or [None] * len(rows)
        return [f"row {row}" if i is None else str(i) for row, i in zip(rows, ids, strict=True)]

    @property
    def origins(self) -> Origins | None:
        """None unless the rows come from several files."""
        return self.survey.table.origins

    def located_names(self, rows: Ints) -> list[str]:
        """Their `names`, each with its file and its row there if there are several files."""
        if self.origins is None:
            return self.names(rows)
        each = zip(self.names(rows), *self.origins.of(rows), strict=True)
        return [f"{name} ({file}, row {row})" for name, file, row in each]

    def origins_of(self, rows: Ints) -> tuple[list[str], list[int]] | None:
        return None if self.origins is None else self.origins.of(rows)

    def origin_record(self, stem: str, rows: Ints) -> dict[str, Any]:
        """What the JSON has beside the key `stem`_rows."""
        if self.origins is None:
            return {}
        return dict(zip((f"{stem}_files", f"{stem}_file_rows"), self.origins.of(rows), strict=True))

    def record(self) -> dict[str, Any]:
        """What every command's JSON says of its input."""
        record = {
            "n_rows": self.survey.n_rows,
            "columns": self.choice.names,
            "left_out": self.choice.left_out,
            "dropped_rows": self.matrix.dropped.tolist(),
            "metric": self.metric.name,
            "unit": self.unit or None,
        }
        if self.origins is not None:
            ends = np.cumsum(self.origins.heights).clip(max=self.survey.n_rows)  # Without totals.
            sizes = zip(self.origins.files, np.diff(ends, prepend=0).tolist(), strict=True)
            record["files"] = [{"file": file, "n_rows": n_rows} for file, n_rows in sizes if n_rows]
        return record | self.origin_record("dropped", self.matrix.dropped)

    def _on_reach(self, fault: UnreachableError) -> UnreachableError:
        """More centres would only hide that the routes are missing."""
        if self.pairs is None or isinstance(fault, TooHeavyError):
            return fault
        if self.pairs == "edges":
            return UnreachableError(
                f"the best plan found misses {{rows}}, since {WHOLE_TRIPS}", fault.rows
            )
        return UnreachableError(f"{fault.template} (each pair counts as a whole trip)", fault.rows)

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Report a fault that the library finds in a row by its place in the file."""
        try:
            yield
        except UnreachableError as fault:
            rows = self.matrix.table_rows(fault.rows[:MOST_NAMED])
            raise ValueError(self._on_reach(fault).naming(self.located_names(rows))) from fault
        except BadRowError as fault:
            place = self.survey.table.where(int(self.matrix.table_rows(fault.row)))
            message = fault.template.split(" (partition ")[0]
            if "row {row} of X" in message:
                raise ValueError(message.replace("row {row} of X", place)) from fault
            if self.origins is not None:  # A second number for the row would only mislead.
                raise ValueError(f"{place}: {message.replace('row {row}', 'this row')}") from fault
            raise ValueError(f"{place}: {fault}") from fault

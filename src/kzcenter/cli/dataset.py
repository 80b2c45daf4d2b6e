"""A command's input: its points, and the table that they came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.columns.choice import Choice
from kzcenter.files.columns.matrix import Matrix, Workspace
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.inputs.points import BadRowError
from kzcenter.kernels.arrays import Ints
from kzcenter.model.coreset import Coreset
from kzcenter.spaces.metrics import Metric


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

    @property
    def fits_in_memory(self) -> bool:
        values = self.matrix.values
        is_matrix = self.metric.name == "precomputed"  # It is only ever looked up, so a map serves.
        return is_matrix or self.workspace.holds(values.shape, max(values.itemsize, 4))

    def cells(self, rows: Ints) -> pl.DataFrame:
        """The table's own rows, in the order given."""
        order, first_row, found = np.argsort(rows), 0, []
        wanted = rows[order]
        for batch in self.survey.table.batches():
            low, high = np.searchsorted(wanted, [first_row, first_row + batch.height])
            found.append(batch[wanted[low:high] - first_row])
            first_row += batch.height
            if high == len(wanted):
                break
        return pl.concat(found)[np.argsort(order)]

    def ids(self, rows: Ints) -> list[Any] | None:
        if self.choice.id is None:
            return None
        cells = self.cells(rows)[self.choice.id.name]
        return (cells.fill_nan(None) if cells.dtype.is_float() else cells).to_list()

    def record(self) -> dict[str, Any]:
        """What every command's JSON says of its input."""
        return {
            "n_rows": self.survey.n_rows,
            "columns": self.choice.names,
            "left_out": self.choice.left_out,
            "dropped_rows": self.matrix.dropped.tolist(),
            "metric": self.metric.name,
        }

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Report a fault that the library finds in a row by its place in the file."""
        try:
            yield
        except BadRowError as fault:
            table = self.survey.table
            place = f"{table.source}: {table.place(int(self.matrix.table_rows(fault.row)))}"
            message = fault.template.split(" (partition ")[0]
            if "row {row} of X" in message:
                raise ValueError(message.replace("row {row} of X", place)) from fault
            raise ValueError(f"{place}: {fault}") from fault

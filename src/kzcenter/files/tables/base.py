"""What every reader provides."""

import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.clouds.cloud import Cloud
from kzcenter.files.gis.geometry import Carried, Geometry
from kzcenter.files.gis.systems import System
from kzcenter.files.naming import first_line, unique_names
from kzcenter.files.tables.origins import Origins
from kzcenter.kernels.arrays import Array, Ints

MAX_COLUMNS = 100_000
MAX_CELL_BYTES = 10_000_000


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is None is worked out from the file itself."""

    #: Told of every choice that was made on the user's behalf.
    notify: Callable[[str], None]
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    #: Whether the table is a matrix of distances or costs.
    is_square: bool = False
    batch_bytes: int = 2**25
    #: Numbers or words that stand for "not measured".
    missing_values: tuple[str, ...] = ()
    #: Whether an array may be a batch of clouds.
    allows_batch: bool = False
    layer: str | None = None
    #: The floats of each point in a .bin file.
    point_width: int | None = None
    #: As typed. They may name one of the file's arrays.
    columns: tuple[str, ...] = ()
    #: The metric, if it is settled already, and the coordinate system of the data that this joins.
    metric: str | None = None
    system: System | None = None
    #: A folder for what does not fit in memory.
    scratch: Path | None = None
    #: Whether the file is one of several that make a table.
    is_shard: bool = False


class NoRowsError(ValueError):
    """A table with names at most, which is no fault in a list of existing centres."""


class EmptyFileError(ValueError):
    """A file without even names, which is no fault in one of several files of text."""


class Ending(NamedTuple):
    """How one of a table's files ends: its last row, and the sums of a few of its columns."""

    file: "Table"
    last_row: pl.DataFrame
    sums: pl.DataFrame


class Table(ABC):
    """Rows that can be read again and again, a batch at a time."""

    #: The file, as messages call it.
    source: str
    #: Unique, and trimmed.
    names: list[str]
    #: The names as the file has them; None if it has none.
    header: list[str] | None
    #: The whole table, if it is a plain array of numbers.
    array: Array | None = None
    #: Columns that follow the array's, such as ids.
    beside: pl.DataFrame | None = None
    #: Whether `ReadOptions.columns` chose the array, and so does not choose among its columns.
    has_used_columns = False
    has_layers = False
    #: Other names that columns answer to, such as their paths in the file.
    aliases: Mapping[str, str] = {}
    separator: str | None = None
    sheet: str | None = None
    #: The decimal mark of whatever `batches` parses.
    parsed_decimal = "."
    #: Set for one of several files: the columns whose decimal commas are to become points.
    comma_columns: Sequence[str] = ()
    #: Set to leave out a footer.
    row_limit: int | None = None
    #: The columns that the format itself says are coordinates, and the metric if it says that too.
    coordinates: list[str] | None = None
    metric: str | None = None
    #: The columns that the file says are a data frame's index.
    index_names: tuple[str, ...] = ()
    has_byte_order_mark = False
    #: For a batch of clouds, the rows of each.
    cloud_size: int | None = None
    #: What else a cloud's file or a layer holds, which is kept when rows are written.
    cloud: Cloud | None = None
    geometry: Geometry | None = None
    carried: Carried | None = None
    #: Of its distances, if the format tells.
    unit = ""
    #: None unless it is made of several files.
    origins: Origins | None = None
    #: Of those that are text or workbooks, once they have been read.
    endings: Sequence[Ending] = ()

    def name_columns(self, header: list[str] | None, width: int) -> None:
        check_width(width, self.source)
        self.header = header
        self.names = unique_names(header or [""] * width)

    def batches(self, *, parsed: bool = False) -> Iterator[pl.DataFrame]:
        """The cells as they are. With `parsed`, plain numbers in text may come as numbers."""
        n_rows = 0
        for batch in self._batches(parsed):
            if self.row_limit is not None:
                batch = batch.head(max(self.row_limit - n_rows, 0))
            n_rows += batch.height
            if batch.height:
                yield batch

    @abstractmethod
    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]: ...

    def take(self, rows: Ints) -> pl.DataFrame:
        """Some rows, in the order given."""
        order, first_row, found = np.argsort(rows), 0, []
        wanted = rows[order]
        for batch in self.batches():
            low, high = np.searchsorted(wanted, [first_row, first_row + batch.height])
            found.append(batch[wanted[low:high] - first_row])
            first_row += batch.height
            if high == len(wanted):
                break
        return pl.concat(found)[np.argsort(order)]

    def parse_only(self, names: Container[str]) -> None:  # noqa: B027
        """Leave the cells of all other columns as they are written."""

    def place(self, row: int) -> str:
        """Where a user would look for a data row."""
        return f"data row {row}"

    def where(self, row: int) -> str:
        """Its file, and its place there."""
        if self.origins is None:
            return f"{self.source}: {self.place(row)}"
        file, own_row = self.origins.locate(row)
        return f"{self.origins.files[file]}: {self.place(own_row)}"

    def cell(self, row: int, name: str) -> str:
        return f"{self.where(row)}, column {name!r}"


class FrameTable(Table):
    """A table that is in memory already."""

    def __init__(self, frame: pl.DataFrame, header: list[str] | None, source: str) -> None:
        self.source, self.frame = source, frame
        self.name_columns(header, frame.width)
        frame.columns = self.names

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        yield self.frame


@contextmanager
def reporting(source: str, kind: str) -> Iterator[None]:
    polars_errors = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
    zip_errors = (zipfile.BadZipFile, zlib.error, EOFError)
    try:
        yield
    except (*polars_errors, *zip_errors, TokenError, TypeError, ValueError) as error:
        raise ValueError(f"{source} cannot be read as {kind}: {first_line(error)}") from error


def without_extensions(frame: pl.DataFrame) -> pl.DataFrame:
    """Arrow's extension types, such as GeoArrow's, as what they are stored in."""
    return frame.with_columns(
        c.ext.storage() for c in frame if isinstance(c.dtype, pl.BaseExtension)
    )


def check_width(n_columns: int, source: str) -> None:
    if n_columns > MAX_COLUMNS:
        raise ValueError(f"{source} has {n_columns:,} columns; the limit is {MAX_COLUMNS:,}")


def is_blank(batch: pl.DataFrame) -> pl.Series:
    """Whether each row is empty in every cell."""
    blank = pl.repeat(True, batch.height, eager=True)
    for column in sorted(batch, key=lambda column: column.dtype == pl.String):  # Text is slow.
        is_text = column.dtype == pl.String
        blank &= (column.str.strip_chars() == "").fill_null(True) if is_text else column.is_null()
        if not blank.any():
            break
    return blank

"""Excel workbooks, through fastexcel."""

import re
import zipfile
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from kzcenter.files.naming import first_line, name_key
from kzcenter.files.tables.base import FrameTable, NoRowsError, ReadOptions, is_blank
from kzcenter.files.tables.layout import Grid, find_layout

MAX_UNPACKED_BYTES = 2_000_000_000
MAX_SHEET_CELLS = 100_000_000
_SAMPLE_ROWS = 200


class WorkbookTable(FrameTable):
    def __init__(self, path: Path, source: str, options: ReadOptions) -> None:
        self.source = source
        _check_size(path, source)
        try:
            self._read(fastexcel.read_excel(path.read_bytes()), options)
        except fastexcel.FastExcelError as error:
            raise ValueError(f"{source} is a damaged workbook: {first_line(error)}") from error

    def _read(self, book: Any, options: ReadOptions) -> None:
        sheet, grid = self._choose_sheet(book, options)
        layout = find_layout(grid, options, self.source)
        if layout.first_data >= len(grid.rows):
            raise NoRowsError(f"{self.source} has no rows of data in sheet {sheet!r}")
        frame = _typed_cells(book, sheet, layout.first_data)
        header = [""] * frame.width if layout.header is None else grid.rows[layout.header]
        kept = [i for i, name in enumerate(header) if name.strip() or frame[:, i].count()]
        names = None if layout.header is None else [header[i] for i in kept]
        is_filled = ~is_blank(frame)
        super().__init__(frame.filter(is_filled)[:, kept], names, self.source)
        self.sheet, self._sheet_rows = sheet, is_filled.arg_true() + layout.first_data + 1

    def _choose_sheet(self, book: Any, options: ReadOptions) -> tuple[str, Grid]:
        """The one that was asked for, or the first that shows numbers."""
        names = book.sheet_names
        listed = ", ".join(map(repr, names))
        wanted = [n for n in names if name_key(n) == name_key(options.sheet or n)]
        if not wanted:
            raise ValueError(f"{self.source} has no sheet {options.sheet!r}; it has {listed}")
        for name in wanted:
            n_rows = _SAMPLE_ROWS + (options.skip_rows or 0)
            sheet = _load(book, name, 0, dtypes="string", n_rows=n_rows)
            rows = [list(row) for row in sheet.to_polars().fill_null("").iter_rows()]
            grid = Grid.of(rows, self.source)
            if len(wanted) == 1:
                return name, grid
            if sheet.visible == "visible" and grid.numeric_columns.any():
                options.notify(f"Read sheet {name!r} of {listed}; --sheet chooses another.")
                return name, grid
        raise ValueError(
            f"no sheet of {self.source} shows numbers; name one with --sheet: {listed}"
        )

    def place(self, row: int) -> str:
        return f"row {self._sheet_rows[row]} of sheet {self.sheet!r} (data row {row})"


def _load(book: Any, sheet: str, skip_rows: int, **options: Any) -> Any:
    return book.load_sheet(
        sheet, header_row=None, skip_rows=skip_rows, schema_sample_rows=None, **options
    )


def _typed_cells(book: Any, sheet: str, first_row: int) -> pl.DataFrame:
    frame = _load(book, sheet, first_row).to_polars()
    if pl.String not in frame.dtypes:
        return pl.DataFrame([_narrowed(column) for column in frame])
    floats = _load(book, sheet, first_row, dtypes="float").to_polars()
    columns = []
    for column, exact in zip(frame.iter_columns(), floats.iter_columns(), strict=True):
        if column.dtype == pl.String:  # Numbers that share a column with text come back rounded.
            is_rounded = (column.cast(pl.Float64, strict=False) != exact).fill_null(False)
            column = exact.cast(pl.String).zip_with(is_rounded, column)
        columns.append(_narrowed(column))
    return pl.DataFrame(columns)


def _narrowed(column: pl.Series) -> pl.Series:
    """A sheet holds whole numbers as floats and dates as moments; they are shown as neither."""
    if column.dtype == pl.Float64 and ((column % 1 == 0) & (column.abs() < 2**53)).all():
        return column.cast(pl.Int64)
    if column.dtype == pl.Datetime and (column.dt.truncate("1d") == column).all():
        return column.cast(pl.Date)
    return column


def _check_size(path: Path, source: str) -> None:
    """A small file can unpack to a huge one, or name a far corner and so span a huge grid."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"{source} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}, "
                "so save it as CSV or Parquet"
            )
        for name in archive.namelist():
            if "worksheets/" in name and (n_cells := _span(archive, name)) > MAX_SHEET_CELLS:
                raise ValueError(
                    f"a sheet of {source} spans {n_cells:,} cells; the limit is "
                    f"{MAX_SHEET_CELLS:,}, so delete stray cells far from the table"
                )


def _span(archive: zipfile.ZipFile, name: str) -> int:
    height = width = 0
    with archive.open(name) as member:
        while piece := member.read(2**22):
            cells = re.findall(rb'\br="([A-Z]{1,7})(\d{1,10})"[^>/]*>', piece)
            for letters in {letters for letters, _ in cells}:
                digits = [26**power * (letter - 64) for power, letter in enumerate(letters[::-1])]
                width = max(width, sum(digits))
            height = max([height, *map(int, {row for _, row in cells})])
    return height * width

"""Frames into Parquet files and workbooks, a batch at a time."""

import io
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from decimal import Context, Decimal
from typing import IO, Any

import polars as pl
from polars.io.plugins import register_io_source

from kzcenter.storage.atomic import in_temporary_folder

SHEET_ROWS, SHEET_COLUMNS, SHEET_CELL = 1_048_575, 16_384, 32_767


def flattened(column: pl.Series) -> pl.Series:
    """For formats whose cells are only text or numbers: lists and records become JSON."""
    if column.dtype.is_nested():
        cells = [c if c is None else json.dumps(c, default=_as_text) for c in column.to_list()]
        return pl.Series(column.name, cells, pl.String)
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    if column.dtype == pl.Duration:
        return column.dt.to_string()
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def for_json(column: pl.Series) -> pl.Series:
    """Bytes become hexadecimal text, wherever they are."""
    if "Binary" not in str(column.dtype):
        return column
    if column.dtype == pl.Binary:
        return flattened(column)
    cells = json.loads(json.dumps(column.to_list(), default=_as_text))
    return pl.Series(column.name, cells, strict=False)


def _as_text(value: Any) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)


class _Relay:
    """Keeps the error of a call made from Polars, which would wrap it in one of its own."""

    def __init__(self, stream: IO[bytes], frames: Iterator[pl.DataFrame]) -> None:
        self._stream, self._frames = stream, frames
        self.first = next(frames)
        self.error: BaseException | None = None

    def frames(self, *_: Any) -> Iterator[pl.DataFrame]:
        yield self.first
        while (frame := self._call(next, self._frames, None)) is not None:
            yield frame

    def write(self, data: bytes) -> int:
        return int(self._call(self._stream.write, data))

    def flush(self) -> None:
        self._call(self._stream.flush)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            self.error = self.error or error
            raise


def write_parquet(
    stream: IO[bytes], frames: Iterator[pl.DataFrame], metadata: dict[str, str] | None = None
) -> None:
    relay: Any = _Relay(stream, frames)
    row_group_size = min(max(relay.first.height, 1024), 2**17)
    try:
        source = register_io_source(relay.frames, schema=relay.first.schema)
        source.sink_parquet(relay, row_group_size=row_group_size, metadata=metadata)
    except Exception as error:
        raise (relay.error or error) from None


def write_workbook(stream: IO[bytes], frames: Iterator[pl.DataFrame]) -> None:
    import xlsxwriter

    content = io.BytesIO()
    # The rows pass through temporary files, which must go however this ends.
    with tempfile.TemporaryDirectory(prefix="kzcenter-", ignore_cleanup_errors=True) as folder:
        options = {"constant_memory": True, "remove_timezone": True, "tmpdir": folder}
        book = xlsxwriter.Workbook(content, options)
        layouts = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", time: "hh:mm:ss"}
        formats = {
            kind: book.add_format({"num_format": layout}) for kind, layout in layouts.items()
        }
        with _in_scratch():
            sheet, row = book.add_worksheet(), 0
        sheet.freeze_panes(1, 0)
        for frame in frames:
            flat = pl.DataFrame([flattened(column) for column in frame])
            with _in_scratch():
                for cells in [frame.columns, *flat.iter_rows()] if row == 0 else flat.iter_rows():
                    for column, cell in enumerate(cells):
                        _write_cell(sheet, row, column, cell, formats)
                    row += 1
        with _in_scratch():
            book.close()
    stream.write(content.getbuffer())


@contextmanager
def _in_scratch() -> Iterator[None]:
    from xlsxwriter.exceptions import FileCreateError

    try:
        yield
    except (OSError, FileCreateError) as error:
        raise in_temporary_folder(error if isinstance(error, OSError) else error.args[0]) from error


def _write_cell(sheet: Any, row: int, column: int, cell: Any, formats: dict[type, Any]) -> None:
    if cell is None:
        return
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif type(cell) in formats and getattr(cell, "year", 1900) >= 1900:
        sheet.write_datetime(row, column, cell, formats[type(cell)])
    elif _is_exact_in_a_sheet(cell):
        sheet.write_number(row, column, float(cell))
    elif len(str(cell)) > SHEET_CELL:
        raise ValueError(
            f"a cell of row {row + 1} is longer than the {SHEET_CELL:,} characters that a "
            "workbook allows; write CSV or Parquet"
        )
    else:
        sheet.write_string(row, column, str(cell))  # Never as a formula or a link.


def _is_exact_in_a_sheet(cell: Any) -> bool:
    if isinstance(cell, Decimal):
        return len(cell.normalize(Context(prec=100)).as_tuple().digits) <= 15
    if isinstance(cell, int):
        return abs(cell) < 10**15
    return isinstance(cell, float) and math.isfinite(cell)

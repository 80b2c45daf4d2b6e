"""CSV, TSV and aligned text. Polars parses each block; Python's `csv` takes those it refuses."""

import re
from collections.abc import Container, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from kzcenter.files.tables.base import ReadOptions, Table, is_blank
from kzcenter.files.tables.layout import Grid, HeaderPosition, find_layout
from kzcenter.files.tables.separators import (
    SPACES,
    WIDE_SPACES,
    find_separator,
    find_stray_quotes,
    split_lines,
)
from kzcenter.files.tables.text import TextFile

_SAMPLE_BYTES = 2**18
_LINE_END = re.compile(rb"\r\n|\r|\n")
_POINT = re.compile(rb"\.\d")
_FENCE = re.compile(rb"(?m)^```\w*")
_PADDING = re.compile(rb",+(?=\r|\n|\Z)")
# Larger blocks would each be fresh memory from the system, and would fall out of the cache.
_MOST_AT_ONCE = 2**24
_STRAY_QUOTES = "Read stray quotes in {} as text, first on line {}, since each line has its cells."
_DOUBTFUL_QUOTES = (
    "Warning: in {}, a pair of quotes on line {} makes one cell of what looks like several; if "
    "they are text, remove them."
)


class DelimitedTable(Table):
    separator: str

    def __init__(self, text: TextFile, source: str, options: ReadOptions) -> None:
        self.source, self._text, self._options = source, text, options
        self._said_of_quotes: set[str] = set()
        sample = b""
        for block in text.blocks(_SAMPLE_BYTES):
            sample += block
            if len(sample) > 2**24 or len(sample.splitlines()) > 16 + (options.skip_rows or 0):
                break
        self._is_fenced = sample.startswith(b"```")  # Copied from a page, with its code fence.
        self._is_padded = options.separator != "," and _is_padded(sample)
        self.has_byte_order_mark = text.has_byte_order_mark
        start = self._cleaned(sample).decode()
        self.separator, grid = find_separator(start, options, source)
        layout = find_layout(grid, options, source)
        header, width = self._read_header(grid, layout, options)
        self.name_columns(header, width)
        after = next(islice(split_lines(start, self.separator), layout.first_data, None), None)
        self._n_top_lines = after[0] - 1 if after else len(sample.splitlines())
        self._text_schema: dict[str, pl.DataType] = dict.fromkeys(self.names, pl.String())
        plain, self.parsed_decimal = _plain_columns(grid, layout, self.separator, options)
        self._parsed_schema: dict[str, pl.DataType] = self._text_schema | {
            self.names[i]: pl.Float64() for i in plain if i < width
        }

    def _read_header(
        self, grid: Grid, layout: HeaderPosition, options: ReadOptions
    ) -> tuple[list[str] | None, int]:
        used = np.flatnonzero(grid.is_filled[layout.first_data :].any(axis=0))
        width = int(used[-1]) + 1 if len(used) else 0
        if layout.header is None:
            is_under_name = layout.first_data == 1 and len(grid.rows[0][0].split()) == 1
            is_split = self.separator == "," and width == 2 and not options.separator
            if is_under_name and is_split and options.skip_rows is options.decimal is None:
                _refuse_split_decimals(grid, self.source)
            return None, width
        header = list(grid.rows[layout.header])
        if header[0] == "#" and len(header) > width:  # As numpy.savetxt writes it.
            header = header[1:]
        header[0] = header[0].removeprefix("# ")
        if len(header) == width - 1 and self.separator in ("\t", SPACES, WIDE_SPACES):
            header.insert(0, "")  # R and pandas leave the row names without a heading.
        while len(header) > width and not header[-1].strip():
            header.pop()
        return header, len(header)

    def parse_only(self, names: Container[str]) -> None:
        parsed = self._parsed_schema.items()
        self._parsed_schema = self._text_schema | {name: t for name, t in parsed if name in names}

    def _cleaned(self, block: bytes) -> bytes:
        block = _PADDING.sub(b"", block) if self._is_padded else block
        return _FENCE.sub(b"", block) if self._is_fenced else block

    def _blocks(self) -> Iterator[bytes]:
        n_left = self._n_top_lines
        for block in self._text.blocks(min(self._options.batch_bytes, _MOST_AT_ONCE)):
            start = 0
            while n_left and start < len(block):
                found = _LINE_END.search(block, start)
                start, n_left = found.end() if found else len(block), n_left - 1
            if start < len(block):
                yield self._cleaned(block[start:])

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        for index, block in enumerate(self._blocks()):
            batch = self._read_quickly(block, parsed)
            if self._has_stray_quotes(block, index, batch) or batch is None:
                batch = self._read_slowly(block, index)
            blank = is_blank(batch)
            yield batch.filter(~blank) if blank.any() else batch

    def _has_stray_quotes(self, block: bytes, index: int, batch: pl.DataFrame | None) -> bool:
        if b'"' not in block or (batch is not None and self._rules_out_strays(block, batch)):
            return False
        _, changed, doubted = find_stray_quotes(block.decode(), self.separator, len(self.names))
        for template, line in ((_STRAY_QUOTES, changed), (_DOUBTFUL_QUOTES, doubted)):
            if line is not None and template not in self._said_of_quotes:
                self._said_of_quotes.add(template)
                self._options.notify(template.format(self.source, self._line(index, line)))
        return changed is not None

    def _line(self, index: int, line: int) -> int:
        """The number in the file of a line of a block."""
        earlier = sum(len(block.splitlines()) for block in islice(self._blocks(), index))
        return self._n_top_lines + earlier + line

    def _rules_out_strays(self, block: bytes, batch: pl.DataFrame) -> bool:
        """They would have left a row short, or put the rest of a row into a cell of two lines."""
        separator, n_between = self.separator, batch.width - 1
        has_breaks = batch.height != block.count(b"\n") + (block[-1:] != b"\n")
        if not has_breaks and not batch[:, -1].has_nulls():  # Polars fills up a short row.
            return True
        n_quoted = 0
        for cells in (column for column in batch if column.dtype == pl.String):
            counts = cells.str.count_matches(separator, literal=True)
            if cells.filter(counts >= n_between).str.contains("\n", literal=True).any():
                return False
            n_quoted += int(counts.sum())
        return block.count(separator.encode()) - n_quoted == batch.height * n_between

    def _read_quickly(self, block: bytes, parsed: bool) -> pl.DataFrame | None:
        separator, is_aligned = self.separator, self.separator == SPACES and b'"' not in block
        if is_aligned:
            separator = "\t"
            block = b"\n".join(b"\t".join(line.split()) for line in block.splitlines())
        has_bare_returns = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
        hides_quotes = b'"' in block and f'{separator} "'.encode() in block
        if separator in (SPACES, WIDE_SPACES) or has_bare_returns or hides_quotes:
            return None
        # Beside decimal commas, Polars would take a thousands point for a decimal one.
        parsed = parsed and not (self.parsed_decimal == "," and _POINT.search(block))
        for schema in [self._parsed_schema] * parsed + [self._text_schema]:
            with suppress(pl.exceptions.PolarsError):
                # The blank line keeps Polars from taking the first bytes for a compressed file's.
                batch = pl.read_csv(
                    b"\n" + block if block.startswith(b"x") else block,
                    has_header=False,
                    separator=separator,
                    schema=schema,
                    missing_columns="insert",
                    decimal_comma=self.parsed_decimal == ",",
                )
                stops_short = is_aligned and batch[:, 0].count() != batch[:, -1].count()
                return None if stops_short else batch
        return None

    def _read_slowly(self, block: bytes, index: int) -> pl.DataFrame:
        width, rows, text = len(self.names), [], block.decode()
        is_aligned = self.separator in (SPACES, WIDE_SPACES)
        for line, cells in split_lines(text, self.separator, width):
            fault = None
            if "".join(cells[width:]).strip() or (is_aligned and 0 < len(cells) < width):
                fault = f"has {len(cells)} cells, but the table has {width} columns; "
                fault += _advice_on_width(cells, width, self.separator)
            elif cells and _is_unclosed(cells[-1], text):
                fault = "opens a quote that is never closed"
            if fault:
                raise ValueError(f"{self.source}: line {self._line(index, line)} {fault}")
            rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
        return pl.DataFrame(rows, schema=self._text_schema, orient="row")

    def place(self, row: int) -> str:
        n_lines, n_left = self._n_top_lines, row
        for block, batch in zip(self._blocks(), self._batches(True), strict=True):
            if n_left < batch.height:
                records = split_lines(block.decode(), self.separator, len(self.names))
                lines = (line for line, cells in records if "".join(cells).strip())
                return f"line {n_lines + next(islice(lines, n_left, None), 1)} (data row {row})"
            n_lines, n_left = n_lines + len(block.splitlines()), n_left - batch.height
        return super().place(row)


def _is_unclosed(cell: str, text: str) -> bool:
    """Whether it runs to the end of the text. A cell that is only a line break may seem to."""
    return cell.endswith("\n") and text.endswith(cell) and f'"{cell}"' not in text


def _advice_on_width(cells: list[str], width: int, separator: str) -> str:
    if len(cells) > width:
        return "quote any cell that holds the separator, or pass --separator"
    advice = "write NA in an empty cell, or pass --separator"
    if joined := next((cell for cell in cells if separator in cell), None):
        return f"{advice}; quotes make one cell of {joined[:60]!r}, so remove any that are text"
    return advice


def _is_padded(sample: bytes) -> bool:
    """Whether a spreadsheet has split the lines at commas, and saved them filled up with more."""
    lines = [line for line in sample.splitlines() if line.strip(b", ")][:200]
    if not any(line.endswith(b",") for line in lines) or b'"' in sample:
        return False
    # Nearly every line has the true separator; in a comma-separated file, its heading would not.
    is_parted = [b";" in line or b"\t" in line for line in lines]
    return is_parted[0] and sum(is_parted) >= 0.9 * len(lines)


def _refuse_split_decimals(grid: Grid, source: str) -> None:
    if all(cell.isdigit() for row in grid.rows[1:] for cell in row[1:]):
        raise ValueError(
            f"{source} has one name over lines such as {','.join(grid.rows[1])!r}: for one column "
            "with decimal commas pass --decimal , and for two under a title pass --skip-rows 1"
        )


def _plain_columns(
    grid: Grid, layout: HeaderPosition, separator: str, options: ReadOptions
) -> tuple[list[int], str]:
    """The columns that Polars may read as floats, and their decimal mark; none if it is unsure."""
    is_number = grid.is_number[layout.first_data :]
    cells = np.full(is_number.shape, "", object)
    for out, row in zip(cells, grid.rows[layout.first_data :], strict=True):
        out[: len(row)] = row
    written = " ".join(cells[is_number]) + " "
    # A mark that three digits follow could be either kind; any other is a decimal mark.
    sure = set(re.findall(r"([.,])(?:\d{1,2}|\d{4,}) ", written))
    mark = options.decimal or ("," if sure == {","} else ".")
    may_group = separator == ";" and not sure
    if may_group or mark == separator or ("." if mark == "," else ",") in written:
        return [], "."
    is_plain = (is_number | (cells == "")).all(axis=0) & is_number.any(axis=0)
    # Codes with leading zeros, strings of bits and brackets must be seen as they are written.
    is_code = [any(re.match(r"0\d|[01]{4,}$|\s*\(", cell) for cell in column) for column in cells.T]
    return np.flatnonzero(is_plain & ~np.array(is_code, bool)).tolist(), mark

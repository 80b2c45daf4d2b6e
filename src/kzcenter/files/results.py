"""A table's own rows with our columns beside them, written as they are made."""

import codecs
import gzip
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.extras import import_extra
from kzcenter.files.gis.geometry import Geometry
from kzcenter.files.gis.systems import DEGREES
from kzcenter.files.naming import listing, unused_name
from kzcenter.files.sinks import layers
from kzcenter.files.sinks.clouds import CLOUD_FORMATS, keeps_header, write_cloud
from kzcenter.files.sinks.layers import LAYER_FORMATS
from kzcenter.files.sinks.tables import (
    SHEET_CELL,
    SHEET_COLUMNS,
    SHEET_ROWS,
    flattened,
    write_parquet,
    write_workbook,
)
from kzcenter.files.sinks.text import for_terminal, is_formula
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import FrameTable, ReadOptions
from kzcenter.kernels.arrays import Array
from kzcenter.storage.atomic import atomic_writer
from kzcenter.storage.streams import is_standard_output, is_stream, is_terminal

FORMATS = (
    ".csv",
    ".tsv",
    ".csv.gz",
    ".tsv.gz",
    ".parquet",
    ".jsonl",
    ".xlsx",
    *LAYER_FORMATS,
    *CLOUD_FORMATS,
)
_LIBRARIES = {".las": ("laspy", "clouds"), ".laz": ("lazrs", "clouds"), ".gpkg": ("pyogrio", "gis")}
_Batches = Iterable[tuple[pl.DataFrame, pl.DataFrame]]


def output_format(path: Path) -> str:
    if is_stream(path):
        return ".csv"
    for suffix in FORMATS:
        if path.name.lower().endswith(suffix):
            if suffix in _LIBRARIES:
                import_extra(
                    _LIBRARIES[suffix][0], f"writing a {suffix} file", _LIBRARIES[suffix][1]
                )
            return suffix
    raise ValueError(f"cannot tell the format of {path}; end its name in {', '.join(FORMATS)}")


def check_room(path: Path, n_rows: int, n_columns: int) -> None:
    if output_format(path) == ".gpkg" and path.is_file():
        _check_other_layers(path)
    if output_format(path) == ".xlsx" and (n_rows > SHEET_ROWS or n_columns > SHEET_COLUMNS):
        raise ValueError(
            f"{n_rows:,} rows of {n_columns:,} columns do not fit in a workbook, which holds "
            f"{SHEET_ROWS:,} of {SHEET_COLUMNS:,}; write CSV or Parquet"
        )


def _check_other_layers(path: Path) -> None:
    import pyogrio

    try:
        others = [name for name, _ in pyogrio.list_layers(path) if name != path.stem]
    except RuntimeError:
        return
    if others:
        raise ValueError(
            f"{path} holds {listing(others)}, which would be lost; choose another name"
        )


def check_cells(path: Path, survey: Survey) -> None:
    """For an output that takes every row."""
    if output_format(path) != ".xlsx":
        return
    for column in (column for column in survey.columns if column.longest > SHEET_CELL):
        if any((b[column.name].str.len_chars() > SHEET_CELL).any() for b in survey.table.batches()):
            raise ValueError(
                f"a cell of {column.name!r} is longer than the {SHEET_CELL:,} characters that a "
                "workbook allows; write CSV or Parquet"
            )


def write_frame(path: Path, frame: pl.DataFrame, notify: Callable[[str], None]) -> None:
    """A table of our own, in any format that needs no places."""
    table = FrameTable(frame, frame.columns, str(path))
    survey = Survey(table, ReadOptions(notify), 0, has_footer=False)
    ResultWriter(survey, notify, verbatim=False).write(path, [(frame, pl.DataFrame())])


def typed_cells(survey: Survey, cells: pl.DataFrame) -> pl.DataFrame:
    pairs = zip(survey.columns, cells.get_columns(), strict=True)
    return pl.DataFrame([typed_column(survey, *pair) for pair in pairs])


def typed_column(survey: Survey, column: Column, cells: pl.Series) -> pl.Series:
    """Numbers that came as text become numbers, where that loses nothing."""
    if survey.table.separator is None or not column.is_plain_number:
        return cells
    floats = numbers.to_floats(cells, column.decimal)
    return floats.fill_nan(None).cast(pl.Int64) if column.is_whole else floats


class Places(NamedTuple):
    """For formats that need coordinates: their columns' names, and x and y or x, y and z."""

    names: list[str]
    of: Callable[[pl.DataFrame], Array]


class ResultWriter:
    """Each batch is a pair of frames: the table's own cells, and the columns that we add."""

    def __init__(
        self,
        survey: Survey,
        notify: Callable[[str], None],
        *,
        verbatim: bool,
        places: Places | None = None,
    ) -> None:
        self._survey, self._notify, self._verbatim, self._places = survey, notify, verbatim, places
        self._geometry = survey.table.geometry or Geometry(DEGREES)

    def write(self, path: Path, batches: _Batches) -> None:
        suffix = output_format(path)
        with atomic_writer(path) as stream:
            if suffix in CLOUD_FORMATS:
                self._write_cloud(stream, suffix, batches)
            elif self._places is not None:
                self._write_layer(stream, suffix, path.stem, batches)
            else:
                texts = ((layers.with_shapes_as_text(c, self._geometry), a) for c, a in batches)
                self._write_table(stream, suffix, texts, path)
        if lost := self._lost(suffix):
            output = "the output" if is_standard_output(path) else path
            self._notify(f"Of {self._survey.table.source}, {output} lacks {' and '.join(lost)}.")

    def _lost(self, suffix: str) -> list[str]:
        cloud = self._survey.table.cloud
        if cloud is not None:
            return [
                *cloud.lost_parts,
                *(() if keeps_header(suffix, cloud.header) else cloud.own_parts),
            ]
        carried = self._survey.table.carried
        if carried is not None and not (carried.described and suffix == ".parquet"):
            return [carried.loss]
        return layers.lost_details(self._geometry, suffix)

    def _write_cloud(self, stream: Any, suffix: str, batches: _Batches) -> None:
        assert self._places is not None
        cells, added = (
            pl.concat(frames, how="vertical_relaxed") for frames in zip(*batches, strict=True)
        )
        carried = self._typed(cells, added).drop(self._places.names, strict=False)
        header = self._survey.table.cloud.header if self._survey.table.cloud else None
        write_cloud(stream, suffix, self._places.of(cells), carried, header, self._notify)

    def _write_layer(self, stream: Any, suffix: str, name: str, batches: _Batches) -> None:
        geometry, places = self._geometry, self._places
        assert places is not None
        features = (
            layers.FeatureBatch.of(self._typed(*pair), places.of(pair[0]), geometry)
            for pair in batches
        )
        if suffix == ".geojson":
            layers.write_geojson(stream, features, geometry)
        elif suffix == ".gpkg":
            layers.write_geopackage(stream, features, geometry, name, self._notify)
        else:
            layers.write_geoparquet(stream, features, geometry)

    def _write_table(self, stream: Any, suffix: str, batches: _Batches, path: Path) -> None:
        frames = (self._typed(*pair) for pair in batches)
        if suffix == ".parquet":
            described = (carried := self._survey.table.carried) and carried.described
            write_parquet(stream, frames, {"geo": json.dumps(described)} if described else None)
        elif suffix == ".xlsx":
            write_workbook(stream, frames)
        elif suffix == ".jsonl":
            for frame in frames:
                stream.write(
                    "".join(
                        f"{line}\n" for line in layers.json_lines(frame, self._geometry.mixed)
                    ).encode()
                )
        elif suffix.endswith(".gz"):
            with gzip.GzipFile("", "wb", 3, stream, 0) as packed:
                self._write_text(packed, batches, path)
        else:
            if self._survey.table.has_byte_order_mark and not is_standard_output(path):
                stream.write(codecs.BOM_UTF8)
            self._write_text(stream, batches, path)

    def _headings(self, added: pl.DataFrame) -> list[str]:
        """A name that the table has already keeps its column, and ours gets a number."""
        taken = set(self._survey.table.names)
        headings = [unused_name(name, taken) for name in added.columns]
        for name, heading in zip(added.columns, headings, strict=True):
            if name != heading:
                self._notify(f"The input has a column {name!r}, so ours is called {heading!r}.")
        return headings

    def _typed(self, cells: pl.DataFrame, added: pl.DataFrame) -> pl.DataFrame:
        renamed = map(pl.Series.alias, added.get_columns(), self._headings(added))
        return pl.DataFrame([*typed_cells(self._survey, cells), *renamed])

    def _write_text(self, stream: Any, batches: _Batches, path: Path) -> None:
        table, is_shown = self._survey.table, is_terminal(path)
        is_tsv = output_format(path).startswith(".tsv")
        separator = "\t" if is_tsv else ";" if table.separator == ";" else ","
        has_commas = separator != "," and any(c.decimal == "," for c in self._survey.columns)
        options: dict[str, Any] = {"separator": separator, "decimal_comma": has_commas}
        for count, (cells, added) in enumerate(batches):
            added.columns = self._headings(added)
            if count == 0:
                names = [name or None for name in (table.header or table.names)] + added.columns
                texts = self._as_text(pl.Series(names, dtype=pl.String), is_shown=is_shown)
                heading = texts.to_frame().transpose()
                stream.write(heading.write_csv(include_header=False, **options).encode())
            frame = pl.DataFrame([self._as_text(c, is_shown=is_shown) for c in (*cells, *added)])
            stream.write(frame.write_csv(include_header=False, **options).encode())

    def _as_text(self, column: pl.Series, *, is_shown: bool) -> pl.Series:
        column = flattened(column)
        if column.dtype != pl.String:
            return column
        column = for_terminal(column) if is_shown else column
        if self._verbatim or not (is_run := is_formula(column)).any():
            return column
        self._notify(
            "Put ' before text that a spreadsheet would run as a formula; --verbatim leaves it."
        )
        return ("'" + column).zip_with(is_run, column).alias(column.name)

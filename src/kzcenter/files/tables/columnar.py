"""Parquet and Arrow (Feather) files, alone or in folders."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from kzcenter.files.tables.base import ReadOptions, Table, reporting
from kzcenter.files.tables.folders.contents import parts_of
from kzcenter.files.tables.folders.parts import TableFile
from kzcenter.files.tables.native_geometry import parquet_metadata, scan_parquet
from kzcenter.kernels.threads import blocks

ARROW_FILE, ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
#: What pandas and Dask call an index that has no name, and the keys that Hudi gives each row.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|_hoodie_\w+")


class ColumnarTable(Table):
    """One file, or those of a folder. Their columns may differ in order and in type."""

    def __init__(self, path: Path, source: str, options: ReadOptions) -> None:
        self.source, self._parts = source, parts_of(path, source, options)
        self.files = [part.path for part in self._parts]
        is_arrow = _start_of(self.files[0]).startswith((ARROW_FILE, ARROW_STREAM))
        self._kind = "Arrow" if is_arrow else "Parquet"
        with reporting(source, self._kind):
            empties = [_stored_rows(part).head(0).collect() for part in self._parts]
            self._schema = pl.concat(empties, how="diagonal_relaxed").schema
            sample = _scan(self.files[0]).head(64).collect()
            metadata = {} if is_arrow else parquet_metadata(self.files[0])
            index = json.loads(metadata.get("pandas", "{}")).get("index_columns", [])
        self._keys = _partition_keys(self._parts).drop(self._schema.names(), strict=False)
        names = self._schema.names() + self._keys.columns
        self.name_columns(names, len(names))
        self.index_names = tuple(n for n in names if n in index or _UNNAMED_INDEX.fullmatch(n))
        row_bytes = int(sample.estimated_size()) // max(sample.height, 1)
        self._batch_rows = options.batch_bytes // max(row_bytes, 8 * len(names))

    def heights(self) -> list[int]:
        """The number of rows that each of `files` gives."""
        with reporting(self.source, self._kind):
            return [_scan(file).select(pl.len()).collect().item() for file in self.files]

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        for number, part in enumerate(self._parts):
            with reporting(self.source, self._kind):
                scan = _stored_rows(part)
                own, n_rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
            columns = [
                (pl.nth(own.names().index(name)) if name in own else pl.lit(None))
                .cast(dtype)
                .alias(name)
                for name, dtype in self._schema.items()
            ]
            for block in blocks(n_rows, self._batch_rows):
                with reporting(self.source, self._kind):
                    batch = (
                        scan.slice(block.start, block.stop - block.start).select(columns).collect()
                    )
                keys = [key.new_from_index(number, batch.height) for key in self._keys]
                batch = batch.hstack(keys)
                batch.columns = self.names
                yield batch


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(8)


def _scan(path: Path) -> pl.LazyFrame:
    if (start := _start_of(path)).startswith(ARROW_STREAM):  # It has no index, so it is read whole.
        with path.open("rb") as stream:
            return pl.read_ipc_stream(stream).lazy()
    scan = pl.scan_ipc if start == ARROW_FILE else scan_parquet
    frame = scan(path, glob=False, hive_partitioning=False)
    # Arrow's extension types, such as GeoArrow's, are read as what they are stored in.
    types = enumerate(frame.collect_schema().dtypes())
    return frame.with_columns(
        pl.nth(i).ext.storage() for i, t in types if isinstance(t, pl.BaseExtension)
    )


def _stored_rows(part: TableFile) -> pl.LazyFrame:
    """Under the names that the table now has for their columns."""
    scan = _scan(part.path)
    stored = scan.collect_schema().names()
    names = list(map(part.column_name, stored))
    if names == stored:
        return scan
    if not any(names):
        raise ValueError(f"{part.path.name} has none of the table's columns")
    return scan.select(pl.nth(i).alias(name) for i, name in enumerate(names) if name)


def _partition_keys(parts: list[TableFile]) -> pl.DataFrame:
    """With a row for each part."""
    keys = []
    for name in dict.fromkeys(name for part in parts for name in part.keys):
        text = pl.Series(name, [part.keys.get(name) for part in parts], pl.String)
        dtypes = () if name in parts[0].text_keys else (pl.Int64, pl.Float64)
        typed = (text.cast(dtype, strict=False) for dtype in dtypes)
        keys.append(next((key for key in typed if key.null_count() == text.null_count()), text))
    return pl.DataFrame(keys)

"""Parquet and Arrow (Feather) files, alone or in folders."""

import json
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import polars as pl

from kzcenter.files.tables.agreement import column_keys, common_schema, odd_one, other_columns
from kzcenter.files.tables.base import ReadOptions, Table, reporting
from kzcenter.files.tables.folders.parts import TableFile, partition_keys
from kzcenter.files.tables.native_geometry import parquet_metadata, scan_parquet
from kzcenter.files.tables.origins import Origins
from kzcenter.kernels.threads import blocks

ARROW_FILE, ARROW_STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"
#: What pandas and Dask call an index that has no name, and the keys that Hudi gives each row.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|_hoodie_\w+")


class ColumnarTable(Table):
    """One file, or several, which `sources` names. Their columns may differ in order and type."""

    def __init__(
        self, parts: list[TableFile], sources: list[str], source: str, options: ReadOptions
    ) -> None:
        self.source, self._parts = source, parts
        self.files, self.sources = [part.path for part in parts], sources
        self._schemas: list[pl.Schema] = []
        #: The number of rows that each of `files` gives.
        self.heights: list[int] = []
        for number, part in enumerate(parts):
            with self._reporting(number):
                scan = _stored_rows(part)
                self._schemas.append(scan.collect_schema())
                self.heights.append(scan.select(pl.len()).collect().item())
        self._schemas = _spelt_alike(self._schemas)
        # A file without rows may have any columns, or none.
        filled = [number for number, height in enumerate(self.heights) if height] or [0]
        named = [(sources[number], self._schemas[number]) for number in filled]
        self._schema = common_schema(named)
        #: How the first file that has other columns than most differs from them.
        self.difference: str | None = None
        if pair := odd_one(named, lambda file: frozenset(file[1])):
            (odd, own), (usual, expected) = pair
            self.difference = other_columns(odd, own.names(), usual, expected.names())
        self.origins = Origins(sources, self.heights) if len(parts) > 1 else None
        with self._reporting(filled[0]):
            sample = _scan(first := self.files[filled[0]]).head(64).collect()
            metadata = {} if _is_arrow(first) else parquet_metadata(first)
            index = json.loads(metadata.get("pandas", "{}")).get("index_columns", [])
        self._keys = partition_keys(self._parts).drop(self._schema.names(), strict=False)
        names = self._schema.names() + self._keys.columns
        self.name_columns(names, len(names))
        self.index_names = tuple(n for n in names if n in index or _UNNAMED_INDEX.fullmatch(n))
        row_bytes = int(sample.estimated_size()) // max(sample.height, 1)
        self._batch_rows = options.batch_bytes // max(row_bytes, 8 * len(names))

    def cell(self, row: int, name: str) -> str:
        stored = dict(zip(self.names, self._schema, strict=False)).get(name)
        if self.origins is None or stored in (None, *self._schemas[self.origins.locate(row)[0]]):
            return super().cell(row, name)
        having = next(
            s for s, own in zip(self.sources, self._schemas, strict=True) if stored in own
        )
        return f"{super().cell(row, name)}, which {having} has and this file lacks,"

    def _reporting(self, number: int) -> AbstractContextManager[None]:
        kind = "Arrow" if _is_arrow(self.files[number]) else "Parquet"
        return reporting(self.sources[number], kind)

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        for number, part in enumerate(self._parts):
            own, n_rows = self._schemas[number], self.heights[number]
            with self._reporting(number):
                scan = _stored_rows(part)
            columns = [
                (pl.nth(own.names().index(name)) if name in own else pl.lit(None))
                .cast(dtype)
                .alias(name)
                for name, dtype in self._schema.items()
            ]
            for block in blocks(n_rows, self._batch_rows):
                with self._reporting(number):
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


def _is_arrow(path: Path) -> bool:
    return _start_of(path).startswith((ARROW_FILE, ARROW_STREAM))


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


def _spelt_alike(schemas: list[pl.Schema]) -> list[pl.Schema]:
    """Each column under the name that it has in the first file that has it."""
    spellings: dict[str, str] = {}
    return [
        pl.Schema(
            (spellings.setdefault(key, name), dtype)
            for key, (name, dtype) in zip(column_keys(schema.names()), schema.items(), strict=True)
        )
        for schema in schemas
    ]

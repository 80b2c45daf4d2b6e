"""Tables that agree, one under another: as one array if they are arrays, and else as cells."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.clouds.cloud import Cloud
from kzcenter.files.stacked import StackedArray
from kzcenter.files.tables import numbers
from kzcenter.files.tables.agreement import column_keys, common_schema
from kzcenter.files.tables.arrays import ArrayTable
from kzcenter.files.tables.base import Ending, ReadOptions, Table, reporting
from kzcenter.files.tables.delimited import DelimitedTable
from kzcenter.files.tables.origins import Origins

#: What the first file says for them all.
_SHARED = ("has_used_columns", "has_byte_order_mark", "aliases", "metric", "unit", "index_names")
#: So many columns are added up, to tell whether a file may end in a row of totals.
_COLUMNS_SUMMED = 8


def stacked_table(shards: Sequence[Table], source: str, options: ReadOptions) -> Table:
    arrays: list[Any] = [shard.array for shard in shards]
    stacked: Any = StackedArray.of([part.matrix for a in arrays for part in a.stretches])
    beside = None
    if (first := shards[0].beside) is not None:
        frames = [_in_order(s.beside, first.columns) for s in shards if s.beside is not None]
        schema = common_schema([(s.source, f.schema) for s, f in zip(shards, frames, strict=True)])
        beside = pl.concat(frame.cast(schema) for frame in frames)
    table = ArrayTable(stacked, source, options, beside)
    for name in _SHARED:
        setattr(table, name, getattr(shards[0], name))
    table.origins = Origins([shard.source for shard in shards], list(map(len, arrays)))
    return table


class JoinedTable(Table):
    """Its columns are in the order of the first file's. `keys` adds a row of values to each."""

    origins: Origins

    def __init__(
        self, shards: Sequence[Table], keys: pl.DataFrame, source: str, options: ReadOptions
    ) -> None:
        first, self._shards, self._batch_bytes = shards[0], shards, options.batch_bytes
        for name in (*_SHARED, "coordinates", "geometry", "sheet"):
            setattr(self, name, getattr(first, name))
        self.source, self.cloud = source, _joined_cloud(shards)
        self.separator = next(filter(None, (shard.separator for shard in shards)), None)
        keys = keys.drop(first.names, strict=False)
        self._keys = keys if self.separator is None else keys.cast(pl.String)
        self.names = first.names + keys.columns
        self.header = first.header and first.header + keys.columns
        self._schema = common_schema([(s.source, _schema_of(s, first.names)) for s in shards])
        self.origins = Origins([shard.source for shard in shards], [0] * len(shards))

    def parse_only(self, names: Container[str]) -> None:
        ours = self._schema.names()
        wanted = {key for key, name in zip(column_keys(ours), ours, strict=True) if name in names}
        for shard in self._shards:
            own = zip(column_keys(shard.names), shard.names, strict=True)
            shard.parse_only({name for key, name in own if key in wanted})

    def where(self, row: int) -> str:
        place, own_row = self.origins.locate(row)
        return self._shards[place].where(int(own_row))

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        """Small files share a batch, since each batch costs time for every column."""
        waiting: list[pl.DataFrame] = []
        size = 0
        for mark, batch in self._each_batch(parsed):
            is_alike = waiting and mark == self.parsed_decimal and batch.dtypes == waiting[0].dtypes
            size += (own_size := int(batch.estimated_size()))
            if waiting and (not is_alike or size > self._batch_bytes // 4):
                yield pl.concat(waiting, rechunk=True)
                waiting, size = [], own_size
            waiting.append(batch)
            self.parsed_decimal = mark
        if waiting:
            yield pl.concat(waiting, rechunk=True)

    def _each_batch(self, parsed: bool) -> Iterator[tuple[str, pl.DataFrame]]:
        """With its decimal mark. On the way it counts each file's rows, and notes how it ends."""
        heights, endings = self.origins.heights, []
        seeks_endings = parsed and not self.endings
        for number, shard in enumerate(self._shards):
            n_rows, sums, last = 0, [], None
            for batch in shard.batches(parsed=parsed):
                n_rows += batch.height
                heights[number] = max(heights[number], n_rows)
                if seeks_endings:
                    sums.append(batch[:, :_COLUMNS_SUMMED].select(pl.selectors.numeric()).sum())
                    last = batch[[-1]]
                keys = [key.new_from_index(number, batch.height) for key in self._keys]
                batch = batch.with_columns(_with_points(batch[n]) for n in shard.comma_columns)
                mark = "." if shard.comma_columns else shard.parsed_decimal
                yield mark, self._conformed(batch, shard, parsed).hstack(keys)
            heights[number] = n_rows
            if last is not None and (shard.separator or shard.sheet):
                endings.append(Ending(shard, last, pl.concat(sums, how="diagonal_relaxed").sum()))
        if seeks_endings:
            self.endings = endings

    def _conformed(self, batch: pl.DataFrame, shard: Table, parsed: bool) -> pl.DataFrame:
        batch = _in_order(batch, self._schema.names())
        casts: dict[str, Any] = {}
        for (name, common), own in zip(self._schema.items(), batch.dtypes, strict=True):
            wanted = pl.Float64 if parsed and common == pl.String and own.is_numeric() else common
            if own != wanted:
                casts[name] = wanted
        with reporting(shard.source, f"a part of {self.source}"):
            return batch.with_columns(batch[name].cast(dtype) for name, dtype in casts.items())


def _with_points(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    return numbers.plain_digits(numbers.tidy(cells), ",").fill_null(cells)


def _in_order(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """With the order and the spelling of `names`."""
    if frame.columns == names:
        return frame
    own = dict(zip(column_keys(frame.columns), frame, strict=True))
    pairs = zip(column_keys(names), names, strict=True)
    return pl.DataFrame([own[key].alias(name) for key, name in pairs])


def _schema_of(shard: Table, names: list[str]) -> pl.Schema:
    if isinstance(shard, DelimitedTable):  # It need not be read for that.
        return pl.Schema(dict.fromkeys(names, pl.String()))
    batch = next(shard.batches(), None)
    return (
        pl.Schema(dict.fromkeys(names, pl.Null()))
        if batch is None
        else _in_order(batch, names).schema
    )


def _joined_cloud(shards: Sequence[Table]) -> Cloud | None:
    """No one file's header holds for them all, so an output is told to lack them."""
    clouds = [shard.cloud for shard in shards if shard.cloud is not None]
    if not clouds:
        return None
    withheld = [
        np.zeros(sum(map(len, shard.batches())), bool) if cloud.withheld is None else cloud.withheld
        for shard, cloud in zip(shards, clouds, strict=True)
    ]
    lost = (part for cloud in clouds for part in (*cloud.lost_parts, *cloud.own_parts))
    return Cloud(
        {},
        lost_parts=tuple(dict.fromkeys(lost)),
        withheld=np.concatenate(withheld) if any(map(np.any, withheld)) else None,
    )

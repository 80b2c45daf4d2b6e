"""From what was typed in place of a file to one table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kzcenter.files.tables import layers
from kzcenter.files.tables.agreement import disagreement, odd_one
from kzcenter.files.tables.base import EmptyFileError, NoRowsError, ReadOptions, Table
from kzcenter.files.tables.columnar import ColumnarTable
from kzcenter.files.tables.folders.contents import parts_of
from kzcenter.files.tables.folders.parts import TableFile, partition_keys
from kzcenter.files.tables.opening import (
    BINARY_SUFFIXES,
    is_columnar,
    open_columnar,
    open_table,
    rereadable,
)
from kzcenter.files.tables.shards.holding import Holder
from kzcenter.files.tables.shards.joined import JoinedTable, stacked_table
from kzcenter.files.tables.shards.patterns import is_pattern, matches
from kzcenter.kernels.progress import stage
from kzcenter.storage.archive import is_archive


class _Input(NamedTuple):
    """A file or a folder, as `rereadable` gives it."""

    path: Path
    source: str
    layer: str | None

    @property
    def holds_files(self) -> bool:
        return self.path.is_dir() and layers.gdal_path(self.path, b"") is None

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        return replace(options, layer=self.layer or options.layer)


class _Shard(NamedTuple):
    file: TableFile
    source: str
    layer: str | None


class DataFiles:
    """Files, patterns and folders, whose rows follow each other in the order given."""

    def __init__(self, typed: Sequence[Path], scratch: Path) -> None:
        self._given = [_Input(*rereadable(p, scratch)) for each in typed for p in _expanded(each)]
        #: As messages call them all.
        self.source = self._given[0].source if len(self._given) == 1 else str(typed[0])
        if len(typed) > 1:
            self.source += f" (with {len(typed) - 1:,} more)"

    @property
    def archive(self) -> Path | None:
        """The saved coreset, if that is all that was given."""
        path = self._given[0].path
        return path if len(self._given) == 1 and path.is_file() and is_archive(path) else None

    def open(self, options: ReadOptions) -> Table:
        first, is_alone = self._given[0], len(self._given) == 1
        if is_alone and not first.holds_files:
            return open_table(first.path, first.source, first.applied_to(options))
        with _Notices(options.notify).gathered() as notices:
            shards = [s for given in self._given for s in _shards_of(given, options, notices)]
        _doubt_repeats(shards, options)
        if all(is_columnar(shard.file.path) for shard in shards):
            return self._columnar(shards, options, may_differ=is_alone)
        if len(shards) == 1 and not shards[0].file.keys:
            (file, source, layer), *_ = shards
            return open_table(file.path, source, replace(options, layer=layer))
        return self._joined(shards, options)

    def _columnar(self, shards: list[_Shard], options: ReadOptions, *, may_differ: bool) -> Table:
        """A folder's table may have gained columns since its first files were written."""
        if layered := [shard for shard in shards if shard.layer is not None]:
            raise ValueError(
                f"{layered[0].source} has no layers, so {layered[0].layer!r} names none"
            )
        parts, sources = [shard.file for shard in shards], [shard.source for shard in shards]
        table = ColumnarTable(parts, sources, self.source, options)
        if table.difference is not None and not may_differ:
            raise ValueError(table.difference)
        if table.difference is not None:
            options.notify(
                f"Warning: {table.difference}. The cells that a file lacks count as empty."
            )
        return open_columnar(table, options)

    def _joined(self, shards: list[_Shard], options: ReadOptions) -> Table:
        tables = _opened(shards, options)
        # A file with no rows may have any columns, but it takes a look at each to tell.
        if tables and disagreement(list(tables.values())):
            tables = {i: t for i, t in tables.items() if next(t.batches(), None) is not None}
        if not (filled := list(tables.values())):
            raise NoRowsError(f"{self.source} has no rows of data")
        if fault := disagreement(filled):
            raise ValueError(fault)
        if filled[0].array is not None and not odd_one(filled, lambda t: t.array is None):
            table = stacked_table(filled, self.source, options)
        else:
            keys = partition_keys([shards[i].file for i in tables])
            table = JoinedTable(filled, keys, self.source, options)
        if len(shards) == 1:
            table.origins = None
        return table


def _expanded(typed: Path) -> list[Path]:
    if not is_pattern(typed):
        return [typed]
    if not (found := matches(typed)):
        raise ValueError(f"no file is called {typed}, and none matches it as a pattern")
    return found


class _Notices:
    """What holds for a thousand files is said once."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        #: By the words before and after a file's name, the files of which they were said.
        self._waiting: dict[tuple[str, ...], list[str]] | None = {}

    def about(self, source: str) -> Callable[[str], None]:
        def notify(message: str) -> None:
            if self._waiting is None or source not in message:
                self._notify(message)
            else:
                self._waiting.setdefault(tuple(message.split(source)), []).append(source)

        return notify

    @contextmanager
    def gathered(self) -> Iterator["_Notices"]:
        try:
            yield self
        finally:
            waiting, self._waiting = self._waiting or {}, None
            for (before, *after), sources in waiting.items():
                first, *others = dict.fromkeys(sources)
                more = f" (and {len(others):,} more)" * bool(others)
                self._notify(f"{before}{first}{more}{first.join(after)}")


def _shards_of(given: _Input, options: ReadOptions, notices: _Notices) -> list[_Shard]:
    options = replace(given.applied_to(options), notify=notices.about(given.source))
    if given.holds_files:
        parts = parts_of(given.path, given.source, options)
        return [_Shard(part, str(part.path), None) for part in parts]
    if is_columnar(given.path):
        parts_of(given.path, given.source, options)  # It warns of a file of a larger table.
    elif given.path.is_file() and is_archive(given.path):
        raise ValueError(f"{given.source} is a saved coreset or model, so it must be given alone")
    return [_Shard(TableFile(given.path), given.source, options.layer)]


def _doubt_repeats(shards: list[_Shard], options: ReadOptions) -> None:
    seen = set()
    for shard in shards:
        if (key := (shard.file.path.absolute(), shard.layer)) in seen:
            options.notify(f"Warning: {shard.source} is given twice, so its rows count twice.")
            return
        seen.add(key)


def _opened(shards: list[_Shard], options: ReadOptions) -> dict[int, Table]:
    """By their places among `shards`, those that may have rows."""
    tables, holder = {}, Holder(options)
    with (
        _Notices(options.notify).gathered() as notices,
        stage("Opening the files", len(shards)) as advance,
    ):
        for place, (file, source, layer) in enumerate(shards):
            own = replace(options, layer=layer, notify=notices.about(source), is_shard=True)
            advance(1)
            try:
                table = open_table(file.path, source, own)
            except NoRowsError:
                continue
            except EmptyFileError:  # Text needs no header, but other formats do.
                if file.path.suffix.lower() in BINARY_SUFFIXES:
                    raise
                own.notify(f"Skipped {source}, since it is empty.")
                continue
            if table.cloud_size is not None:
                raise ValueError(f"{source} is a batch of clouds, so it must be given alone")
            if table.array is None or len(table.array):
                tables[place] = holder.hold(table)
    return tables

"""What `select` prints and writes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kzcenter.cli.console import Results, counted, narrate
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.showing.outputs import check_table, write_rows
from kzcenter.files.columns.matrix import numbers_of
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.solution import Selection
from kzcenter.storage.atomic import atomic_writer
from kzcenter.storage.streams import is_terminal


def is_array(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


@dataclass(frozen=True)
class Picks:
    data: Dataset
    found: Selection
    group_names: list[Any]
    #: Each point's place among `group_names`, if picks were made by group or by cloud.
    groups: Array | None

    @cached_property
    def rows(self) -> Ints:
        return self.data.matrix.table_rows(self.found.indices)

    @cached_property
    def counts(self) -> Ints:
        """Of the picks in each group."""
        if self.groups is None:
            return np.array([len(self.rows)])
        return np.bincount(
            self.groups[self.found.indices].astype(int), minlength=len(self.group_names)
        )

    def _as_shown(self, rows: Ints) -> list[Any]:
        """For a batch, a list for each cloud of numbers within it."""
        table = self.data.survey.table
        if table.cloud_size is None:
            return rows.tolist()
        rows = rows[np.argsort(rows // table.cloud_size, kind="stable")]
        ends = np.searchsorted(
            rows // table.cloud_size, range(1, self.data.survey.n_rows // table.cloud_size)
        )
        return [part.tolist() for part in np.split(rows % table.cloud_size, ends)]

    def write(self, path: Path, *, verbatim: bool) -> None:
        if is_array(path):
            self._write_array(path)
            return
        firsts = np.repeat(np.cumsum(self.counts) - self.counts, self.counts)
        added = {"pick": np.arange(len(self.rows)) - firsts}
        if (cloud_size := self.data.survey.table.cloud_size) is not None:
            added["cloud"], added["source_row"] = np.divmod(self.rows, cloud_size)
        check_table(path, self.data, len(self.rows), n_added=len({"source_row", *added}))
        write_rows(path, self.data, self.rows, added, verbatim=verbatim)

    def _write_array(self, path: Path) -> None:
        """An array's own rows; or, of a table, the numbers that were measured."""
        data, table = self.data, self.data.survey.table
        if table.array is None:
            points = numbers_of(data.cells(self.rows), data.choice.features, data.survey)
        else:
            points = table.array[self.rows]
        if table.cloud_size is not None:
            if np.ptp(self.counts):
                raise ValueError(
                    f"the clouds got different numbers of picks, which {path} cannot "
                    "hold; write a table"
                )
            points = points.reshape(len(self.counts), -1, points.shape[1])
        with atomic_writer(path) as stream:
            np.save(stream, points)

    def show(self, output: Path | None, *, as_json: bool) -> None:
        data, results, radius = self.data, Results(output), float(np.max(self.found.radius))
        is_batch, ids = data.survey.table.cloud_size is not None, data.ids(self.rows)
        if as_json:
            outliers = data.matrix.table_rows(self.found.outliers)
            record = data.record() | {
                "n_selected": len(self.rows),
                "radius": radius,
                "selected_rows": self._as_shown(self.rows),
                "outlier_rows": self._as_shown(outliers),
                **data.origin_record("selected", self.rows),
                **data.origin_record("outlier", outliers),
            }
            if self.groups is not None:
                each = zip(
                    self.group_names, self.counts.tolist(), self.found.radius.tolist(), strict=True
                )
                record["groups"] = [
                    dict(zip(("group", "n_selected", "radius"), one, strict=True)) for one in each
                ]
            results.json(record if ids is None else record | {"selected_ids": ids})
            return
        n_outliers = len(self.found.outliers)
        where = f" in {counted(len(self.group_names), 'cloud' if is_batch else 'group')}"
        where, covered = (
            where * (self.groups is not None),
            "all" + f" but {n_outliers:,}" * bool(n_outliers),
        )
        sentence = (
            f"Picked {len(self.rows):,} of {data.n_points:,} rows{where}; {covered} are within "
            f"{data.length(radius)} of a centre."
        )
        if output is not None:
            results.line(sentence)
            return
        narrate(sentence)
        # A program that reads the picks gets one on each line, and nothing else.
        if data.origins is not None and is_terminal(Path("-")):
            ids = data.located_names(self.rows)
        elif data.origins is not None:
            narrate("-o and --json tell the file of each pick, and its row there.")
        for shown in self._as_shown(self.rows) if ids is None or is_batch else ids:
            results.line(" ".join(map(str, shown)) if is_batch else shown)

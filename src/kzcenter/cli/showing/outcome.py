"""Centres in the terms of the files that they came from: their names, sizes and tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kzcenter.api.fitted import Fitted
from kzcenter.cli.console import number
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.showing.explanation import Explanation
from kzcenter.files.tables.origins import Origins
from kzcenter.kernels.arrays import Array, Floats, Ints, fetched
from kzcenter.kernels.threads import blocks
from kzcenter.model.solution import Cover, Solution

_ROWS_AT_ONCE = 2**21
_LONGEST_NAME = 80


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    #: How many more rows there are, if any.
    note: str

    @classmethod
    def of(cls, columns: dict[str, list[str]], total: int) -> "TextTable":
        """As many rows as the shortest column has, of `total`."""
        rows = [list(row) for row in zip(*columns.values(), strict=False)]
        return cls(list(columns), rows, f"and {total - len(rows):,} more" * (total > len(rows)))


@dataclass(frozen=True)
class Outcome:
    data: Dataset
    depots: Depots
    result: Solution | Cover
    is_explained: bool = False

    @property
    def n_new(self) -> int:
        return int(self.result.centers.shape[0])

    @property
    def has_sites(self) -> bool:
        return self.depots.sites is not None or self.data.metric.name == "costs"

    @property
    def is_plan(self) -> bool:
        """Whether the rows are customers, and the centres depots."""
        return self.has_sites or self.data.metric.name in ("geo", "haversine")

    def fitted(self) -> Fitted:
        data, result, existing = self.data, self.result, self.depots.existing_numbers
        rows = result.center_indices
        if data.metric.name == "costs" and rows is not None:
            return Fitted.of_sites(data.choice.width, rows, result.radius, existing)
        built = None if self.depots.built is None else np.array(self.depots.built.matrix.values)
        fitted = Fitted(data.metric, result.centers, result.radius, rows, built)
        if data.metric.name == "precomputed" and rows is not None and existing is not None:
            # A new row's distance to a centre is looked up by that centre's number.
            return Fitted(data.metric, fitted.all_centers, result.radius, np.r_[rows, existing])
        return fitted

    @cached_property
    def explanation(self) -> Explanation | None:
        return (
            Explanation(self.data, self.fitted(), self.result.labels) if self.is_explained else None
        )

    @cached_property
    def capacities(self) -> Floats | None:
        """Of each cluster's centre."""
        given, n_built = self.depots.capacity, len(self.sizes) - self.n_new
        if not isinstance(given, np.ndarray):
            return None if given is None else np.full(len(self.sizes), given)
        numbers = self.depots.existing_numbers
        built = given[len(given) - n_built :] if numbers is None else given[numbers]
        return np.append(given[self.result.center_indices], built)

    @cached_property
    def mean_distances(self) -> Floats:
        weights, distances = (
            self.data.matrix.weights,
            np.where(np.asarray(self.result.labels) < 0, 0, self.result.distances),
        )
        travel = self._totals(distances if weights is None else weights * distances)
        return travel / np.where(self.weights > 0, self.weights, 1)

    @cached_property
    def sizes(self) -> Ints:
        return self._totals(None).astype(np.int64)

    @cached_property
    def weights(self) -> Floats:
        """Of each cluster: its size, if the rows have no weights."""
        weights = self.data.matrix.weights
        return self.sizes.astype(np.float64) if weights is None else self._totals(weights)

    def _totals(self, weights: Array | None) -> Floats:
        labels, totals = self.result.labels, np.zeros(len(self.result.cluster_radii) + 1)
        for block in blocks(len(labels), _ROWS_AT_ONCE):
            some = None if weights is None else np.asarray(weights[block])
            totals += np.bincount(np.asarray(labels[block]) + 1, some, len(totals))
        return totals[1:]

    @cached_property
    def center_rows(self) -> Ints | None:
        """Rows of the table, or of the table of sites; for costs, the numbers of columns."""
        rows = self.result.center_indices
        if rows is None or self.data.metric.name == "costs":
            return rows
        return (self.depots.sites or self.data).matrix.table_rows(rows)

    @cached_property
    def center_origins(self) -> tuple[list[Any], list[Any]] | None:
        """For each cluster, its centre's file and row there; None unless there are several."""
        source, built = self.depots.sites or self.data, self.depots.built
        if self.data.metric.name == "costs" or not (source.origins or (built and built.origins)):
            return None
        files: list[Any] = [None] * self.n_new
        numbers = files.copy()
        if self.center_rows is not None:
            files, numbers = _origins_of(source, self.center_rows)
        if built is not None:
            more = _origins_of(built, built.matrix.table_rows(np.arange(built.n_points)))
            files, numbers = files + more[0], numbers + more[1]
        return files, numbers

    @cached_property
    def outlier_rows(self) -> Ints:
        return self.data.matrix.table_rows(self.result.outliers)

    @cached_property
    def center_ids(self) -> list[Any] | None:
        """Of the new centres, if they have any."""
        if self.center_rows is None:
            return None
        if self.data.metric.name == "costs":
            names = self.data.site_names
            return [names[j] for j in self.center_rows]
        return (self.depots.sites or self.data).ids(self.center_rows)

    @property
    def is_named(self) -> bool:
        return self.center_ids is not None or self.data.choice.id is not None

    @cached_property
    def center_names(self) -> list[str]:
        return self.names_from(self.center_ids)

    def names_from(self, new_ids: list[Any] | None) -> list[str]:
        """One for each cluster. A centre that has no id is called by its cluster's number."""
        built, existing = self.depots.built, self.depots.existing
        ids = list(new_ids or [None] * self.n_new)
        if built is not None:
            ids += (
                built.ids(built.matrix.table_rows(np.arange(built.n_points)))
                or [None] * built.n_points
            )
        elif existing is not None:
            ids += [self.data.site_names[j] for j in existing]
        return [str(label if name is None else name) for label, name in enumerate(ids)]

    def record(self) -> dict[str, Any]:
        """What the JSON of `fit` and of `cover` have in common."""
        data, result, rows = self.data, self.result, self.center_rows
        record = data.record() | {
            "n_clusters": self.n_new,
            "radius": result.radius,
            "mean_distance": result.mean_distance,
            "center_rows": None if rows is None else rows.tolist(),
            "outlier_rows": self.outlier_rows.tolist(),
            "cluster_sizes": self.sizes.tolist(),
            "cluster_radii": result.cluster_radii.tolist(),
            "covered_weight": float(self.weights.sum()),
            "total_weight": data.total_weight,
        }
        if rows is None:
            record["centers"] = data.features.unscaled(result.centers).tolist()
        elif data.metric.name != "costs":
            record |= (self.depots.sites or data).origin_record("center", rows)
        record |= data.origin_record("outlier", self.outlier_rows)
        if self.is_named:
            record["center_ids"] = self.center_ids
        if data.choice.id is not None:
            record["outlier_ids"] = data.ids(self.outlier_rows)
        if data.matrix.weights is not None:
            record["cluster_weights"] = self.weights.tolist()
        if self.capacities is not None:
            record["cluster_loads"] = self.weights.tolist()
            record["cluster_capacities"] = [
                c if c < np.inf else None for c in self.capacities.tolist()
            ]
        if self.explanation is not None:
            record |= self.explanation.record()
        if data.coreset is not None:
            record["coreset_error"] = data.coreset.error
        return record

    def row_columns(self, rows: slice) -> dict[str, Any]:
        """What `-o` adds to some rows."""
        result, labels = self.result, np.asarray(self.result.labels[rows])
        centers = () if result.center_indices is None or self.has_sites else result.center_indices
        columns: dict[str, Any] = {
            "cluster": labels,
            "distance": np.asarray(result.distances[rows]),
            "is_center": np.isin(np.arange(rows.start, rows.stop), centers),
            "is_outlier": labels < 0,
        }
        if self.is_named:
            columns["center_id"] = names_of_labels(self.center_names, labels)
        return columns if self.explanation is None else columns | self.explanation.columns(rows)

    def cluster_table(self, most: int) -> TextTable:
        data, radii, rows = self.data, self.result.cluster_radii, self.center_rows
        places = ["free"] * self.n_new if rows is None else list(map(str, rows))
        places += [f"existing {i}" for i in range(len(radii) - self.n_new)]
        columns = {
            "cluster": list(map(str, range(len(radii)))),
            "site" if self.has_sites else "centre row": places,
        }
        if self.is_named:
            columns["name"] = [name[:_LONGEST_NAME] for name in self.center_names]
        columns["size"] = [f"{size:,}" for size in self.sizes[:most]]
        if self.capacities is not None:
            columns["load"] = list(map(number, self.weights[:most]))
            columns["capacity"] = [
                number(c) if c < np.inf else "no limit" for c in self.capacities[:most]
            ]
        elif data.matrix.weights is not None:
            columns["weight"] = list(map(number, self.weights[:most]))
        columns[data.heading("radius")] = list(map(number, radii[:most]))
        return TextTable.of(columns | origin_texts(self.center_origins), len(radii))

    def outlier_table(self, most: int) -> TextTable:
        data, farthest, rows = self.data, self.result.outliers[:most], self.outlier_rows[:most]
        distances = fetched(self.result.distances, farthest)
        columns = {
            "row not reached" if isinstance(self.result, Cover) else "outlier row": list(
                map(str, rows)
            )
        }
        if data.choice.id is not None:
            columns["name"] = [name[:_LONGEST_NAME] for name in data.names(rows)]
        columns[data.heading("distance")] = list(map(number, distances))
        if self.explanation is not None and len(farthest):
            names, shares = self.explanation.of_few(farthest).values()
            columns["mostly from"] = [name or "" for name in names]
            columns["share"] = [f"{share or 0:.0%}" for share in shares]
        columns |= origin_texts(data.origins_of(rows))
        return TextTable.of(columns, len(self.outlier_rows))


def _origins_of(data: Dataset, rows: Ints) -> tuple[list[str], list[int]]:
    """Of one file too."""
    return (data.origins or Origins([data.survey.table.source], [data.survey.n_rows])).of(rows)


def origin_texts(origins: tuple[list[Any], list[Any]] | None) -> dict[str, list[str]]:
    """Files and the rows in them, as columns for people to read."""
    if origins is None or not any(origins[0]):
        return {}
    files, rows = (["" if cell is None else str(cell) for cell in cells] for cells in origins)
    return {"file": files, "row in file": rows}


def names_of_labels(names: list[str], labels: Ints) -> pl.Series:
    """An outlier's label, -1, gives null."""
    return pl.Series([*names, None], dtype=pl.String).gather(labels)

"""What `fit` says of a solution: as JSON, on the terminal and in the report."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kzcenter.cli.console import counted, number
from kzcenter.cli.dataset import Dataset
from kzcenter.inputs.options import check_outliers
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import blocks
from kzcenter.model.solution import Solution

_ROWS_AT_ONCE = 2**21
#: Past this ratio of radius to bound, the gap says more about the bound than about the radius.
_TIGHT = 1.25


@dataclass(frozen=True)
class Verdict:
    data: Dataset
    solution: Solution
    n_outliers: float
    is_certified: bool
    #: Whether the centres are `solve`'s.
    is_searched: bool

    @property
    def unit(self) -> str:
        return " km" if self.data.metric.name == "geo" else ""

    @cached_property
    def budget(self) -> int:
        matrix = self.data.matrix
        total = len(matrix.values) if matrix.weights is None else float(matrix.weights.sum())
        return check_outliers(self.n_outliers, total)

    @cached_property
    def sizes(self) -> Ints:
        labels, count = self.solution.labels, len(self.solution.cluster_radii)
        parts = (np.asarray(labels[block]) + 1 for block in blocks(len(labels), _ROWS_AT_ONCE))
        return np.sum([np.bincount(part, minlength=count + 1) for part in parts], axis=0)[1:]

    @cached_property
    def center_rows(self) -> Ints | None:
        rows = self.solution.center_indices
        return None if rows is None else self.data.matrix.table_rows(rows)

    @cached_property
    def outlier_rows(self) -> Ints:
        return self.data.matrix.table_rows(self.solution.outliers)

    def record(self) -> dict[str, Any]:
        data, solution, rows = self.data, self.solution, self.center_rows
        scaling = data.features.scaling
        centers = solution.centers if scaling is None else scaling.undo(solution.centers)
        record = data.record() | {
            "n_clusters": len(solution.centers),
            "n_outliers": self.budget,
            "radius": solution.radius,
            "lower_bound": solution.lower_bound,
            "center_rows": None if rows is None else rows.tolist(),
            "outlier_rows": self.outlier_rows.tolist(),
            "cluster_sizes": self.sizes.tolist(),
            "cluster_radii": solution.cluster_radii.tolist(),
        }
        if rows is None:
            record["centers"] = centers.tolist()
        if data.choice.id is not None:
            record["center_ids"] = None if rows is None else data.ids(rows)
            record["outlier_ids"] = data.ids(self.outlier_rows)
        if data.coreset is not None:
            record["coreset_error"] = data.coreset.error
        return record

    def sentences(self) -> list[str]:
        solution, k = self.solution, len(self.solution.centers)
        n_rows, n_outliers = len(self.data.matrix.values), len(solution.outliers)
        scaled = "" if self.data.features.scaling is None else ", in scaled units"
        lines = [
            f"Radius {number(solution.radius)}{self.unit}{scaled}, with {counted(k, 'centre')}: "
            f"{n_rows - n_outliers:,} of {counted(n_rows, 'row')} covered, "
            f"{counted(n_outliers, 'outlier')}."
        ]
        return lines + self._quality()

    def _quality(self) -> list[str]:
        """How good the radius is proved to be, in words that can be repeated."""
        radius, bound = self.solution.radius, self.solution.lower_bound
        if bound == radius:
            return ["This radius is optimal: it is proved to be the smallest possible."]
        centers = counted(len(self.solution.centers), "centre")
        floor = (
            f"no {centers} can do better than {number(_rounded_down(bound))}{self.unit}"
            if bound
            else ""
        )
        if radius <= _TIGHT * bound:
            return [
                f"This radius is at most {excess(radius, bound)} above the best possible: {floor}."
            ]
        advice = "A higher --effort may lower it."
        if self.solution.center_indices is None:
            advice = "Free centres get only loose bounds; --centers data gets tight ones."
        elif not self.is_certified:
            advice = "To prove how close it is, run it again with --certify."
            if not self.is_searched:
                advice = "To prove a radius, use --algorithm auto --certify."
        known = f"It may well be the best, but all that is proved is that {floor}." if floor else ""
        return [
            " ".join(
                filter(None, ["This radius is not proved to be near the best.", known, advice])
            )
        ]

    def cluster_table(self, most: int) -> tuple[list[str], list[list[str]]]:
        radii, k = self.solution.cluster_radii, len(self.solution.centers)
        names = [["free"]] * k if self.center_rows is None else self._names(self.center_rows[:most])
        rows = []
        for label in range(min(most, len(radii))):
            name = names[label] if label < k else [f"existing {label - k}"]
            name = name + [""] * (len(self._name_headings) - len(name))
            rows.append([str(label), *name, f"{self.sizes[label]:,}", number(radii[label])])
        headings = ["cluster", "centre row", *self._name_headings[1:], "size", "radius"]
        return headings, _with_rest(rows, len(radii))

    def outlier_table(self, most: int) -> tuple[list[str], list[list[str]]]:
        farthest = self.solution.outliers[:most]
        distances = np.asarray(self.solution.distances[farthest]) if len(farthest) else farthest
        names = self._names(self.outlier_rows[:most])
        rows = [[*name, number(distance)] for name, distance in zip(names, distances, strict=True)]
        headings = ["outlier row", *self._name_headings[1:], "distance"]
        return headings, _with_rest(rows, len(self.outlier_rows))

    @property
    def _name_headings(self) -> list[str]:
        return ["row"] if self.data.choice.id is None else ["row", self.data.choice.id.name]

    def _names(self, rows: Ints) -> list[list[str]]:
        ids = self.data.ids(rows)
        if ids is None:
            return [[str(row)] for row in rows]
        return [
            [str(row), "" if i is None else str(i)[:80]] for row, i in zip(rows, ids, strict=True)
        ]


def _with_rest(rows: list[list[str]], total: int) -> list[list[str]]:
    if len(rows) == total:
        return rows
    return [*rows, [f"{total - len(rows):,} more", *[""] * (len(rows[0]) - 1)]]


def _rounded_down(bound: float) -> float:
    """So that the digits shown are a true bound too."""
    step = 10.0 ** min(np.floor(np.log10(bound)) - 5, 0 if bound < 1e15 else np.inf)
    return float(np.floor(bound / step) * step) if step > 1e-300 else 0.0


def excess(value: float, bound: float) -> str:
    """How far a value is above its bound, as a percentage that is rounded up."""
    percent = 100 * (value / bound - 1)
    return f"{math.ceil(percent)}%" if percent > 1 else f"{math.ceil(10 * percent) / 10:g}%"

"""Saved models and coresets, with the columns that they were made from. See `docs/formats.md`."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from kzcenter.api.fitted import Fitted
from kzcenter.files.features import Features
from kzcenter.model.coreset import Coreset, archive_parts
from kzcenter.spaces.metrics import Metric
from kzcenter.storage.archive import read_archive, write_archive


@dataclass(frozen=True)
class Model:
    fitted: Fitted
    features: Features
    #: A `KCenter`'s parameters and its bound, which labelling does not need.
    notes: dict[str, Any] = field(default_factory=dict)

    def save(self, path: str | os.PathLike[str]) -> None:
        fitted, (header, arrays) = self.fitted, self.features.archive_parts()
        if callable(fitted.metric.given):
            raise ValueError("a model with a callable metric cannot be saved: files hold no code")
        header |= {"metric": fitted.metric.given, "radius": fitted.radius, "notes": self.notes}
        if fitted.metric.in_doubles:
            header["in_doubles"] = True
        arrays |= {
            "centers": fitted.centers,
            "center_rows": fitted.rows,
            "existing": fitted.existing,
        }
        write_archive(path, "model", header, {k: v for k, v in arrays.items() if v is not None})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        with read_archive(path, "model") as (header, arrays):
            centers, radius = arrays["centers"], float(header["radius"])
            values = centers.data if sparse.issparse(centers) else centers
            if centers.ndim != 2 or not np.isfinite(values).all() or not radius >= 0:
                raise ValueError("its centres or its radius are not valid")
            rows, existing = arrays.get("center_rows"), arrays.get("existing")
            metric = Metric.named(header["metric"])
            metric = metric.exactly() if header.get("in_doubles") else metric
            fitted = Fitted(metric, centers, radius, rows, existing)
            features = Features.from_archive(header, arrays, centers.shape[1])
            return cls(fitted, features, dict(header.get("notes", {})))

    def with_latitude_first(self) -> Self:
        """As the command line holds places."""
        fitted, metric = self.fitted, self.fitted.metric
        centers, ordered = (
            metric.latitude_first(fitted.centers),
            metric.ordered(longitude_first=False),
        )
        fitted = replace(fitted, metric=ordered, centers=centers)
        return replace(self, fitted=fitted, features=_turned(self.features, metric))


def _turned(features: Features, metric: Metric) -> Features:
    if not metric.has_longitude_first or features.names is None:
        return features
    return features._replace(names=features.names[::-1])


def save_coreset(path: Path, coreset: Coreset, features: Features) -> None:
    (header, arrays), (more_header, more_arrays) = archive_parts(coreset), features.archive_parts()
    write_archive(path, "coreset", header | more_header, arrays | more_arrays)


def load_coreset(path: Path) -> tuple[Coreset, Features]:
    """With any latitude first, as the command line holds places."""
    metric = Metric.named((coreset := Coreset.load(path)).metric)
    with read_archive(path, "coreset") as (header, arrays):
        features = Features.from_archive(header, arrays, coreset.points.shape[1])
    points, ordered = metric.latitude_first(coreset.points), metric.ordered(longitude_first=False)
    return replace(coreset, points=points, metric=ordered.given), _turned(features, metric)

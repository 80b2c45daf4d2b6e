"""The files that commands save and read back. `docs/formats.md` has their layout."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from kzcenter.files.archive import read_archive, write_archive
from kzcenter.files.columns.scaling import Scaling
from kzcenter.fitted import Fitted
from kzcenter.spaces.metrics import Metric
from kzcenter.summary import Coreset, archive_parts


class Features(NamedTuple):
    """How a table's columns become points: their names, if they had any, and their scaling."""

    names: list[str] | None
    #: How many numbers each name gives: more than 1 for a list column.
    widths: list[int] | None
    scaling: Scaling | None

    def archive_parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = {} if self.scaling is None else self.scaling._asdict()
        return {"columns": self.names, "widths": self.widths}, arrays

    @classmethod
    def from_archive(cls, header: dict[str, Any], arrays: dict[str, Any], width: int) -> Self:
        names, widths = header.get("columns"), header.get("widths")
        scaling = Scaling(arrays["offset"], arrays["unit"]) if "unit" in arrays else None
        if scaling is not None and not scaling.offset.shape == scaling.unit.shape == (width,):
            raise ValueError("its scaling does not fit its points")
        if names is not None:
            if not all(isinstance(name, str) for name in names) or len(names) != len(widths or ()):
                raise ValueError("its column names are not a list of text")
            if sum(widths or ()) != width:
                raise ValueError("its columns do not fit its points")
        return cls(names, widths, scaling)


@dataclass(frozen=True)
class Model:
    fitted: Fitted
    features: Features

    def save(self, path: Path) -> None:
        fitted, (header, arrays) = self.fitted, self.features.archive_parts()
        header |= {"metric": fitted.metric.name, "radius": fitted.radius}
        arrays |= {
            "centers": fitted.centers,
            "center_rows": fitted.rows,
            "existing": fitted.existing,
        }
        write_archive(path, "model", header, {k: v for k, v in arrays.items() if v is not None})

    @classmethod
    def load(cls, path: Path) -> Self:
        with read_archive(path, "model") as (header, arrays):
            centers, radius = arrays["centers"], float(header["radius"])
            if centers.ndim != 2 or not np.isfinite(centers).all() or not radius >= 0:
                raise ValueError("its centres or its radius are not valid")
            rows, existing = arrays.get("center_rows"), arrays.get("existing")
            fitted = Fitted(Metric.named(header["metric"]), centers, radius, rows, existing)
            return cls(fitted, Features.from_archive(header, arrays, centers.shape[1]))


def save_coreset(path: Path, coreset: Coreset, features: Features) -> None:
    (header, arrays), (more_header, more_arrays) = archive_parts(coreset), features.archive_parts()
    write_archive(path, "coreset", header | more_header, arrays | more_arrays)


def load_coreset(path: Path) -> tuple[Coreset, Features]:
    coreset = Coreset.load(path)
    with read_archive(path, "coreset") as (header, arrays):
        return coreset, Features.from_archive(header, arrays, coreset.points.shape[1])

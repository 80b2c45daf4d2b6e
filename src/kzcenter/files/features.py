"""How a table's columns become points, as saved models and coresets record it."""

from typing import Any, NamedTuple, Self

import numpy as np

from kzcenter.kernels.arrays import Array, Floats


class Scaling(NamedTuple):
    """A column becomes (x - offset) / unit."""

    offset: Floats
    unit: Floats

    def of(self, values: Array) -> Array:
        scaled = (values - self.offset) / self.unit
        return scaled.astype(np.float32) if values.dtype == np.float32 else scaled

    def undo(self, values: Array) -> Floats:
        return values * self.unit + self.offset


class Features(NamedTuple):
    """How a table's columns become points: their names, if they had any, and their scaling."""

    names: list[str] | None
    #: How many numbers each name gives: more than 1 for a list column.
    widths: list[int] | None
    scaling: Scaling | None
    #: The coordinate system of a GIS file, in which other files' points are taken.
    system: str | None = None

    def unscaled(self, points: Array) -> Array:
        """In the columns' own units."""
        return points if self.scaling is None else self.scaling.undo(points)

    def columns_of(self, points: Array) -> list[Array]:
        """Unscaled, as a table's columns: a list column's numbers stay together."""
        widths = self.widths or [1] * points.shape[1]
        parts = np.split(self.unscaled(points), np.cumsum(widths)[:-1], axis=1)
        return [part[:, 0] if part.shape[1] == 1 else part for part in parts]

    def archive_parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = {} if self.scaling is None else self.scaling._asdict()
        system = {} if self.system is None else {"system": self.system}
        return {"columns": self.names, "widths": self.widths} | system, arrays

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
        return cls(names, widths, scaling, header.get("system") and str(header["system"]))

"""What a layer holds beside its coordinates, so that it can be written back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kzcenter.files.gis.systems import System


class Detail(NamedTuple):
    """Something in a layer that not every format can hold."""

    #: As a note calls it.
    name: str
    #: Of "geojson", "gpkg", "parquet" and "table".
    kept_in: tuple[str, ...] = ()


class ShapeColumn(NamedTuple):
    """What GeoParquet says of a column of geometries."""

    system: System | None
    #: Such as `edges` and `epoch`.
    keys: dict[str, Any]


class Carried(NamedTuple):
    """The geometry of a table whose other columns are measured."""

    #: GeoParquet's metadata, if it holds for any of the rows as they are.
    described: dict[str, Any] | None
    #: What an output lacks without that, as a note calls it.
    loss: str


@dataclass(frozen=True)
class Geometry:
    """What a writer needs to give each row its own geometry back."""

    #: The file's, if it names one.
    system: System | None
    #: What the file calls its geometry.
    name: str = "geometry"
    #: The column that holds the features' ids.
    ids: str | None = None
    #: Columns of values of several types, each held as JSON.
    mixed: tuple[str, ...] = ()
    #: The system of the two columns of coordinates.
    measured: System | None = None
    #: The column of WKB or GeoJSON; None if the coordinates say it all.
    column: str | None = None
    #: GeoParquet's other keys for it, and the file's other columns of geometries, which hold WKB.
    keys: dict[str, Any] = field(default_factory=dict, compare=False)
    others: dict[str, ShapeColumn] = field(default_factory=dict, compare=False)
    details: tuple[Detail, ...] = field(default=(), compare=False)

"""A table whose rows have a geometry, with two more columns for the point that is measured."""

from dataclasses import replace

import numpy as np
import polars as pl

from kzcenter.files.gis import curves, shapes
from kzcenter.files.gis.geometry import Detail, Geometry
from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.naming import unused_name
from kzcenter.files.tables.base import FrameTable, NoRowsError, ReadOptions
from kzcenter.kernels.arrays import Floats

GLOBE_METRICS, FLAT_METRICS = ("geo", "haversine"), ("euclidean", "manhattan", "chebyshev")
#: The metrics under which a layer's geometry is what is measured; None leaves the choice to it.
PLACE_METRICS = (None, *GLOBE_METRICS, *FLAT_METRICS)


_CURVES = Detail("its curves and surfaces (they are plain lines and polygons)", ("gpkg",))
_MEASURES = Detail("the measures of its coordinates", ("gpkg", "parquet", "table"))


class PlacedTable(FrameTable):
    """`places` holds x and y in the file's system, and `cells` the geometries, if they say more."""

    geometry: Geometry

    def __init__(
        self,
        frame: pl.DataFrame,
        places: Floats,
        cells: pl.Series | None,
        geometry: Geometry,
        source: str,
        options: ReadOptions,
    ) -> None:
        if len(places) == 0:
            raise NoRowsError(f"{source} has no rows of data")
        own = geometry.system
        measured, self.metric = _measured(own, places, source, options)
        if own and measured and (moved := own.moved(places, measured)) is not places:
            cells = shapes.points_as_wkb(places) if cells is None else cells
            places = moved
        is_geographic = measured is not None and measured.is_geographic
        columns = list(frame)
        if cells is not None:
            columns.append(cells.alias(unused_name(geometry.name, frame.columns)))
        for name, values in zip(
            ("longitude", "latitude") if is_geographic else "xy", places.T, strict=True
        ):
            name = unused_name(name, [column.name for column in columns])
            columns.append(pl.Series(name, np.ascontiguousarray(values), nan_to_null=True))
        whole = pl.DataFrame(columns)
        super().__init__(whole, whole.columns, source)
        self.coordinates = self.names[:-3:-1] if is_geographic else self.names[-2:]
        self.geometry = replace(
            geometry, measured=measured, column=None if cells is None else self.names[-3]
        )
        self.unit = measured.unit if measured else ""

    @classmethod
    def of_wkb(
        cls, frame: pl.DataFrame, geometry: Geometry, source: str, options: ReadOptions
    ) -> "PlacedTable":
        cells = frame[geometry.name]
        if (places := shapes.plain_points(cells)) is not None:
            return cls(frame.drop(geometry.name), places, None, geometry, source, options)
        places = points_on(cells, geometry.system, source, options)
        has_curves = not curves.straightened(cells).equals(cells)
        details = (_CURVES,) * has_curves + (_MEASURES,) * curves.has_measures(cells)
        geometry = replace(geometry, details=geometry.details + details)
        return cls(frame.drop(geometry.name), places, cells, geometry, source, options)


def points_on(cells: pl.Series, system: System | None, source: str, options: ReadOptions) -> Floats:
    if options.metric in FLAT_METRICS:  # A plane has no meridian to cross.
        system = None
    elif system is None and options.metric in GLOBE_METRICS:
        system = DEGREES
    places, has_shapes = shapes.points_on(
        shapes.as_shapes(cells, source),
        system,
        lambda: options.notify(f"Warning: {shapes.CROSSING_WARNING.format(source)}"),
    )
    if has_shapes:
        options.notify(shapes.SHAPES_NOTE.format(source))
    return places


def _measured(
    own: System | None, places: Floats, source: str, options: ReadOptions
) -> tuple[System | None, str | None]:
    """The system to measure in, and the metric that it calls for."""
    wants_degrees = options.metric in GLOBE_METRICS
    if own is None:
        if not wants_degrees and options.system is None:
            options.notify(
                f"{source} names no coordinate system, so it is taken as a plane; if it is in "
                "degrees, pass --metric geo."
            )
        elif options.system is not None:
            taken = DEGREES if wants_degrees else options.system
            options.notify(f"{source} names no coordinate system, so it is taken as {taken.name}.")
        return DEGREES if wants_degrees else options.system, None
    if options.system is not None and not options.system.is_geographic and not wants_degrees:
        if own.text != options.system.text:
            options.notify(f"Turned {source} from {own.name} into {options.system.name}.")
        return options.system, None
    if own.is_geographic or wants_degrees:
        if not own.is_plain_degrees:
            options.notify(f"Turned {source} from {own.name} into degrees on WGS 84.")
        return DEGREES, "geo"
    if options.metric is None and own.distorts(places):
        options.notify(
            f"{source} is in {own.name}, which distorts lengths, so distances are metres on the "
            "ground; --metric euclidean measures on the map."
        )
        return DEGREES, "geo_m"
    if options.metric is None and (warning := own.distortion_warning(places, source)):
        options.notify(f"Warning: {warning}; --metric geo measures kilometres on the ground.")
    return own, None

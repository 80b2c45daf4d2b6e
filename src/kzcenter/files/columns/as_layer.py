"""A plain table of points as a layer, so that it can join data that has a coordinate system."""

import numpy as np
import polars as pl

from kzcenter.files.columns.matrix import explain_numbers, numbers_of
from kzcenter.files.columns.names import words
from kzcenter.files.columns.places import coordinates
from kzcenter.files.columns.survey import Survey
from kzcenter.files.gis.geometry import Geometry
from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.placed import PlacedTable

#: Places beyond this latitude or longitude are not in degrees. Longitudes may run from 0 to 360.
_MOST_DEGREES = (90, 360)


def as_layer(survey: Survey, options: ReadOptions) -> Survey:
    """Latitudes and longitudes are in degrees, and x and y in the data's own system."""
    table, system = survey.table, options.system
    assert system is not None
    wants_degrees = options.metric in ("geo", "haversine")
    try:
        columns = coordinates(survey, survey.columns, "geo", were_named=False)
    except ValueError:
        columns = [
            c
            for axis in "yx"
            for c in survey.columns
            if words(c.name) == axis and c.kind == "number"
        ]
        if len(columns) != 2 or not wants_degrees or system.is_geographic:
            return survey
    if table.header is None or system.is_geographic:
        return survey
    explain_numbers(columns, survey, options.notify)
    places = numbers_of(pl.concat(survey.batches(), how="vertical_relaxed"), columns, survey)
    own: System = DEGREES if not (abs(places) > _MOST_DEGREES).any() else system
    if own is DEGREES and wants_degrees and words(columns[0].name) != "y":
        return survey
    cells = pl.concat(table.batches(), how="vertical_relaxed")
    layer = PlacedTable(
        cells, np.asarray(places[:, ::-1], np.float64), None, Geometry(own), table.source, options
    )
    layer.separator, layer.origins = table.separator, table.origins
    return Survey(layer, options, 0)

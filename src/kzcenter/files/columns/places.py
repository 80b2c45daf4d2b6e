"""Which columns are the latitude and the longitude."""

from dataclasses import replace

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.names import AXES, axis_of, words
from kzcenter.files.columns.survey import Survey
from kzcenter.files.gis.systems import DEGREES
from kzcenter.files.naming import listing

_QUARTER_TURN = 90


def as_degrees(column: Column) -> Column:
    """Cells such as 48.85 N are numbers only as degrees; elsewhere N may be newtons."""
    return replace(column, kind="number", decimal=".") if column.form == "angle" else column


def axis(column: Column) -> str | None:
    return column.axis or axis_of(column.name)


def axes_among(columns: list[Column]) -> dict[str, list[Column]]:
    numeric = [column for column in columns if column.kind == "number"]
    return {name: [column for column in numeric if axis(column) == name] for name in AXES}


def coordinates(
    survey: Survey, columns: list[Column], metric: str, *, were_named: bool
) -> list[Column]:
    """The latitude and then the longitude, or one column that holds both."""
    columns = list(map(as_degrees, columns))
    table, by_name = survey.table, {column.name: column for column in columns}
    is_in_degrees = table.geometry is not None and table.geometry.measured == DEGREES
    if is_in_degrees and table.coordinates and set(table.coordinates) <= set(by_name):
        return [by_name[name] for name in table.coordinates]
    latitudes, longitudes = axes_among(columns).values()
    if len(latitudes) == len(longitudes) == 1:
        return [latitudes[0], longitudes[0]]
    if len(places := [column for column in columns if column.kind == "place"]) == 1:
        return places
    numeric = [column for column in columns if column.kind in ("number", "vector")]
    if sum(column.width for column in numeric) == 2 and (were_named or table.header is None):
        is_swapped = numeric[0] in longitudes or (len(numeric) == 2 and numeric[1] in latitudes)
        # The order that was typed holds, unless it cannot: x is then the usual longitude.
        is_too_wide = max(-numeric[0].low, numeric[0].high) > _QUARTER_TURN
        return numeric[::-1] if is_swapped or (is_x_then_y(numeric) and is_too_wide) else numeric
    found = listing([column.name for column in numeric + places]) or "no column of numbers"
    raise ValueError(
        f"--metric {metric} needs a latitude and a longitude, and {table.source} has {found}; "
        "name them with --columns LATITUDE,LONGITUDE"
    )


def is_x_then_y(columns: list[Column]) -> bool:
    return [words(column.name) for column in columns] == ["x", "y"]


def is_order_guessed(survey: Survey, features: list[Column], typed: list[str] | None) -> bool:
    """Whether neither the file nor the user has clearly said which is the latitude."""
    if len(features) == 1:
        return features[0].form not in ("point", "angles")
    is_told = bool(typed) or survey.table.geometry is not None or any(map(axis, features))
    return is_x_then_y(features) or not is_told


def reading_of(features: list[Column], source: str) -> str:
    """How a place was read, for users to check."""
    if len(features) == 1:
        first = "longitude" if features[0].form == "point" else "latitude"
        return f"Taking {features[0].name!r} of {source} as places, with the {first} first."
    latitude, longitude = (column.name for column in features)
    taken = f"aking {latitude!r} of {source} as the latitude, and {longitude!r} as the longitude"
    if is_x_then_y(features):
        other = f"--columns {longitude},{latitude}"
        return f"Warning: t{taken}, in the order typed; if x is the longitude, pass {other}."
    return f"T{taken}."

"""GeoJSON points, as a table of their properties and coordinates."""

import json
import re
from typing import Any

import polars as pl

from kzcenter.files.tables.base import FrameTable, NoRowsError, Table, first_line, unused_name
from kzcenter.files.tables.text import TextFile

_MARK = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"')
_DEGREES = re.compile(r"CRS84|4326|4269|4258")


def is_geojson(start: bytes) -> bool:
    return start.lstrip(b"\x1e \r\n\t").startswith(b"{") and bool(_MARK.search(start))


def read_geojson(text: TextFile, source: str) -> Table:
    """A collection of features, or one feature a line."""
    content = b"".join(text.blocks(2**24)).replace(b"\x1e", b"").decode().strip()
    documents, end = [], 0
    try:
        while end < len(content):
            document, end = json.JSONDecoder().raw_decode(content, end)
            documents.append(document)
            end = re.compile(r"\s*").match(content, end).end()  # type: ignore[union-attr]
        features = [one for document in documents for one in document.get("features", [document])]
        places = [
            _place(feature.get("geometry"), number) for number, feature in enumerate(features)
        ]
        records = [
            ({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features
        ]
        frame = (
            pl.DataFrame(records, infer_schema_length=None, strict=False)
            if any(records)
            else pl.DataFrame()
        )
    except (
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RecursionError,
        pl.exceptions.PolarsError,
    ) as error:
        raise ValueError(
            f"{source} cannot be read as GeoJSON points: {first_line(error)}"
        ) from error
    if not features:
        raise NoRowsError(f"{source} has no rows of data")
    is_in_degrees = bool(_DEGREES.search(json.dumps(documents[0].get("crs") or "CRS84")))
    names = [
        unused_name(n, frame.columns)
        for n in (("longitude", "latitude") if is_in_degrees else "xy")
    ]
    columns = [
        pl.Series(name, [place[i] for place in places], pl.Float64) for i, name in enumerate(names)
    ]
    frame = pl.DataFrame([*frame, *columns])
    table = FrameTable(frame, frame.columns, source)
    table.coordinates, table.metric = (
        (table.names[:-3:-1], "geo") if is_in_degrees else (table.names[-2:], None)
    )
    return table


def _place(geometry: Any, number: int) -> tuple[float | None, float | None]:
    if not geometry or not geometry.get("coordinates", True):
        return None, None
    position = geometry.get("coordinates")
    if geometry["type"] == "MultiPoint" and len(position) == 1:
        position = position[0]
    elif geometry["type"] != "Point":
        raise ValueError(
            f"feature {number} is a {geometry['type']}; replace shapes by their centroids"
        )
    return float(position[0]), float(position[1])

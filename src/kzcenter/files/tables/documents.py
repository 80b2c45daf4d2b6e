"""JSON: lines or a list of records, a matrix, or a service's reply with matrices inside it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.tables.arrays import ArrayTable, Stored, named_array_table
from kzcenter.files.tables.base import EmptyFileError, FrameTable, ReadOptions, Table, reporting
from kzcenter.files.tables.text import TextFile

#: Polars needs memory that grows steeply with the depth of a column's type.
MAX_DEPTH = 32
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
#: What OSRM and Valhalla call their matrices, and what we do.
_ROUTES = {
    "durations": "durations",
    "time": "durations",
    "distances": "distances",
    "distance": "distances",
}
_LENGTHS = {"meters": "m", "metres": "m", "kilometers": "km", "kilometres": "km", "miles": "mi"}


def json_content(text: TextFile, source: str) -> bytes:
    """The whole file, unless it is nested too deeply."""
    content = text.whole().strip()
    plain = content.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in content else content
    marks = np.frombuffer(plain.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    is_text = np.logical_xor.accumulate(marks == ord('"'))
    if (
        depth := int(np.cumsum(_STEPS[marks[~is_text]], dtype=np.int32).max(initial=0))
    ) > MAX_DEPTH:
        raise ValueError(f"{source} has JSON nested {depth:,} deep; the limit is {MAX_DEPTH}")
    return content


def read_json(text: TextFile, source: str, options: ReadOptions) -> Table:
    """Any row may add a key, so it is read whole."""
    if not (content := json_content(text, source)):
        raise EmptyFileError(f"{source} is empty")
    is_records = b"".join(content[:4096].split()).startswith(b"[{")
    is_lines = options.is_shard and ".jsonl" in source.lower()  # It may be of one line.
    if not (is_records or is_lines) and (table := _as_matrix(content, source, options)) is not None:
        return table
    lines = content.splitlines()
    try:
        if content.startswith(b"["):
            frame = pl.read_json(content, infer_schema_length=None)
        else:
            filled = b"\n".join(line for line in lines if line.strip())
            frame = pl.read_ndjson(filled, infer_schema_length=None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        frame = _read_slowly(lines, source, error)
    return FrameTable(frame, frame.columns, source)


def _read_slowly(lines: list[bytes], source: str, cause: BaseException) -> pl.DataFrame:
    """Python's parser names the line at fault, and knows the NaN that Python itself writes."""
    records = []
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except ValueError:
            record = None
        if not isinstance(record, dict | list):
            raise ValueError(f"{source}: line {number} is not one whole JSON object") from cause
        records.append(record if isinstance(record, dict) else {"vector": record})
    with reporting(source, "JSON Lines"):
        return pl.DataFrame(records, infer_schema_length=None, strict=False)


def _as_matrix(content: bytes, source: str, options: ReadOptions) -> Table | None:
    """None unless the file is one document that is a matrix, or holds one."""
    try:
        document = json.loads(content)
    except ValueError as error:
        if b"".join(content[:4096].split()).startswith(b"[["):
            raise ValueError(f"{source} cannot be read as JSON: {error}") from error
        return None
    if _is_rows(document):
        return _of_rows(document, source, options)
    if not isinstance(document, dict):
        return None
    if "code" in document and "message" in document:
        raise ValueError(f"{source} is a service's error: {str(document['message'])[:200]}")
    found = dict(_matrices(document, ""))
    routes = {
        _ROUTES[key]: rows
        for name, rows in found.items()
        if (key := name.split(".")[-1]) in _ROUTES
    }
    if routes and ("sources_to_targets" in document or not set(document).isdisjoint(routes)):
        return _of_routes(routes, document, source, options)
    arrays = {name: _stored(rows, name, source) for name, rows in found.items()}
    return named_array_table(arrays, source, options) if arrays else None


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _matrices(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    """Each list of lists of numbers, by its path. Records with a key in common count as a list."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _matrices(item, f"{name}.{key}".lstrip("."))
    elif _is_rows(value) and value[0] and isinstance(value[0][0], dict):
        for key in set(value[0][0]) & set(_ROUTES):
            yield f"{name}.{key}", [[cell.get(key) for cell in row] for row in value]
    elif _is_rows(value) and value[0] and isinstance(value[0][0], int | float | None):
        yield name, value
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if all(isinstance(item.get("index"), int) for item in value):
            value = sorted(value, key=lambda item: item["index"])
        for key in value[0]:
            yield from _matrices([item.get(key) for item in value], f"{name}.{key}")


def _check_lengths(rows: list[Any], where: str) -> None:
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"{where}: row {number} has {len(row)} values, but the first has {len(rows[0])}"
            )


def _stored(rows: list[Any], name: str, source: str) -> Stored:
    def load() -> Any:
        _check_lengths(rows, f"{source}, {name}".rstrip(", "))
        with reporting(source, "a matrix of numbers"):
            return np.array(rows, np.float64)

    return Stored((len(rows), len(rows[0])), True, load)


def _of_rows(rows: list[Any], source: str, options: ReadOptions) -> Table:
    if not any(isinstance(cell, str) for row in rows[:2] for cell in row):
        return ArrayTable(_stored(rows, "", source).load(), source, options)
    _check_lengths(rows, source)
    has_header = (
        all(isinstance(cell, str) for cell in rows[0]) if options.header is None else options.header
    )
    with reporting(source, "JSON"):
        frame = pl.DataFrame(
            rows[has_header:], orient="row", infer_schema_length=None, strict=False
        )
    return FrameTable(frame, list(map(str, rows[0])) if has_header else None, source)


def _of_routes(
    routes: dict[str, Any], reply: dict[str, Any], source: str, options: ReadOptions
) -> Table:
    typed = [_ROUTES.get(name.lower()) for name in options.columns]
    if any(name and name not in routes for name in typed):
        raise ValueError(f"{source} has no {options.columns[0]}; it has {', '.join(routes)}")
    name = next((name for name in typed if name), max(routes))
    other = "; --columns distances takes those" * (len(routes) > 1 and name == "durations")
    options.notify(
        f"Read the {name} of {source}: sources are customers, and destinations sites{other}."
    )
    table = ArrayTable(_stored(routes[name], name, source).load(), source, options)
    table.metric, table.unit = "costs", "s" if name == "durations" else _length_unit(reply)
    table.has_used_columns = any(typed)
    return table


def _length_unit(reply: dict[str, Any]) -> str:
    """Valhalla names it in the reply, and openrouteservice in its copy of the query."""
    query = reply
    for key in ("metadata", "query"):
        query = inner if isinstance(inner := query.get(key), dict) else {}
    usual = "km" if "sources_to_targets" in reply else "m"
    unit = str(reply.get("units") or query.get("units") or usual).strip().lower()
    return _LENGTHS.get(unit, unit)

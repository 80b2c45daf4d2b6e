"""PLY's vertices. Its faces are passed over, whatever their shapes."""

import re
from typing import IO, Any, NamedTuple

import numpy as np

from kzcenter.files.clouds.cloud import (
    Cloud,
    Columns,
    Notify,
    as_records,
    check_size,
    from_text,
    narrowed,
    one_number_each,
    with_plain_names,
)

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2",
    "int": "i4", "uint": "u4", "float": "f4", "double": "f8",
}  # fmt: skip
_NAMES = {code: name for name, code in _TYPES.items()}
_END = re.compile(rb"(?m)^[ \t]*end_header[ \t]*(\r\n|\n|\r)")


class _Element(NamedTuple):
    name: str
    size: int
    #: Each one's words: its type and name, or for a list two types.
    properties: list[list[str]]


def read(content: bytes) -> Cloud:
    if (end := _END.search(content)) is None:
        raise ValueError("its header has no end")
    elements, form = [], ""
    for first, *words in filter(
        None, map(str.split, content[: end.start()].decode("latin-1").split("\n"))
    ):
        if first == "format":
            form = words[0]
        elif first == "element":
            elements.append(_Element(words[0], int(words[1]), []))
        elif first == "property":
            elements[-1].properties.append(words)
    if "vertex" not in (names := [element.name for element in elements]):
        raise ValueError("it has no vertices")
    before, vertices = elements[: names.index("vertex")], elements[names.index("vertex")]
    if any(words[0] == "list" for words in vertices.properties):
        raise ValueError("its vertices hold lists, which cannot be kept")
    order = ">" if form == "binary_big_endian" else "<"
    types: list[Any] = [
        (" ".join(name), _dtype(kind, order), ()) for kind, *name in vertices.properties
    ]
    if form == "ascii":
        lines = content[end.end() :].splitlines()[sum(element.size for element in before) :]
        records = from_text(lines, vertices.size, types)
    else:
        start = end.end()
        for element in before:
            start = _after(element, content, start, order)
        check_size(vertices.size, np.dtype(types).itemsize, len(content) - start)
        records = np.frombuffer(content, np.dtype(types), vertices.size, start)
    lost = tuple(f"its {e.name}s" for e in elements if e.size and e is not vertices)
    return Cloud({name: records[name] for name, *_ in types}, lost_parts=lost)


def _dtype(name: str, order: str) -> np.dtype:
    return np.dtype(order + np.dtype(_TYPES.get(name, name)).str[1:])


def _after(element: _Element, content: bytes, start: int, order: str) -> int:
    """Where a binary element ends."""
    check_size(element.size * bool(element.properties), 1, len(content) - start)
    for _ in range(element.size * bool(element.properties)):
        for words in element.properties:
            count = 1
            if words[0] == "list":
                counter = _dtype(words[1], order)
                count, start = (
                    int(np.frombuffer(content, counter, 1, start)[0]),
                    start + counter.itemsize,
                )
            start += count * _dtype(words[-2], order).itemsize
    return start


def write(stream: IO[bytes], columns: Columns, header: object, notify: Notify) -> None:
    columns = with_plain_names(one_number_each(columns), "[^!-~]", notify)
    for name, values in columns.items():
        if (values := narrowed(values)).dtype.str[1:] not in _NAMES:
            if (abs(values) > 2**53).any():
                notify(f"PLY has no whole numbers of 64 bits, so {name} is rounded; PCD keeps it.")
            values = values.astype(np.float64)
        columns[name] = values
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(columns['x'])}"]
    lines += [f"property {_NAMES[v.dtype.str[1:]]} {name}" for name, v in columns.items()]
    stream.write("\n".join([*lines, "end_header\n"]).encode())
    stream.write(as_records(columns))

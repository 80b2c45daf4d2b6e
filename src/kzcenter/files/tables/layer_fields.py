"""A layer's fields as its file has them, where GDAL would garble text or give a time a zone."""

import codecs
import re
import tempfile
from pathlib import Path
from typing import Any

import polars as pl

from kzcenter.files.gis.geometry import Detail
from kzcenter.files.naming import unique_names
from kzcenter.files.tables.base import ReadOptions, without_extensions
from kzcenter.files.tables.text import TextFile

#: It has a letter for every byte, so text that is read in it can be decoded again.
BYTES_AS_LETTERS = "ISO-8859-1"
_BEYOND_ASCII = r"[^\x00-\x7f]"
_ZONE, _OTHER_THAN_UTC = r"(Z|[+-]\d\d:\d\d)$", r"[+-](\d[1-9]:\d\d|[1-9]0:\d\d|00:[1-9]\d)$"


def as_frame(table: Any, source: str, options: ReadOptions, *, is_raw: bool) -> pl.DataFrame:
    """From PyArrow's table. With `is_raw`, its text was read as `BYTES_AS_LETTERS`."""
    import pyarrow as pa

    garbled = []
    for position, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        if field.type != pa.string():
            continue
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:  # Polars would take it for UTF-8 unseen, and panic later.
            cells = column.cast(pa.binary()).to_pylist()
            letters = [None if cell is None else cell.decode(BYTES_AS_LETTERS) for cell in cells]
            table = table.set_column(position, field, pa.array(letters, pa.string()))
            garbled.append(field.name)
    frame = without_extensions(pl.DataFrame(table))
    texts = [c for c in frame if c.dtype == pl.String and (is_raw or c.name in garbled)]
    names = pl.Series(frame.columns if is_raw else [], dtype=pl.String)
    raw = pl.concat([names, *texts])
    if (raw := raw.filter(raw.str.contains(_BEYOND_ASCII)).unique(maintain_order=True)).is_empty():
        return frame
    decoded = dict(zip(raw, _decoded(raw.to_list(), source, options), strict=True))
    frame = frame.with_columns(column.replace(decoded) for column in texts)
    if is_raw:
        frame.columns = unique_names([decoded.get(name, name) for name in frame.columns])
    return frame


def _decoded(cells: list[str], source: str, options: ReadOptions) -> list[str]:
    """As a text file of the same bytes would be: by `--encoding`, as UTF-8, or by a guess."""
    if (whole := _cut_to_whole_letters(cells, options)) is not None:
        return whole
    with tempfile.TemporaryDirectory(prefix="kzcenter-", dir=options.scratch) as folder:
        # An empty first line keeps the first cell from being taken for a mark of some format.
        (path := Path(folder) / "text").write_bytes("\n".join(["", *cells]).encode("latin-1"))
        lines = TextFile(path, source, options).whole().decode().split("\n")[:0:-1]
    if len(lines) != sum(cell.count("\n") + 1 for cell in cells):
        raise ValueError(f"{source} is not {options.encoding}; name the right one with --encoding")
    return ["\n".join(lines.pop() for _ in cell.split("\n")) for cell in cells]


def _cut_to_whole_letters(cells: list[str], options: ReadOptions) -> list[str] | None:
    """None unless they are UTF-8 but for a last letter, which a field's width may have split."""
    if options.encoding is not None and not re.fullmatch(r"(?i)utf[-_]?8", options.encoding):
        return None
    try:
        texts = [codecs.utf_8_decode(cell.encode("latin-1"), None, False)[0] for cell in cells]
    except UnicodeError:
        return None
    # With no whole letter to show for it, the é that ends "café" in cp1252 is no such stump.
    return None if all(map(str.isascii, texts)) else texts


def with_times(frame: pl.DataFrame, names: set[str]) -> tuple[pl.DataFrame, list[Detail]]:
    """These columns are times as text. One that has them with and without a zone stays text."""
    details = []
    for text in [c for c in frame if c.name in names and c.dtype == pl.String]:
        has_zone = text.str.contains(_ZONE)
        if has_zone.any() and not has_zone.all():
            continue
        layout = "%Y-%m-%dT%H:%M:%S%.f" + "%#z" * has_zone.any()
        times = text.str.to_datetime(layout, time_unit="ms", strict=False)
        if times.count() == text.count():
            frame = frame.with_columns(times)
            if text.str.contains(_OTHER_THAN_UTC).any():
                details.append(Detail(f"the time zones of {text.name!r} (its times are in UTC)"))
    return frame, details

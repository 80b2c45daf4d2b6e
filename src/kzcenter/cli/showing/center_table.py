"""The table that `--centers-out` writes: each centre's own columns, and what it serves."""

from pathlib import Path

import numpy as np
import polars as pl

from kzcenter.cli.console import notify
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.outputs import places_for
from kzcenter.files.columns.roles import as_feature
from kzcenter.files.columns.survey import Survey
from kzcenter.files.gis.geometry import Carried
from kzcenter.files.results import ResultWriter, typed_cells
from kzcenter.files.sinks.tables import flattened
from kzcenter.files.tables.base import FrameTable, ReadOptions
from kzcenter.files.tables.origins import FILE_COLUMN, FILE_ROW_COLUMN
from kzcenter.kernels.arrays import Ints


def write_centers(path: Path, outcome: Outcome, *, verbatim: bool) -> None:
    source, count = outcome.depots.sites or outcome.data, len(outcome.sizes)
    cells = _own_columns(outcome, source)
    table = FrameTable(cells, cells.columns, source.survey.table.source)
    for kept in ("has_byte_order_mark", "cloud", "geometry", "coordinates", "metric"):
        setattr(table, kept, getattr(source.survey.table, kept))
    table.carried = _carried(outcome, source)
    survey = Survey(table, ReadOptions(lambda _: None), 0, has_footer=False)
    rows = [] if outcome.center_rows is None else outcome.center_rows.tolist()
    added = pl.DataFrame(
        {
            "cluster": np.arange(count),
            "source_row": pl.Series(rows + [None] * (count - len(rows)), dtype=pl.Int64),
            "size": outcome.sizes,
            "weight": outcome.weights,
            "radius": outcome.result.cluster_radii,
            "is_existing": np.arange(count) >= outcome.n_new,
        }
    )
    if outcome.capacities is not None and "capacity" not in cells.columns:
        added = added.with_columns(capacity=pl.Series(outcome.capacities).replace(np.inf, None))
    if outcome.center_origins is not None:
        files, numbers = outcome.center_origins
        added = added.with_columns(
            pl.Series(FILE_COLUMN, files, pl.String), pl.Series(FILE_ROW_COLUMN, numbers, pl.Int64)
        )
    by_name = {column.name: column for column in survey.columns}
    features = [
        as_feature(by_name[name], source.metric.name)
        for name in source.choice.names
        if name in by_name
    ]
    places = places_for(path, survey, features, source.metric)
    ResultWriter(survey, notify, verbatim=verbatim, places=places).write(path, [(cells, added)])


def _carried(outcome: Outcome, source: Dataset) -> Carried | None:
    """What is said of a geometry must hold for the existing centres too."""
    carried, built = source.survey.table.carried, outcome.depots.built
    if carried is None or source.metric.name == "costs":
        return None
    is_alike = built is None or built.survey.table.carried == carried
    return carried if is_alike else carried._replace(described=None)


def _own_columns(outcome: Outcome, source: Dataset) -> pl.DataFrame:
    if source.metric.name == "costs":
        return pl.DataFrame({"site": outcome.center_names})
    rows, built = outcome.center_rows, outcome.depots.built
    cells = _free(outcome) if rows is None else _cells(source, rows)
    if built is None:
        return cells
    # Columns that were matched, such as lat and Latitude, become one.
    same = dict(zip(built.choice.names, source.choice.names, strict=False))
    same = same if len(built.choice.names) == len(source.choice.names) else {}
    if built.choice.id and source.choice.id:
        same[built.choice.id.name] = source.choice.id.name
    others = _cells(built, built.matrix.table_rows(np.arange(built.n_points)))
    geometry, own = built.survey.table.geometry, source.survey.table.geometry
    if own is None and len(source.choice.names) == 1 < len(parts := built.choice.names):
        others = _as_one_vector(others, parts, cells[source.choice.names[0]])
    elif own is None and len(built.choice.names) == 1 < len(parts := source.choice.names):
        others = _as_columns(others, built.choice.names[0], parts, built.choice.width)
    epoch, own_epoch = (layer and layer.keys.get("epoch") for layer in (geometry, own))
    if epoch not in (None, own_epoch):
        notify(f"Of {built.survey.table.source}, the table of centres lacks its epoch, {epoch}.")
    if geometry is not None and geometry != own:
        # Those of another kind of layer become points, at their coordinates.
        others = others.drop([geometry.column] if geometry.column else [])
    others = others.drop(set(same.values()) - set(same), strict=False).rename(same)
    return _stacked(cells, others)


def _stacked(cells: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Where their types clash, vectors stay vectors, and anything else becomes text."""
    clashing = [
        name
        for name, dtype in others.schema.items()
        if cells.schema.get(name, dtype) != dtype and not dtype.is_numeric()
    ]
    vectors = [name for name in clashing if all(map(_holds_floats, (cells[name], others[name])))]
    frames = [
        frame.with_columns(
            frame[name].cast(pl.List(pl.Float64))
            if name in vectors
            else flattened(frame[name]).cast(pl.String)
            for name in clashing
        )
        for frame in (cells, others)
    ]
    return pl.concat(frames, how="diagonal_relaxed")


def _holds_floats(cells: pl.Series) -> bool:
    return isinstance(cells.dtype, pl.List | pl.Array) and cells.dtype.inner.is_float()


def _as_one_vector(cells: pl.DataFrame, parts: list[str], like: pl.Series) -> pl.DataFrame:
    """Centres that came as a matrix join the data's column of vectors."""
    if not _holds_floats(like):
        return cells
    vectors = cells.select(pl.concat_list(parts).cast(like.dtype).alias(like.name))
    return cells.drop(*parts, like.name, strict=False).hstack(vectors)


def _as_columns(cells: pl.DataFrame, name: str, parts: list[str], width: int) -> pl.DataFrame:
    """The other way round: centres that came as vectors join the columns of a matrix."""
    if not _holds_floats(cells[name]) or width != len(parts):
        return cells
    vectors = cells.select(pl.concat_list(name))[name]
    columns = [vectors.list.get(place).alias(part) for place, part in enumerate(parts)]
    return cells.drop(name, *parts, strict=False).hstack(columns)


def _cells(data: Dataset, rows: Ints) -> pl.DataFrame:
    return typed_cells(data.survey, data.cells(rows))


def _free(outcome: Outcome) -> pl.DataFrame:
    choice = outcome.data.choice
    # A file without names has no stored widths, yet may hold a column of vectors.
    features = outcome.data.features._replace(widths=[column.width for column in choice.features])
    columns = features.columns_of(outcome.result.centers)
    return pl.DataFrame(dict(zip(choice.names, columns, strict=True)))

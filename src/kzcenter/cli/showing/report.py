"""What the report says: the decision first, in the words of whoever asked for it."""

from pathlib import Path
from typing import NamedTuple

from kzcenter.cli.console import counted, narrate, notices, number
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.showing.outcome import Outcome, TextTable, origin_texts
from kzcenter.cli.showing.pictures import axis_names
from kzcenter.cli.showing.verdict import Verdict
from kzcenter.files.columns.roles import name_column
from kzcenter.files.naming import listing
from kzcenter.kernels.arrays import fetched
from kzcenter.model.solution import Cover
from kzcenter.plot import coasts
from kzcenter.plot.interactive import MOST_POINTS, Words, cluster_figure, distance_figure
from kzcenter.plot.report import Picture, Report, ReportTable, page
from kzcenter.plot.scene import Scene
from kzcenter.plot.tiles import Tiles
from kzcenter.storage.atomic import atomic_writer

#: The most rows in each table.
_MOST_LISTED = 500
#: The most columns that are named under the verdict. The details have the rest.
_MOST_COLUMNS = 10


class _RowNames(NamedTuple):
    """Readers want customers by name, whether or not `--id` said which column has them."""

    rows: Dataset
    centers: list[str]
    #: Whether the centres have no names of their own, and go by their numbers.
    are_numbers: bool

    @classmethod
    def of(cls, outcome: Outcome, words: Words) -> "_RowNames":
        data, ids = outcome.data, outcome.center_ids
        if data.choice.id is None and outcome.is_plan:
            data = data.called_by(name_column(data.survey, data.choice.left_out))
            if not outcome.has_sites and outcome.center_rows is not None:
                ids = data.ids(outcome.center_rows)
        noun = f"{words.centers.removesuffix('s')} " * (ids is None)
        names = outcome.names_from(ids)
        numbered = [noun * (name == str(label)) + name for label, name in enumerate(names)]
        return cls(data, numbered, ids is None)


def write_report(path: Path, outcome: Outcome, verdict: Verdict, tiles: Tiles | None) -> None:
    data, result, words = outcome.data, outcome.result, _words(outcome)
    names = _RowNames.of(outcome, words)
    pictures = [] if data.metric.name == "costs" else [_clusters(outcome, words, names, tiles)]
    title = f"The {words.distance}s, longest first"
    pictures.append(Picture(title, distance_figure(result, data.unit, words), is_chart=True))
    report = Report(
        _title(outcome, words),
        _summary(outcome, words),
        [*verdict.remarks, verdict.quality],
        notices(),
        _basis(data),
        [
            _center_table(outcome, words, names),
            _left_out_table(outcome, words, names),
            _dropped_table(names.rows),
        ],
        pictures,
        _column_table(outcome),
        tiles,
    )
    with atomic_writer(path) as stream:
        stream.write(page(report).encode(errors="replace"))
    if tiles is not None and tiles.fault_on_disk:
        narrate(tiles.fault_on_disk)


def rounded(value: float) -> str:
    """To three digits, or to a whole number if it has more."""
    if value == float("inf"):
        return "unreachable"
    return f"{value:,.0f}" if 100 <= value < 1e15 else f"{value:.3g}"


def _words(outcome: Outcome) -> Words:
    is_cover = isinstance(outcome.result, Cover)
    if outcome.is_plan or (is_cover and outcome.data.choice.width == 2):
        left_out, radius = ("not reached", "limit") if is_cover else ("left out", "longest trip")
        return Words("customers", "sites", left_out, "trip", radius)
    return Words("rows", "centres", "not reached" if is_cover else "outliers", "distance", "radius")


def _title(outcome: Outcome, words: Words) -> str:
    new = "new " * (outcome.depots.existing is not None)
    centers = counted(outcome.n_new, new + words.centers.removesuffix("s"))
    if isinstance(outcome.result, Cover):
        centers += f" within {outcome.data.length(outcome.result.radius)}"
    return f"{centers} for {Path(outcome.data.survey.table.source).name}"


def _summary(outcome: Outcome, words: Words) -> dict[str, str]:
    data, result = outcome.data, outcome.result
    n_left = len(result.outliers)
    figures = {
        f"longest {words.distance}": f"{rounded(result.cluster_radii.max(initial=0))} {data.unit}",
        f"mean {words.distance}": f"{rounded(result.mean_distance)} {data.unit}",
        f"{words.rows} covered": f"{data.n_points - n_left:,} of {data.n_points:,}",
        words.left_out: f"{n_left:,}",
    }
    if data.matrix.weights is not None:
        figures["weight covered"] = (
            f"{number(outcome.weights.sum())} of {number(data.total_weight)}"
        )
    if n_dropped := len(data.matrix.dropped):
        figures["rows dropped"] = f"{n_dropped:,} of {data.survey.n_rows:,}"
    return {name.capitalize(): value.strip() for name, value in figures.items()}


def _basis(data: Dataset) -> str:
    names = listing(data.choice.names, _MOST_COLUMNS)
    used = f"Sites: {names}." if data.metric.name == "costs" else f"Measured on {names}."
    left_out = [f"{name} ({reason})" for name, reason in data.choice.left_out.items()]
    return used + f" Other columns: {listing(left_out, _MOST_COLUMNS)}." * bool(left_out)


def _center_table(outcome: Outcome, words: Words, called: _RowNames) -> ReportTable:
    data, names, rows = outcome.data, called.centers, outcome.center_rows
    columns = {
        "name": [name + " (existing)" * (i >= outcome.n_new) for i, name in enumerate(names)]
    }
    if called.are_numbers and rows is not None:
        columns["row"] = [*map(str, rows), *[""] * (len(names) - len(rows))]
    columns[words.rows] = [f"{size:,}" for size in outcome.sizes[:_MOST_LISTED]]
    if outcome.capacities is not None:
        columns["load"] = list(map(rounded, outcome.weights))
        columns["capacity"] = [
            rounded(c) if c < float("inf") else "no limit" for c in outcome.capacities
        ]
    elif data.matrix.weights is not None:
        columns["load" if outcome.is_plan else "weight"] = list(map(rounded, outcome.weights))
    columns[data.heading("longest")] = list(map(rounded, outcome.result.cluster_radii))
    columns[data.heading("mean")] = list(map(rounded, outcome.mean_distances))
    columns |= origin_texts(outcome.center_origins)
    return _table(f"The {words.centers}", columns, len(names))


def _left_out_table(outcome: Outcome, words: Words, names: _RowNames) -> ReportTable:
    data, result = names.rows, outcome.result
    rows = result.outliers[:_MOST_LISTED]
    distances = fetched(result.distances, rows)
    columns = {
        "name": data.names(outcome.outlier_rows[:_MOST_LISTED]),
        data.heading(f"nearest {words.centers.removesuffix('s')}"): list(map(rounded, distances)),
    }
    if (weights := data.matrix.weights) is not None:
        columns["weight"] = [rounded(weights[row]) for row in rows]
    columns |= origin_texts(data.origins_of(outcome.outlier_rows[:_MOST_LISTED]))
    title = "Outliers" if words.left_out == "outliers" else f"{words.rows} {words.left_out}"
    return _table(title.capitalize(), columns, len(result.outliers))


def _dropped_table(data: Dataset) -> ReportTable:
    rows = data.matrix.dropped[:_MOST_LISTED]
    columns = {"row": list(map(str, rows))}
    if data.choice.id is not None:
        columns["name"] = data.names(rows)
    columns |= origin_texts(data.origins_of(rows))
    return _table("Rows dropped", columns, len(data.matrix.dropped))


def _column_table(outcome: Outcome) -> ReportTable:
    data = outcome.data
    used = "a site to choose from" if data.metric.name == "costs" else "measured"
    roles = dict.fromkeys(data.choice.names, used)
    roles |= {name: f"not measured: {why}" for name, why in data.choice.left_out.items()}
    columns = {"column": list(roles), "role": list(roles.values())}
    return _table(f"How the file was read ({data.metric.name})", columns, len(roles))


def _table(title: str, columns: dict[str, list[str]], total: int) -> ReportTable:
    shown = {heading: cells[:_MOST_LISTED] for heading, cells in columns.items()}
    return ReportTable(title, *TextTable.of(shown, total))


def _clusters(outcome: Outcome, words: Words, names: _RowNames, tiles: Tiles | None) -> Picture:
    data, result, depots = names.rows, outcome.result, outcome.depots
    scene = Scene.of(
        data.matrix.values,
        result,
        data.metric,
        depots.existing,
        axis_names(data),
        MOST_POINTS,
        depots.site_points,
        shows_assignment=depots.capacity is not None,
    )
    figure = cluster_figure(
        scene,
        result,
        lambda rows: data.located_names(data.matrix.table_rows(rows)),
        names.centers,
        data.unit,
        words,
        tiles,
    )
    caption = [f"{scene.note[0].upper()}{scene.note[1:]}."] if scene.note else []
    if depots.capacity is not None:
        caption.append("A line joins each to the centre that serves it.")
    if tiles is not None:
        caption.append(tiles.credit)
    if scene.map is not None and scene.map.land is not None:
        caption.append(coasts.CREDIT)
    return Picture("The clusters" if scene.map is None else "The map", figure, " ".join(caption))

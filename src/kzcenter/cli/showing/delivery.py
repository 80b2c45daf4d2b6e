"""Everything that `fit` and `cover` hand over: files first, and then what is printed."""

from pathlib import Path
from typing import Any

from kzcenter.api.saved import Model
from kzcenter.cli.console import Results, notify
from kzcenter.cli.options import Writing
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.showing.center_table import write_centers
from kzcenter.cli.showing.explanation import check_explainable
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.outputs import check_frame, check_table, write_labelled
from kzcenter.cli.showing.pictures import check_pictures, write_plot
from kzcenter.cli.showing.remarks import warn_of_strays
from kzcenter.cli.showing.targets import check_outputs
from kzcenter.cli.showing.verdict import Verdict
from kzcenter.files.results import output_format
from kzcenter.storage.atomic import together

#: The rows of each table that fit on a terminal.
_CLUSTERS_SHOWN, _OUTLIERS_SHOWN = 20, 5


def check_names(inputs: list[Path | str | None], writing: Writing) -> None:
    """Before anything is read."""
    check_outputs(inputs, writing.outputs)
    check_pictures(writing.plot, writing.report)
    if writing.tiles is not None and writing.report is None:
        raise ValueError("--tiles puts a street map under the report, so it needs --report FILE")
    _tiles(writing)
    for table in filter(None, [writing.output, writing.centers_out]):
        output_format(table)


def _tiles(writing: Writing) -> Any:
    if writing.tiles is None:
        return None
    from kzcenter.plot.tiles import Tiles

    return Tiles.named(writing.tiles, writing.tiles_credit)


def check_contents(
    data: Dataset, depots: Depots, writing: Writing, *, explain: bool = False
) -> None:
    """Before the search."""
    if writing.tiles is not None and data.metric.name not in ("geo", "haversine"):
        raise ValueError("--tiles needs a map, which only --metric geo draws")
    if explain:
        check_explainable(data)
    source = depots.sites or data
    is_named = data.metric.name == "costs" or bool(source.choice.id or data.choice.id)
    check_table(writing.output, data, None, n_added=4 + is_named + 2 * explain)
    if data.metric.name != "costs":
        check_table(writing.centers_out, source, 1, n_added=6 + (depots.capacity is not None))
    elif writing.centers_out is not None:
        check_frame(writing.centers_out, "with costs, the sites")


def deliver(
    outcome: Outcome,
    writing: Writing,
    verdict: Verdict,
    record: dict[str, Any],
    notes: dict[str, Any],
) -> None:
    """`record` is added to the JSON, and `notes` to the model."""
    warn_of_strays(outcome)
    try:
        with together(*writing.outputs):
            _write(outcome, writing, verdict, notes)
    except BrokenPipeError:  # The rows' reader has had enough, but the files and the answer stand.
        _show(outcome, writing, verdict, record)
        raise
    _show(outcome, writing, verdict, record)


def _write(outcome: Outcome, writing: Writing, verdict: Verdict, notes: dict[str, Any]) -> None:
    """The report comes last, so that it has the notices of the others."""
    if writing.output is not None:
        write_labelled(writing.output, outcome.data, outcome.row_columns, verbatim=writing.verbatim)
    if writing.centers_out is not None:
        write_centers(writing.centers_out, outcome, verbatim=writing.verbatim)
    if writing.save is not None:
        _model(outcome, notes).save(writing.save)
    if writing.plot is not None:
        write_plot(writing.plot, outcome)
    if writing.report is not None:
        from kzcenter.cli.showing.report import write_report

        write_report(writing.report, outcome, verdict, _tiles(writing))


def _show(outcome: Outcome, writing: Writing, verdict: Verdict, record: dict[str, Any]) -> None:
    results = Results(*writing.outputs)
    if writing.as_json:
        for remark in verdict.remarks:
            notify(remark)
        results.json(outcome.record() | record)
        return
    for sentence in (*verdict.figures, *verdict.remarks, verdict.quality):
        results.line(sentence)
    for table in (outcome.cluster_table(_CLUSTERS_SHOWN), outcome.outlier_table(_OUTLIERS_SHOWN)):
        if table.rows:
            results.table(*table)


def _model(outcome: Outcome, notes: dict[str, Any]) -> Model:
    data, result = outcome.data, outcome.result
    notes = notes | {"cluster_radii": result.cluster_radii.tolist()}
    if outcome.is_named:
        notes["center_names"] = outcome.center_names
    return Model(outcome.fitted(), data.features, notes)

"""Everything that `fit` and `cover` hand over: files first, and then what is printed."""

from pathlib import Path
from typing import Any

from kzcenter.api.fitted import Fitted
from kzcenter.api.saved import Model
from kzcenter.cli.console import Results
from kzcenter.cli.options import Writing
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.showing.center_table import write_centers
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.outputs import check_outputs, check_table, write_labelled
from kzcenter.cli.showing.pictures import check_pictures, write_plot, write_report
from kzcenter.files.results import output_format

#: The rows of each table that fit on a terminal.
_CLUSTERS_SHOWN, _OUTLIERS_SHOWN = 20, 5


def check_names(inputs: list[Path | None], writing: Writing) -> None:
    """Before anything is read."""
    tables = [writing.output, writing.centers_out]
    check_outputs(inputs, [*tables, writing.save, writing.plot, writing.report])
    check_pictures(writing.plot, writing.report)
    for table in filter(None, tables):
        output_format(table)
    if all(str(table) == "-" for table in tables):
        raise ValueError("-o and --centers-out cannot both write to standard output")


def check_contents(data: Dataset, depots: Depots, writing: Writing) -> None:
    """Before the search."""
    check_table(writing.output, data, data.survey.n_rows)
    check_table(writing.centers_out, depots.sites or data, 1)


def deliver(
    outcome: Outcome,
    writing: Writing,
    sentences: list[str],
    record: dict[str, Any],
    notes: dict[str, Any],
) -> None:
    """`record` is added to the JSON, and `notes` to the model."""
    if writing.output is not None:
        write_labelled(writing.output, outcome.data, outcome.row_columns, verbatim=writing.verbatim)
    if writing.centers_out is not None:
        write_centers(writing.centers_out, outcome, verbatim=writing.verbatim)
    if writing.save is not None:
        _model(outcome, notes).save(writing.save)
    if writing.plot is not None:
        write_plot(writing.plot, outcome)
    if writing.report is not None:
        write_report(writing.report, outcome, sentences)
    results = Results(writing.output, writing.centers_out)
    if writing.as_json:
        results.json(outcome.record() | record)
        return
    for sentence in sentences:
        results.line(sentence)
    for table in (outcome.cluster_table(_CLUSTERS_SHOWN), outcome.outlier_table(_OUTLIERS_SHOWN)):
        if table.rows:
            results.table(*table)


def _model(outcome: Outcome, notes: dict[str, Any]) -> Model:
    data, result, existing = outcome.data, outcome.result, outcome.depots.existing
    rows = result.center_indices
    if data.metric.name == "costs" and rows is not None:
        fitted = Fitted.of_sites(data.choice.width, rows, result.radius, existing)
    else:
        fitted = Fitted(data.metric, result.centers, result.radius, rows, existing)
    notes = notes | {"cluster_radii": result.cluster_radii.tolist()}
    if outcome.is_named:
        notes["center_names"] = outcome.center_names
    return Model(fitted, data.features, notes)

"""`kzcenter predict`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from typer import Argument, Option

from kzcenter.api.fitted import Fitted
from kzcenter.api.saved import Model
from kzcenter.cli import options
from kzcenter.cli.console import Results, counted
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.loading import workspace_for
from kzcenter.cli.reading.matching import load_matching
from kzcenter.cli.showing.explanation import Explanation, check_explainable
from kzcenter.cli.showing.outcome import names_of_labels
from kzcenter.cli.showing.outputs import check_table, write_labelled
from kzcenter.cli.showing.targets import check_outputs
from kzcenter.files.columns.matrix import Collector
from kzcenter.files.results import output_format
from kzcenter.inputs.points import BadRowError
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.progress import running

EXAMPLES = (
    "kzcenter fit sensors.csv -k 3 -z 1% --scale robust --save model.kzc",
    "kzcenter predict model.kzc today.csv -o flagged.csv",
)


def predict(
    model_file: Annotated[Path, Argument(metavar="MODEL", help="A file from `fit --save`.")],
    files: options.Files,
    reading: options.Reading,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FILE", help="Write the rows here, not to the screen."),
    ] = None,
    explain: options.Explain = False,
    verbatim: options.Verbatim = False,
    as_json: options.Json = False,
) -> None:
    """Label new rows with a saved model; those beyond its radius are outliers."""
    check_outputs([model_file, *files], [output])
    if output is not None:
        output_format(output)
    elif not as_json:
        output = Path("-")
    model = Model.load(model_file).with_latitude_first()
    fitted, width = model.fitted, model.fitted.centers.shape[1]
    with workspace_for(reading) as workspace:
        data = load_matching(files, reading, fitted.metric, model.features, width, workspace)
        names = model.notes.get("center_names") if data.choice.id else None
        if explain:
            check_explainable(data)
        check_table(output, data, None, n_added=3 + bool(names) + 2 * explain)
        with running(reading.jobs), data.naming_rows():
            labels, distances = _label(fitted, data)
        explanation = Explanation(data, fitted, labels)
        if output is not None:

            def columns(rows: slice) -> dict[str, Any]:
                cluster, distance = np.asarray(labels[rows]), np.asarray(distances[rows])
                added: dict[str, Any] = {
                    "cluster": cluster,
                    "distance": distance,
                    "is_outlier": cluster < 0,
                }
                if names:
                    added["center_id"] = names_of_labels(names, cluster)
                return added | (explanation.columns(rows) if explain else {})

            write_labelled(output, data, columns, verbatim=verbatim)
        if as_json:
            record = _record(data, labels, distances) | {"radius": fitted.radius}
            Results(output).json(record | (explanation.record() if explain else {}))
        else:
            Results(output).line(
                f"Labelled {counted(len(labels), 'row')}, {np.count_nonzero(labels < 0):,} of them "
                f"as outliers, beyond the radius of {data.length(fitted.radius)}."
            )


def _label(fitted: Fitted, data: Dataset) -> tuple[Array, Array]:
    values = data.matrix.values
    labels, distances = (Collector((data.n_points,), t, data.workspace) for t in (np.int64, float))
    for block in [slice(0, None)] if sparse.issparse(values) else data.workspace.row_blocks(values):
        rows = values[block]
        try:
            found = fitted.predict(rows if sparse.issparse(rows) else np.asarray(rows))
        except BadRowError as fault:
            raise BadRowError(fault.template, block.start + fault.row) from None
        labels.add(found[0])
        distances.add(found[1])
    return labels.finish(), distances.finish()


def _record(data: Dataset, labels: Array, distances: Array) -> dict[str, Any]:
    outliers = np.flatnonzero(labels < 0)
    rows = data.matrix.table_rows(outliers[np.argsort(-distances[outliers], kind="stable")])
    record = data.record() | {
        "labels": data.for_every_row(labels.tolist()),
        "distances": data.for_every_row([d if d < np.inf else None for d in distances.tolist()]),
        "outlier_rows": rows.tolist(),
    }
    record |= data.origin_record("outlier", rows)
    return record if data.choice.id is None else record | {"outlier_ids": data.ids(rows)}

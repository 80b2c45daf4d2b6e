"""`kzcenter select`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from kzcenter.api.greedy import farthest_first
from kzcenter.api.solve import solve
from kzcenter.cli import options
from kzcenter.cli.console import Results, notify, number
from kzcenter.cli.loading import load, load_existing, workspace_for
from kzcenter.cli.outputs import check_outputs, write_rows
from kzcenter.cli.placement import placed, require_memory
from kzcenter.files.results import check_room, output_format
from kzcenter.inputs.options import count_or_share
from kzcenter.model.solution import Solution

EXAMPLES = (
    "kzcenter select embeddings.parquet -k 1000 -z 1% --metric cosine -o train.parquet",
    "kzcenter select pool.csv --share 10% --existing labelled.csv --id name",
    "kzcenter select cloud.npy --radius 0.05 -o thinned.csv",
)


def select(
    file: options.File,
    reading: options.Reading,
    measuring: options.Measuring,
    count: Annotated[
        str | None, Option("-k", "-n", "--count", metavar="N", help="How many rows to pick.")
    ] = None,
    share: Annotated[str | None, Option(help="Or their share, such as 10%.")] = None,
    radius: Annotated[
        float | None, Option(min=0, help="Or pick until every row is this near to a pick.")
    ] = None,
    outliers: options.Outliers = "0",
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the picked rows.")
    ] = None,
    existing: options.Existing = None,
    verbatim: options.Verbatim = False,
    as_json: options.Json = False,
) -> None:
    """Pick a diverse subset of the rows, and print their numbers or ids.

    Without outliers, picks come farthest first, so that any prefix of them is diverse too.
    """
    if [count, share, radius].count(None) != 2:
        raise ValueError("give exactly one of --count, --share and --radius")
    z = options.count_or_share(outliers, "-z")
    size = None if radius is not None else options.count_or_share(count or share or "", "the size")
    if share is not None and not isinstance(size, float):
        raise ValueError(f"--share must be above 0 and below 1, such as 0.1 or 10%, not {share!r}")
    check_outputs([file, existing], [output])
    if output is not None:
        output_format(output)
    with workspace_for(reading) as workspace:
        data = load(file, reading, measuring, workspace)
        built = load_existing(existing, data)
        require_memory(data, "select")
        with placed(data, reading, measuring) as (X, common):
            k = None if size is None else count_or_share(size, len(X), "--count", least=1)
            solution = _pick(X, k, z, radius, common | {"existing": built})
        rows = data.matrix.table_rows(solution.center_indices)
        if output is not None:
            check_room(output, len(rows), len(data.survey.columns) + 2)
            write_rows(output, data, rows, {"pick": np.arange(len(rows))}, verbatim=verbatim)
        results, ids = Results(output), data.ids(rows)
        covered = f"all but {len(solution.outliers):,}" if len(solution.outliers) else "all"
        sentence = (
            f"Picked {len(rows):,} of {len(X):,} rows; {covered} are within "
            f"{number(solution.radius)} of a centre."
        )
        if as_json:
            record = data.record() | {
                "n_selected": len(rows),
                "radius": solution.radius,
                "selected_rows": rows.tolist(),
                "outlier_rows": data.matrix.table_rows(solution.outliers).tolist(),
            }
            results.json(record if ids is None else record | {"selected_ids": ids})
        elif output is not None:
            results.line(sentence)
        else:
            notify(sentence)
            for name in rows if ids is None else ids:
                results.line(name)


def _pick(
    X: Any, k: int | None, z: float, radius: float | None, common: dict[str, Any]
) -> Solution:
    if z and k is not None:
        return solve(X, k, z, **common)
    best = farthest_first(X, k, z, radius=radius, **common)
    # Farthest-first spends picks on the outliers, so look for fewer that reach the radius too.
    too_few = 0
    while z and radius is not None and len(best.centers) > too_few * 1.02 + 1:
        middle = (too_few + len(best.centers)) // 2
        tried = solve(X, middle, z, effort=0.3 if middle <= 256 else 0, **common)
        best, too_few = (tried, too_few) if tried.radius <= radius else (best, middle)
    return best

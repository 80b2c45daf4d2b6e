"""Whether a table's last row holds the sums of the others."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from kzcenter.files.columns.column import Column
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import Ending

_LABEL = re.compile(
    r"(?i)(\b|sub)(totals?|sums?|summe|gesamt\w*|somme|suma|soma|totale|totaal|razem)\b|итого|合计|合計"
)
#: How closely a sum must match, with a label and without. Sums are often rounded for show.
_LABELLED, _UNLABELLED = 1e-3, 1e-5
#: In one column with no labels, a sum of fewer rows than this could be chance, as in 0, 1, 10, 11.
_LEAST_TERMS = 8


def may_be_total(ending: Ending) -> bool:
    """A quick look, which spares most files of a folder a reading of their own."""
    last = ending.last_row.row(0, named=True)
    sums = ((last[total.name], total.item()) for total in ending.sums)
    adds_up = any(
        cell and isinstance(cell, float) and math.isclose(total, 2 * cell, rel_tol=_LABELLED)
        for cell, total in sums
    )
    has_gap_in_text = ending.sums.width == 0 and None in last.values()
    return adds_up or has_gap_in_text or _is_labelled(ending.last_row)


def _is_labelled(last: pl.DataFrame) -> bool:
    return any(isinstance(cell, str) and _LABEL.search(cell) for cell in last.row(0))


def is_total(
    last: pl.DataFrame,
    columns: list[Column],
    batches: Callable[[], Iterator[pl.DataFrame]],
    notify: Callable[[str], None],
) -> bool:
    is_labelled = _is_labelled(last)
    labels = [last[column.name][0] for column in columns if column.kind in ("text", "date")]
    if not is_labelled and any(str(label).strip() for label in labels if label is not None):
        return False
    counted = [c for c in columns if c.kind == "number" and not c.counts_up]
    values = {c.name: numbers.to_floats(last[c.name], c.decimal or ".")[0] for c in counted}
    counted = [column for column in counted if values[column.name]]
    # A sum of positive numbers is the largest of them, which spares most tables a pass.
    if not is_labelled and any(c.low >= 0 and values[c.name] < c.high for c in counted):
        return False
    matches, n_terms = [], 0
    for column in counted:
        parts = [
            numbers.to_floats(b[column.name], column.decimal or ".").drop_nans() for b in batches()
        ]
        total, n_nonzero = (
            sum(float(part.sum()) for part in parts),
            sum(int((part != 0).sum()) for part in parts),
        )
        tolerance = _LABELLED if is_labelled else _UNLABELLED
        matches.append(bool(np.isclose(total, 2 * values[column.name], rtol=tolerance, atol=0)))
        n_terms = max(n_terms, n_nonzero - 1)
        if matches[-1] == is_labelled:
            return is_labelled
    if is_labelled or n_terms < 2:
        return False
    if labels or len(counted) > 1 or n_terms >= _LEAST_TERMS:
        return True
    notify("The last row equals the sum of the others, and is kept; delete it if it is a total.")
    return False

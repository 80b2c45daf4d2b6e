"""What to do about a cell that gives no number. That depends on what its column is for."""

import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from kzcenter.cli.console import counted
from kzcenter.files.columns.choice import Choice
from kzcenter.files.columns.clock import CLOCK_TIME
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import (
    GapError,
    NotNumberError,
    Workspace,
    number_blocks,
)
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import listing
from kzcenter.kernels.arrays import Bools, Ints

#: Dropping rows is poor advice once it loses more than this share of them.
MOST_DROPPED = 0.5
#: A longer cell is a remark, and no code for a missing value.
_LONGEST_CODE = 60


@contextmanager
def advising(advice: Callable[[NotNumberError], str]) -> Iterator[None]:
    try:
        yield
    except NotNumberError as fault:
        raise ValueError(f"{fault}; {advice(fault)}") from fault


def on_measurement(fault: NotNumberError, *, can_exclude: bool = False) -> str:
    option = _as_missing(fault.cell)
    drop = f", or leave such rows unlabelled with {option} --missing drop" if option else ""
    return f"correct it{drop}" + "; --exclude leaves the column out" * can_exclude


def on_cost(cell: str) -> str:
    """A customer is still served by the other sites, so no row is ever dropped for a cost."""
    if found := CLOCK_TIME.fullmatch(cell):
        hours, minutes, seconds = (float(part or 0) for part in found.groups())
        total = 60 * hours + minutes + seconds / 60
        other = f", or {total / 60:.6g} if it is minutes and seconds" * (found[3] is None)
        return f"write each time as one number: in minutes, this is {total:.6g}{other}"
    if re.match(r"\W*\d", cell) or not (option := _as_missing(cell)):
        return "write the number alone, in the unit of the other costs, or nothing for 'no route'"
    return f"correct it, or if it stands for 'no route', pass {option}"


def on_capacity(_: NotNumberError) -> str:
    return "write the number alone, or 'unlimited'"


def _as_missing(cell: str) -> str | None:
    """The option splits its value at commas, so it cannot name every cell."""
    is_code = "," not in cell and len(cell) <= _LONGEST_CODE and cell.isprintable()
    return f"--missing-values={shlex.quote(cell)}" if is_code else None


class PointsAdvice:
    """For the columns that are measured, and their weights."""

    def __init__(
        self, survey: Survey, choice: Choice, metric: str, workspace: Workspace, *, is_matched: bool
    ) -> None:
        """A file that `is_matched` to another must have all of that one's columns."""
        self._survey, self._choice, self._workspace = survey, choice, workspace
        self._are_costs = metric == "costs"
        self._is_square = metric == "precomputed" and not is_matched
        is_whole = is_matched or metric in ("geo", "haversine", "precomputed", "costs")
        self._can_exclude = len(choice.features) > 1 and not is_whole

    @contextmanager
    def given(self) -> Iterator[None]:
        with advising(self._on_cell):  # Counting the gaps may come upon such a cell too.
            try:
                yield
            except GapError as fault:
                raise ValueError(f"{fault}; {self._on_gap(fault.column)}") from fault

    def on_sparse_columns(self) -> str | None:
        """If a few columns are why most rows have gaps."""
        if not self._can_exclude:
            return None
        features, n_rows = self._choice.features, self._survey.n_rows
        order, n_dropped = self._drops_without_emptiest()
        if not (n_out := int(np.argmax(n_dropped <= MOST_DROPPED * n_rows))):
            return None
        names = [features[j].name for j in order[:n_out]]
        values = names if any("," in name for name in names) else [",".join(names)]
        options = " ".join(f"--exclude {shlex.quote(value)}" for value in values)
        which = f"column {names[0]!r}" if n_out == 1 else f"the columns {listing(names)}"
        kept = counted(n_rows - int(n_dropped[n_out]), "row")
        return (
            f"only {n_rows - n_dropped[0]:,} of the {n_rows:,} rows are complete, and {kept} "
            f"without {which}, so pass {options}" + " --missing drop" * bool(n_dropped[n_out])
        )

    def _drops_without_emptiest(self) -> tuple[Ints, Ints]:
        """The features, emptiest first; and the rows with gaps if the first 0, 1, 2... are out."""
        n_features = len(self._choice.features)
        counts = sum((gaps.sum(axis=0) for gaps in self._gaps()), np.zeros(1, int))
        order = np.argsort(-counts[:n_features], kind="stable")
        # How many must go before a column does. The weights never do.
        n_before = np.append(np.argsort(order), n_features)[: len(counts)]
        n_mended = np.zeros(n_features + 2, int)
        for gaps in self._gaps():
            n_needed = (gaps * (n_before + 1)).max(axis=1)
            n_mended += np.bincount(n_needed, minlength=len(n_mended))
        return order, self._survey.n_rows - n_mended.cumsum()[:n_features]

    def _on_cell(self, fault: NotNumberError) -> str:
        is_weight = fault.column is self._choice.weights
        if self._are_costs and not is_weight:
            return on_cost(fault.cell)
        return on_measurement(fault, can_exclude=self._can_exclude and not is_weight)

    def _on_gap(self, column: Column | None) -> str:
        if self._is_square:  # To drop a row would leave its column.
            return "fill it in, or pass --metric costs, where an empty cell means no way"
        if advice := self.on_sparse_columns():
            return advice
        if column is None:
            return "fill them in" + ", or see --exclude" * self._can_exclude
        can_exclude = self._can_exclude and column is not self._choice.weights
        return (
            "--missing drop leaves such rows unlabelled"
            + "; --exclude leaves the column out" * can_exclude
        )

    def _gaps(self) -> Iterator[Bools]:
        """Blocks of rows, with a flag for each feature and for the weights."""
        columns = [*self._choice.features, *filter(None, [self._choice.weights])]
        starts = np.cumsum([0, *(column.width for column in columns[:-1])])
        for block in number_blocks(self._survey, columns, self._workspace):
            is_present = block[:, -1:] != 0 if self._choice.weights else True
            yield np.logical_or.reduceat(np.isnan(block) & is_present, starts, axis=1)

"""What is wrong with no one row, and so is judged for all the rows that count."""

from typing import Any, NamedTuple

from kzcenter.inputs.bits import doubt_of_bits
from kzcenter.inputs.rounding import Roundings, check_roundings, joined, roundings_of
from kzcenter.kernels.arrays import Ints, Points
from kzcenter.model.warning import warn_of
from kzcenter.spaces.metrics import Metric


class Doubts(NamedTuple):
    """A part judges nothing itself: it lacks the other rows, and nobody sees a worker's warning."""

    #: None if no row counts.
    roundings: Roundings | None = None
    bits: UserWarning | None = None

    @classmethod
    def of(
        cls, data: Any, points: Points, metric: Metric, rows: Ints | None = None, name: str = "X"
    ) -> "Doubts":
        """`points` were made from `data`. Only `rows` count, if they are given."""
        if metric.name == "costs" or (rows is not None and len(rows) == 0):
            return cls()
        return cls(roundings_of(data, points, rows), doubt_of_bits(points, metric, name, rows))

    @property
    def are_any(self) -> bool:
        return bool(self.roundings or self.bits)

    def joined(self, other: "Doubts") -> "Doubts":
        if self.roundings is None or other.roundings is None:
            return other if self.roundings is None else self
        return Doubts(joined(self.roundings, other.roundings), self.bits or other.bits)

    def judge(self, name: str = "X", *, is_all_rows: bool = True) -> None:
        """Sites, new rows and a stream's chunks join or follow others, and so are not all rows."""
        check_roundings(self.roundings or {}, name, is_all_rows=is_all_rows)
        warn_of(self.bits)

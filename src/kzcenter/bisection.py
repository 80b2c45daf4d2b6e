"""Bisection, for every search in which all values above one that passes pass too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

Value = TypeVar("Value", int, float)


@dataclass
class Bracket(Generic[Value]):
    """`low` fails and `high` passes. Both are up to date if a test raises an exception."""

    low: Value
    high: Value

    def bisect(
        self, passes: Callable[[Value], bool], middle: Callable[[Value, Value], Value | None]
    ) -> Self:
        """Test the `middle` of the two ends, until there is none."""
        while (value := middle(self.low, self.high)) is not None:
            if passes(value):
                self.high = value
            else:
                self.low = value
        return self


def whole_middle(low: int, high: int) -> int | None:
    return (low + high) // 2 if high - low > 1 else None

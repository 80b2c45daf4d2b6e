"""A decision is a list of rules, of which the first that holds makes the choice."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from typing import Any, Generic, TypeVar

from kzcenter.strategy.choices import Reason, Strategy

Facts = TypeVar("Facts")


class Decision(Generic[Facts]):
    def __init__(
        self, field: str, *rules: tuple[StrEnum, str, Callable[[Facts], bool]], subject: str = ""
    ) -> None:
        """Each rule has a choice for that `field` of a strategy, and when, in words and code."""
        self._field, self._tests = field, [(choice, holds) for choice, _, holds in rules]
        subject = subject or field.replace("_", " ")
        self.reasons = [Reason(subject, choice, when) for choice, when, _ in rules]

    def __call__(self, strategy: Strategy, facts: Facts) -> Strategy:
        """If no rule holds, there is nothing to decide."""
        if getattr(strategy, self._field) is None:
            for (choice, holds), reason in zip(self._tests, self.reasons, strict=True):
                if holds(facts):
                    chosen: dict[str, Any] = {self._field: choice}
                    return replace(strategy, **chosen, reasons=(*strategy.reasons, reason))
        return strategy


def always(_: object) -> bool:
    return True

"""What `verbose` prints: each choice with its reason, and each phase's time and gain."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

from kzcenter.kernels.progress import in_phase, is_telling, setting, tell
from kzcenter.strategy.choices import Reason, Strategy

#: A run within a phase of another is indented by this.
_INDENT = "    "
#: A phase that gains nothing in less time than this had nothing to do, and is not shown.
_IDLE_SECONDS = 0.001


class Standing(NamedTuple):
    """In the user's units."""

    value: float
    bound: float


_current: ContextVar["RunReport | None"] = ContextVar("report", default=None)


class RunReport:
    def __init__(self, noun: str, standing: Callable[[], Standing], indent: str) -> None:
        self.indent, self._noun, self._standing = indent, noun, standing
        self._chosen: dict[str, Reason] = {}
        self._before, self._since = Standing(math.inf, 0.0), time.perf_counter()

    def choice(self, reason: Reason) -> None:
        """A checkpoint that is passed again and again is shown when its choice changes."""
        if self._chosen.get(reason.subject) != reason:
            self._chosen[reason.subject] = reason
            tell(f"{self.indent}  {reason.subject}: {reason.choice} ({reason.when})")

    def phase(self, name: str) -> None:
        """One has ended, which began when the one before it did."""
        if not is_telling():
            return
        now, standing = time.perf_counter(), self._standing()
        gains = map(_change, (self._noun, "bound"), self._before, standing)
        gain = ", ".join(filter(None, gains))
        if gain or now - self._since >= _IDLE_SECONDS:
            tell(f"{self.indent}{name:<12}{now - self._since:7.2f} s  {gain}".rstrip())
        self._before, self._since = standing, now


@contextmanager
def reporting_on(heading: str, noun: str, standing: Callable[[], Standing]) -> Iterator[RunReport]:
    indent = "" if (outer := _current.get()) is None else outer.indent + _INDENT
    tell(indent + heading)
    with setting(_current, report := RunReport(noun, standing, indent)), in_phase():
        yield report


def remark(text: str) -> None:
    if (report := _current.get()) is not None:
        tell(f"{report.indent}  {text}")


def announced(strategy: Strategy) -> Strategy:
    """Every checkpoint's result goes through this."""
    if (report := _current.get()) is not None:
        for reason in strategy.reasons:
            report.choice(reason)
    return replace(strategy, reasons=())


def _change(noun: str, before: float, after: float) -> str:
    if after == before:
        return ""
    is_comparable = 0 < before < math.inf and after < 10 * before
    return f"{noun} {after:.6g}" + (f" ({after / before - 1:+.1%})" if is_comparable else "")

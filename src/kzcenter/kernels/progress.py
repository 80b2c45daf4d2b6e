"""Progress bars and the account of a run, on standard error and only on request."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from kzcenter.kernels.forking import importing
from kzcenter.kernels.threads import using_threads

_display: ContextVar[Any] = ContextVar("display", default=None)
_is_telling = ContextVar("is_telling", default=False)


@contextmanager
def telling(is_wanted: bool) -> Iterator[None]:
    """Within this block, `tell` prints or is silent."""
    token = _is_telling.set(is_wanted)
    try:
        yield
    finally:
        _is_telling.reset(token)


def is_telling() -> bool:
    return _is_telling.get()


def tell(line: str) -> None:
    """While bars are shown, Rich takes over standard error and prints the line above them."""
    if is_telling():
        print(line, file=sys.stderr, flush=True)


@contextmanager
def running(n_jobs: int | None, verbose: bool = False, transient: bool = False) -> Iterator[None]:
    """The setting of one public call: its threads, and whether its stages are shown.

    Bars that are `transient` are for a terminal that has asked for nothing, and come alone.
    """
    with using_threads(n_jobs), telling(is_telling() or (verbose and not transient)):
        if not verbose or _display.get() is not None:
            yield
            return
        with importing:
            from rich.console import Console
            from rich.progress import Progress

        console = Console(stderr=True)
        with Progress(console=console, redirect_stdout=False, transient=transient) as display:
            token = _display.set(display)
            try:
                yield
            finally:
                _display.reset(token)


@contextmanager
def stage(name: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar, and yield the function that advances it. Stages within a stage stay hidden."""
    display = _display.get()
    if display is None:
        yield lambda steps: None
        return
    task = display.add_task(name, total=total)
    token = _display.set(None)
    try:
        yield lambda steps: display.advance(task, steps)
        if display.live.transient:
            display.remove_task(task)
        else:
            display.update(task, total=1, completed=1)
    finally:
        _display.reset(token)

"""Progress bars, and the account of a run that `verbose` asks for. Both go to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from kzcenter.kernels.forking import importing
from kzcenter.kernels.threads import using_threads

_display: ContextVar[Any] = ContextVar("display", default=None)
_is_telling = ContextVar("is_telling", default=False)
_is_in_phase = ContextVar("is_in_phase", default=False)


@contextmanager
def running(n_jobs: int | None, verbose: bool = False, *, bars: bool = False) -> Iterator[None]:
    """The setting of one public call: its threads, and what it shows. `verbose` has bars too."""
    with using_threads(n_jobs), telling(verbose or is_telling()):
        if not (verbose or bars) or _display.get() is not None:
            yield
            return
        with importing:
            from rich.console import Console
            from rich.progress import Progress

        console = Console(stderr=True)
        is_hidden = not (console.is_terminal or console.is_jupyter)
        with (
            Progress(
                console=console, redirect_stdout=False, transient=True, disable=is_hidden
            ) as display,
            setting(_display, display),
        ):
            yield


@contextmanager
def stage(name: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar, yield the function that advances it, and tell the time at the end.

    Stages within a stage stay hidden.
    """
    display, is_told, start = _display.get(), not _is_in_phase.get(), time.perf_counter()
    task = None if display is None else display.add_task(name, total=total)
    with setting(_display, None), in_phase():
        yield (lambda steps: None) if display is None else partial(display.advance, task)
    if display is not None:
        display.remove_task(task)
    if is_told:
        tell(f"{name} took {time.perf_counter() - start:.2f} s")


def in_phase() -> AbstractContextManager[None]:
    """For a block that tells its own time, so that its stages need not."""
    return setting(_is_in_phase, True)


def telling(is_wanted: bool) -> AbstractContextManager[None]:
    return setting(_is_telling, is_wanted)


def is_telling() -> bool:
    return _is_telling.get()


def tell(line: str) -> None:
    """While bars are shown, Rich takes over standard error and prints the line above them."""
    if is_telling():
        print(line, file=sys.stderr, flush=True)


@contextmanager
def setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)

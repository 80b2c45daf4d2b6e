"""Ctrl-C reaches only the main thread, so long tasks on the others ask whether to go on."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_is_stopped: ContextVar[Event | None] = ContextVar("is_stopped", default=None)


@contextmanager
def stopping_together(event: Event) -> Iterator[None]:
    """For each of some tasks. An error in one stops the others at their next `check_stopped`."""
    token = _is_stopped.set(event)
    try:
        yield
    except CancelledError:
        if not event.is_set():
            raise
    except BaseException:
        event.set()
        raise
    finally:
        _is_stopped.reset(token)


def check_stopped() -> None:
    if (event := _is_stopped.get()) is not None and event.is_set():
        raise CancelledError

"""BLAS held to one thread while our own threads call it."""

import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _SingleThreaded:
    """The limit is process-wide, so overlapping calls share it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._lowered: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._lowered = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._lowered:
                    _set_threads(library, 1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._lowered:
                    if library.get_num_threads() == 1:  # Or the user has set a limit meanwhile.
                        _set_threads(library, count)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From 3.8, threadpoolctl obeys only the thread that set a limit, until that thread lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded to be found.

    return ThreadpoolController().select(user_api="blas").lib_controllers


single_threaded_blas = _SingleThreaded()

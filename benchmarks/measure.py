"""Timing, peak memory, and the rows of a result table."""

import ctypes
import gc
import operator
import re
import statistics
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from numba.core.event import install_recorder

_STATUS = Path("/proc/self/status")


class Run(NamedTuple):
    seconds: float
    #: Peak resident memory above that at the start; NaN where the system cannot tell.
    megabytes: float
    result: Any

    def __str__(self):
        time = f"{self.seconds:.3g} s" if self.seconds >= 0.1 else f"{self.seconds * 1e3:.3g} ms"
        return f"{time}, {self.megabytes:,.0f} MB" if self.megabytes >= 1 else time


class Row(NamedTuple):
    work: str
    ours: Any
    peer: Any
    figure: float
    #: Such as "<= 1.4"; empty for a figure with no target.
    target: str = ""

    def __str__(self):
        verdict = ""
        if self.target:
            sign, limit = self.target.split()
            holds = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}[sign]
            verdict = self.target.replace("<=", "≤").replace(">=", "≥")
            verdict += "" if holds(self.figure, float(limit)) else " **missed**"
        return f"| {self.work} | {self.ours} | {self.peer} | {self.figure:.4g} | {verdict} |"


HEADING = "| work | ours | beside | figure | target |\n|---|---|---|---|---|"


def race(*functions, repeats=5, seconds=20):
    """A median for each function. They take turns, so that a busy machine slows them alike.

    A first call warms up and measures memory. It is the only one if it takes over `seconds`.
    """
    firsts = [once(function) for function in functions]
    times = [[] for _ in functions]
    quickest = min(first.seconds for first in firsts)
    for turn in range(repeats if quickest > 0.02 else 6 * repeats):
        for function, first, taken in zip(functions, firsts, times, strict=True):
            if (turn + 1) * first.seconds < seconds:
                start = time.perf_counter()
                function()
                taken.append(time.perf_counter() - start)
            # BLAS's and OpenMP's threads spin for a while after a call, and would compete.
            time.sleep(0.15 if quickest > 0.1 else 0.02)
    return [
        first._replace(seconds=statistics.median(taken or [first.seconds]))
        for first, taken in zip(firsts, times, strict=True)
    ]


def once(function):
    _release_memory()
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before, start = _megabytes("VmRSS"), time.perf_counter()
    result = function()
    return Run(time.perf_counter() - start, _megabytes("VmHWM") - before, result)


def once_compiled(function):
    """As `once`, but a run that had to compile is timed again."""
    with install_recorder("numba:compile") as compiled:
        run = once(function)
    return once(function) if compiled.buffer else run


def peak_heap(function):
    """Like `once`'s memory, without the pages of mapped files, which the system may drop."""
    _release_memory()
    readings, done = [_megabytes("RssAnon")], threading.Event()

    def watch():
        while not done.wait(0.005):
            readings.append(_megabytes("RssAnon"))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        function()
    finally:
        done.set()
        watcher.join()
    return max(readings) - readings[0]


def _release_memory():
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _megabytes(field):
    if not _STATUS.exists():
        return float("nan")
    return int(re.search(rf"{field}:\s*(\d+)", _STATUS.read_text())[1]) * 1024 / 1e6


def slower(work, ours, peer, name, target):
    return Row(f"{work}: time over {name}", ours, peer, ours.seconds / peer.seconds, target)


def faster(work, ours, peer, name, target):
    return Row(f"{work}: speed-up over {name}", ours, peer, peer.seconds / ours.seconds, target)

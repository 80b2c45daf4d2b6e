"""How many cores and how much memory this process may use, in a container too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_MEMORY_IF_UNKNOWN = 16 * 10**9


def usable_cores() -> int:
    """The least of the cores that are ours, a container's quota, and `OMP_NUM_THREADS`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    wish = int(asked) if asked.isdecimal() and int(asked) else math.inf
    return int(min(cores or 1, _cpu_quota(), wish))


def usable_memory() -> int:
    """In bytes: the machine's, or a container's limit."""
    limits = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    whole = _MEMORY_IF_UNKNOWN
    if hasattr(os, "sysconf"):
        whole = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([whole, *(limit for (limit,) in limits)])


@cache
def _cpu_quota() -> float:
    quotas = [*_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((math.ceil(time / period) for time, period in quotas), default=math.inf)


def _numbers(controller: str, *names: str) -> Iterator[list[int]]:
    """The limits in these files, for our control group and each above it. Version 2's is ""."""
    root, own = _GROUPS / controller, Path()
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
    for group in (own, *own.parents):
        with suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
            words = " ".join((root / group / name).read_text() for name in names).split()
            if min(values := [int(word) for word in words]) > 0:
                yield values

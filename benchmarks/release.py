"""A release, taken from git and run in a process of its own, as a peer."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import kzcenter
from benchmarks.measure import Run

COMMIT = "0b4b2ba"
_ROOT = Path(__file__).parents[1]
_WORKER = """
import pickle, sys
while request := pickle.load(sys.stdin.buffer):
    pickle.dump(request(), sys.stdout.buffer)
    sys.stdout.flush()
"""


@contextmanager
def in_release(out):
    """Yields a function that calls one of the benchmarks' where `kzcenter` is the release."""
    folder = out.resolve() / COMMIT  # It stays, and so do its compiled kernels.
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", COMMIT, "src"], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    env, pipe = os.environ | {"PYTHONPATH": str(folder / "src")}, subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", _WORKER], cwd=_ROOT, env=env, stdin=pipe, stdout=pipe
    ) as worker:

        def call(function, *arguments, **options):
            pickle.dump(partial(function, *arguments, **options), worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        try:
            yield call
        finally:
            pickle.dump(None, worker.stdin)


@contextmanager
def release(out):
    """Yields a function that calls one of the release's by name, and gives its time and radius."""
    with in_release(out) as call:
        yield partial(call, _timed)


def _timed(name, *arguments, **options):
    start = time.perf_counter()
    result = getattr(kzcenter, name)(*arguments, **options)
    return Run(time.perf_counter() - start, 0, getattr(result, "radius", None))

"""The latest release, taken from git and run in a process of its own, as a peer."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import Run

COMMIT = "3c87c8f"
_WORKER = """
import pickle, sys, time, kzcenter
while request := pickle.load(sys.stdin.buffer):
    name, arguments, options = request
    start = time.perf_counter()
    result = getattr(kzcenter, name)(*arguments, **options)
    pickle.dump((time.perf_counter() - start, getattr(result, "radius", None)), sys.stdout.buffer)
    sys.stdout.flush()
"""


@contextmanager
def release(out):
    """Yields a function that calls one of the release's by name, and gives its time and radius."""
    folder = out / COMMIT  # It stays, and so do its compiled kernels.
    if not folder.is_dir():
        archive = subprocess.check_output(
            ["git", "archive", COMMIT, "src"], cwd=Path(__file__).parents[1]
        )
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    env, pipe = os.environ | {"PYTHONPATH": str(folder / "src")}, subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", _WORKER], env=env, stdin=pipe, stdout=pipe
    ) as worker:

        def call(name, *arguments, **options):
            pickle.dump((name, arguments, options), worker.stdin)
            worker.stdin.flush()
            seconds, radius = pickle.load(worker.stdout)
            return Run(seconds, 0, radius)

        try:
            yield call
        finally:
            pickle.dump(None, worker.stdin)

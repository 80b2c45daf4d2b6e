"""Run a case with whichever kzcenter this process has imported."""

import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import dask.array
import numpy as np

import kzcenter as kz
from benchmarks.grid.case import instance_of
from benchmarks.measure import once_compiled

try:
    from kzcenter.rows.parts.disk import DiskParts
except ImportError:  # In the release's process.
    from kzcenter.scale.disk import DiskParts

_PARTS = 10


class Outcome(NamedTuple):
    #: The radius; with `cover`, the number of centres, or with k the weight that is left out; with
    #: `sweep`, the cells' geometric mean.
    value: float
    #: In the same terms. `select` has none.
    bound: float
    seconds: float
    megabytes: float
    centers: np.ndarray | None = None


def run(case, seed=0, **options):
    instance = instance_of(case)
    options = instance.options | options | {"random_state": seed}
    with _placed(instance.X, case.place) as X, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, megabytes, found = once_compiled(lambda: _call(case, instance, X, options))
    return Outcome(float(found[0]), float(found[1]), seconds, megabytes, found[2])


def cells_of(case):
    """The values of k of a sweep."""
    return sorted({max(case.k // 4, 1), max(case.k // 2, 1), case.k})


def centers_of(solution):
    """Numbers of rows or sites, or the points themselves if they are free."""
    return solution.centers if solution.center_indices is None else solution.center_indices


def _call(case, instance, X, options):
    if case.call == "cover":
        found = kz.cover(X, instance.radius, instance.z, **options)
        return len(found.center_indices), found.lower_bound, found.center_indices
    if case.call == "cover with k":
        found = kz.cover(X, instance.radius, n_clusters=case.k, **options)
        total = instance.weights.sum()
        return total - found.covered_weight, total - found.upper_bound, found.center_indices
    if case.call == "select":
        picked = kz.select(X, case.k, instance.z, **options)
        return picked.radius, 0.0, picked.indices
    if case.call == "sweep":
        cells = np.array(kz.sweep(X, cells_of(case), [instance.z], **options))
        return *cells[:, 2:].prod(axis=0) ** (1 / len(cells)), None
    if case.call == "evaluate":
        del options["random_state"]
        solution = kz.evaluate(X, np.arange(case.k), instance.z, **options)
    else:
        solution = getattr(kz, case.call)(X, case.k, instance.z, **options)
    return solution.radius, solution.lower_bound, centers_of(solution)


@contextmanager
def _placed(X, place):
    if place == "disk":
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "rows.npy", X)
            yield DiskParts(np.load(path, mmap_mode="r"), (X.nbytes + 64 * len(X)) // _PARTS)
    else:
        yield X if place == "memory" else dask.array.from_array(X, (-(-len(X) // _PARTS), -1))

"""Where a command's points are worked on: in memory, from disk, or on a Dask cluster."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from typer import Option

from kzcenter.cli.console import shows_progress
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.wording import in_terms_of_options
from kzcenter.files.columns.matrix import Workspace, needed_memory
from kzcenter.files.stacked import StackedArray
from kzcenter.inputs.costs import UnreachableError
from kzcenter.inputs.points import BadRowError
from kzcenter.kernels.progress import running
from kzcenter.kernels.threads import blocks, count_threads
from kzcenter.rows.parts.disk import DiskParts

Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on a Dask cluster; 'local' starts one on this machine.",
        rich_help_panel="Running",
    ),
]
# A thread's peak use, in parts.
_PARTS_PER_THREAD = 6


@contextmanager
def placed(
    data: Dataset, reading: Reading, measuring: Measuring, *, on_cluster: bool = False
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """X, and the options that every library function takes."""
    values, workspace, n_jobs = data.matrix.values, data.workspace, reading.jobs
    X: Any
    if on_cluster and data.metric.name == "costs":
        raise ValueError("--scheduler cannot go with --metric costs, which is worked on in memory")
    if on_cluster:
        X = _dask_array(values, data)
    elif not data.fits_in_memory:
        X = DiskParts(values, workspace.batch_bytes)
        room = workspace.memory // (_PARTS_PER_THREAD * workspace.batch_bytes)
        n_jobs = min(count_threads(n_jobs), room)
    else:
        X = values if sparse.issparse(values) else np.asarray(values)
    options = {"metric": data.metric.argument, "sample_weight": data.matrix.weights}
    with (
        data.naming_rows(),
        _in_terms_of_options(),
        running(n_jobs, measuring.verbose, bars=shows_progress()),
    ):
        yield X, options | {"random_state": measuring.seed, "n_jobs": n_jobs}


@contextmanager
def _in_terms_of_options() -> Iterator[None]:
    try:
        yield
    except BadRowError as error:
        raise BadRowError(in_terms_of_options(error.template), error.row) from error
    except UnreachableError as error:
        raise type(error)(in_terms_of_options(error.template), error.rows) from error
    except ValueError as error:
        raise ValueError(in_terms_of_options(str(error))) from error


def require_memory(data: Dataset, what: str) -> None:
    if not data.fits_in_memory:
        values = data.matrix.values
        megabytes = 1 + needed_memory(values.shape, max(values.itemsize, 4)) // 10**6
        raise ValueError(
            f"{what} needs the rows in memory, and {data.survey.table.source} does not fit; "
            f"raise --memory to {megabytes}MB, or shrink it first with `kzcenter coreset`"
        )


@contextmanager
def cluster_at(address: str | None, workspace: Workspace, n_jobs: int | None) -> Iterator[bool]:
    """Connect to a Dask cluster, if one is asked for, and yield whether one was."""
    if address is None:
        yield False
        return
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise ValueError("--scheduler needs Dask: install kzcenter's dask extra") from None
    for library in ("distributed", "asyncio"):  # Both log the tasks that Ctrl-C cuts short.
        logging.getLogger(library).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        target: Any = address
        if address == "local":
            stack.enter_context(dask.config.set(temporary_directory=str(workspace.scratch)))
            cluster = LocalCluster(
                n_workers=count_threads(n_jobs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                local_directory=str(workspace.scratch),
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(target, timeout="10s"))
        except OSError:
            raise ValueError(f"no Dask scheduler answers at {address}") from None
        if address == "local":
            client.run(_ignore_interrupts)
        yield True


def _ignore_interrupts() -> None:
    """A terminal sends Ctrl-C to the workers too. The driver stops them, without tracebacks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _dask_array(values: Any, data: Dataset) -> Any:
    """Workers read a file on disk for themselves; only small data is sent to them."""
    import dask.array

    from kzcenter.rows.parts.cluster import from_file

    parts = data.workspace.row_blocks(values)
    part_rows = 2 * (parts[0].stop - parts[0].start)
    if values.nbytes <= 2**23:
        return dask.array.from_array(np.asarray(values), chunks=(part_rows, -1))
    if isinstance(values, StackedArray) and values.is_on_disk:
        lazy = (values[rows] for rows in blocks(len(values), part_rows))
        read = dask.delayed(np.asarray)
        return dask.array.concatenate(
            [dask.array.from_delayed(read(part), part.shape, part.dtype) for part in lazy]
        )
    if not isinstance(values, np.memmap):
        path = data.workspace.scratch / "points.npy"
        np.save(path, values)
        values = np.load(path, mmap_mode="r")
    assert isinstance(values, np.memmap)
    return from_file(Path(str(values.filename)).resolve(), values, part_rows)

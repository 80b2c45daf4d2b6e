"""`kzcenter compile`."""

from kzcenter.api.rehearsal import rehearsals
from kzcenter.cli.console import Results, shows_progress
from kzcenter.kernels.cache import writable_folder
from kzcenter.kernels.progress import running, stage

EXAMPLES = ("kzcenter compile", "NUMBA_CACHE_DIR=/shared/kernels kzcenter compile")


def compile() -> None:
    """Build the usual kernels now, so that no later run waits for them.

    It covers float32 and float64 data under euclidean, cosine and geo. Run it in a Dockerfile, or
    once for a cache that Dask workers share.
    """
    _check_cache()
    steps = list(rehearsals())
    with running(None, bars=shows_progress()), stage("Compiling", len(steps)) as advance:
        for step in steps:
            step()
            advance(1)
    _check_cache()
    Results().line(f"The kernels are ready in {writable_folder()}.")


def _check_cache() -> None:
    if writable_folder() is None:
        raise ValueError(
            "the kernels cannot be kept; set NUMBA_CACHE_DIR to a folder that can be written and "
            "has room"
        )

"""The entry point: whatever goes wrong, it ends in one plain line and an exit code."""

import os
import signal
import sys
import threading
import warnings
from typing import Any

from kzcenter.cli.console import forget_notices, narrate, notify
from kzcenter.cli.wording import in_terms_of_options

_INTERRUPTED, _TERMINATED, _PIPE_CLOSED = 130, 143, 141
_KEPT = "Compiling kernels for this machine, once; `kzcenter compile` does it ahead of time."
_OUT_OF_MEMORY = (
    "out of memory. Only CSV, Parquet, Arrow, .npy, safetensors and HDF5 can be worked on from "
    "disk: save the data as one of them, and give --memory a size well below what is free"
)
_NOT_KEPT = (
    "Compiling kernels, as every run must until they can be kept: set NUMBA_CACHE_DIR to a "
    "folder that can be written and has room."
)
#: These speak of the libraries' code, and not of the data.
_FOR_PROGRAMMERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


def main() -> None:
    # A library that is interrupted as it loads can fail in any way, and nothing needs tidying yet.
    if (usual := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
        import kzcenter.cli.app  # noqa: F401

        signal.signal(signal.SIGINT, usual)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))  # So that drafts are removed.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:])
    if code == _PIPE_CLOSED:  # Or Python would fail again, flushing on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if code in (_INTERRUPTED, _TERMINATED) and threading.active_count() > 1:
        os._exit(code)  # All is tidied up, and a thread that is still in HiGHS would hold us.
    sys.exit(code)


def run(arguments: list[str]) -> int:
    forget_notices()
    try:
        code = _invoke(arguments or ["--help"])
        sys.stdout.flush()
    except BaseException as error:
        return _report(error)
    return code


def _invoke(arguments: list[str]) -> int:
    import typer
    from numba.core import event

    from kzcenter.cli.app import app
    from kzcenter.inputs.bits import NoBitsWarning
    from kzcenter.kernels.cache import writable_folder

    class Compiling(event.Listener):
        def on_start(self, _: Any) -> None:
            if arguments[0] != "compile":
                narrate(_KEPT if writable_folder() else _NOT_KEPT)

        def on_end(self, _: Any) -> None:
            pass

    with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
        warnings.showwarning = _show_warning
        warnings.simplefilter("ignore", NoBitsWarning)
        command = typer.main.get_command(app)
        try:
            with command.make_context("kzcenter", arguments) as context:
                command.invoke(context)
        except typer.Exit as done:
            return done.exit_code
    return 0


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if not issubclass(category, _FOR_PROGRAMMERS):
        notify(f"Warning: {in_terms_of_options(str(message))}")
    elif os.environ.get("KZCENTER_DEBUG"):
        narrate(f"{category.__name__}: {message}")


def _report(error: BaseException) -> int:
    causes = [error, error.__cause__, error.__context__]
    if any(isinstance(cause, KeyboardInterrupt) for cause in causes):
        return _INTERRUPTED
    if isinstance(error, SystemExit):
        return error.code if isinstance(error.code, int) else 1
    if isinstance(error, BrokenPipeError):
        return _PIPE_CLOSED
    if os.environ.get("KZCENTER_DEBUG"):
        raise error
    if hasattr(error, "format_message"):  # Typer's own: the command was mistyped.
        narrate(f"Error: {error.format_message().rstrip('.')}. See --help.")
        return 2
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        message = _OUT_OF_MEMORY
    elif isinstance(error, ValueError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error} (KZCENTER_DEBUG=1 shows where)"
    narrate(f"Error: {message}")
    return 1

"""Files that appear whole or not at all, alone or together."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from kzcenter.storage.streams import is_stream, open_stream


class _Drafts:
    """Outputs that are written, and not yet in place."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._files: list[tuple[Path, Path]] = []
        self._streams: list[tuple[BinaryIO, Path]] = []

    @contextmanager
    def file(self, path: Path) -> Iterator[BinaryIO]:
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        self._cleanup.callback(draft.unlink, missing_ok=True)
        with _errors_naming(path, draft), draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        self._files.append((draft, path))

    @contextmanager
    def stream(self, path: Path) -> Iterator[BinaryIO]:
        try:
            spool = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            yield spool
            spool.seek(0)
        except OSError as error:
            if error.errno and error.filename is None:
                raise in_temporary_folder(error) from error
            raise
        self._streams.append((spool, path))

    def publish(self) -> None:
        """Files go first, since whoever reads a stream may close it at any time."""
        for draft, path in self._files:
            with _errors_naming(path, draft):
                draft.replace(path.resolve())
        for spool, path in self._streams:
            with open_stream(path) as stream:
                shutil.copyfileobj(spool, stream)


_shared_drafts: ContextVar[_Drafts | None] = ContextVar("drafts", default=None)


@contextmanager
def atomic_writer(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only when the block ends without an error."""
    path, shared = Path(path), _shared_drafts.get()
    if is_stream(path):
        with open_stream(path) if shared is None else shared.stream(path) as stream:
            yield stream
    else:
        scope = _published() if shared is None else nullcontext(shared)
        with scope as drafts, drafts.file(path) as stream:
            yield stream


def together(*outputs: Path | None) -> AbstractContextManager[object]:
    """What `atomic_writer` writes in this block appears when it ends without an error.

    A lone output has nothing to wait for, so a stream then gets its rows as they are made.
    """
    return _shared() if sum(path is not None for path in outputs) > 1 else nullcontext()


@contextmanager
def _shared() -> Iterator[None]:
    with _published() as drafts:
        token = _shared_drafts.set(drafts)
        try:
            yield
        finally:
            _shared_drafts.reset(token)


@contextmanager
def _published() -> Iterator[_Drafts]:
    with ExitStack() as cleanup:
        yield (drafts := _Drafts(cleanup))
        drafts.publish()


@contextmanager
def _errors_naming(path: Path, draft: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def in_temporary_folder(error: OSError) -> OSError:
    """The same error, naming the disk on which it happened."""
    folder = f"{tempfile.gettempdir()} (set TMPDIR to use another folder)"
    return OSError(error.errno, error.strerror, folder)

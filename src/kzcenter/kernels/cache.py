"""Compiled kernels on disk.

Numba's own cache watches only a kernel's own file, fails on a damaged entry or a full disk, and
cannot read a folder that it may not write. This one is keyed on every source that a kernel's
module imports, and treats any fault as a miss.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from kzcenter\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_failed_writes: list[OSError] = []


class KernelCache(NullCache):
    """One file for each kernel, signature and processor, so that processes cannot race."""

    def __init__(self, function: Callable[..., Any]) -> None:
        module = function.__module__.removeprefix("kzcenter.")
        self._name = f"{module}.{function.__qualname__}"
        # Read now: after an upgrade under a running process, the files would be another version's.
        self._sources = _digest_of_imports(module)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                seal, payload = content[: len(self._sources)], content[len(self._sources) :]
                if seal == self._seal(payload):
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if (folder := writable_folder()) is None or result.library.has_dynamic_globals:
            return
        payload = numba.core.serialize.dumps(result._reduce())
        draft = folder / f"{secrets.token_hex(8)}.part"
        try:
            draft.write_bytes(self._seal(payload) + payload)
            draft.replace(folder / self._file_name(signature, result.codegen))
        except OSError as error:
            _failed_writes.append(error)
            with suppress(OSError):
                draft.unlink()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = repr(([str(kind) for kind in signature], codegen.magic_tuple(), _TOOLS))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbc"

    def _seal(self, payload: bytes) -> bytes:
        """It differs if a source has changed, or if the entry is damaged."""
        return hashlib.sha256(self._sources + payload).digest()


def writable_folder() -> Path | None:
    """Where new kernels are kept; None if they cannot be."""
    folder = _folders()[-1]
    return folder if _is_writable(folder) and not _failed_writes else None


@cache
def _folders() -> list[Path]:
    """The folders to read, up to the first that can also be written."""
    # Installs at different paths get different folders, or they would keep replacing each other's.
    install = f"kzcenter-{hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:12]}"
    folders = [Path(numba.config.CACHE_DIR) / install] if numba.config.CACHE_DIR else []
    folders += [_PACKAGE / "__pycache__", Path(AppDirs("numba", False).user_cache_dir) / install]
    first = next((i for i, folder in enumerate(folders) if _is_writable(folder)), len(folders))
    return folders[: first + 1]


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"room?")
    except OSError:
        return False
    return True


@cache
def _digest_of_imports(module: str) -> bytes:
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).digest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's source, and what it imports from this package."""
    try:
        source = (_PACKAGE / f"{module.replace('.', '/')}.py").read_bytes()
    except OSError:  # A package, whose modules are named in the import.
        return b"", []
    imported = []
    for parent, names in _IMPORT.findall(source):
        imported.append(parent.decode())
        if (_PACKAGE / imported[-1].replace(".", "/")).is_dir():
            imported += [f"{parent.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(source).digest(), imported

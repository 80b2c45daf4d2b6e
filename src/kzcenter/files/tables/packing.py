"""Compressed files and archives. Text is unpacked as it is read; for the rest, we say how to."""

import bz2
import gzip
import lzma
import re
import sys
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from kzcenter.files.naming import first_line

_ZSTD_MODULE = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
#: Enough to tell any format by, with a tar archive's first header.
START_BYTES = 1024


class Compression(NamedTuple):
    name: str
    signature: bytes
    #: The command that unpacks it.
    tool: str
    #: Gives the module that reads it; None if there is none.
    library: Callable[[], Any] | None = None


_PACKINGS = (
    Compression("gzip", rb"\x1f\x8b", "gunzip", lambda: gzip),
    Compression("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", "bunzip2", lambda: bz2),
    Compression("xz", rb"\xfd7zXZ", "unxz", lambda: lzma),
    Compression("LZMA", rb"\x5d\0\0[\x00-\xff]{2}\xff{8}", "unlzma", lambda: lzma),
    # pzstd begins with a frame that is to be skipped.
    Compression(
        "Zstandard",
        rb"(P\*M\x18[\x00-\xff]{8})?\(\xb5/\xfd",
        "unzstd",
        lambda: import_module(_ZSTD_MODULE),
    ),
    Compression("LZ4", rb'\x04"M\x18|\x02!L\x18', "unlz4"),
    Compression("lzip", rb"LZIP\x01", "lzip -d"),
    Compression("compress", rb"\x1f\x9d", "uncompress"),
    Compression("Snappy", rb"\xff\x06\0\0sNaPpY", "snzip -d"),
    Compression("7-Zip", rb"7z\xbc\xaf'\x1c", "7z x"),
    Compression("RAR", rb"Rar!\x1a\x07", "unrar x"),
)


def packing_of(start: bytes) -> Compression | None:
    return next((packing for packing in _PACKINGS if re.match(packing.signature, start)), None)


def is_tar(start: bytes) -> bool:
    """By its first header's checksum, since old archives have no signature."""
    try:
        tarfile.TarInfo.frombuf(start[: tarfile.BLOCKSIZE], "latin-1", "strict")
    except tarfile.HeaderError:
        return False
    return True


def unpack_first(packing: Compression, source: str) -> str:
    return f"{source} is packed with {packing.name}; unpack it first, as with {packing.tool}"


@contextmanager
def unpacked(path: Path, source: str) -> Iterator[IO[bytes]]:
    """The content of a file, whether or not it is packed."""
    with path.open("rb") as stream:
        packing = packing_of(stream.read(START_BYTES))
        stream.seek(0)
        if packing is None:
            yield stream
            return
        if packing.library is None:
            raise ValueError(unpack_first(packing, source))
        try:
            library = packing.library()
        except ImportError:
            raise ValueError(
                f"{unpack_first(packing, source)}, or for text, pip install 'kzcenter[tables]'"
            ) from None
        damage = (EOFError, OSError, zlib.error, lzma.LZMAError)
        try:
            with library.open(stream, "rb") as content:
                yield content
        except (*damage, getattr(library, "ZstdError", EOFError)) as error:
            raise ValueError(f"{source} is damaged: {first_line(error)}") from error

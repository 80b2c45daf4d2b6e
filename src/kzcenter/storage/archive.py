"""Saved models and coresets: a zip of a JSON header and `.npy` arrays, with no pickle."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.storage.atomic import atomic_writer

FORMAT_VERSION = 1
HEADER = "kzcenter.json"
_CSR_PARTS = ("data", "indices", "indptr")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    TokenError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def write_archive(
    path: str | os.PathLike[str], kind: str, header: dict[str, Any], arrays: dict[str, Any]
) -> None:
    members: dict[str, Any] = {}
    sparse_shapes = {}
    for name, array in arrays.items():
        if sparse.issparse(array):
            sparse_shapes[name] = list(array.shape)
            members |= {f"{name}.{part}": getattr(array.tocsr(), part) for part in _CSR_PARTS}
        else:
            members[name] = np.asarray(array)
    header = {"kind": kind, "version": FORMAT_VERSION, "sparse": sparse_shapes, **header}
    with atomic_writer(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header, indent=1))
        for name, array in members.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def is_archive(path: Path) -> bool:
    """Whether the file begins as ours do, whatever its name, and even if it is cut short."""
    with path.open("rb") as stream:
        start = stream.read(30 + len(HEADER))
    return start.startswith(b"PK") and start.endswith(HEADER.encode())


@contextmanager
def read_archive(
    path: str | os.PathLike[str], kind: str
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The header and the arrays. What goes wrong inside the block is reported as damage."""
    with Path(path).open("rb") as stream:
        with _reporting_damage(path, kind):
            archive = zipfile.ZipFile(stream)
            header = json.loads(archive.read(HEADER))
            version, found = int(header["version"]), header["kind"]
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, from a newer kzcenter; this one reads up "
                f"to version {FORMAT_VERSION}, so upgrade it"
            )
        if found != kind:
            raise ValueError(f"{path} holds a {found}, not a {kind}")
        with _reporting_damage(path, kind):
            yield header, _read_arrays(archive, header["sparse"])


def _read_arrays(archive: zipfile.ZipFile, sparse_shapes: dict[str, list[int]]) -> dict[str, Any]:
    if broken := archive.testzip():
        raise ValueError(f"{broken} fails its checksum")
    arrays: dict[str, Any] = {
        name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    for name, shape in sparse_shapes.items():
        parts = tuple(arrays[f"{name}.{part}"] for part in _CSR_PARTS)
        arrays[name] = sparse.csr_array(parts, shape=tuple(shape))
        arrays[name].check_format()
    return arrays


@contextmanager
def _reporting_damage(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged, or is not a kzcenter {kind}: {error}") from error

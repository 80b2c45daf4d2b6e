"""NumPy's files, safetensors and HDF5. Large ones stay on disk, and none is unpickled."""

import json
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kzcenter.files.atomic import in_temporary_folder
from kzcenter.files.tables.arrays import ArrayTable, Stored, named_array_table
from kzcenter.files.tables.base import ReadOptions, Table, first_line, import_extra, reporting
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.threads import blocks

HDF5_START = b"\x89HDF\r\n\x1a\n"
_SAFETENSORS_TYPES = {"BOOL": "u1", "BF16": "<u2"} | {
    f"{kind[0].upper()}{8 * int(kind[1])}": f"<{kind}"
    for kind in ("f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8")
}
#: An array that must be unpacked is held in memory up to this many batches, and else on disk.
_BATCHES_HELD = 8


def read_npy(path: Path, source: str, options: ReadOptions) -> Table:
    with reporting(source, "NumPy"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return ArrayTable(array, source, options)


def read_npz(path: Path, source: str, options: ReadOptions) -> Table:
    def load(member: str) -> Array:
        with reporting(source, "NumPy"), archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    with zipfile.ZipFile(path) as archive:
        arrays, pickled = {}, []
        for member in archive.infolist():
            with reporting(source, "NumPy"):
                shape, dtype = _npy_header(archive, member)
            name = member.filename.removesuffix(".npy")
            if dtype.hasobject:
                pickled.append(name)
            else:
                arrays[name] = Stored(shape, dtype.kind in "biuf", partial(load, member.filename))
        if pickled:
            message = f"{source} holds {', '.join(pickled)} as pickles, which are never opened"
            if not arrays:
                raise ValueError(f"{message}; save an array of numbers")
            options.notify(f"{message}; save text with astype(str).")
        return named_array_table(arrays, source, options)


def _npy_header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[tuple[int, ...], Any]:
    with archive.open(member) as stream:
        is_first = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(stream)
    if not dtype.hasobject and np.prod(shape, dtype=float) * dtype.itemsize > member.file_size:
        raise ValueError(f"{member.filename} is cut short of its shape, {shape}")
    return shape, dtype


def is_safetensors(start: bytes) -> bool:
    """The length of its header, in eight bytes, and then the header."""
    return start[4:10] == b'\0\0\0\0{"'


def read_safetensors(path: Path, source: str, options: ReadOptions) -> Table:
    library = import_extra("safetensors", f"reading {source}", "embeddings")
    try:  # It checks the header against the file. Its own arrays would be copies.
        with library.safe_open(path, "np") as opened:
            names = opened.keys()
    except library.SafetensorError as error:
        raise ValueError(f"{source} cannot be read as safetensors: {first_line(error)}") from error
    with path.open("rb") as stream:
        header = json.loads(stream.read(int.from_bytes(stream.read(8), "little")))
        first_byte = stream.tell()

    def load(name: str) -> Array:
        kind, shape = header[name]["dtype"], tuple(header[name]["shape"])
        if kind not in _SAFETENSORS_TYPES:
            raise ValueError(f"{source} holds {name!r} as {kind}; save it as float16 or float32")
        dtype = np.dtype(_SAFETENSORS_TYPES[kind])
        if 0 in shape:
            return np.zeros(shape, dtype)
        array = np.memmap(path, dtype, "r", first_byte + header[name]["data_offsets"][0], shape)
        if kind != "BF16":
            return array
        return _unpacked(
            shape, np.dtype("f4"), lambda rows: (array[rows].astype("u4") << 16).view("f4"), options
        )

    arrays = {
        name: Stored(tuple(header[name]["shape"]), True, partial(load, name)) for name in names
    }
    return named_array_table(arrays, source, options)


def read_hdf5(path: Path, source: str, options: ReadOptions) -> Table:
    h5py = import_extra("h5py", f"reading {source}", "embeddings")
    arrays: dict[str, Stored] = {}

    def load(dataset: Any) -> Array:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{source} keeps {dataset.name} in other files; save it in one")
        if dataset.dtype.kind not in "biuf":
            return np.asarray(dataset[()])
        if (offset := dataset.id.get_offset()) is not None:
            return np.memmap(path, dataset.dtype, "r", offset, dataset.shape)
        return _unpacked(dataset.shape, dataset.dtype, dataset.__getitem__, options)

    def see(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            arrays[name] = Stored(item.shape, item.dtype.kind in "biuf", partial(load, item))

    try:
        with h5py.File(path, "r") as file:
            file.visititems(see)
            return named_array_table(arrays, source, options)
    except (OSError, RuntimeError) as error:
        if getattr(error, "filename", None):
            raise
        raise ValueError(f"{source} cannot be read as HDF5: {first_line(error)}") from error


def _unpacked(
    shape: tuple[int, ...], dtype: Any, read: Callable[[slice], Array], options: ReadOptions
) -> Array:
    row_bytes = max(int(np.prod(shape[1:])) * dtype.itemsize, 1)
    if shape[0] * row_bytes <= _BATCHES_HELD * options.batch_bytes or options.scratch is None:
        return read(slice(None))
    with tempfile.NamedTemporaryFile(dir=options.scratch, delete=False) as copy:
        for block in blocks(shape[0], options.batch_bytes // row_bytes):
            rows = np.ascontiguousarray(read(block))
            try:
                copy.write(rows.data)
            except OSError as error:
                raise in_temporary_folder(error) from error
    return np.memmap(copy.name, dtype, "r", shape=shape)

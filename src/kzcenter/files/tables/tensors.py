"""NumPy's files and safetensors. Large ones stay on disk, and none is unpickled."""

import json
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kzcenter.files.extras import import_extra
from kzcenter.files.naming import first_line
from kzcenter.files.stacked import MappedFile, StackedArray, from_bfloat16
from kzcenter.files.tables.arrays import ArrayTable, Stored, held_rows, named_array_table
from kzcenter.files.tables.base import ReadOptions, Table, reporting
from kzcenter.kernels.arrays import Array

_SAFETENSORS_TYPES = {"BOOL": "u1", "BF16": "<u2"} | {
    f"{kind[0].upper()}{8 * int(kind[1])}": f"<{kind}"
    for kind in ("f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8")
}


def read_npy(path: Path, source: str, options: ReadOptions) -> Table:
    with reporting(source, "NumPy"):
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            if "greater than file size" not in str(error):
                raise
            raise ValueError("it is cut short, and lacks some of its rows") from error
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
    """The length of its header, in eight bytes, and then the header, which is any JSON object."""
    return bool(re.match(rb'(?s).{4}\0{4}\s*\{\s*["}]', start))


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
        if options.is_shard and len(shape) == 2:
            lazy: Any = StackedArray.of([MappedFile.of(array, is_bfloat16=True)])
            return lazy
        return held_rows(shape, np.dtype("f4"), lambda rows: from_bfloat16(array[rows]), options)

    arrays = {
        name: Stored(tuple(header[name]["shape"]), True, partial(load, name)) for name in names
    }
    return named_array_table(arrays, source, options)

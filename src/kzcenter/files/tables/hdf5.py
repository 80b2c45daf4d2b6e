"""HDF5, which AnnData and MATLAB write too. An array stays on disk if it can be mapped."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kzcenter.files.extras import import_extra
from kzcenter.files.naming import first_line
from kzcenter.files.tables import annotated
from kzcenter.files.tables.arrays import Stored, held_rows, named_array_table
from kzcenter.files.tables.base import ReadOptions, Table
from kzcenter.kernels.arrays import Array

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: A block of the user's own may come first. Its size is this, or this doubled any number of times.
_LEAST_USER_BLOCK = 512


def is_hdf5(path: Path) -> bool:
    offset, size = 0, path.stat().st_size
    with path.open("rb") as stream:
        while offset < size:
            stream.seek(offset)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            offset = 2 * offset or _LEAST_USER_BLOCK
    return False


def read_hdf5(path: Path, source: str, options: ReadOptions) -> Table:
    h5py = import_extra("h5py", f"reading {source}", "embeddings")
    items: dict[str, Any] = {}

    def load(dataset: Any) -> Array:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{source} keeps {dataset.name} in other files; save it in one")
        if dataset.dtype.kind not in "biuf":
            return np.asarray(dataset[()])
        if _can_be_mapped(dataset, h5py):
            return np.memmap(path, dataset.dtype, "r", dataset.id.get_offset(), dataset.shape)
        return held_rows(dataset.shape, dataset.dtype, dataset.__getitem__, options)

    def stored(dataset: Any) -> Stored:
        is_numeric = dataset.dtype.kind in "biuf"
        if "MATLAB_class" not in dataset.attrs:
            return Stored(dataset.shape, is_numeric, partial(load, dataset))
        # MATLAB stores a matrix by columns, and a vector as a matrix.
        shape = dataset.shape[::-1]
        shape = (max(shape),) if len(shape) == 2 and 1 in shape else shape
        return Stored(shape, is_numeric, lambda: load(dataset).T.reshape(shape))

    try:
        with h5py.File(path, "r") as file:
            file.visititems(items.__setitem__)  # This follows no link to another file.
            arrays = {
                name: stored(item)
                for name, item in items.items()
                if isinstance(item, h5py.Dataset) and item.shape
            }
            if annotated.is_anndata(items):
                return annotated.read_anndata(items, arrays, source, options)
            return named_array_table(arrays, source, options)
    except (OSError, RuntimeError) as error:
        if getattr(error, "filename", None):
            raise
        raise ValueError(f"{source} cannot be read as HDF5: {first_line(error)}") from error


def _can_be_mapped(dataset: Any, h5py: Any) -> bool:
    """Whether its bytes lie in one piece, as NumPy has them. h5py calls bfloat16 float32."""
    return (
        dataset.id.get_offset() is not None
        and dataset.id.get_storage_size() == dataset.nbytes > 0
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype, logical=True)
    )

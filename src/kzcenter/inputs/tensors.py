"""Arrays of other libraries, seen as NumPy's without a copy. Those libraries are not imported."""

import sys
from functools import cache
from typing import Any

import numpy as np

from kzcenter.files.stacked import from_bfloat16
from kzcenter.kernels.arrays import Array, read_only
from kzcenter.kernels.compiled import kernel


class BrainFloats:
    """bfloat16 values, which NumPy lacks. They are widened only as they are read."""

    dtype, itemsize = np.dtype(np.float32), 2

    def __init__(self, bits: Array) -> None:
        self._bits, self.shape, self.ndim, self.size = bits, bits.shape, bits.ndim, bits.size

    def __len__(self) -> int:
        return len(self._bits)

    def __getitem__(self, key: Any) -> "BrainFloats":
        return BrainFloats(self._bits[key])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return from_bfloat16(self._bits).astype(dtype or np.float32, copy=False)


def from_float16(halves: Array) -> Array:
    """As float32. Data on disk is widened in every pass, and NumPy does that slowly."""
    widened = np.empty(halves.shape, np.float32)
    _look_up(_every_half(), read_only(halves).reshape(-1).view(np.uint16), widened.reshape(-1))
    return widened


@cache
def _every_half() -> Array:
    return np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


@kernel()
def _look_up(table: Array, places: Array, found: Array) -> None:
    for i in range(len(places)):
        found[i] = table[places[i]]


def from_tensor(data: Any, name: str = "X") -> Any:
    """`data` itself, unless it is a tensor or a list of them, or holds bfloat16 values."""
    if isinstance(data, list | tuple) and len(data) and _is_tensor(data[0]):
        return [np.asarray(from_tensor(item, name)) for item in data]
    if _is_tensor(data):
        data = _unwrap(data, name)
    if isinstance(data, np.ndarray) and data.dtype.kind == "V" and data.dtype.name == "bfloat16":
        return BrainFloats(data.view(np.uint16))
    return data


def _is_tensor(data: Any) -> bool:
    return not isinstance(data, np.ndarray) and hasattr(data, "__dlpack_device__")


def _unwrap(tensor: Any, name: str) -> Any:
    if (torch := sys.modules.get("torch")) is not None and isinstance(tensor, torch.Tensor):
        if tensor.device.type != "cpu":
            raise ValueError(f"{name} is on the device {tensor.device}; pass {name}.cpu()")
        tensor = tensor.detach()
        if tensor.dtype == torch.bfloat16:
            return BrainFloats(tensor.view(torch.int16).numpy().view(np.uint16))
    try:
        return np.asarray(tensor) if hasattr(tensor, "__array__") else np.from_dlpack(tensor)
    except (BufferError, RuntimeError, TypeError) as error:
        raise ValueError(f"{name} must be a dense array in the CPU's memory: {error}") from error

"""Parts of a memory-mapped array. What is kept for each row goes to temporary files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kzcenter.kernels.threads import blocks
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.local import LocalParts, each
from kzcenter.rows.parts.spilling import SpilledRows, SpilledValues

PART_BYTES = 2**25
#: Distances, labels and scratch space for one row, beside its own values.
_BYTES_PER_ROW = 64


class DiskParts(LocalParts):
    def __init__(
        self, array: Any, part_bytes: int | None = None, *, may_be_loaded: bool = False
    ) -> None:
        part_bytes, self.may_be_loaded = part_bytes or PART_BYTES, may_be_loaded
        row_bytes = array.shape[1] * max(array.itemsize, 4) + _BYTES_PER_ROW
        cuts = blocks(len(array), part_bytes // row_bytes)
        super().__init__([array[cut] for cut in cuts], [cut.stop - cut.start for cut in cuts])
        self.gather_bytes = 2 * part_bytes

    def keep(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        spilled = SpilledRows(self.starts)

        def run(i: int) -> Any:
            arrays, report = function(*(column[i] for column in columns))
            spilled.write(i, arrays)
            return report

        return spilled, each(name, len(self.blocks), run)

    def assemble(self, kept: Column, position: int, dtype: Any) -> Any:
        assert isinstance(kept, SpilledRows)
        return np.memmap(kept.files[position], dtype, "r", shape=(int(self.starts[-1]),))

    def _store(self, size: int) -> SpilledValues:
        return SpilledValues(size)

"""Which file, and which row in it, each row of a table of several files came from."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from kzcenter.kernels.arrays import Ints

#: What an output calls a row's file, and its number there.
FILE_COLUMN, FILE_ROW_COLUMN = "source_file", "source_file_row"


class Origins:
    def __init__(self, files: Sequence[str], heights: Sequence[int]) -> None:
        #: A name may hold bytes that are no UTF-8, which no table could store.
        self.files = [os.fsencode(file).decode(errors="backslashreplace") for file in files]
        #: The rows of each file. Text has to be read before they are known.
        self.heights = np.array(heights, np.int64)

    def locate(self, rows: Any) -> tuple[Any, Any]:
        """For a row or several, its file's place among `files`, and its number in that file."""
        ends = np.cumsum(self.heights)
        places = np.searchsorted(ends, rows, "right")
        return places, rows - (ends - self.heights)[places]

    def of(self, rows: Ints) -> tuple[list[str], list[int]]:
        places, numbers = self.locate(rows)
        return [self.files[place] for place in places.tolist()], numbers.tolist()

    def columns(self, rows: Ints) -> dict[str, pl.Series]:
        places, numbers = self.locate(rows)
        files = pl.Series(self.files, dtype=pl.String).gather(places)
        return {FILE_COLUMN: files, FILE_ROW_COLUMN: pl.Series(numbers)}

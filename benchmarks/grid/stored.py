"""Tables of outcomes, one row for each case."""

import csv
import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.release import COMMIT

RELEASE = Path(__file__).parent / f"{COMMIT}.csv"
REFERENCES = Path(__file__).parent / "references.csv"


class Stored(NamedTuple):
    value: float
    bound: float
    seconds: float
    megabytes: float
    #: A digest, which tells whether two runs chose the same centres.
    centers: str

    @classmethod
    def of(cls, outcome):
        has_rows = np.ndim(outcome.centers) == 1
        rows = np.sort(outcome.centers if has_rows else np.arange(0))
        digest = hashlib.sha256(rows.astype("<i8").tobytes()).hexdigest()[:8]
        value, bound = (float(f"{figure:.9g}") for figure in outcome[:2])
        return cls(value, bound, round(outcome.seconds, 2), round(outcome.megabytes, 0), digest)


class Reference(NamedTuple):
    value: float
    found_by: str
    #: The bound that `certify` proves, where `solve` is asked in memory.
    certified: float = 0.0


def read(path, kind):
    """By the names of the cases. A table that is not there is empty."""
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        types = kind.__annotations__.items()
        return {
            row["case"]: kind(*(convert(row[name]) for name, convert in types))
            for row in csv.DictReader(file)
        }


def store(path, case, record):
    """Add or replace one row."""
    table = read(path, type(record)) | {str(case): record}
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(
            [("case", *record._fields), *((name, *row) for name, row in table.items())]
        )

"""Which of a folder's files are its table, where it has no Parquet or Arrow files."""

import re
from pathlib import Path

from kzcenter.files.naming import listing
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.folders import passed_over

_PACKED = r"(\.(gz|bz2|xz|lzma|zstd?))?"
#: Arrays come first: text beside them is most often about their rows.
_RANKS = (
    {
        ".npy files": r"\.npy",
        ".npz files": r"\.npz",
        "safetensors files": r"\.safetensors",
        "HDF5 files": r"\.(h5(ad)?|hdf5?)",
    },
    {"CSV and TSV files": rf"\.[ct]sv{_PACKED}", "JSON files": rf"\.(jsonl?|ndjson){_PACKED}"},
)


def shards_among(files: list[Path], source: str, options: ReadOptions) -> tuple[str, list[Path]]:
    """What the chosen kind is called, and its files; none if there is no such kind."""
    for rank in _RANKS:
        found = {
            kind: own
            for kind, suffix in rank.items()
            if (own := [f for f in files if re.search(f"(?i){suffix}$", f.name) and f.is_file()])
        }
        if len(found) > 1:
            raise ValueError(
                f"{source} holds {' and '.join(found)}; to choose, "
                f"{passed_over.way_out(max(found.values(), key=len))}"
            )
        for kind, own in found.items():
            _doubt_series(own, source, options)
            return kind, own
    return "", []


def _doubt_series(files: list[Path], source: str, options: ReadOptions) -> None:
    """img_emb_0 and text_emb_0 are two views of the same rows, and so are a.csv and a.csv.gz."""
    series: dict[str, set[tuple[str, ...]]] = {}
    for file in files:
        numbers = tuple(re.findall(r"\d+", file.name.split(".")[0]))
        series.setdefault(re.sub(r"\d+(?=.*\.)", "*", file.name), set()).add(numbers)
    first, *others = series.values()
    if others and len(first) > 1 and all(numbers == first for numbers in others):
        options.notify(
            f"Warning: {source} holds {listing(list(series), 4)} with the same numbers, which were "
            "read as one table; if they are about the same rows, name one of those patterns."
        )

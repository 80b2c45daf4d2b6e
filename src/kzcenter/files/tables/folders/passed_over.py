"""The data files of a folder that are not read, which are never left out in silence."""

import re
from pathlib import Path

from kzcenter.files.naming import listing
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.folders.parts import COLUMNAR_SUFFIXES

#: Formats that kzcenter reads from a single file.
_READABLE = re.compile(
    r"(?i)\.([ctp]sv|tab|dat|txt|jsonl?|ndjson|xls[xm]?|ods|fps|np[yz]|safetensors|h5(ad)?|hdf5"
    r"|gpkg|shp|geojson|km[lz]|fgb|gdb|ply|pcd|la[sz]|xyz|obj)(\.(gz|bz2|xz|zst|lz4))?$"
)
#: Text, code, pictures, checksums, the companions of a shapefile or a table, and our own outputs.
_NO_DATA = re.compile(
    r"(?i)\.(md|rst|html?|pdf|docx?|py|ipynb|r|sh|sql|ya?ml|toml|ini|cfg|log|png|jpe?g|svg|crc|md5"
    r"|sha\d*|lock|tmp|dbf|prj|shx|cpg|qix|sb[nx]|qm[dl]|xml|text|stats|puffin|kzc)$"
    r"|^(readme|licen[cs]e|copying|notice|makefile|dockerfile)$"
)
#: Files with the suffix of data that only describe it.
_ABOUT_DATA = re.compile(
    r"(?i)(?<![a-z])(readme|licen[cs]e|notes|requirements|infos?|meta(data)?|config|schema|state"
    r"|stats|manifest|dataset_dict|croissant)(?![a-z])[^/]*\.(json|txt)(\.gz)?$"
    r"|(^|/)metadata/[^/]*\.avro$|deletion_vector_[^/]*\.bin$"
)
_MOST_NAMED = 4


def is_no_data(file: Path) -> bool:
    return bool(_NO_DATA.search(file.name))


def data_among(files: list[Path], folder: Path) -> list[Path]:
    """A link to a folder counts too, since it is not followed."""

    def is_data(file: Path) -> bool:
        is_about = _ABOUT_DATA.search(file.relative_to(folder).as_posix())
        return not (is_about or is_no_data(file))

    return list(filter(is_data, files))


def is_unmarked_parquet(file: Path) -> bool:
    """Hive, Trino and Athena give their files no suffix, and pandas suggests .parquet.gzip."""
    if (file.suffix and ".parquet" not in file.suffixes) or not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def named(files: list[Path], folder: Path) -> str:
    return listing([str(file.relative_to(folder)) for file in files], _MOST_NAMED)


def way_out(files: list[Path]) -> str:
    readable = [file for file in files if file.exists() and _is_readable(file)]
    if not readable:
        return "convert the data to Parquet or .npy"
    first = readable[0]
    alike = [
        file for file in readable if (file.parent, file.suffix) == (first.parent, first.suffix)
    ]
    example = first.with_name(f"*{first.suffix}") if len(alike) > 1 and first.suffix else first
    return f"name {'them' if len(files) > 1 else 'it'} in place of the folder, as in {example}"


def _is_readable(file: Path) -> bool:
    if _READABLE.search(file.name) or file.suffix.lower() in COLUMNAR_SUFFIXES:
        return True
    return file.is_symlink() if file.is_dir() else is_unmarked_parquet(file)


def warn_of(files: list[Path], kind: str, folder: Path, source: str, options: ReadOptions) -> None:
    """`kind` is that of the files that were read."""
    if files:
        options.notify(
            f"Warning: only the {kind} of {source} were read, and not {named(files, folder)}; to "
            f"use the rest, {way_out(files)}"
        )

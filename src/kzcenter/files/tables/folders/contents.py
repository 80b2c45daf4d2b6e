"""The files that hold a folder's rows. Where the folder has a manifest, that decides."""

import os
import re
from dataclasses import replace
from pathlib import Path

from kzcenter.files.naming import natural_order
from kzcenter.files.tables.base import NoRowsError, ReadOptions
from kzcenter.files.tables.folders import passed_over
from kzcenter.files.tables.folders.kinds import shards_among
from kzcenter.files.tables.folders.manifests import Manifest, manifest_above, manifest_in
from kzcenter.files.tables.folders.parts import COLUMNAR_SUFFIXES, TableFile, folder_keys, is_hidden
from kzcenter.files.tables.folders.splits import of_chosen_split

#: Formats whose folder stands for one file.
_STORES = (".zarr", ".gdb")


def parts_of(path: Path, source: str, options: ReadOptions) -> list[TableFile]:
    """Of a Parquet or Arrow file, or of a folder, in the order of their rows."""
    if not path.is_dir():
        if above := manifest_above(path):
            options.notify(
                f"Warning: {source} is one file of {above[1].kind}, so it may hold rows that were "
                f"deleted since; to read the table, name its folder, {above[0]}"
            )
        return [TableFile(path)]
    files, tables = _walk(path)
    columnar = [f for f in files if f.suffix.lower() in COLUMNAR_SUFFIXES and f.is_file()]
    columnar = columnar or list(filter(passed_over.is_unmarked_parquet, files))
    parts = None if path in tables else _within_table(path, columnar, source, options)
    if parts is None:
        parts = _of_tables(path, columnar, tables, options)
    read = {*columnar, *(part.path for part in parts)}
    others = passed_over.data_among([file for file in files if file not in read], path)
    if not parts and read:
        raise NoRowsError(f"{source} has no rows of data: its manifest lists none of its files")
    kind = "Parquet and Arrow files"
    if not parts:
        kind, shards = shards_among(others, source, options)
        parts = [TableFile.under(path, file) for file in shards]
        others = sorted(set(others) - set(shards), key=natural_order)
    if not parts:
        advice = ""
        if others:
            advice = f"; it has {passed_over.named(others, path)}, so {passed_over.way_out(others)}"
        raise ValueError(
            f"{source} is a folder with no Parquet, Arrow, NumPy, safetensors, HDF5, CSV or JSON "
            f"files in it{advice}"
        )
    passed_over.warn_of(others, kind, path, source, options)
    parts.sort(key=lambda part: natural_order(part.path))
    _doubt_summary(path, parts, source, options)
    return of_chosen_split(parts, path, source, options)


def warn_beside_shapefiles(folder: Path, source: str, options: ReadOptions) -> None:
    """GDAL reads a folder's own shapefiles, and nothing else in it."""
    files = [f for f in _walk(folder)[0] if (f.parent, f.suffix.lower()) != (folder, ".shp")]
    passed_over.warn_of(
        passed_over.data_among(files, folder), "shapefiles", folder, source, options
    )


def _walk(top: Path) -> tuple[list[Path], dict[Path, Manifest]]:
    """All files that are not hidden, and the outermost folders that have a manifest."""

    def refuse(error: OSError) -> None:
        raise error

    files: list[Path] = []
    tables: dict[Path, Manifest] = {}
    for name, folder_names, file_names in os.walk(top, onerror=refuse):
        folder = Path(name)
        if tables.keys().isdisjoint(folder.parents) and (manifest := manifest_in(folder)):
            tables[folder] = manifest
        files += [folder / name for name in file_names if not is_hidden(name)]
        inner = [folder / name for name in folder_names if not is_hidden(name)]
        folder_names[:] = [each.name for each in inner if os.access(each, os.R_OK | os.X_OK)]
        files += [each for each in inner if each.name not in folder_names or _is_apart(each, top)]
    return sorted(files, key=natural_order), tables


def _is_apart(folder: Path, top: Path) -> bool:
    """Whether a folder holds data that a walk does not find."""
    is_link_out = folder.is_symlink() and not folder.resolve().is_relative_to(top.resolve())
    return is_link_out or folder.suffix.lower() in _STORES


def _of_tables(
    top: Path, files: list[Path], tables: dict[Path, Manifest], options: ReadOptions
) -> list[TableFile]:
    """What each manifest lists, and the files that are under none."""
    owned: dict[Path | None, list[Path]] = {top: []} if top in tables else {}
    for file in files:
        root = (
            next((folder for folder in file.parents if folder in tables), None) if tables else None
        )
        owned.setdefault(root, []).append(file)
    parts = []
    for root, own in owned.items():
        if root is None:
            parts += [TableFile.under(top, file) for file in own]
            continue
        listed, place = tables[root].parts(root, str(root)), root.relative_to(top)
        _note_unlisted(own, listed, tables[root], root, options)
        name = place.as_posix() if len(owned) > 1 else None
        parts += [
            replace(part, keys={**folder_keys(place), **part.keys}, split=part.split or name)
            for part in listed
        ]
    return parts


def _within_table(
    folder: Path, files: list[Path], source: str, options: ReadOptions
) -> list[TableFile] | None:
    """For a partition or the like, its share of the table. None if it is no part of one."""
    if not files or not (above := manifest_above(folder)):
        return None
    (root, manifest), here = above, folder.resolve()
    listed, fixed = manifest.parts(root, str(root)), folder_keys(here.relative_to(root))
    parts = [
        replace(
            part,
            path=folder / part.path.relative_to(here),
            keys={key: value for key, value in part.keys.items() if key not in fixed},
        )
        for part in listed
        if part.path.is_relative_to(here)
    ]
    if listed and not parts and not fixed:
        options.notify(
            f"Warning: {source} lies in {manifest.kind} that lists none of its files, so they "
            f"were read as they are; to read the table, name its folder, {root}"
        )
        return None
    _note_unlisted(files, parts, manifest, folder, options)
    return parts


def _note_unlisted(
    files: list[Path], listed: list[TableFile], manifest: Manifest, top: Path, options: ReadOptions
) -> None:
    paths = {part.path for part in listed}
    if unlisted := [file for file in files if file not in paths]:
        options.notify(
            f"Read {top} as {manifest.kind}, by {manifest.marker}, and left out the "
            f"{len(unlisted):,} file(s) that are no part of it now."
        )


def _doubt_summary(folder: Path, parts: list[TableFile], source: str, options: ReadOptions) -> None:
    """Dask goes by Parquet's summary file, and Spark and Arrow ignore it, so it may be stale."""
    if not (summary := folder / "_metadata").is_file():
        return
    # It holds each file's name as plain text.
    listed = b"\n".join(set(re.findall(rb"[^/\x00-\x1f]+\.parq(?:uet)?", summary.read_bytes())))
    unlisted = [part.path for part in parts if os.fsencode(part.path.name) not in listed]
    if listed and unlisted:
        names = passed_over.named(unlisted, folder)
        options.notify(
            f"Warning: the _metadata of {source} does not list {names}, which were read all the "
            "same; delete them if an earlier write left them behind."
        )

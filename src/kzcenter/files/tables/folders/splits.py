"""Folders that hold several splits of a data set, such as train and test, or several tables."""

import os
import re
from pathlib import Path

from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.folders.parts import TableFile

_SPLIT = re.compile(
    r"(?i)(?<![a-z])(train(?:ing)?|test(?:ing)?|val(?:id(?:ation)?)?|dev|eval(?:uation)?|holdout)"
    r"(?![a-z])"
)
#: As the Hugging Face Hub names shards, and as Hive names a partition.
_NAMED = re.compile(r"(?i)(\w+)-\d{5}-of-\d{5}.*|(?:split|subset)=(.+)")


def of_chosen_split(
    parts: list[TableFile], folder: Path, source: str, options: ReadOptions
) -> list[TableFile]:
    """Those of the split that `FOLDER:NAME` names; or else all, with a warning if they differ."""
    splits = _splits(parts, folder)
    if options.layer is not None:
        for name, members in splits.items():
            if name_key(name) == name_key(options.layer):
                return members
        others = f"; it has {listing(list(splits))}" * bool(splits)
        raise ValueError(f"{source} has no split {options.layer!r}{others}")
    if len(splits) > 1:
        name = next((name for name in splits if name.lower().startswith("train")), min(splits))
        options.notify(
            f"Warning: {source} holds the splits {listing(list(splits))}, which were read as one "
            f"table; to take one, name it as in {_address(name, splits[name], parts, folder)}"
        )
    return parts


def _splits(parts: list[TableFile], folder: Path) -> dict[str, list[TableFile]]:
    """By the outermost names that tell of a split, or if those are all alike, the innermost."""
    names = [_names(part, folder) for part in parts]
    if any(names):  # Then what lies beside them, such as `unsupervised`, is a split too.
        names = [own or [_first_step(part, folder)] for part, own in zip(parts, names, strict=True)]
    splits: dict[str, list[TableFile]] = {}
    for position in (0, -1):
        found: dict[str, list[TableFile]] = {}
        for part, own in zip(parts, names, strict=True):
            if own:
                found.setdefault(own[position], []).append(part)
        splits = splits if len(splits) >= min(len(found), 2) else found
    return splits


def _names(part: TableFile, folder: Path) -> list[str]:
    names = [part.split] if part.split else []
    for step in part.path.relative_to(folder).parts:
        if found := _NAMED.fullmatch(step):
            names.append(found[1] or found[2])
        elif "=" not in step and (found := _SPLIT.search(step)):
            names.append(found[1])
    return names


def _first_step(part: TableFile, folder: Path) -> str:
    return part.path.relative_to(folder).parts[0].removesuffix(part.path.suffix)


def _address(name: str, members: list[TableFile], parts: list[TableFile], folder: Path) -> str:
    """The split's own folder or file, if it has one."""
    shared = Path(os.path.commonpath([part.path for part in members]))
    for own in (folder / name, shared):
        inside = [part.path for part in parts if part.path.is_relative_to(own)]
        if inside == [part.path for part in members]:
            return str(own)
    return f"{folder if folder.name not in ('', '..') else folder.resolve()}:{name}"

"""Patterns such as `parts/*.npy`, for a shell that has left them as they are."""

import glob
import os
from fnmatch import fnmatch
from pathlib import Path

from kzcenter.files.naming import natural_order
from kzcenter.files.tables.folders.parts import is_hidden
from kzcenter.files.tables.folders.passed_over import is_no_data
from kzcenter.files.tables.opening import split_layer


def is_pattern(path: Path) -> bool:
    """A file that exists is that file, whatever its name holds."""
    return glob.escape(str(path)) != str(path) and not os.path.lexists(split_layer(path)[0])


def matches(pattern: Path) -> list[Path]:
    """In natural order. As in a folder, the likes of _SUCCESS and README.md are no data."""
    found = [path for path in _glob(pattern) if _could_be_data(path, pattern)]
    # `**` finds a folder and the files in it, which would be read twice.
    folders = {folder for path in found for folder in path.parents}
    return sorted(set(found) - folders, key=natural_order)


def would_match(pattern: Path, path: Path) -> bool:
    """Whether it will find a file once that is written."""
    if not (fnmatch(path.name, pattern.name) and _could_be_data(path, pattern)):
        return False
    above = pattern.parent.parent if pattern.parent.name == "**" else pattern.parent
    folders = _glob(pattern.parent) + _glob(above) + _glob(pattern) * (pattern.name == "**")
    return path.parent.resolve() in map(Path.resolve, folders)


def _could_be_data(path: Path, pattern: Path) -> bool:
    """What the pattern spells out is wanted, as in `_part*` or `*.log`."""
    own_steps = [step for step in path.parts[:-1] if step not in pattern.expanduser().parts]
    own_steps += [path.name] * (not is_hidden(pattern.name))
    is_other = is_no_data(path) and path.suffix != pattern.suffix
    return not (is_other or any(map(is_hidden, own_steps)))


def _glob(pattern: Path) -> list[Path]:
    """The folders that it begins with may have brackets in their own names."""
    pattern = pattern.expanduser()
    root = next(folder for folder in (pattern, *pattern.parents) if os.path.lexists(folder))
    if root == pattern:
        return [root]
    rest = str(pattern.relative_to(root))
    # Unlike Path.glob, it treats hidden files and `**` as a shell does.
    inner = glob.glob(rest, root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in inner]

"""Whether a command may write where it is asked to."""

import os
from pathlib import Path

from kzcenter.cli.console import notify
from kzcenter.cli.reading.naming import is_file
from kzcenter.files.tables.opening import split_layer
from kzcenter.files.tables.shards.patterns import is_pattern, matches, would_match
from kzcenter.storage.streams import is_standard_output, is_stream


def check_outputs(inputs: list[Path | str | None], outputs: list[Path | None]) -> None:
    """Refuse, before any work, to write over an input or where nothing can be written."""
    given = [Path(name) for name in map(str, filter(None, inputs)) if is_file(name) and name != "-"]
    patterns = list(filter(is_pattern, given))
    sources = [split_layer(path)[0] for path in given if path not in patterns]
    sources += [path for pattern in patterns for path in matches(pattern)]
    targets = list(filter(None, outputs))
    if sum(map(is_standard_output, targets)) > 1:
        raise ValueError("two outputs cannot both write to standard output; name a file for one")
    for count, target in enumerate(targets):
        if is_stream(target):
            continue
        if target.is_dir():
            raise ValueError(f"{target} is a folder; name a file to write")
        if any(_is_among(target, source) for source in sources) or _is_standard_input(target):
            raise ValueError(f"{target} would overwrite the input; choose another name")
        _check_next_run(target, sources, patterns)
        if any(target.resolve() == other.resolve() for other in targets[:count]):
            raise ValueError(f"{target} is named for two outputs; choose another name")
        folder = target.resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {target}: its folder is missing or read-only")


def _is_among(target: Path, source: Path) -> bool:
    """A folder's files may be links to others."""
    if not target.exists():
        return False
    files = source.rglob("*") if source.is_dir() else [source]
    return any(file.exists() and target.samefile(file) for file in files)


def _check_next_run(target: Path, sources: list[Path], patterns: list[Path]) -> None:
    """An output must not become one of the files that the same command reads."""
    place = target.resolve()
    holders = [path for path in sources if path.is_dir() and place.is_relative_to(path.resolve())]
    if holders := holders + [pattern for pattern in patterns if would_match(pattern, target)]:
        raise ValueError(
            f"{target} would become a part of the input, {holders[0]}; write it somewhere else"
        )
    alike = [path for path in sources if path.suffix == target.suffix]
    n_beside = sum(path.parent.resolve() == place.parent for path in alike)
    if n_beside > 1 and place.parent != Path.cwd():  # The working folder is no folder of shards.
        notify(
            f"Warning: {target} lies among the input's files, so a later run on their folder "
            "would read it as one of them."
        )


def _is_standard_input(target: Path) -> bool:
    try:
        return os.path.samestat(target.stat(), os.fstat(0))
    except OSError:
        return False

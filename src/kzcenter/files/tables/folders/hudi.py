"""Apache Hudi: the newest committed base file of each file group."""

import re
from pathlib import Path

from kzcenter.files.tables.folders.parts import TableFile, columnar_files

TIMELINE = ".hoodie"
#: The file group's id, a write token, and the instant of the write.
_BASE_FILE = re.compile(r"([^_]+)_[-\d]+_(\d+)\.parquet")
_COMPLETED = re.compile(r"(\d+)(?:_\d+)?\.(?:delta)?commit")


def parts(root: Path) -> list[TableFile]:
    timeline = [file.name for glob in ("*", "timeline/*") for file in (root / TIMELINE).glob(glob)]
    if any(name.endswith(".replacecommit") for name in timeline):
        raise ValueError("its timeline replaces whole file groups")
    if any(TIMELINE not in log.relative_to(root).parts for log in root.rglob(".*.log.*")):
        raise ValueError("it has changes in log files, which are merged on reading")
    completed = {found[1] for name in timeline if (found := _COMPLETED.fullmatch(name))}
    if not completed:
        raise ValueError(f"{TIMELINE} has no completed commit")
    # Instants before the timeline's first were completed, and have been archived.
    first = min(found[0] for name in timeline if (found := re.match(r"\d+", name)))
    groups: dict[tuple[Path, str], dict[str, list[Path]]] = {}
    for path in columnar_files(root):
        if not (found := _BASE_FILE.fullmatch(path.name)):
            raise ValueError(f"{path.name} is not named as a base file")
        group, instant = found.groups()
        if instant in completed or instant < first:
            groups.setdefault((path.parent, group), {}).setdefault(instant, []).append(path)
    newest = [slices[max(slices)] for slices in groups.values()]
    if retried := [files[0] for files in newest if len(files) > 1]:
        raise ValueError(f"{retried[0].name} was written more than once")
    return [TableFile.under(root, files[0]) for files in newest]

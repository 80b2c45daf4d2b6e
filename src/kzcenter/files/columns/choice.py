"""Which columns are clustered, and why each other one is not."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from kzcenter.files.columns.survey import Column, Survey
from kzcenter.files.tables.base import name_key

#: What `coreset` adds to a table, and `fit` takes as weights.
WEIGHT_COLUMN = "coreset_weight"
RESULT_COLUMNS = ("cluster", "distance", "is_center", "is_outlier")
PICK_COLUMNS = ("source_row", "pick")
_ID_NAME = re.compile(r"(?i:id|idx|index|row|row.?(id|no|num|number)|no\.?|nr\.?|#|unnamed: 0)")
_ID_SUFFIX = re.compile(r"[ _.-](?i:id)$|[a-z](Id|ID)$")
_DATE_NAME = re.compile(r"(?i)(^|[\W_])(date|datum|when|timestamp)$")
_COORDINATES = {
    "latitude": re.compile(r"(^|[\W_])(lat|latitude|latitud|breite|breitengrad)($|[\W_])"),
    "longitude": re.compile(r"(^|[\W_])(lon|lng|long|longitude|longitud|längengrad)($|[\W_])"),
}


@dataclass(frozen=True)
class Wishes:
    """The options that choose columns. Lists are as typed: names with commas between."""

    metric: str = "euclidean"
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    weights: str | None = None
    id: str | None = None


class Choice(NamedTuple):
    features: list[Column]
    weights: Column | None
    id: Column | None
    #: The reason for each column that is not a feature.
    left_out: dict[str, str]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.features]

    @property
    def width(self) -> int:
        return sum(column.width for column in self.features)


def choose(survey: Survey, wishes: Wishes) -> Choice:
    default_weights = WEIGHT_COLUMN if WEIGHT_COLUMN in survey.table.names else None
    weights = find_one(survey, wishes.weights or default_weights, "--weights")
    identifier = find_one(survey, wishes.id, "--id")
    left_out = {c.name: "excluded" for c in _find(survey, wishes.exclude, "--exclude")}
    left_out |= {c.name: role for c, role in ((identifier, "id"), (weights, "weights")) if c}
    if wishes.columns:
        features = [c for c in _find(survey, wishes.columns, "--columns") if c.name not in left_out]
    else:
        others = [column for column in survey.columns if column.name not in left_out]
        left_out |= _unsuitable(survey, others, wishes.metric)
        features = [column for column in others if column.name not in left_out]
        if wishes.metric in ("geo", "haversine"):
            features = _coordinates(survey, features, wishes.metric)
    if not features:
        found = ", ".join(f"{name!r} ({reason})" for name, reason in list(left_out.items())[:8])
        raise ValueError(
            f"{survey.table.source} has no numeric column to cluster: it has {found}; "
            "see --columns, --separator and --skip-rows"
        )
    if weights is not None and weights.kind != "number":
        raise ValueError(f"--weights needs numbers, but column {weights.name!r} is {weights.kind}")
    return _choice(survey, features, weights, identifier, left_out)


def match(survey: Survey, names: list[str] | None, width: int, wishes: Wishes) -> Choice:
    """The columns that stand for a model's `names`: by name, or in order if either has none."""
    table, identifier = survey.table, find_one(survey, wishes.id, "--id")
    if names is None or table.header is None or wishes.columns:
        choice = choose(survey, wishes)
        if choice.width != width:
            raise ValueError(
                f"{table.source} gives {choice.width} numbers a row, but {width} are needed, "
                "and without names they can only be matched in order; pass --columns"
            )
        return choice._replace(weights=None)
    features = [_named(survey, name) for name in names]
    if absent := [name for name, found in zip(names, features, strict=True) if found is None]:
        raise ValueError(
            f"{table.source} lacks the column(s) {listing(absent)}; it has {listing(table.names)}"
        )
    choice = _choice(survey, [column for column in features if column], None, identifier, {})
    if choice.width != width:
        raise ValueError(f"{table.source} gives {choice.width} numbers a row, not {width}")
    return choice


def _choice(
    survey: Survey,
    features: list[Column],
    weights: Column | None,
    identifier: Column | None,
    reasons: dict[str, str],
) -> Choice:
    for column in features:
        if column.kind in ("date", "text"):
            raise ValueError(f"column {column.name!r} is {column.kind}, so it cannot be clustered")
    used = {column.name for column in features}
    others = (name for name in survey.table.names if name not in used)
    return Choice(features, weights, identifier, {n: reasons.get(n, "not chosen") for n in others})


def _unsuitable(survey: Survey, columns: list[Column], metric: str) -> dict[str, str]:
    kinds = {"number", "vector"} | ({"boolean"} if metric in ("hamming", "jaccard") else set())
    reasons = {column.name: column.kind for column in columns if column.kind not in kinds}
    numeric = [column for column in columns if column.kind in kinds]
    if metric == "precomputed":
        return reasons | ({numeric[0].name: "labels"} if len(numeric) == survey.n_rows + 1 else {})
    for ours in (RESULT_COLUMNS, PICK_COLUMNS, (PICK_COLUMNS[0], WEIGHT_COLUMN)):
        if set(ours) <= set(survey.table.names):
            reasons |= {c.name: "an earlier result" for c in numeric if c.name in ours}
    numeric = [column for column in numeric if column.name not in reasons]
    labels = {c.name: reason for c in numeric if (reason := _label_kind(c, survey))}
    return reasons | (labels if len(labels) < len(numeric) else {})


def _label_kind(column: Column, survey: Survey) -> str | None:
    """Why these numbers name rows, and do not measure them."""
    if column.kind != "number" or not column.is_whole:
        return None
    header = survey.table.header
    is_unnamed = column is survey.columns[0] and header is not None and not header[0].strip()
    has_id_name = bool(_ID_NAME.fullmatch(column.name) or _ID_SUFFIX.search(column.name))
    is_long = survey.n_rows >= 10 and name_key(column.name) not in ("x", "y", "z")
    if column.counts_up and (has_id_name or is_unnamed or is_long):
        return "row counter"
    if has_id_name or is_unnamed:
        return "identifier"
    if _DATE_NAME.search(column.name):
        return "date"  # As a serial number, or as 20240131.
    return "codes with leading zeros" if column.is_code else None


def _coordinates(survey: Survey, numeric: list[Column], metric: str) -> list[Column]:
    def words(name: str) -> str:
        return name_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))

    found = [[c for c in numeric if usual.search(words(c.name))] for usual in _COORDINATES.values()]
    if all(len(columns) == 1 for columns in found):
        return [found[0][0], found[1][0]]
    if survey.table.header is None and len(numeric) == 2:
        return numeric
    raise ValueError(
        f"--metric {metric} cannot tell which are latitude and longitude among "
        f"{listing([column.name for column in numeric])}; pass --columns LATITUDE,LONGITUDE"
    )


def find_one(survey: Survey, name: str | None, option: str) -> Column | None:
    if name is None:
        return None
    found = _find(survey, (name,), option)
    if len(found) != 1:
        raise ValueError(f"{option} takes one column, but {name!r} names {len(found)}")
    return found[0]


def _find(survey: Survey, lists: tuple[str, ...], option: str) -> list[Column]:
    found: dict[str, Column] = {}
    for typed in lists:
        for item in [typed] if _named(survey, typed) else filter(str.strip, typed.split(",")):
            columns = _expand(survey, item.strip())
            if not columns:
                raise ValueError(
                    f"{option} names {item.strip()!r}, but {survey.table.source} has "
                    f"{listing(survey.table.names)}"
                )
            found |= {column.name: column for column in columns}
    return list(found.values())


def _expand(survey: Survey, item: str) -> list[Column]:
    """A name, a position from 0, a range FIRST:LAST, or a pattern with `*`."""
    if column := _named(survey, item):
        return [column]
    if item.isdecimal():
        return survey.columns[int(item) : int(item) + 1]
    if item.count(":") == 1 and all(ends := [_expand(survey, end) for end in item.split(":")]):
        first, last = (survey.table.names.index(end[0].name) for end in ends)
        return survey.columns[first : last + 1]
    return [c for c in survey.columns if fnmatchcase(name_key(c.name), name_key(item))]


def _named(survey: Survey, name: str) -> Column | None:
    alike = survey.by_key.get(name_key(name), [])
    alike = [column for column in alike if column.name == name] or alike
    if len(alike) > 1:
        raise ValueError(f"{name!r} could be any of {listing([column.name for column in alike])}")
    return alike[0] if alike else None


def listing(names: list[str], most: int = 20) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most // 2])}, ... {names[-1]} ({len(names):,} in all)"

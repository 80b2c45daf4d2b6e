"""Which columns are clustered, and why each other one is not."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from kzcenter.files.columns import places, roles
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.names import axis_of
from kzcenter.files.columns.roles import WEIGHT_COLUMN
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import listing, name_key


@dataclass(frozen=True)
class Wishes:
    """The options that choose columns. Lists are as typed: names with commas between."""

    metric: str = "euclidean"
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    weights: str | None = None
    id: str | None = None
    by: str | None = None
    #: Left out if the table has it; it may be another file's.
    capacity: str | None = None
    #: Whether a layer is matched by its geometry, whatever its properties are called.
    by_geometry: bool = False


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
    named = (
        (identifier, "id"),
        (weights, "weights"),
        (find_one(survey, wishes.by, "--by"), "groups"),
        (find_optional(survey, wishes.capacity), "capacities"),
    )
    left_out |= {column.name: role for column, role in named if column}
    offered = _find(survey, wishes.columns, "--columns") if wishes.columns else survey.columns
    features = [roles.as_feature(c, wishes.metric) for c in offered if c.name not in left_out]
    reasons = {} if wishes.columns else roles.set_aside(survey, features, wishes.metric)
    if wishes.metric in ("geo", "haversine"):
        # A latitude or a place is one whatever else it looks like.
        features = [
            c for c in features if c.name not in reasons or c.kind == "place" or places.axis(c)
        ]
        features = places.coordinates(
            survey, features, wishes.metric, were_named=bool(wishes.columns)
        )
    else:
        features = [column for column in features if column.name not in reasons]
    left_out |= reasons
    if not features:
        found = ", ".join(f"{name!r} ({reason})" for name, reason in list(left_out.items())[:8])
        advice = f". {roles.FINGERPRINT_ADVICE}" * wishes.metric.endswith("jaccard")
        raise ValueError(
            f"{survey.table.source} has no numeric column to cluster: it has {found}; "
            f"see --columns, --separator and --skip-rows{advice}"
        )
    if weights is not None and weights.kind != "number":
        raise ValueError(f"--weights needs numbers, but column {weights.name!r} is {weights.kind}")
    return _choice(survey, features, weights, identifier, left_out)


def match(survey: Survey, names: list[str] | None, width: int, wishes: Wishes) -> Choice:
    """The columns that stand for a model's `names`: by name, or in order if either has none."""
    table, identifier = survey.table, find_one(survey, wishes.id, "--id")
    if table.geometry is not None and width == 2 and not wishes.columns:
        has_names = names is not None and all(_named(survey, name) for name in names)
        if wishes.by_geometry or not (has_names or table.metric):
            return choose(survey, wishes)._replace(weights=None)
    if names is None or table.header is None or wishes.columns:
        choice = choose(survey, wishes)._replace(weights=None)
        if choice.width != width:
            raise ValueError(
                f"{table.source} gives {choice.width} numbers a row, but {width} are needed, "
                "and without names they can only be matched in order; pass --columns"
            )
        if (
            names is None
            or len(names) != len(choice.features)
            or wishes.metric in ("geo", "haversine")
        ):
            return choice
        # Columns that have the model's names go by them, and the others fill the gaps in order.
        found = [_standing_for(name, choice.features) for name in names]
        others = iter([column for column in choice.features if column not in found])
        return choice._replace(features=[column or next(others) for column in found])
    found = [
        _named(survey, name) or _standing_for(name, survey.columns, by_name=False) for name in names
    ]
    features = [roles.as_feature(column, wishes.metric) for column in found if column]
    if absent := [name for name, column in zip(names, found, strict=True) if column is None]:
        if wishes.metric not in ("geo", "haversine"):
            raise ValueError(
                f"{table.source} lacks the column(s) {listing(absent)}; "
                f"it has {listing(table.names)}"
            )
        features = places.coordinates(survey, survey.columns, wishes.metric, were_named=False)
    elif table.metric == wishes.metric == "geo":
        features = places.coordinates(survey, survey.columns, wishes.metric, were_named=False)
    choice = _choice(survey, features, None, identifier, {})
    if choice.width != width:
        raise ValueError(f"{table.source} gives {choice.width} numbers a row, not {width}")
    return choice


def _standing_for(name: str, columns: list[Column], by_name: bool = True) -> Column | None:
    """The column of this name; or, for a latitude or a longitude, the only one of its kind."""
    alike = [column for column in columns if by_name and name_key(column.name) == name_key(name)]
    alike = alike or places.axes_among(columns).get(axis_of(name) or "", [])
    return alike[0] if len(alike) == 1 else None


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


def find_one(survey: Survey, name: str | None, option: str) -> Column | None:
    if name is None:
        return None
    found = _find(survey, (name,), option)
    if len(found) != 1:
        raise ValueError(f"{option} takes one column, but {name!r} names {len(found)}")
    return found[0]


def find_optional(survey: Survey, name: str | None) -> Column | None:
    return None if name is None else _named(survey, name)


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
    # In our own CSV, a heading that looks like a formula has a ' before it.
    alike = survey.by_key.get(name_key(name)) or survey.by_key.get(name_key(f"'{name}"), [])
    alike = [column for column in alike if column.name == name] or alike
    if len(alike) > 1:
        raise ValueError(f"{name!r} could be any of {listing([column.name for column in alike])}")
    return alike[0] if alike else None

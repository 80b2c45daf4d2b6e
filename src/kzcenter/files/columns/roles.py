"""Every decision on what a column is for, in one place.

What a file says of itself comes first: types, formats, stored metadata and names. Values are a
last resort. `RULES` sets columns aside, each with a reason that is shown; `doubts` only warns; and
where two readings are equally likely, the run stops and asks.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables.base import listing, name_key

#: What `coreset` adds to a table, and `fit` takes as weights.
WEIGHT_COLUMN = "coreset_weight"
#: The sets of columns that our commands add. A name that is taken gets a number, as in cluster_2.
_OUR_COLUMNS = (
    ("cluster", "distance", "is_outlier"),
    ("cluster", "distance", "is_outlier", "center_id"),
    ("source_row", "pick"),
    ("source_row", "pick", "cloud"),
    ("source_row", WEIGHT_COLUMN),
    ("cluster", "source_row", "size", "weight", "radius", "is_existing"),
)
_NUMBERED = (
    "sample|serial|order|invoice|customer|account|case|record|part|item|ticket|patient|subject|"
    "employee|student|house|store|reference|batch|lot|tracking|row|id"
)
_ID_NAME = re.compile(
    rf"(.* )?(id|uuid|guid)|idx|index|row|row ?id|no|nr|#|unnamed 0|level 0|objectid|"
    rf"geonameid|[fg]id|({_NUMBERED}) ?(no|nr|num|number|code|key|#)"
)
_CODE_NAME = re.compile(
    r"(.* )?(zip|zip ?code|post(al)? ?code|plz|(tele)?phone|tel|mobile|fax|"
    r"ssn|isbn|ean|upc|sku|fips)( ?(no|number|\d))?"
)
_DATE_NAME = re.compile(r"(.* )?(date|datum|when|timestamp)")
_TIME_NAME = re.compile(r"(.* )?(time|ts|epoch|unix|utc|created|updated|modified|at)( .*)?")
_LABEL_NAME = re.compile(r"(.* )?(label|class|target|category|code|number)")
_ROW_NAME = re.compile(r"(.* )?(customer|client|origin|from|zone|tract|name|label|demand point)s?")
_PAIR_NAME = re.compile(
    r"(from|to|origin|destination|source|target|customer|client|site|depot|facility)"
    r"( ?(id|name|index))?"
)
#: A table with more columns than this is taken for a matrix without a second look.
_MOST_PAIR_COLUMNS = 12
_AXES = {
    "latitude": re.compile(r"(^| )(lat|latitude|latitud|breite|breitengrad)($| )"),
    "longitude": re.compile(r"(^| )(lon|lng|long|longitude|longitud|längengrad)($| )"),
}
_UNIT_WORDS = {
    "km": "km|kilomet(er|re)s?",
    "m": "m|met(er|re)s?",
    "mi": "mi|miles?",
    "min": "mins|minutes?|(?<= )min$",
    "s": "s|secs?|seconds?",
    "h": "h|hrs?|hours?",
}
#: Seconds since 1970, from 1990 to 2040.
_EPOCH = (6.3e8, 2.2e9)
_SENTINELS = (-99, -200, -999, -9999, -99999)
#: Fewer rows than this may count up by chance.
_LEAST_COUNTED = 10


class Evidence(NamedTuple):
    """What a rule may look at."""

    survey: Survey
    metric: str
    #: The columns that no earlier rule has set aside.
    remaining: list[Column]


def words(name: str) -> str:
    """`sampleNumber` and `Sample_Number` are both "sample number"."""
    return " ".join(re.findall(r"[^\W_]+|#", name_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def as_feature(column: Column, metric: str) -> Column:
    """Some columns are read otherwise under some metrics."""
    if column.form == "pair" and metric == "cosine":
        return replace(column, kind="vector")
    is_bits = column.form == "bits" and metric in ("hamming", "jaccard")
    if is_bits or (column.form == "bytes" and metric.startswith("packed_")):
        return replace(column, kind="vector")
    return replace(column, width=1, form=None) if column.form in ("bits", "bytes") else column


def _by_type(column: Column, evidence: Evidence) -> str | None:
    is_bit = column.kind == "boolean" and evidence.metric in ("hamming", "jaccard")
    is_alone = column.kind == "place" and not any(
        c.kind in ("number", "vector") for c in evidence.remaining
    )
    return None if is_bit or is_alone or column.kind in ("number", "vector") else column.kind


def _by_format(column: Column, evidence: Evidence) -> str | None:
    table = evidence.survey.table
    if table.coordinates is not None and column.name not in table.coordinates:
        return "not a coordinate"
    return "the stored index" if column.name in table.index_names else None


def _as_our_own(column: Column, evidence: Evidence) -> str | None:
    stem = re.sub(r"_\d+$", "", column.name)
    names = evidence.survey.table.names

    def alike(name: str) -> list[str]:
        return [other for other in names if re.fullmatch(rf"{name}(_\d+)?", other)]

    # Each run adds one of every name in its set, so any more than that came before.
    n_runs = sum(min(len(alike(name)) for name in ours) for ours in _OUR_COLUMNS if stem in ours)
    return "an earlier result" if n_runs and column.name in alike(stem)[-n_runs:] else None


def _beside_a_vector(column: Column, evidence: Evidence) -> str | None:
    if evidence.metric in ("precomputed", "costs"):
        return None
    # Lists of whole numbers beside an embedding are its tokens, or its masks.
    vectors = [c for c in evidence.remaining if c.kind == "vector"]
    vectors = [c for c in vectors if not c.is_whole] or vectors
    is_vector = any(column is vector for vector in vectors)
    if is_vector and len(vectors) > 1:
        raise ValueError(
            f"{evidence.survey.table.source} has several columns of vectors: "
            f"{listing([c.name for c in vectors])}; name those to use with --columns"
        )
    return f"beside the vectors in {vectors[0].name}" if vectors and not is_vector else None


def _as_row_names(column: Column, evidence: Evidence) -> str | None:
    """A matrix's first column may name its rows by number."""
    survey, header = evidence.survey, evidence.survey.table.header
    if evidence.metric == "precomputed":
        return (
            "labels"
            if column is evidence.remaining[0] and len(evidence.remaining) == survey.n_rows + 1
            else None
        )
    is_first = (
        evidence.metric == "costs" and header is not None and column.name == survey.table.names[0]
    )
    name = words(header[0]) if header else ""
    return (
        "labels"
        if is_first and (not name or _ID_NAME.fullmatch(name) or _ROW_NAME.fullmatch(name))
        else None
    )


def _by_name(column: Column, evidence: Evidence) -> str | None:
    if column.kind != "number" or evidence.metric in ("precomputed", "costs"):
        return None
    header, name = evidence.survey.table.header, words(column.name)
    if _is_epoch(column) and (_TIME_NAME.fullmatch(name) or _DATE_NAME.fullmatch(name)):
        return "date"
    if not column.is_whole:
        return None
    is_unnamed = (
        column.name == evidence.survey.table.names[0]
        and header is not None
        and not header[0].strip()
    )
    is_id = is_unnamed or bool(_ID_NAME.fullmatch(name))
    is_long = evidence.survey.n_rows >= _LEAST_COUNTED and name not in ("x", "y", "z")
    if column.counts_up and (is_id or is_long):
        return "row counter"
    if is_id or _CODE_NAME.fullmatch(name):
        return "identifier"
    if _DATE_NAME.fullmatch(name):
        return "date"  # As a serial number, or as 20240131.
    return "codes with leading zeros" if column.is_code else None


#: In order. The last is a guess, and is not applied if it would leave nothing.
RULES: tuple[Callable[[Column, Evidence], str | None], ...] = (
    _by_type,
    _by_format,
    _as_our_own,
    _beside_a_vector,
    _as_row_names,
    _by_name,
)


def set_aside(survey: Survey, columns: list[Column], metric: str) -> dict[str, str]:
    """The reason for each column that is not to be measured."""
    reasons: dict[str, str] = {}
    for rule in RULES:
        evidence = Evidence(
            survey, metric, [column for column in columns if column.name not in reasons]
        )
        found = {c.name: reason for c in evidence.remaining if (reason := rule(c, evidence))}
        if rule is not RULES[-1] or len(found) < len(evidence.remaining):
            reasons |= found
    return reasons


def doubts(
    survey: Survey, features: list[Column], metric: str, *, were_named: bool
) -> Iterator[str]:
    """Warnings about columns that are measured, and perhaps should not be, or not so."""
    if metric in ("precomputed", "costs"):
        return
    for column in (c for c in features if c.kind == "number"):
        if column.low in _SENTINELS and column.high > column.low:
            yield (
                f"column {column.name!r} goes down to {column.low:g}; if that stands for 'not "
                f"measured', pass --missing-values {column.low:g}."
            )
        what = None
        if _is_epoch(column):
            what = "times since 1970"
        elif column.is_whole and _LABEL_NAME.fullmatch(words(column.name)):
            what = "labels"
        if what and not were_named and len(features) > 1:
            yield f"column {column.name!r} looks like {what}; --exclude leaves it out."
    if metric in ("geo", "haversine"):
        return
    if all(map(axes_among(features).get, _AXES)) or any(c.kind == "place" for c in features):
        yield "latitude and longitude are measured as plain numbers; --metric geo gives kilometres."
    elif not were_named and metric != "cosine":
        for column in (c for c in survey.columns if c.kind == "place"):
            yield f"column {column.name!r} holds places, which only --metric geo would measure."


def _is_epoch(column: Column) -> bool:
    """In seconds, or in thousandths, millionths or billionths of them."""
    return any(
        _EPOCH[0] < column.low / unit <= column.high / unit < _EPOCH[1]
        for unit in (1, 1e3, 1e6, 1e9)
    )


def unit_of(name: str) -> str:
    """The unit that a column's name mentions, if any."""
    found = [
        unit for unit, usual in _UNIT_WORDS.items() if re.search(rf"\b({usual})\b", words(name))
    ]
    return found[0] if len(found) == 1 else ""


def refuse_pairs(survey: Survey) -> None:
    """A list of pairs, read as a matrix, would make its one column of costs the only site."""
    table = survey.table
    if table.header is None or len(table.names) > _MOST_PAIR_COLUMNS:
        return
    cells = next(table.batches())
    naming = [
        column.name
        for column in survey.columns
        if column.kind == "text" or _PAIR_NAME.fullmatch(words(column.name))
    ]
    if len(naming) >= 2 and not any(cells[name].is_unique().all() for name in naming):
        raise ValueError(
            f"{table.source} seems to hold one row for each pair, since {listing(naming)} repeat; "
            "name its columns with --pairs CUSTOMER,SITE,COST"
        )


def name_column(survey: Survey, left_out: dict[str, str]) -> Column | None:
    """The column most likely to name the rows, for a table that `--id` does not speak of."""
    unused = {column.name: column for column in survey.columns if column.name in left_out}
    named = [c for c in unused.values() if c.kind == "text" and "name" in words(c.name).split()]
    labels = [c for c in unused.values() if left_out[c.name] == "labels"]
    texts = [c for c in unused.values() if c.kind == "text"]
    ids = [c for c in unused.values() if _ID_NAME.fullmatch(words(c.name))]
    return next(iter(labels + named + texts + ids), None)


def axis_of(name: str) -> str | None:
    return next((axis for axis, usual in _AXES.items() if usual.search(words(name))), None)


def axes_among(columns: list[Column]) -> dict[str, list[Column]]:
    numeric = [column for column in columns if column.kind == "number"]
    return {axis: [c for c in numeric if axis_of(c.name) == axis] for axis in _AXES}


def coordinates(
    survey: Survey, columns: list[Column], metric: str, *, were_named: bool
) -> list[Column]:
    """The latitude and then the longitude, or one column that holds both."""
    table, by_name = survey.table, {column.name: column for column in columns}
    if table.metric == "geo" and table.coordinates and set(table.coordinates) <= set(by_name):
        return [by_name[name] for name in table.coordinates]
    latitudes, longitudes = axes_among(columns).values()
    if len(latitudes) == len(longitudes) == 1:
        return [latitudes[0], longitudes[0]]
    if len(places := [column for column in columns if column.kind == "place"]) == 1:
        return places
    numeric = [column for column in columns if column.kind in ("number", "vector")]
    if sum(column.width for column in numeric) == 2 and (were_named or table.header is None):
        names = [words(column.name) for column in numeric]
        is_swapped = (
            numeric[0] in longitudes
            or (len(numeric) == 2 and numeric[1] in latitudes)
            or names == ["x", "y"]
        )
        return numeric[::-1] if is_swapped else numeric
    found = listing([column.name for column in numeric + places]) or "no column of numbers"
    raise ValueError(
        f"--metric {metric} needs a latitude and a longitude, and {table.source} has {found}; "
        "name them with --columns LATITUDE,LONGITUDE"
    )

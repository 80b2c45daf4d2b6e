"""Every decision on what a column is for, in one place.

What a file says of itself comes first: types, formats, stored metadata and names. Values are a
last resort. `RULES` sets columns aside, each with a reason that is shown; `doubts` only warns; and
where two readings are equally likely, the run stops and asks.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from kzcenter.files.columns import names
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.names import words
from kzcenter.files.columns.places import as_degrees, axes_among
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import listing
from kzcenter.files.tables.origins import FILE_COLUMN, FILE_ROW_COLUMN
from kzcenter.files.tables.placed import PLACE_METRICS

#: What `coreset` adds to a table, and `fit` takes as weights.
WEIGHT_COLUMN = "coreset_weight"
FINGERPRINT_ADVICE = (
    "For molecules, make fingerprints first, as the manual does with RDKit in choosing.md"
)
#: The sets of columns that our commands add. A name that is taken gets a number, as in cluster_2.
_OUR_COLUMNS = (
    ("cluster", "distance", "is_outlier"),
    ("cluster", "distance", "is_outlier", "center_id"),
    ("top_column", "top_share"),
    (FILE_COLUMN, FILE_ROW_COLUMN),
    ("source_row", "pick"),
    ("source_row", "pick", "cloud"),
    ("source_row", WEIGHT_COLUMN),
    ("cluster", "source_row", "size", "weight", "radius", "is_existing"),
    ("cluster", "source_row", "is_existing", "capacity"),
)
#: Seconds since 1970, from 1990 to 2040.
_EPOCH = (6.3e8, 2.2e9)
#: Fewer rows than this may count up by chance.
_LEAST_COUNTED = 10
#: So many numbered columns are a vector, whatever they are called.
_LONG_RUN = 64
#: More columns of 0 and 1 than this are features, such as one-hot codes, and not labels.
_MOST_FLAGS = 2


class Evidence(NamedTuple):
    """What a rule may look at."""

    survey: Survey
    metric: str
    #: The columns that no earlier rule has set aside.
    remaining: list[Column]
    #: Those of them that are numbered parts of one vector.
    run: dict[str, None]


def as_feature(column: Column, metric: str) -> Column:
    """Some columns are read otherwise under some metrics."""
    if metric in ("geo", "haversine"):
        column = as_degrees(column)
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
    if table.beside is not None and column.name in table.beside.columns:
        return "beside the array"
    if table.geometry is not None and evidence.metric not in PLACE_METRICS:
        return "a coordinate" if column.name in (table.coordinates or ()) else None
    if table.coordinates is not None and column.name not in table.coordinates:
        return "not a coordinate"
    return "the stored index" if column.name in table.index_names else None


def _as_our_own(column: Column, evidence: Evidence) -> str | None:
    stem = re.sub(r"_\d+$", "", column.name)
    headings = evidence.survey.table.names

    def alike(name: str) -> list[str]:
        return [other for other in headings if re.fullmatch(rf"{name}(_\d+)?", other)]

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
    if not vectors and (run := evidence.run):
        return None if column.name in run else f"beside the vectors in {listing(list(run), 2)}"
    return f"beside the vectors in {vectors[0].name}" if vectors and not is_vector else None


def _numbered_run(survey: Survey, columns: list[Column], metric: str) -> dict[str, None]:
    """The columns such as emb_0, emb_1 and so on, if they are one vector."""
    runs: dict[str, dict[str, int]] = {}
    for column in columns:
        if column.kind == "number" and (found := re.fullmatch(r"(\D*)(\d+)", column.name)):
            runs.setdefault(found[1], {})[column.name] = int(found[2])
    stem, run = max(runs.items(), key=lambda item: len(item[1]), default=("", {}))
    is_whole_run = sorted(run.values()) in ([*range(len(run))], [*range(1, len(run) + 1)])
    is_alone = sum(len(other) > 1 for other in runs.values()) == 1
    is_most = metric == "cosine" and 2 * len(run) > len(columns)
    is_vector = is_most or len(run) >= _LONG_RUN or names.VECTOR.fullmatch(words(stem))
    has_names = survey.table.header is not None
    return dict.fromkeys(run) if has_names and is_whole_run and is_alone and is_vector else {}


def _as_row_names(column: Column, evidence: Evidence) -> str | None:
    """A matrix's first column may name its rows by number."""
    survey, header = evidence.survey, evidence.survey.table.header
    if evidence.metric == "precomputed":
        return (
            "labels"
            if column is evidence.remaining[0] and len(evidence.remaining) == survey.n_rows + 1
            else None
        )
    if evidence.metric != "costs" or header is None:
        return None
    name = (
        words(header[survey.table.names.index(column.name)])
        if column is evidence.remaining[0]
        else words(column.name)
    )
    is_first = column.name == survey.table.names[0]
    if is_first and (not name or names.ROW.fullmatch(name) or names.ID.fullmatch(name)):
        return "labels"
    is_counter = is_first and column.counts_up and survey.n_rows >= _LEAST_COUNTED
    is_code = column.is_whole and (names.ID.fullmatch(name) or names.CODE.fullmatch(name))
    return "labels" if is_counter or is_code or column.is_code else None


def _as_customer_facts(column: Column, evidence: Evidence) -> str | None:
    """Beside its costs, a customer may have a place and a demand."""
    if evidence.metric != "costs" or evidence.survey.table.header is None:
        return None
    if names.DEMAND.fullmatch(words(column.name)):
        return "the customers' demand, for --weights"
    if not names.axis_of(column.name):
        return None
    # Long Beach is a site, unless a latitude stands beside it and nothing else is a longitude.
    axes = [
        min(found, key=lambda c: len(c.name))
        for found in axes_among(evidence.remaining).values()
        if found
    ]
    return "a coordinate" if len(axes) == 2 and column in axes else None


def _by_name(column: Column, evidence: Evidence) -> str | None:
    if column.kind != "number" or evidence.metric in ("precomputed", "costs"):
        return None
    header, name = evidence.survey.table.header, words(column.name)
    if _is_epoch(column) and (names.TIME.fullmatch(name) or names.DATE.fullmatch(name)):
        return "date"
    if not column.is_whole:
        return None
    is_unnamed = (
        column.name == evidence.survey.table.names[0]
        and header is not None
        and not header[0].strip()
    )
    is_id = is_unnamed or bool(names.ID.fullmatch(name))
    is_long = evidence.survey.n_rows >= _LEAST_COUNTED and name not in ("x", "y", "z")
    if column.counts_up and (is_id or is_long):
        return "row counter"
    if is_id or names.CODE.fullmatch(name):
        return "identifier"
    if names.DATE.fullmatch(name):
        return "date"  # As a serial number, or as 20240131.
    return "codes with leading zeros" if column.is_code else None


#: In order. The last is a guess, and is not applied if it would leave nothing.
RULES: tuple[Callable[[Column, Evidence], str | None], ...] = (
    _by_type,
    _by_format,
    _as_our_own,
    _beside_a_vector,
    _as_row_names,
    _as_customer_facts,
    _by_name,
)


def set_aside(survey: Survey, columns: list[Column], metric: str) -> dict[str, str]:
    """The reason for each column that is not to be measured."""
    reasons: dict[str, str] = {}
    for rule in RULES:
        remaining = [column for column in columns if column.name not in reasons]
        run = _numbered_run(survey, remaining, metric) if rule is _beside_a_vector else {}
        evidence = Evidence(survey, metric, remaining, run)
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
    flags = [c.name for c in features if c.is_whole and (c.low, c.high) == (0, 1)]
    are_flags_odd = len(flags) <= _MOST_FLAGS and 2 * sum(not c.is_whole for c in features) > len(
        features
    )
    for column in (c for c in features if c.kind == "number"):
        what = None
        if _is_epoch(column):
            what = "times since 1970"
        elif column.is_whole and (
            names.LABEL.fullmatch(words(column.name)) or (are_flags_odd and column.name in flags)
        ):
            what = "labels"
        if what and not were_named and len(features) > 1:
            yield f"column {column.name!r} looks like {what}; --exclude leaves it out."
    if metric in ("geo", "haversine"):
        return
    if has_places(features):
        yield "latitude and longitude are measured as plain numbers; --metric geo gives kilometres."
    elif not were_named and metric != "cosine":
        for column in (c for c in survey.columns if c.kind == "place"):
            yield f"column {column.name!r} holds places, which only --metric geo would measure."


def has_places(columns: list[Column]) -> bool:
    return all(map(axes_among(columns).get, names.AXES)) or any(c.kind == "place" for c in columns)


def _is_epoch(column: Column) -> bool:
    """In seconds, or in thousandths, millionths or billionths of them."""
    return any(
        _EPOCH[0] < column.low / unit <= column.high / unit < _EPOCH[1]
        for unit in (1, 1e3, 1e6, 1e9)
    )


def name_column(survey: Survey, left_out: dict[str, str]) -> Column | None:
    """The column most likely to name the rows, for a table that `--id` does not speak of."""
    shapes = survey.table.geometry.column if survey.table.geometry else None
    unused = {c.name: c for c in survey.columns if c.name in left_out and c.name != shapes}
    named = [c for c in unused.values() if c.kind == "text" and "name" in words(c.name).split()]
    labels = [c for c in unused.values() if left_out[c.name] == "labels"]
    texts = [c for c in unused.values() if c.kind == "text" and c.name != FILE_COLUMN]
    ids = [c for c in unused.values() if names.ID.fullmatch(words(c.name))]
    return next(iter(labels + named + texts + ids), None)

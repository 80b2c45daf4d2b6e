"""A list of pairs, read as a matrix, would make its columns of numbers the sites."""

import shlex
from itertools import combinations, islice

import polars as pl

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.names import COST, PAIR_END, unit_of, words
from kzcenter.files.columns.survey import Survey

#: A table with more columns than this is taken for a matrix without a second look.
_MOST_COLUMNS = 12
#: Ends that no name marks must list at least this share of their possible pairs, and this many.
_FULL_SHARE, _LEAST_PAIRS = 0.6, 6
_SAMPLE_ROWS = 100_000


def refuse_pairs(survey: Survey) -> None:
    table = survey.table
    if table.header is None or len(table.names) > _MOST_COLUMNS:
        return
    # A last line with no end is a batch of its own.
    cells = pl.concat(islice(survey.batches(), 2), how="vertical_relaxed").head(_SAMPLE_ROWS)
    if (ends := _ends(survey.columns, cells)) is None:
        return
    others = [c.name for c in survey.columns if c.kind == "number" and c.name not in ends]
    costs = [name for name in others if COST.fullmatch(words(name)) or unit_of(name)] or others
    typed = shlex.quote(",".join([*ends, costs[-1]])) if costs else "CUSTOMER,SITE,COST"
    raise ValueError(
        f"{table.source} seems to hold one row for each pair, since {' and '.join(ends)} repeat; "
        f"name the customer, the site and the cost, as in --pairs {typed}"
    )


def _ends(columns: list[Column], cells: pl.DataFrame) -> list[str] | None:
    """The customers' column and the sites'. Of the two, customers are usually the more."""
    counts = {c.name: cells[c.name].n_unique() for c in columns if c.kind in ("text", "number")}
    repeating = [c for c in columns if counts.get(c.name, cells.height) < cells.height]
    named = [c for c in repeating if PAIR_END.fullmatch(words(c.name))]
    texts = [c for c in repeating if c.kind == "text"]
    has_own_names = any(c.kind == "text" and c not in repeating for c in columns)
    candidates = list(combinations(named, 2))
    if not has_own_names:
        candidates += combinations([c for c in repeating if c in named or c in texts], 2)
        ends = columns[:2]
        if all(c in repeating and c.is_whole for c in ends) and _is_grid(cells, ends, counts):
            candidates.append((ends[0], ends[1]))
    if not candidates:
        return None
    best = max(candidates, key=lambda pair: cells.n_unique([c.name for c in pair]))
    return sorted((c.name for c in best), key=lambda name: -counts[name])


def _is_grid(cells: pl.DataFrame, ends: list[Column], counts: dict[str, int]) -> bool:
    """Whether two columns list most of their pairs, each once, and in order."""
    names = [column.name for column in ends]
    is_full = cells.height >= max(_FULL_SHARE * counts[names[0]] * counts[names[1]], _LEAST_PAIRS)
    is_grouped = any(cells[name].rle().len() == counts[name] > 1 for name in names)
    return cells.width > 2 and is_full and is_grouped and cells.n_unique(names) == cells.height

"""What the files of one table must have in common. Each fault names the file."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import polars as pl

from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables.base import Table

Item = TypeVar("Item")
_MOST_NAMED = 6


def odd_one(items: Sequence[Item], trait: Callable[[Item], Hashable]) -> tuple[Item, Item] | None:
    """The first that differs from most, and one of those. The first file may be the odd one."""
    traits = list(map(trait, items))
    usual = Counter(traits).most_common(1)[0][0]
    odd = next((i for i, own in enumerate(traits) if own != usual), None)
    return None if odd is None else (items[odd], items[traits.index(usual)])


def column_keys(names: Sequence[str]) -> list[str]:
    """Names match whatever their case, unless that is all that tells two of them apart."""
    keys = list(map(name_key, names))
    counts = Counter(keys)
    return [key if counts[key] == 1 else name for key, name in zip(keys, names, strict=True)]


def other_columns(
    source: str, names: Sequence[str], usual_source: str, usual: Sequence[str]
) -> str:
    def beyond(some: Sequence[str], others: Sequence[str]) -> str:
        known = set(column_keys(others))
        pairs = zip(some, column_keys(some), strict=True)
        return listing([repr(name) for name, key in pairs if key not in known], _MOST_NAMED)

    ways = {"lacks": beyond(usual, names), "has": beyond(names, usual)}
    found = " and ".join(f"{verb} {which}" for verb, which in ways.items() if which)
    return f"{source} has other columns than {usual_source}: it {found}"


def disagreement(tables: Sequence[Table]) -> str | None:
    if pair := odd_one(tables, lambda table: table.has_used_columns):
        named, other = pair if pair[0].has_used_columns else pair[::-1]
        return f"{other.source} lacks the array that --columns names, which {named.source} has"
    if pair := odd_one(tables, lambda table: table.header is None):
        bare, headed = pair if pair[0].header is None else pair[::-1]
        return (
            f"{bare.source} has no names for its columns, but {headed.source} has; give each file "
            "a header, or if they are alike, pass --header or --no-header"
        )
    if pair := odd_one(tables, _unnamed_width):
        (odd, usual), width = pair, _unnamed_width(pair[0])
        return (
            f"{odd.source} has {width:,} column{'s' * (width != 1)}, but {usual.source} has "
            f"{_unnamed_width(usual):,}; the files of one table must have one width"
        )
    if pair := odd_one(tables, lambda table: frozenset(column_keys(table.names))):
        odd, usual = pair
        return other_columns(odd.source, odd.names, usual.source, usual.names)
    if pair := odd_one(tables, _measures):
        return (
            f"{pair[0].source} is not in the format, coordinate system or unit of "
            f"{pair[1].source}; convert it, or give it alone"
        )
    return None


def _unnamed_width(table: Table) -> int:
    if table.array is not None:
        return int(table.array.shape[1])
    return len(table.names) if table.header is None else 0


def _measures(table: Table) -> Hashable:
    systems = (table.geometry.system, table.geometry.measured) if table.geometry else ()
    return table.metric, table.unit, table.cloud is None, *(s and s.text for s in systems)


def common_schema(schemas: Sequence[tuple[str, pl.Schema]]) -> pl.Schema:
    """For all the columns of these files, types that hold the values of each."""
    first_source, common = schemas[0]
    for source, schema in schemas[1:]:
        if schema == common:
            continue
        common = pl.Schema(common)
        for name, dtype in schema.items():
            if (promoted := _promoted(common.setdefault(name, dtype), dtype)) is None:
                raise ValueError(
                    f"{source} holds {dtype} in column {name!r}, but the files from "
                    f"{first_source} on hold {common[name]}"
                )
            common[name] = promoted
    return common


def _promoted(one: pl.DataType, other: pl.DataType) -> pl.DataType | None:
    if one == other:
        return one
    # Polars would make a list of a single value.
    if one.is_nested() != other.is_nested() and pl.Null not in (one, other):
        return None
    empties = [pl.DataFrame(schema={"cells": dtype}) for dtype in (one, other)]
    try:
        return pl.concat(empties, how="vertical_relaxed").dtypes[0]
    except pl.exceptions.PolarsError:
        return None

"""Costs that come as one row for each pair of a customer and a site."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from kzcenter.files.columns.clock import as_clock
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.limits import with_infinities
from kzcenter.files.columns.matrix import explain_numbers, numbers_of
from kzcenter.files.columns.networks import is_network
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import name_key
from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.kernels.threads import parallel_map

#: With this share of all pairs listed, a full matrix takes no more room than a sparse one.
_DENSE_SHARE = 0.5
_NEGATIVE = "is negative; if that stands for 'no route', pass it to --missing-values"


class PairColumns(NamedTuple):
    customer: Column
    site: Column
    cost: Column
    weight: Column | None
    capacity: Column | None


class Pairs(NamedTuple):
    """Customers and sites are in the order in which the file first names them."""

    #: A row for each customer, with every column that is the same in all of its pairs.
    customers: pl.DataFrame
    sites: list[str]
    costs: Points
    weights: Floats | None
    capacities: Floats | None
    #: Whether they seem to be the edges of a network, and not whole trips.
    are_edges: bool


class _End(NamedTuple):
    """The customers or the sites: each pair's number among them, and the first row of each."""

    numbers: Ints
    names: list[str]
    keys: list[str]
    firsts: Ints

    def merged(self, by: list[str]) -> "_End":
        """Names that are alike in `by` become the first of them."""
        if len(set(by)) == len(by):
            return self
        seen: dict[str, int] = {}
        first_alike = [seen.setdefault(key, i) for i, key in enumerate(by)]
        kept, renumbered = np.unique(first_alike, return_inverse=True)
        names, keys = ([texts[i] for i in kept] for texts in (self.names, self.keys))
        return _End(renumbered[self.numbers], names, keys, self.firsts[kept])


class _RepeatedPairError(ValueError):
    pass


def read_pairs(
    survey: Survey, columns: PairColumns, notify: Callable[[str], None], known: list[str] | None
) -> Pairs:
    """With `known` sites, the matrix has those columns, and pairs with any other are left out."""
    cells = pl.concat(survey.batches(), how="vertical_relaxed")
    explain_numbers(list(filter(None, columns[2:])), survey, notify)
    costs = _costs(cells[columns.cost.name], columns.cost, survey, notify)
    is_negative = costs < 0
    if columns.weight is None:
        _refuse(is_negative, survey, columns.cost, _NEGATIVE)
    if np.isnan(costs).any():
        notify("Read pairs with no cost as sites that cannot be reached.")
        costs = np.where(np.isnan(costs), np.inf, costs)
    apart = _numbered(cells, columns, survey)
    customers, sites = (end.merged(end.keys) for end in apart)
    try:
        matrix, outcome = (
            _matrix(customers, sites, costs, survey, columns, notify),
            "Read {} as one name.",
        )
    except _RepeatedPairError:
        (customers, sites), outcome = apart, "Warning: {} are kept apart, since their costs differ."
        matrix = _matrix(customers, sites, costs, survey, columns, notify)
    for spellings in filter(None, map(_spellings, apart)):
        notify(outcome.format(spellings))
    weights = _for_each(customers, cells, columns.weight, survey, "weight", "customer")
    if weights is not None and is_negative.any():  # A customer of weight 0 is absent.
        _refuse(is_negative & (weights[customers.numbers] > 0), survey, columns.cost, _NEGATIVE)
    limits = with_infinities(cells[columns.capacity.name]).to_frame() if columns.capacity else cells
    capacities = _for_each(sites, limits, columns.capacity, survey, "capacity", "site")
    own = _own_columns(cells, customers, columns)
    are_edges = is_network(matrix, customers.keys, sites.keys)
    if known is None:
        return Pairs(own, sites.names, matrix, weights, capacities, are_edges)
    return Pairs(own, known, _with_sites(matrix, sites.names, known), weights, None, are_edges)


def as_names(cells: pl.Series) -> pl.Series:
    """As text. A workbook holds the name 7 as the number 7.0."""
    text = cells.cast(pl.String).str.strip_chars()
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def _key(name: str) -> str:
    """A stray full stop, or the NUL that pads an export, makes no new name."""
    return name_key(name).rstrip(".\0")


def _values(cells: pl.DataFrame, column: Column, survey: Survey) -> Floats:
    return np.asarray(numbers_of(cells, [column], survey)[:, 0], np.float64)


def _costs(
    cells: pl.Series, column: Column, survey: Survey, notify: Callable[[str], None]
) -> Floats:
    if cells.dtype in (pl.Duration, pl.Time):
        unit = getattr(cells.dtype, "time_unit", "ns")
        notify(f"Read the times of column {column.name!r} in {unit}, as the file stores them.")
    elif cells.dtype == pl.Datetime:
        cells = as_clock(cells)
    return _values(cells.to_frame(), column, survey)


def _numbered(cells: pl.DataFrame, columns: PairColumns, survey: Survey) -> list[_End]:
    """Names are text, so 007 is not 7. Only the distinct ones are ever looked at."""
    ends, named = [], cells.select(columns.customer.name, columns.site.name)
    for column, (firsts, numbers) in zip(
        named, parallel_map(_first_seen, list(named)), strict=True
    ):
        names = as_names(column.gather(firsts)).fill_null("").to_list()
        if "" in names:
            place = survey.table.cell(int(firsts[names.index("")]), column.name)
            raise ValueError(f"{place} is empty, but must be a name")
        ends.append(_End(numbers, names, list(map(_key, names)), firsts).merged(names))
    return ends


def _first_seen(column: pl.Series) -> tuple[Ints, Ints]:
    """The first row of each distinct value, and each row's number among those."""
    codes = column.to_numpy() if column.dtype.is_integer() and not column.has_nulls() else None
    if codes is None or not 0 <= codes.min() <= codes.max() < len(codes):
        coded = pl.all().cast(pl.String).fill_null("").cast(pl.Categorical(pl.Categories.random()))
        frame = column.to_frame().lazy().select(coded.to_physical()).collect()
        codes = frame.to_series().to_numpy()
    firsts = np.full(int(codes.max()) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    order = np.argsort(firsts)[: np.count_nonzero(firsts < len(codes))]
    numbers = np.zeros(len(firsts), np.int32)
    numbers[order] = np.arange(len(order))
    return firsts[order], numbers[codes]


def _spellings(end: _End) -> str | None:
    if len(set(end.keys)) == len(end.keys):
        return None
    seen: dict[str, str] = {}
    spelt = zip(end.keys, end.names, strict=True)
    others = [(seen[key], name) for key, name in spelt if seen.setdefault(key, name) != name]
    more = f", and {len(others) - 1:,} more such spellings," * (len(others) > 1)
    return f"{others[0][0]!r} and {others[0][1]!r}{more}"


def _matrix(
    customers: _End,
    sites: _End,
    costs: Floats,
    survey: Survey,
    columns: PairColumns,
    notify: Callable[[str], None],
) -> Points:
    rows, places, shape = customers.numbers, sites.numbers, (len(customers.names), len(sites.names))
    keys, listed = rows * np.int64(shape[1]), slice(None)
    keys += places
    if not (is_finite := costs < np.inf).all():
        listed = np.flatnonzero(is_finite)  # type: ignore[assignment]
    own = _unlisted_selves(customers, sites, keys, costs)
    if is_dense := np.count_nonzero(is_finite) >= _DENSE_SHARE * shape[0] * shape[1]:
        flat = np.full(shape[0] * shape[1], np.inf)
        flat[keys[listed]] = costs[listed]
        is_each_once = np.count_nonzero(flat < np.inf) == np.count_nonzero(is_finite)
        flat[own] = 0
    if not is_dense or not is_each_once:
        distinct, once, which = np.unique(keys[listed], return_index=True, return_inverse=True)
        if len(differing := np.flatnonzero(costs[listed] != costs[listed][once][which])):
            place = survey.table.cell(
                int(np.flatnonzero(is_finite)[differing[0]]), columns.cost.name
            )
            raise _RepeatedPairError(
                f"{place} gives another cost for a pair that is listed above it"
            )
    if len(own):
        notify(
            f"{len(own):,} place(s) have no pair with themselves; each serves itself at no cost."
        )
    if is_dense:
        return flat.reshape(shape)
    values = np.append(costs[listed][once], np.zeros(len(own)))
    return sparse.csr_array((values, np.divmod(np.append(distinct, own), shape[1])), shape)


def _unlisted_selves(customers: _End, sites: _End, keys: Ints, costs: Floats) -> Ints:
    """The keys of the pairs of a place with itself that the file leaves out, as QGIS does.

    Customer 3 and site 3 may be different places. Numbers are taken for one place only if none is
    paired with itself, and the file pairs them with each other as it would places.
    """
    places = {key: j for j, key in enumerate(sites.keys)}
    shared = [(i, places[key]) for i, key in enumerate(customers.keys) if key in places]
    if not shared:
        return np.arange(0)
    rows, columns = np.array(shared).T
    own = np.full(len(customers.names), -1, np.int32)
    own[rows] = columns
    is_self = own[customers.numbers] == sites.numbers
    if costs[is_self].any():
        return np.arange(0)
    if all(customers.names[i].isdigit() for i in rows):
        n_among = np.count_nonzero((own[customers.numbers] >= 0) & np.isin(sites.numbers, columns))
        is_one_set = len(rows) == len(customers.names) == len(sites.names)
        if (
            is_self.any()
            or len(rows) < 2
            or not (is_one_set or n_among >= len(rows) * (len(rows) - 1))
        ):
            return np.arange(0)
    return np.setdiff1d(rows * len(sites.names) + columns, keys[is_self])


def _with_sites(matrix: Points, names: list[str], known: list[str]) -> Points:
    """A known site that the file does not name reaches no one."""
    places, exact = ({key(name): j for j, name in enumerate(names)} for key in (_key, str))
    order = [exact.get(name, places.get(_key(name), len(names))) for name in known]
    if sparse.issparse(matrix):
        matrix.resize(matrix.shape[0], len(names) + 1)
        return matrix[:, order]
    return np.column_stack([matrix, np.full(len(matrix), np.inf)]).take(order, axis=1)


def _for_each(
    end: _End, cells: pl.DataFrame, column: Column | None, survey: Survey, what: str, whose: str
) -> Floats | None:
    """A number that is the same in all the pairs of a customer, or of a site."""
    if column is None:
        return None
    values, numbers = _values(cells, column, survey), end.numbers
    is_faulty = (values < 0) | (np.isinf(values) & (what == "weight"))
    _refuse(is_faulty, survey, column, f"must be a {what} of at least 0")
    found, filled = np.full(len(end.names), np.nan), np.flatnonzero(~np.isnan(values))[::-1]
    found[numbers[filled]] = values[filled]
    _refuse(
        np.isnan(found[numbers]), survey, column, f"is empty, as in all of this {whose}'s pairs"
    )
    differs = ~np.isnan(values) & (values != found[numbers])
    _refuse(differs, survey, column, f"differs from the {what} that this {whose} has above it")
    return found


def _own_columns(cells: pl.DataFrame, customers: _End, columns: PairColumns) -> pl.DataFrame:
    others = cells.drop([column.name for column in columns[:3] if column])
    alike = customers.firsts[customers.numbers] if others.width else None
    own = [column.name for column in others if column.equals(column.gather(alike))]  # type: ignore[arg-type]
    frame = cells.select(columns.customer.name, *own)[customers.firsts]
    if (weight := columns.weight) and weight.name in own and weight.is_whole:
        whole = frame[weight.name].cast(pl.Int64, strict=False)
        frame = frame.with_columns(whole) if frame[weight.name].dtype.is_float() else frame
    return frame


def _refuse(is_faulty: Array, survey: Survey, column: Column, fault: str) -> None:
    if is_faulty.any():
        raise ValueError(f"{survey.table.cell(int(is_faulty.argmax()), column.name)} {fault}")

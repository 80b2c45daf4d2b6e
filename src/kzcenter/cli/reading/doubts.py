"""Warnings about input that is valid, and that a person would still look at twice."""

import numpy as np
import polars as pl
from scipy import sparse

from kzcenter.cli.console import notify
from kzcenter.cli.reading.advice import on_cost
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.wording import in_terms_of_options
from kzcenter.files.columns.clock import CLOCK_TIME, as_clock
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import Matrix
from kzcenter.files.columns.roles import FINGERPRINT_ADVICE
from kzcenter.files.columns.survey import Survey
from kzcenter.files.naming import listing
from kzcenter.files.tables import numbers
from kzcenter.inputs.bits import columns_without_bits, looks_packed, sample_for_bits, why_no_bits
from kzcenter.kernels.arrays import Floats, Points
from kzcenter.spaces.sphere import on_sphere

#: What people write for "not measured".
_SENTINELS = (-99, -200, -999, -9999, -99999)
#: The rows that a check looks at, evenly spaced.
_SAMPLE_ROWS = 500
#: 0, 0 is in the sea, over 5 degrees from land. Other rows this near show that it is meant.
_NEAR_NULL_ISLAND = 3
#: Sites lie apart if swapping their columns brings them this many times nearer.
_SWAP_GAIN = 4
#: Or if they are this many times farther off than the rows are spread.
_FAR_SITES = 50
#: A site stands out if it is this many times cheaper than the next, for the median customer.
_MARGIN = 3
#: And if it is the cheapest for this share of them.
_NEARLY_ALL = 0.9
#: In a smaller table than this, any site may be the cheapest by chance.
_LEAST_COSTS = 6
#: A cost this many times the next is no real one. For nines, or an integer's limit, twice is.
_JUMP = 100
_LIMITS = ("2147483647", "4294967295", "65535", "32767")


def doubt_sentinels(features: list[Column], matrix: Matrix, metric: str) -> None:
    """`matrix` is not yet scaled."""
    if metric in ("precomputed", "costs"):
        return
    starts = np.cumsum([0, *(column.width for column in features)])
    for column, start in zip(features, starts, strict=False):
        if column.kind != "number" or not column.low <= max(_SENTINELS):
            continue
        values = matrix.values[matrix.is_present, start]
        if len(values) and (low := float(values.min())) in _SENTINELS and values.max() > low:
            notify(
                f"Warning: column {column.name!r} goes down to {low:g}; if that stands for 'not "
                f"measured', pass --missing-values {low:g}."
            )


def doubt_places(data: Dataset) -> None:
    """Geocoders give 0, 0 for an address that they cannot find."""
    values = data.matrix.values
    if data.metric.name != "geo" or values[:, 0].all():
        return
    offsets = np.concatenate(
        [np.abs(values[part]).max(axis=1) for part in data.workspace.row_blocks(values)]
    )
    is_present = data.matrix.is_present
    rows, others = np.flatnonzero(is_present & (offsets == 0)), offsets[is_present & (offsets > 0)]
    if len(rows) and len(others) and others.min() > _NEAR_NULL_ISLAND:
        names = listing(data.located_names(data.matrix.table_rows(rows[:5])))
        advice = "--missing-values 0 --missing drop leaves them out"
        if any(np.count_nonzero(values[:, axis]) < len(others) for axis in (0, 1)):
            advice = "other rows have one real 0, so empty those cells, and pass --missing drop"
        notify(
            f"Warning: {data.survey.table.source} has {len(rows):,} row(s) at 0, 0, in the sea, as "
            f"failed geocodes are ({names}); {advice}."
        )


def doubt_sites(data: Dataset, sites: Dataset) -> None:
    if data.choice.width != 2 or data.metric.name not in ("geo", "euclidean", "manhattan"):
        return
    rows, offered = (_sample(one.matrix) for one in (data, sites))

    def gap(points: Floats, others: Floats) -> float:
        if data.metric.name == "geo":
            points, others = (
                on_sphere(np.ascontiguousarray(p), in_degrees=True) for p in (points, others)
            )
        return float(np.median(np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)))

    apart, spread = gap(offered, rows), gap(rows, np.median(rows, axis=0, keepdims=True))
    start = f"Warning: the points of {sites.survey.table.source} lie far from the rows"
    if apart > 2 * spread and _SWAP_GAIN * gap(offered[:, ::-1], rows) < apart:
        axes = "latitude and longitude" if data.metric.name == "geo" else "two columns"
        notify(f"{start}, and would not if their {axes} were swapped; check both files' headings.")
    elif apart > _FAR_SITES * spread > 0 and len(rows) > 2:
        notify(f"{start}; check that both files use one coordinate system.")


def doubt_bits(data: Dataset) -> None:
    """Under these metrics, the size of a number counts for nothing."""
    metric, present = data.metric, data.matrix.present
    sample = sample_for_bits(data.matrix.values, metric, present)
    odd = columns_without_bits(sample, metric)
    # The library itself warns of packed bits, and scaling makes fractions of true ones.
    if len(odd) == 0 or looks_packed(sample, metric) or data.features.scaling is not None:
        return
    features = data.choice.features
    owners = np.repeat(np.arange(len(features)), [column.width for column in features])
    names = listing([features[j].name for j in np.unique(owners[odd])], 6)
    advice = f"{FINGERPRINT_ADVICE}. " * (metric.name == "jaccard")
    notify(
        f"Warning: the values in {names} of {data.survey.table.source} are "
        f"{in_terms_of_options(why_no_bits(metric))}. {advice}For measurements, use --metric "
        "euclidean --scale standard."
    )


def doubt_costs(data: Dataset) -> None:
    if data.metric.name != "costs":
        return
    values, present = data.matrix.values, data.matrix.present
    values = values if present is None else values[present]
    listed: Points = values.data if sparse.issparse(values) else values
    largest = float(np.max(listed, where=listed < np.inf, initial=0))
    second = float(np.max(listed, where=listed < largest, initial=0))
    digits = f"{largest:.15g}".replace(".", "")
    is_code = digits in _LIMITS or (len(digits) > 2 and set(digits) == {"9"})
    if largest > (2 if is_code else _JUMP) * second > 0:
        notify(
            f"Warning: the cost {largest:.15g} is far above all others; if it stands for 'no "
            f"route', pass --missing-values {largest:.15g}."
        )
    if not sparse.issparse(values) and values.shape[1] > 1 and values.size >= _LEAST_COSTS:
        _doubt_cheapest(_sample(data.matrix), data.site_names)


def doubt_text_costs(survey: Survey, unused: list[Column]) -> None:
    """A site is lost if most of its costs are written as 4:50, or as 'no route'."""
    if not unused:
        return
    cells, sites = next(survey.batches()).head(_SAMPLE_ROWS), {}
    for column in unused:
        texts = as_clock(cells[column.name])
        if column.kind not in ("text", "date") or texts.dtype != pl.String:
            continue
        filled = numbers.tidy(texts).drop_nulls()
        words = filled.filter(numbers.to_floats(filled, column.decimal or ".").is_null())
        is_one_code = column.tally["number"] > 0 and words.n_unique() == 1
        if len(words) and (is_one_code or all(map(CLOCK_TIME.fullmatch, words))):
            sites[column.name] = words[0]
    if sites:
        cell = next(iter(sites.values()))
        notify(
            f"Warning: {listing(list(sites))} of {survey.table.source} cannot be read as costs, "
            f"for cells such as {cell[:60]!r}; {on_cost(cell)}."
        )


def _doubt_cheapest(costs: Floats, names: list[str]) -> None:
    site = int(np.bincount(costs.argmin(axis=1)).argmax())
    own, rivals = costs[:, site], np.delete(costs, site, axis=1).min(axis=1)
    is_rivalled = np.isfinite(rivals)
    if (
        np.mean(own < rivals) >= _NEARLY_ALL
        and np.mean(is_rivalled & (_MARGIN * own < rivals)) > 0.5
    ):
        notify(
            f"Warning: the site {names[site]!r} is far cheaper than any other for nearly every "
            "customer; if that column is no site, --exclude leaves it out."
        )


def _sample(matrix: Matrix) -> Floats:
    return np.asarray(matrix.values[matrix.spaced(_SAMPLE_ROWS)], np.float64)

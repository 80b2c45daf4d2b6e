"""Counts, shares, weights and seeds."""

import math
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from kzcenter.inputs.containers import as_array
from kzcenter.kernels.arrays import Floats, Ints, Seed
from kzcenter.model.quantiles import allowance


def check_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_number(value: Any, name: str, *, zero: bool = False, below: float = math.inf) -> float:
    """A number above 0 (or at it, with `zero`) and under `below`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (0 < float(value) < below or (zero and value == 0)):
        limits = "at least 0" if zero else "above 0"
        limits += " and finite" if below == math.inf else f" and below {below:g}"
        raise ValueError(f"{name} must be a number {limits}, not {value!r}")
    return float(value)


def check_clusters(n_clusters: Any, n_rows: int, name: str = "n_clusters") -> int:
    k = check_count(n_clusters, name)
    if k > n_rows:
        raise ValueError(
            f"{name}={k} must be at most the number of rows with weight (n_samples={n_rows})"
        )
    return k


def count_or_share(value: Any, total: float, name: str, least: int = 0) -> int:
    """An int as it is; a float in (0, 1) as that share of `total`, rounded down."""
    if isinstance(value, Integral):
        return check_count(value, name, least)
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise ValueError(
            f"{name} must be a whole number of at least {least}, or a share between 0 and 1, "
            f"not {value!r}"
        )
    # The share as it was written: 0.29 * 100 is 28.999… in floats.
    return max(least, math.floor(allowance(float(Fraction(str(value)) * Fraction(total)))))


def check_outliers(n_outliers: Any, total_weight: float) -> int:
    z = count_or_share(n_outliers, total_weight, "n_outliers")
    if allowance(z) >= total_weight:
        raise ValueError(
            f"n_outliers={z} must be below the number of rows, or their total weight "
            f"({total_weight:.12g})"
        )
    return z


def as_weights(sample_weight: Any) -> Floats:
    """A fresh array of any shape, whose numbers are not yet checked."""
    try:
        return as_array(sample_weight, "sample_weight").astype(np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers: {error}") from error


def check_weights(sample_weight: Any, n_rows: int, first_row: int = 0) -> Floats:
    """A fresh array of one finite weight, zero or more, for each row."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = as_weights(sample_weight)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one number for each row, shape ({n_rows},), "
            f"not {weights.shape}"
        )
    valid = (weights >= 0) & np.isfinite(weights)
    if not valid.all():
        row = int(np.argmin(valid))
        raise ValueError(
            f"sample_weight must be finite and not negative (at least 0), "
            f"but is {weights[row]} at row {first_row + row}"
        )
    return weights


def check_any_weight(total_weight: float) -> None:
    if total_weight == 0:
        raise ValueError("sample_weight is zero for every row; at least one must be above zero")


def check_rows(rows: Any, n_rows: int, name: str, noun: str = "row") -> Ints:
    """Row numbers of X."""
    rows = np.asarray(rows)
    if rows.size and rows.dtype.kind not in "iu":
        raise ValueError(
            f"{name} must be a 2-D array of points or a 1-D array of whole row numbers, "
            f"not a 1-D array of {rows.dtype}"
        )
    outside = (rows < 0) | (rows >= n_rows)
    if outside.any():
        raise ValueError(
            f"{name} names {noun} {rows[outside][0]}, but the {noun}s are 0 to {n_rows - 1}"
        )
    return rows.astype(np.int64)


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}, not {value!r}")
    return value


def make_rng(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a whole number of at least 0 or a NumPy generator, "
            f"not {random_state!r}"
        ) from error


def check_room_for(
    n_clusters: Any, n_free: int, n_taken: int, has_sites: bool, name: str = "n_clusters"
) -> int:
    """As `check_clusters`, where `n_taken` candidates beside the free ones are centres already."""
    k = check_count(n_clusters, name)
    if k > n_free and (has_sites or n_taken):
        what = ("sites" if has_sites else "rows") + " that are not centres already" * bool(n_taken)
        raise ValueError(f"{name}={k} must be at most the number of {what} ({n_free})")
    return check_clusters(k, n_free, name)

"""McCutchen and Khuller's one pass, on an iterator of chunks that are checked as they come."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.inputs import options
from kzcenter.inputs.absent import check_chunk, is_void
from kzcenter.inputs.arguments import Arguments, metric_of
from kzcenter.inputs.columns import Layout
from kzcenter.inputs.containers import as_array
from kzcenter.inputs.doubts import Doubts
from kzcenter.inputs.request import safe_bound, warn_of_rounding
from kzcenter.kernels.arrays import Points, stack
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.solution import Solution
from kzcenter.rivals.mccutchen_khuller import OnePass, WeightedRows
from kzcenter.spaces.metrics import MetricLike


def one_pass_over(
    chunks: Iterator[Any], k: Any, z: Any, eps: float, named: MetricLike, sample_weight: Any
) -> Solution:
    if not isinstance(z, Integral):
        raise ValueError("n_outliers must be a count for a stream, whose length is not known")
    k, z = options.check_count(k, "n_clusters"), options.check_count(z, "n_outliers", least=0)
    one_pass, n_rows, n_present, total = None, 0, 0, 0.0
    kept: Points = None
    kept_rows, doubts = np.arange(0), Doubts()
    layout, all_weights = None, as_array(sample_weight, "sample_weight")
    for chunk in chunks:
        if layout is None:
            chunk, layout = Layout.of(chunk, metric_of(chunk, named))
            metric = layout.metric
        chunk = Arguments.of(layout.matched(chunk, "a chunk"), metric, is_laid_out=True).X
        rows = n_rows + np.arange(chunk.shape[0] if sparse.issparse(chunk) else len(chunk))
        given = all_weights[n_rows : n_rows + len(rows)] if all_weights.ndim else sample_weight
        if is_void(chunk, given):
            n_rows += len(rows)
            continue
        if (checked := check_chunk(chunk, metric, given, n_rows, kept)) is None:
            continue
        points, weights, doubts = checked.points, checked.weights, doubts.joined(checked.doubts())
        metric = metric.suited_to(points, len(rows))
        held = WeightedRows(metric.chunk_space(points), weights, rows).take(weights > 0)
        one_pass = one_pass or OnePass(k, z, eps, held.take(np.arange(0)))
        one_pass.feed(held)
        n_rows, n_present, total = (
            n_rows + len(rows),
            n_present + len(held.rows),
            total + weights.sum(),
        )
        kept, kept_rows = (
            points if kept is None else stack([kept, points]),
            np.append(kept_rows, rows),
        )
        still_held = np.searchsorted(kept_rows, one_pass.held_rows())
        kept, kept_rows = kept[still_held], kept_rows[still_held]
    if n_rows == 0:
        raise ValueError("X has no rows; at least 1 is needed")
    if all_weights.ndim and len(all_weights) != n_rows:
        raise ValueError(f"sample_weight has {len(all_weights)} numbers for {n_rows} rows")
    options.check_any_weight(total)
    assert one_pass is not None
    doubts.judge()
    options.check_clusters(k, n_present)
    options.check_outliers(z, total)
    reach, centers = one_pass.answers()[0]
    radius, bound = float(metric.outward(reach)), safe_bound(one_pass.lower_bound, metric, kept)
    warn_of_rounding(metric, kept, radius)
    # The rows are gone, so only the centres and the bound are left to check.
    is_sound = last_check(Tally(len(centers.rows), 0.0, 0.0), Limits(k, z), radius, radius, bound)
    return Solution(
        centers=kept[np.searchsorted(kept_rows, centers.rows)],
        center_indices=centers.rows,
        labels=np.arange(0),
        distances=np.zeros(0),
        radius=radius,
        cluster_radii=np.full(k, radius),
        outliers=np.arange(0),
        lower_bound=min(bound, radius) if is_sound else 0.0,
    )

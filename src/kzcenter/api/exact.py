"""The optimum itself."""

import time
from typing import Any

import numpy as np

from kzcenter.bounds.exact import prove_optimal
from kzcenter.inputs.options import check_number, make_rng
from kzcenter.inputs.request import Request, refuse_large
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Solution
from kzcenter.search.chain import refine
from kzcenter.search.starts import first_trial
from kzcenter.spaces.metrics import MetricLike

MOST_ROWS = 10_000


def exact(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    time_limit: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The best possible data centres, proved with HiGHS; for up to 10,000 rows.

    The problem is NP-hard: hundreds of rows take seconds, and thousands may never finish. After
    about `time_limit` seconds the best answer and bound so far are returned, and
    `lower_bound == radius` only if the radius was proved optimal. No triangle inequality is
    assumed. `witness` holds the part of the bound that can be checked without HiGHS. The other
    arguments are those of `solve`.
    """
    refuse_large(X, "exact", MOST_ROWS)
    seconds = np.inf if time_limit is None else check_number(time_limit, "time_limit", zero=True)
    deadline, rng = time.monotonic() + seconds, make_rng(random_state)
    with running(n_jobs, verbose):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        problem = request.problem
        trial = first_trial(problem, rng)
        trial = refine(problem, trial, rng, free=False, effort=1, deadline=deadline)
        return request.solution(*prove_optimal(problem, trial, deadline))

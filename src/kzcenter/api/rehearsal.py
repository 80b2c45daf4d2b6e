"""Small runs that between them compile every kernel that the usual data can need."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from kzcenter.api.solve import solve


def rehearsals() -> Iterator[Callable[[], object]]:
    rng = np.random.default_rng(0)
    for dtype in (np.float32, np.float64):
        for width in (3, 64):
            yield partial(solve, rng.random((5000, width)).astype(dtype), 5, 50, certify=True)

"""What these searches ask the driver for."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from kzcenter.model.problem import Problem, Trial


class Refine(Protocol):
    """Better centres for a problem in memory. It may stop at a radius that is `enough`."""

    def __call__(
        self,
        problem: Problem,
        start: Trial,
        rng: np.random.Generator,
        effort: float,
        *,
        enough: float = 0.0,
        is_free: bool = False,
    ) -> Trial: ...


#: k centres for a problem in memory, quickly.
QuickStart: TypeAlias = Callable[[Problem, np.random.Generator], Trial]

"""`cover` wherever the rows lie: on a core, or on all rows in memory."""

from collections.abc import Callable

import numpy as np

from kzcenter.driver.cores import extent_of
from kzcenter.driver.method import drive, drive_on_all
from kzcenter.driver.objective import Answer, Options
from kzcenter.driver.objectives.cover_on_core import CoverOnCore
from kzcenter.driver.objectives.fewest_centers import FewestCenters
from kzcenter.driver.objectives.most_weight import MostWeight
from kzcenter.kernels.progress import in_phase
from kzcenter.rows.base import Measure, Rows
from kzcenter.strategy.choices import Holding
from kzcenter.strategy.core import before_start
from kzcenter.strategy.facts import Goal


def cover_rows(
    rows: Rows[Measure],
    goal: Goal,
    radius: float,
    rng: np.random.Generator,
    options: Options,
    check_reachable: Callable[[], None] = lambda: None,
) -> Answer[Measure]:
    """`check_reachable` must raise if no cover exists. It is called only where that is needed."""
    with in_phase():  # Its passes are not worth a line each.
        strategy = before_start(options.strategy, extent_of(rows, goal, radius))
    if strategy.rows is Holding.CORE:
        options = options._replace(strategy=strategy)
        return drive(CoverOnCore(rows, goal, radius, rng, options, check_reachable))
    if goal is Goal.COUNT:
        check_reachable()
    objective = FewestCenters if goal is Goal.COUNT else MostWeight
    return drive_on_all(rows, lambda problem: objective(problem, radius, rng, options))

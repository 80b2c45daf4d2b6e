"""What `certify` can do, and how long it will take. Both are said before the work."""

import math
import time

import numpy as np

from kzcenter.driver.cores import guess_radius
from kzcenter.driver.facts import count_pairs_at
from kzcenter.driver.gathering import find_net, probe
from kzcenter.driver.report import remark
from kzcenter.driver.starts import quick_start
from kzcenter.kernels.threads import count_running
from kzcenter.model.problem import Problem
from kzcenter.model.warning import warn
from kzcenter.neighbours.masks import MaskLists
from kzcenter.rows.base import Held
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.passes.nets import PartedNet
from kzcenter.rows.passes.samples import sample_boundary
from kzcenter.strategy.proof import count_certifying

#: The search starts from a radius that is hardly ever this many times that of a sample's centres.
#: So data is refused only if the search would have found no net either.
_SPARE = 1.5
#: A bound gives up twice the net's error. Past this share of the radius, the gap is over a quarter.
_COARSE = 0.1
_REFUSED = (
    "certify=True needs the rows in memory, unless they have few dimensions; these have too many, "
    "so load them, or leave it out for the quick bound"
)
_REFUSED_WITH_SITES = (
    "with sites, certify=True needs the rows in memory; load them, or leave it out for the usual "
    "bounds"
)
_ONLY_QUICK = "certify=True can give only the quick bound here, unless the rows are in memory"
_LOOSE = (
    "certify=True can prove only a loose bound here, since the rows must be thinned to be brought "
    "together; for a tight one, it needs them all in memory"
)
#: Fewer rows are certified in seconds. So many rows and candidates are timed.
_LEAST_TIMED_ROWS, _TIMED_ROWS, _TIMED_CANDIDATES = 20_000, 1024, 8192
#: A wait of this long is worth a warning.
_LONG_SECONDS = 30
_UNITS = (86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")


class Certifier:
    """Made before the search. It refuses data that has no net, and warns of a weak proof."""

    def __init__(self, rows: InParts) -> None:
        if rows.has_sites:
            raise ValueError(_REFUSED_WITH_SITES)
        self._has_warned = False
        #: It serves if the search makes none.
        self.net: PartedNet | None = None
        rng = np.random.default_rng(0)  # Its own, since a proof must not change a seed's centres.
        if (radius := _rough_radius(rows, rng)) == 0:
            return
        if (net := find_net(rows, _SPARE * radius, rng)) is None:
            raise ValueError(_REFUSED)
        self.net, space = net, rows.data.question.metric.space(net.gathered.points)
        self._warn_if_weak(space.is_metric, net.error, radius)

    def check(self, held: Held | None, radius: float) -> None:
        """The rough radius may have been too large, so a weak proof may show only now."""
        if held is None:
            self._warn(_ONLY_QUICK)
        else:
            self._warn_if_weak(held.subset.problem.space.is_metric, held.error, radius)

    def _warn_if_weak(self, is_metric: bool, error: float, radius: float) -> None:
        if not is_metric:
            self._warn(_ONLY_QUICK)
        elif error > _COARSE * radius:
            self._warn(_LOOSE)

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            warn(message)
        self._has_warned = True


def foretell(problem: Problem, start_radius: float) -> None:
    """Say how long a thorough proof on pairs should take. The clock decides nothing else."""
    has_tree = problem.tree is not None or (problem.space.is_placed and problem.space.is_metric)
    if has_tree or not problem.space.is_quick or len(problem) < _LEAST_TIMED_ROWS:
        return
    radius = min(start_radius, guess_radius(InMemory(problem), np.random.default_rng(0)))
    candidates = np.arange(min(len(problem.candidates), _TIMED_CANDIDATES))
    rows, others = problem.space.take(np.arange(_TIMED_ROWS)), problem.candidates.take(candidates)
    seconds = math.inf
    for _ in range(2):  # The first may compile.
        start = time.perf_counter()
        MaskLists.of_balls(rows, np.arange(_TIMED_ROWS), others, radius)
        seconds = min(seconds, time.perf_counter() - start)
    n_pairs = count_certifying(count_pairs_at(problem, radius, lambda: problem.n_outliers))
    seconds *= n_pairs / (len(rows) * len(others) * count_running())
    (warn if seconds >= _LONG_SECONDS else remark)(
        f"certify=True expects to take about {_duration(seconds)} for its proof"
    )


def _duration(seconds: float) -> str:
    size, unit = next((s, u) for s, u in _UNITS if seconds >= 2 * s or s == 1)
    return f"{float(f'{max(seconds / size, 2):.1g}'):,.0f} {unit}"


def _rough_radius(rows: InParts, rng: np.random.Generator) -> float:
    """That of a sample's centres, on every row."""
    sample = probe(rows, rng)
    rough = rows.measure(sample, trial := quick_start(sample.problem, rng))
    if rough.radius <= _SPARE * trial.radius:
        return rough.radius
    # The sample has missed some far rows, which deserve centres of their own.
    sample = rows.subset_of(sample_boundary(rows.data, rough, rough, len(sample.problem), rng))
    return min(rough.radius, rows.measure(sample, quick_start(sample.problem, rng)).radius)

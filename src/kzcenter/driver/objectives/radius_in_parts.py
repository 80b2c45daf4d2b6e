"""What the least radius needs besides where the rows lie in parts, and may not all be held."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from kzcenter.driver.certifying import Certifier
from kzcenter.driver.method import drive, drive_on_all
from kzcenter.driver.objective import Answer, Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.report import remark
from kzcenter.driver.rounds import last_of, refine
from kzcenter.driver.starts import quick_start
from kzcenter.model.problem import Problem
from kzcenter.rows.base import Held
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.passes.measuring import Measured
from kzcenter.rows.passes.nets import PartedNet
from kzcenter.search.in_parts.middles import measure_middles
from kzcenter.search.in_parts.samples import refine_on_samples
from kzcenter.search.in_parts.small_clusters import below_cliff
from kzcenter.strategy.choices import Holding, Start, Strategy
from kzcenter.strategy.facts import Sizes


def least_radius_in_parts(
    rows: InParts, rng: np.random.Generator, options: Options, *, is_free: bool = False
) -> Answer[Measured]:
    """A summary, a net and a sample have no sites, so with sites it takes all rows or a core."""
    if rows.has_sites and rows.n_rows <= rows.most_held:
        return drive_on_all(rows, lambda problem: LeastRadius(InMemory(problem), rng, options))
    return drive(LeastRadiusInParts(rows, rng, options, is_free=is_free))


class LeastRadiusInParts(LeastRadius[Measured]):
    rows: InParts
    _certifier: Certifier | None = None

    def sizes_of(self, problem: Problem) -> Sizes:
        return super().sizes_of(problem)._replace(is_of_parts=True)

    def summarise(self) -> Sizes:
        rows = self.rows
        fits = rows.n_rows <= rows.most_held or (rows.has_sites and rows.data.parts.may_be_loaded)
        if self.options.rigour is Rigour.THOROUGH and not fits:
            self._certifier = Certifier(rows)
        sizes = super().summarise()
        if self.options.strategy.start is not Start.FIRST_TURN:
            remark(f"The start is on a summary of {sizes.n_rows:,} rows.")
        return sizes

    def start(self, strategy: Strategy) -> None:
        super().start(strategy)
        if strategy.start is Start.FIRST_TURN or not self.rows.has_thinned_summary:
            return
        while lower := below_cliff(self.rows.data, self.best, quick_start, self.rng):
            self.best = lower

    def gather(self, strategy: Strategy, net: PartedNet | None) -> Held | None:
        if net is None:
            return super().gather(strategy, net)
        remark(f"The net has {len(net.gathered.rows):,} rows.")
        return self.rows.hold_net(net, self.best)

    def search_held(self) -> Iterator[None]:
        """Effort counts whole turns. Each goes on from the last, so that more is never worse."""
        rows, rng, free = self.rows, self.rng, self.is_free
        n_turns, on_sample = math.ceil(self.options.effort), partial(refine, self.options.strategy)
        middles = None
        if n_turns and self.holding is Holding.SAMPLES:
            points, weights = self.summary.points, self.summary.problem.weights
            middles = measure_middles(rows.data, points, weights, self.best)
        for _ in range(n_turns):
            if self.held is not None:
                self.trial = last_of(self.rounds(1.0), self.trial)
                self.best = self.best.or_better(self.on_every_row(self.trial))
            if free or self.holding is not Holding.ALL:  # Centres come free only on samples.
                other = middles or self.best
                self.best = refine_on_samples(
                    rows.data, self.best, other, on_sample, rng, free=free
                )
            yield

    def foretell_proof(self) -> None:
        if self._certifier is None:  # A net has a tree, and its proof is quick.
            super().foretell_proof()

    def relax(self) -> None:
        if self._certifier is not None:
            self._certifier.check(self.held, self.best.radius)
        # Moving rows onto a net leans on the triangle inequality.
        if self.held is not None and (self.held.error == 0 or self.indexed.problem.space.is_metric):
            super().relax()

    def holdable(self) -> Held | None:
        if self._certifier is None:
            return super().holdable()
        return self._certifier.net and self.rows.hold_net(self._certifier.net, self.best)

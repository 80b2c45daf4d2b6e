"""What the least radius needs besides where the rows lie in parts, and may not all be held."""

import math
from collections.abc import Iterator
from functools import partial

from kzcenter.driver.certifying import Certifier
from kzcenter.driver.gathering import choose_holding, choose_pools
from kzcenter.driver.indexing import build_index
from kzcenter.driver.objective import Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.report import remark
from kzcenter.driver.rounds import last_of, refine
from kzcenter.driver.starts import quick_start
from kzcenter.model.problem import Problem
from kzcenter.rows.base import Held
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.passes.measuring import Measured
from kzcenter.rows.passes.nets import PartedNet
from kzcenter.search.in_parts.middles import measure_middles
from kzcenter.search.in_parts.pools import search_pools
from kzcenter.search.in_parts.samples import refine_on_samples
from kzcenter.search.in_parts.small_clusters import below_cliff
from kzcenter.strategy.choices import Holding, Pools, Strategy
from kzcenter.strategy.facts import Sizes


class LeastRadiusInParts(LeastRadius[Measured]):
    rows: InParts
    _holding: Holding | None = None
    _certifier: Certifier | None = None

    def sizes_of(self, problem: Problem) -> Sizes:
        return super().sizes_of(problem)._replace(is_of_parts=True)

    def summarise(self) -> Sizes:
        if self.options.rigour is Rigour.THOROUGH and self.rows.n_rows > self.rows.most_held:
            self._certifier = Certifier(self.rows)
        sizes = super().summarise()
        remark(f"The start is on a summary of {sizes.n_rows:,} rows.")
        return sizes

    def start(self, strategy: Strategy) -> None:
        super().start(strategy)
        while self.rows.has_thinned_summary and (
            lower := below_cliff(self.rows.data, self.best, quick_start, self.rng)
        ):
            self.best = lower

    def gather(self, strategy: Strategy) -> Held | None:
        strategy, net = choose_holding(self.rows, self.best.radius, self.rng, strategy)
        self._holding = strategy.rows
        if strategy.rows is Holding.ALL:
            return super().gather(strategy)
        if net is None:
            return None
        remark(f"The net has {len(net.gathered.rows):,} rows.")
        return self.rows.hold_net(net, self.best)

    def search(self, strategy: Strategy) -> Iterator[None]:
        """Effort counts whole turns. Each goes on from the last, so that more is never worse."""
        rows, rng, given, free = self.rows, self.rng, self.options.strategy, self.is_free
        n_turns = 0 if self._holding is None else math.ceil(self.options.effort)
        has_only_samples, on_sample = self._holding is Holding.SAMPLES, partial(refine, given)
        middles = None
        if n_turns and has_only_samples:
            points, weights = self.summary.points, self.summary.problem.weights
            middles = measure_middles(rows.data, points, weights, self.best)
        for _ in range(n_turns):
            if self.held is not None:
                self.trial = last_of(self.rounds(1.0), self.trial)
                self.best = self.best.or_better(self.on_every_row(self.trial))
            if free or self._holding is not Holding.ALL:  # Centres come free only on samples.
                other = middles or self.best
                self.best = refine_on_samples(
                    rows.data, self.best, other, on_sample, rng, free=free
                )
            if has_only_samples and self.best.radius > 0:
                chosen = choose_pools(rows, self.best.radius, rng, given, is_free=free)
                if chosen.pools is Pools.SEARCHED:
                    sizes = chosen.n_pooled, chosen.n_sampled
                    self.best = search_pools(rows, self.best, *sizes, on_sample, rng)
            yield

    def relax(self) -> None:
        if (certifier := self._certifier) is not None:
            if self.held is None and certifier.net is not None:
                self._hold_for_proof(certifier.net)
            certifier.check(self.held, self.best.radius)
        # Moving rows onto a net leans on the triangle inequality.
        if self.held is not None and (self.held.error == 0 or self.indexed.problem.space.is_metric):
            super().relax()

    def _hold_for_proof(self, net: PartedNet) -> None:
        if (held := self.rows.hold_net(net, self.best)) is not None:
            problem, self.held = held.subset.problem, held
            sizes, strategy = self.sizes_of(problem), self.options.strategy
            self.indexed, self.trial = build_index(problem, held.start, sizes, strategy)

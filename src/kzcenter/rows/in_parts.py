"""Rows on disk or in Dask. Each operation is a pass or two over their parts."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kzcenter.greedy.gonzalez import fill_up_near
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.model.problem import Trial, free_points
from kzcenter.model.solution import Witness
from kzcenter.rows.base import Held, Rows, Subset, with_its_share
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.measuring import Measured, measure, measure_in_waves
from kzcenter.rows.passes.nets import PartedNet, witness_on_rows
from kzcenter.rows.passes.packing import pack_parts
from kzcenter.rows.passes.samples import sample_beyond, sample_rows
from kzcenter.rows.passes.summary import centers_per_part, summarise

#: The summary keeps this many times z as far rows, since each part's centres are only rough.
_FAR_PER_OUTLIER = 4


@with_fresh_properties
class InParts(Rows[Measured]):
    def __init__(self, data: PartedData) -> None:
        self.data, question = data, data.question
        self.n_rows, self.k, self.z = data.n_present, question.k, question.z
        #: The rows that may be brought together in memory.
        self.most_held = data.most_gathered
        self._far_weight = min(_FAR_PER_OUTLIER * question.z, question.total_weight)
        self.total_weight, self.has_sites = question.total_weight, data.sites is not None
        self.is_quick = not callable(question.metric.given)

    @property
    def blocks(self) -> PartedData:
        return self.data

    @cached_property
    def candidate_blocks(self) -> PartedData:
        return self.data.of_sites() if self.has_sites else self.data

    @property
    def has_thinned_summary(self) -> bool:
        """Whether its far rows are a sample, which may lose a small cluster."""
        return self._far_weight > self.most_held

    def measure(self, subset: Subset, trial: Trial) -> Measured:
        if trial.rows is None:
            return measure(self.data, free_points(trial.centers), None)
        assert subset.points is not None
        assert subset.numbers is not None
        return measure(self.data, subset.points[trial.rows], subset.numbers[trial.rows])

    def summarise(self, rng: np.random.Generator) -> Subset:
        sizes = {"far_weight": self._far_weight, "most_far": self.most_held}
        summary = summarise(self.data, rng, n_centers=centers_per_part(self.data), **sizes)
        return self.subset_of(summary.gathered)

    def sample(self, size: int, rng: np.random.Generator) -> Subset:
        subset = self.subset_of(sample_rows(self.data, size, rng))
        return subset._replace(
            problem=with_its_share(subset.problem, self.data.question.total_weight)
        )

    def hold_all(self, best: Measured, rng: np.random.Generator) -> Held | None:
        if not self.has_sites:
            return self.hold_net(PartedNet(sample_rows(self.data, self.n_rows, rng), 0.0), best)
        assert best.rows is not None
        subset, rows = self.whole()
        start = subset.problem.measure(best.rows)
        return Held(subset, start, 0.0, lambda found: replace(found, rows=rows[found.rows]))

    def hold_net(self, net: PartedNet, best: Measured) -> Held | None:
        """None if it has no more cells than there are centres."""
        if len(cells := np.flatnonzero(net.gathered.weights)) <= self.k:
            return None
        points, weights, rows = net.gathered.take(cells)
        problem, (centers,) = self.data.question.problem(points, weights, best.centers)

        def on_rows(witness: Witness) -> Witness:
            return witness_on_rows(self.data, net, cells[witness.rows], witness)

        return Held(
            Subset(problem, rows, points), fill_up_near(problem, centers), net.error, on_rows
        )

    def whole(self) -> tuple[Subset, Ints]:
        gathered = sample_rows(self.data, self.n_rows, np.random.default_rng(0))
        return self.subset_of(gathered), gathered.rows

    def subset(self, rows: Ints) -> Subset:
        return self.subset_of(self.data.fetch(rows))

    def measure_many(self, chosen: Ints, radius: float, before: Measured | None = None) -> Measured:
        points, prefix = self.candidate_blocks.points(chosen), self.prefix_for(len(chosen), radius)
        return measure_in_waves(self.data, points, chosen, prefix, before)

    def beyond(
        self, best: Measured, radius: float, size: int, rng: np.random.Generator
    ) -> tuple[Ints, float]:
        return sample_beyond(self.data, best, radius, size, rng)

    def pack(self, guide: Measured) -> Witness:
        return pack_parts(self.data, guide)

    def subset_of(self, gathered: Gathered) -> Subset:
        question, (points, weights, rows) = self.data.question, gathered
        if (sites := self.data.sites) is None:
            return Subset(question.problem(points, weights)[0], rows, points)
        problem, (space,) = question.problem(points, weights, sites)
        return Subset(replace(problem, sites=space), np.arange(len(space)), sites)

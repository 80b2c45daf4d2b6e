"""What `certify` can do for parted data, settled before the search."""

from dataclasses import replace

import numpy as np

from kzcenter.driver.starts import quick_start
from kzcenter.model.solution import Witness
from kzcenter.model.warning import warn
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.measuring import Measured, measure
from kzcenter.rows.passes.nets import PartedNet, gather_net, probe_rows
from kzcenter.rows.passes.samples import sample_boundary, sample_rows
from kzcenter.scale.on_net import NetSearch

#: The search starts from a radius that is hardly ever this many times that of a sample's centres.
#: So data is refused only if the search would have found no net either.
_SPARE = 1.5
#: A bound gives up twice the net's error. Past this share of the radius, the gap is over a quarter.
_COARSE = 0.1
_REFUSED = (
    "certify=True needs the rows in memory, unless they have few dimensions; these have too many, "
    "so load them, or leave it out for the quick bound"
)
_ONLY_QUICK = "certify=True can give only the quick bound here, unless the rows are in memory"
_LOOSE = (
    "certify=True can prove only a loose bound here, since the rows must be thinned to be brought "
    "together; for a tight one, it needs them all in memory"
)


class Certifier:
    """Made before the search. It refuses data that has no net, and warns of a weak proof."""

    def __init__(self, data: PartedData) -> None:
        self._data, self._has_warned = data, False
        #: It serves if the search makes none.
        self._net: PartedNet | None = None
        rng = np.random.default_rng(0)  # Its own, since a proof must not change a seed's centres.
        if data.n_present <= data.most_gathered:
            self._net = PartedNet(sample_rows(data, data.n_present, rng), 0.0)
        elif (radius := _rough_radius(data, rng)) > 0:
            self._net = gather_net(data, _SPARE * radius, rng)
            if self._net is None:
                raise ValueError(_REFUSED)
            if not data.question.metric.space(self._net.gathered.points).is_metric:
                self._warn(_ONLY_QUICK)
            elif self._net.error > _COARSE * radius:
                self._warn(_LOOSE)

    def bound(self, on_net: NetSearch | None, best: Measured) -> Witness | None:
        """The rough radius may have been too large, so a weak proof may show only now."""
        if best.radius == 0:
            return None
        if self._net is not None and on_net is None:
            on_net = NetSearch.start(self._data, self._net, best)
        if on_net is None or not on_net.is_sound:
            self._warn(_ONLY_QUICK)
            return None
        if on_net.error > _COARSE * best.radius:
            self._warn(_LOOSE)
        return on_net.bound("thorough")

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            warn(message)
        self._has_warned = True


def _rough_radius(data: PartedData, rng: np.random.Generator) -> float:
    """That of a sample's centres, on every row."""
    sample, question = probe_rows(data, rng), data.question
    problem, _ = question.problem(sample.points, sample.weights)
    problem = replace(problem, z=question.z * sample.weights.sum() / question.total_weight)
    trial = quick_start(problem, rng)
    rough = measure(data, sample.points[trial.data_rows], None)
    if rough.radius <= _SPARE * trial.radius:
        return rough.radius
    # The sample has missed some far rows, which deserve centres of their own.
    sample = sample_boundary(data, rough, rough, len(sample.rows), rng)
    trial = quick_start(question.problem(sample.points, sample.weights)[0], rng)
    return min(rough.radius, measure(data, sample.points[trial.data_rows], None).radius)

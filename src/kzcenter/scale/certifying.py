"""What `certify` can do for parted data, settled before the search."""

from dataclasses import replace

import numpy as np

from kzcenter.model.warning import warn
from kzcenter.scale.data import PartedData
from kzcenter.scale.nets import PartedNet, gather_net, probe_rows, sample_rows
from kzcenter.scale.passes import measure
from kzcenter.search.starts import first_trial

#: The search starts from a radius that is hardly ever this many times that of a sample's centres.
#: So data is refused only if the search would have found no net either.
_SPARE = 1.5
#: A bound gives up twice the net's error. Past this share of the radius, the gap is over a quarter.
_COARSE = 0.1


def net_for_proof(data: PartedData) -> PartedNet | None:
    """A net that serves if the search makes none; None if no net can improve the bound.

    Refuses data that has no net, and warns if the proof will be loose.
    """
    rng = np.random.default_rng(0)  # Its own, since a proof must not change a seed's centres.
    if data.n_present <= data.most_gathered:
        return PartedNet(sample_rows(data, data.n_present, rng), 0.0)
    if (radius := _rough_radius(data, rng)) == 0:
        return None
    if (net := gather_net(data, _SPARE * radius, rng)) is None:
        raise ValueError(
            "certify=True needs the rows in memory, unless they have few dimensions; these have "
            "too many, so load them, or leave it out for the quick bound"
        )
    has_choice = np.count_nonzero(net.gathered.weights) > data.question.k
    if not has_choice or not data.question.metric.space(net.gathered.points).is_metric:
        warn("certify=True can give only the quick bound here, unless the rows are in memory")
        return None
    if net.error > _COARSE * radius:
        warn(
            "certify=True can prove only a loose bound here, since the rows must be thinned to be "
            "brought together; for a tight one, it needs them all in memory"
        )
    return net


def _rough_radius(data: PartedData, rng: np.random.Generator) -> float:
    """That of a sample's centres, on every row."""
    sample, question = probe_rows(data, rng), data.question
    problem, _ = question.problem(sample.points, sample.weights)
    problem = replace(problem, z=question.z * sample.weights.sum() / question.total_weight)
    return measure(data, sample.points[first_trial(problem, rng).data_rows], None).radius

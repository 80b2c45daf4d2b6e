"""A bound from some of the rows, against every candidate.

Any subset of the rows needs no larger a radius than all of them do, so a bound for it is a proof.
Where z is a large share, only a large subset proves anything. Rows that are drawn independently, by
weight, then stand in: the optimal centres leave out a binomial number of the draws, and so are a
solution for the sample if it may leave out that distribution's upper quantile.
"""

from scipy.special import bdtrc

from kzcenter.bisection import Bracket, whole_middle
from kzcenter.bounds.generation import Program
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.raising import Schedule, raise_bound
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness

#: The chance that a sampled bound is above the optimum.
FAILURE_CHANCE = 1e-6

_SCHEDULE = Schedule(n_rounds=10, n_steps=100, entries=1.2e7)


def most_left_out(n_draws: int, share: float, chance: float) -> int:
    """Centres that leave out this share of the weight miss more draws only by that chance."""
    if share == 0:
        return 0
    bracket = Bracket(-1, n_draws)
    return int(
        bracket.bisect(
            lambda count: bdtrc(count, n_draws, min(share, 1)) <= chance, whole_middle
        ).high
    )


def oracle_on_lists(listed: Problem, centers: Ints, radius: float) -> tuple[PairOracle, Trial]:
    """For complete lists as sparse costs, and a trial of the radius at which they were made."""
    trial = listed.measure(centers)._replace(radius=radius)
    return PairOracle(listed, listed.pairs, trial, is_in_order=True), trial


def bound_on_lists(listed: Problem, centers: Ints, top: float, known: float) -> Witness | None:
    """A witness for a radius above `known` and at most `top`, if one is found."""
    if listed.z >= listed.weights.sum():
        return None
    oracle, trial = oracle_on_lists(listed, centers, top)
    return raise_bound(Program(oracle, trial), top, known, _SCHEDULE)

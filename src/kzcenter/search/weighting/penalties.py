"""How the swap search values rows, and how far under the best radius it aims."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance


class Style(NamedTuple):
    """A way to treat outliers, in shares of the weight that may be left out for each centre."""

    #: The temperature; it is at least `least_heat` times the lightest row's weight.
    heat: float
    least_heat: float
    #: A price may grow to this many times the weight, so that outliers too get a turn.
    cap: float = 1.5
    #: With one outlier for each centre it may grow so many times more, and with fewer, more still:
    #: without any, prices have no cap.
    lift: float = 0.0
    #: The far rows are given up as noise if k balls could hold less than this share of them.
    noise_share: float = 0.0


#: The weight whose price is 1, in the same shares. Lower, heavy rows take longer to be heard.
_UNIT = 0.4
#: It mostly goes downhill, and leaves small clusters among the noise to the other.
CAREFUL = Style(heat=0.03, least_heat=0.3, noise_share=0.25)
#: Where each row stands only for itself, few swaps gain anything at once, and this does better.
BOLD = Style(heat=0.24, least_heat=2.4, cap=8.0, lift=30.0)


class Penalties(NamedTuple):
    """Prices change as the search goes, and are worth carrying over to the next one."""

    weights: Floats
    budget: float
    prices: Array
    caps: Array
    #: For a row at its cap, a swap that loses this much is accepted about one time in three.
    temperature: float

    @classmethod
    def of(cls, problem: Problem, weights: Floats, prices: Array, style: Style) -> "Penalties":
        """For rows that stand for `weights` of the problem."""
        prices = prices.astype(np.float32)
        if problem.z == 0:
            return cls(np.ones(len(weights)), 0.0, prices, np.full_like(prices, np.inf), 0.0)
        # A row heavier than z must be covered, and how much heavier it is does not matter.
        weights, each = np.minimum(weights, 2 * problem.z), problem.z / problem.k
        unit = max(_UNIT * each, float(weights.min()))
        cap = style.cap + style.lift * weights.min() / each
        caps = np.where(weights > allowance(problem.z), np.inf, cap * weights / unit)
        caps = caps.astype(np.float32)
        temperature = max(style.least_heat * weights.min(), style.heat * each) / unit
        return cls(
            weights, allowance(problem.z), np.minimum(prices, caps), caps, float(temperature)
        )


@dataclass
class Stride:
    """The share of the best value to take off. It grows with success and shrinks with failure."""

    share: float = 0.03
    #: Bolder steps than this are seldom met.
    longest: float = 0.1
    #: Under this, any improvement at all is asked for, which is how an optimum is reached.
    shortest: float = 3e-4
    growth: float = 1.5
    decay: float = 0.5

    @property
    def taken(self) -> float:
        """Balls are open, so even an aim of the radius itself asks for less."""
        return self.share if self.share >= self.shortest else 0.0

    def lengthen(self) -> None:
        self.share = min(self.share * self.growth, self.longest)

    def shorten(self) -> None:
        self.share = max(self.share * self.decay, self.shortest / 2)

"""The search on a core, which generates both the columns and the rows of a set cover.

Each round draws the rows that the centres hold least safely, prices every candidate on them, lists
the best candidates' rows, and searches those lists. Its values are estimates, so the centres that
it ends with are yet to be measured.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.quantiles import threshold
from kzcenter.neighbours.levels import BEYOND, TOP_LEVEL, as_distance
from kzcenter.rows.filed.holders import Holders, draw_missed
from kzcenter.search.core.building import HardRows
from kzcenter.search.core.goals import CoreGoal, CountGoal, RadiusGoal, WeightGoal
from kzcenter.search.core.ground import CORE, Allowance, Ground
from kzcenter.search.core.listing import Lister, Reach
from kzcenter.search.core.one_round import CoreRound


class TurnSettings(NamedTuple):
    #: A round is poor if it takes less than this share off the radius, or so many times that off a
    #: count or a weight, which move faster. A turn ends with one, or with few outliers with two.
    least_gain: float = 0.0015
    faster: float = 4
    #: Rounds whose lists compare fewer pairs than this are quick, and so many more may be poor.
    quick_work: float = 3e8
    quick_patience: int = 2
    #: Those that compare more than this are slow. They must gain twice as much, every one of them.
    slow_work: float = 5e9
    #: It has at most so many rounds, not counting those that gain this much or find no answer,
    rounds: int = 8
    steep_gain: float = 0.02
    #: and so many in all.
    most_rounds: int = 32
    #: The lists reach this share beyond a radius that is being lowered,
    headroom: float = 0.004
    #: and this many standard deviations of an estimate beyond one that is given.
    doubt: float = 3.5
    #: A radius at which there is no answer grows by at least this share, and next by twice that.
    growth: float = 0.02
    #: Under so many outliers for each centre, single rows decide. A core's rows then stand only for
    #: themselves, and the row weighting search follows the annealing.
    few_outliers: float = 8
    #: Under so many, annealing has too little to go by in lowering a radius.
    annealed_outliers: float = 0.25
    #: The share of a row's lift that goes on into the next round.
    carried_lift: float = 0.5
    #: So many of the hardest rows are kept for a proof.
    hardest_rows: int = 2**15


TURNS = TurnSettings()
NO_ROWS = HardRows(np.arange(0), np.zeros(0))


class CoreSearch:
    def __init__(
        self, ground: Ground, goal: CoreGoal, centers: Ints, radius: float, rng: np.random.Generator
    ) -> None:
        """If the radius is sought, `radius` is that of the `centers`, or a guess."""
        self.ground, self._goal, self._rng = ground, goal, rng
        #: The best centres so far, and the estimate of their value.
        self.best, self.value = np.sort(centers), math.inf
        #: If there are few outliers, the rows that decide the answer, the hardest first.
        self.hardest = np.arange(0)
        self._centers, self._radius, self._growth = self.best, radius, TURNS.growth
        self._holders: Holders | None = None
        self._hard, self._is_settled = NO_ROWS, False
        self._work = 0.0
        self._k = goal.k or self._guess_count()
        is_weighed = isinstance(goal, WeightGoal)
        self._n_outliers = math.inf if is_weighed else goal.z / ground.mean_weight

    def turn(self) -> Iterator[str]:
        """It pauses after each round, with an account of it."""
        is_radius, n_counted, n_poor = isinstance(self._goal, RadiusGoal), 0, 0
        with stage("Improving the centres", TURNS.rounds) as advance:
            for _ in range(TURNS.most_rounds):
                before, account = self._round()
                yield account
                if self.value == 0 or self._is_settled or self.needs_finer_codes:
                    return
                if self.value == math.inf:
                    continue
                gain = (1 - self.value / before) / (1 if is_radius else TURNS.faster)
                is_bold = is_radius and self._radius < (1 - TURNS.growth) * self.value
                if is_bold or gain > TURNS.steep_gain:
                    continue
                advance(1)
                is_quick, is_slow = self._work < TURNS.quick_work, self._work > TURNS.slow_work
                n_poor = (n_poor + 1) * (gain < TURNS.least_gain * (1 + is_slow))
                patience = (
                    self._has_few_outliers and not is_slow
                ) + TURNS.quick_patience * is_quick
                if (n_counted := n_counted + 1) == TURNS.rounds or n_poor > patience:
                    return

    @property
    def needs_finer_codes(self) -> bool:
        return self.radius < self.ground.rows.least_radius

    @property
    def radius(self) -> float:
        """That of the best centres: given, or estimated."""
        return self.value if isinstance(self._goal, RadiusGoal) else self._radius

    def filled_up(self) -> Ints:
        """The best centres, and any others that it takes to make them k."""
        centers, k = self.best, self._goal.k
        share = 2 * k / self.ground.candidates.n_rows
        while len(centers) < k:
            spare = np.setdiff1d(self.ground.some_candidates(share, self._rng), centers)
            centers, share = np.append(centers, spare[: k - len(centers)]), 2 * share
        return np.sort(centers)

    @property
    def _has_few_outliers(self) -> bool:
        return self._n_outliers < TURNS.few_outliers * self._k

    def _guess_count(self) -> int:
        """A row with m candidates near it accounts for about 1/m of a ball's worth of them.

        The loneliest rows would count the most, but they will be the outliers.
        """
        ground, rng = self.ground, self._rng
        some = np.unique(ground.row_blocks.draw(CORE.counted_rows, rng))
        degrees = ground.count_neighbours(some, self._reach().top, rng).clip(min=1)
        n_out = int(self._goal.z / (ground.mean_weight * ground.n_present) * len(degrees))
        shares = 1 / np.sort(degrees)[min(n_out, len(degrees) - 1) :]
        return math.ceil(ground.candidates.n_rows * shares.sum() / len(degrees))

    def _reach(self) -> Reach:
        radius, is_sought = self._radius, isinstance(self._goal, RadiusGoal)
        margin = TURNS.headroom * radius if is_sought else TURNS.doubt * self.ground.rows.scatter
        top = max(radius + margin, 1e-290)
        return Reach(radius, top, int(radius / top * TOP_LEVEL) if margin else TOP_LEVEL)

    def _round(self) -> tuple[float, str]:
        """Returns the value before it, and its account."""
        goal, is_tight, reach = self._goal, self._has_few_outliers, self._reach()
        if is_tight and not isinstance(goal, RadiusGoal):
            reach = reach._replace(sure=max(2 * reach.aim - TOP_LEVEL, 0))
        allowed = Allowance.of(self.ground, self._k, has_few_outliers=is_tight)
        lister = Lister(self.ground, reach, allowed, self._rng)
        holders = self._holders or lister.holders(self._centers, goal.under(reach.aim))
        if self.value == math.inf and not isinstance(goal, CountGoal):
            self._note(self._centers, goal.value(holders.profile, self._k, reach.top, reach.aim))
        before, latest, self._holders = self.value, CoreRound(lister, goal, self._note), None
        has_outliers = self._n_outliers >= TURNS.annealed_outliers * self._k
        anneals = has_outliers or not isinstance(goal, RadiusGoal)
        latest.run(self._centers, holders, self._hard if is_tight else NO_ROWS, anneals=anneals)
        self._centers, self._holders, level = latest.centers, latest.holders, latest.search.level
        if is_tight:
            hard = latest.hard_rows(int(allowed.n_rows / 2))
            self._hard = hard._replace(lifts=TURNS.carried_lift * hard.lifts)
            self.hardest = latest.hardest_rows(TURNS.hardest_rows)
        has_stayed = latest.value < math.inf and level > (1 - TURNS.steep_gain) * reach.aim
        self._is_settled = latest.built.is_full and has_stayed
        self._work = float(latest.built.work)
        if isinstance(goal, CountGoal):
            self._k = max(int(min(latest.value, 2 * len(self._centers) + 1)), 1)
        elif isinstance(goal, WeightGoal):
            self._n_outliers = min(self._n_outliers, latest.value / self.ground.mean_weight)
        else:
            self._radius = self._next_radius(lister, latest.value, level)
            if not math.isclose(self._radius, as_distance(level, reach.top), rel_tol=TURNS.growth):
                self._holders = None
        return before, latest.built.account

    def _next_radius(self, lister: Lister, value: float, level: int) -> float:
        """`value` and `level` are the latest round's."""
        # A sample of the rows may have an answer at a radius where all of them have none.
        if level < TOP_LEVEL and (value < math.inf or self._has_few_outliers):
            reached = min(value, as_distance(level, lister.reach.top) * (1 + TURNS.growth / 2))
            # Centres are left over where the candidates were chosen for much too large a radius.
            spare = 1 - len(self._centers) / self._k
            return reached * (1 - spare / 2 * (spare > 2 * TURNS.growth))
        if (best := min(value, self.value)) == math.inf:
            return self._wider(lister)
        middle = math.sqrt(self._radius) * math.sqrt(best)
        return middle if middle < (1 - TURNS.growth) * best else best

    def _wider(self, lister: Lister) -> float:
        """A radius to try where the core had no answer. A few missed rows show how far it is."""
        ground, grown = self.ground, self._radius * (1 + self._growth)
        self._growth *= 2
        self._holders = holders = self._holders or lister.holders(self._centers, TOP_LEVEL)
        none, size = np.arange(0), CORE.counted_rows
        missed, _ = draw_missed(ground.rows, holders, TOP_LEVEL, none, size, self._rng)
        if len(missed.rows) == 0 or len(self._centers) == 0:
            return 2 * grown if len(missed.rows) else grown
        centers = ground.candidate_blocks.points(self._centers)
        problem, (space,) = ground.row_blocks.problem_on(missed.rows, centers)
        spared = self._goal.z * missed.weights.sum() / holders.profile[BEYOND]
        enough = float(threshold(problem.measure(space).nearest.distances, missed.weights, spared))
        return max(grown, enough / 2)

    def _note(self, centers: Ints, value: float) -> None:
        if value < self.value or self.value == math.inf:
            self.best, self.value = centers, value

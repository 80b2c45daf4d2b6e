"""A table of comparisons, what they add up to, and the worst of them."""

from typing import NamedTuple

import numpy as np

from benchmarks import measure
from benchmarks.grid import fixed
from benchmarks.grid.case import Case
from benchmarks.grid.stored import Reference, Stored
from benchmarks.measure import Row

HEADING = (
    "| case | radius or centres | over the reference | over the release's | over its bound"
    " | bound over the release's | over `certify`'s | time | the release's | MB | the release's"
    " | same centres |\n" + "|---" * 12 + "|"
)
#: The release is good on a case if it is within this factor of the reference.
_GOOD = 1.02
#: A case may be slower if its radius or its bound gains this factor.
WORTH_TIME = 1.03
#: Shorter times count as this many seconds, since they are mostly noise.
_LEAST_SECONDS = 0.2
#: Likewise for memory.
_LEAST_MEGABYTES = 50
_WORST_SHOWN = 8


class Comparison(NamedTuple):
    case: Case
    ours: Stored
    release: Stored
    reference: Reference | None

    @property
    def best(self):
        return min(self.ours.value, self.release.value, *(self.reference or ())[:1])

    @property
    def excess(self):
        return _ratio(self.ours.value, self.best)

    @property
    def change(self):
        return _ratio(self.ours.value, self.release.value)

    @property
    def gap(self):
        return _ratio(self.ours.value, self.ours.bound)

    @property
    def certified(self):
        return self.reference.certified if self.reference else 0.0

    @property
    def bound_loss(self):
        return _ratio(self.release.bound, self.ours.bound)

    @property
    def slowness(self):
        return max(self.ours.seconds, _LEAST_SECONDS) / max(self.release.seconds, _LEAST_SECONDS)

    @property
    def growth(self):
        ours, before = (max(one.megabytes, _LEAST_MEGABYTES) for one in (self.ours, self.release))
        return ours / before

    @property
    def is_same(self):
        fields = "value", "bound", "centers"
        return all(getattr(self.ours, name) == getattr(self.release, name) for name in fields)

    def share_of_time(self, factor, seconds):
        """Of what is allowed: `factor` times the release's time, or `seconds` if that is more."""
        return self.ours.seconds / max(factor * self.release.seconds, seconds)

    def __str__(self):
        ours, release = self.ours, self.release
        ratios = self.change, self.gap, _ratio(ours.bound, release.bound)
        cells = [self.case, f"{ours.value:.5g}", f"{self.excess:.3f}" if self.reference else ""]
        cells += [f"{ratio:.3f}" for ratio in ratios]
        cells.append(f"{ours.bound / self.certified:.3f}" if self.certified else "")
        cells += [ours.seconds, release.seconds, int(ours.megabytes), int(release.megabytes)]
        has_rows = self.case.call != "sweep" and self.case.extra != "free"
        cells.append("yes" * (has_rows and ours.centers == release.centers))
        return f"| {' | '.join(map(str, cells))} |"


def summary(comparisons):
    yield measure.HEADING
    for rows in (_quality, _bounds, _good_cases, _named):
        yield from rows(comparisons)
    yield "\nThe worst:\n"
    for one in sorted(comparisons, key=lambda one: -one.excess)[:_WORST_SHOWN]:
        if one.excess > 1 and one.reference:
            yield f"- {one.case}: {one.excess:.3f} times what {one.reference.found_by} found"


def changes(comparisons):
    """For a change that should keep the answers."""
    others = [one for one in comparisons if not one.is_same]
    yield measure.HEADING
    yield Row("cases with other centres, value or bound", len(comparisons), "", len(others), "<= 0")
    yield from _mean_and_worst("time", comparisons, "slowness", (1.05, 1.25))
    yield from _mean_and_worst("peak memory", comparisons, "growth", (1.05, 1.25))
    for one in others:
        yield f"- {one.case}: {one.change:.4f} times the value, bound {1 / one.bound_loss:.4f}"


def _quality(comparisons):
    judged = [one for one in comparisons if one.reference]
    for name, calls, targets in (
        ("radius", ("solve", "sweep", "select"), (1.005, 1.02)),
        ("centres", ("cover",), (1.02, 1.08)),
        ("weight left out", ("cover with k",), (1.02, 1.08)),
    ):
        some = [one for one in judged if one.case.call in calls]
        yield from _mean_and_worst(f"{name} over the reference", some, "excess", targets)
        before = [_ratio(one.release.value, one.best) for one in some]
        if before:
            yield Row("the release's: mean", "", f"worst {max(before):.3f}", np.mean(before))


def _bounds(comparisons):
    some = [one for one in comparisons if one.case.call == "solve" and one.case.n_rows <= 100_000]
    if some:
        gap = np.median([one.gap for one in some])
        yield Row("radius over the bound: median", len(some), "", gap, "<= 1.06")
    if short := [_ratio(one.certified, one.ours.bound) for one in some if one.certified]:
        share = np.mean(np.array(short) <= 1.05)
        yield Row("bounds within 5% of `certify`'s", len(short), "", share, ">= 0.9")
    slowest = max(comparisons, key=lambda one: one.share_of_time(3, 8))
    work = "time over 3 times the release's or 8 s: worst"
    yield Row(work, slowest.case, "", slowest.share_of_time(3, 8), "<= 1")


def _good_cases(comparisons):
    good = [one for one in comparisons if one.release.value <= _GOOD * one.best]
    yield from _mean_and_worst("good cases, over the release", good, "change", (1.003, 1.02))
    yield from _mean_and_worst("the release's bound over ours", good, "bound_loss", (1.01, 1.05))
    no_gain = [one for one in good if min(one.change, one.bound_loss) * WORTH_TIME > 1]
    yield from _mean_and_worst("time, where little is gained", no_gain, "slowness", (1.1, 1.5))


def _named(comparisons):
    for one in comparisons:
        if one.case in fixed.HOLES:
            figure, target, time = one.ours.value, fixed.HOLES[one.case], one.share_of_time(2, 8)
        elif one.case in fixed.LOOSE_BOUNDS:
            figure, target, time = one.gap, 1.1, one.share_of_time(3, 2)
        else:
            continue
        yield Row(str(one.case), "", "", figure, f"<= {target}")
        yield Row(
            "its share of the time allowed", one.ours.seconds, one.release.seconds, time, "<= 1"
        )


def _mean_and_worst(work, comparisons, field, targets):
    if figures := [getattr(one, field) for one in comparisons]:
        worst = comparisons[np.argmax(figures)].case
        yield Row(f"{work}: mean", len(figures), "", np.mean(figures), f"<= {targets[0]}")
        yield Row("the same: worst", worst, "", max(figures), f"<= {targets[1]}")


def _ratio(a, b):
    return 1.0 if a == b else a / b if b else np.inf

"""What was found and how good it is proved to be, in words that a planner can repeat."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.cli.console import counted, number
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.remarks import on_remote_rows
from kzcenter.model.solution import Cover, Setting, Solution

#: Past this ratio of radius to bound, the gap says more about the bound than about the radius.
_TIGHT = 1.25


class Verdict(NamedTuple):
    #: A report shows these in its own way.
    figures: list[str]
    #: On rows that decide the answer. The JSON has them among its warnings.
    remarks: list[str]
    quality: str


class HowFitted(NamedTuple):
    is_certified: bool
    #: Whether the centres are `solve`'s.
    is_searched: bool
    is_in_memory: bool


def on_fit(outcome: Outcome, solution: Solution, how: HowFitted) -> Verdict:
    data, radius = outcome.data, solution.radius
    centers, n_outliers = _centers(outcome), len(solution.outliers)
    lines = [
        f"Radius {data.length(radius)}, with {centers}: {data.n_points - n_outliers:,} of "
        f"{counted(data.n_points, 'row')} covered, {counted(n_outliers, 'outlier')}.",
        _mean(outcome),
        *_weight(outcome),
    ]
    return Verdict(lines, on_remote_rows(outcome), _quality(outcome, solution, how))


def _quality(outcome: Outcome, solution: Solution, how: HowFitted) -> str:
    data, centers = outcome.data, _centers(outcome)
    radius, bound = solution.radius, solution.lower_bound
    if bound == radius:
        return "This radius is optimal: it is proved to be the smallest possible."
    floor = f"no {centers} can do better than {data.length(_rounded_down(bound))}" if bound else ""
    likely = ""
    if (sampled := solution.sampled_bound) is not None:
        likely = (
            f"By a sample of the rows, it is at most {excess(radius, sampled)} above the best "
            f"possible, which is at least {data.length(_rounded_down(sampled))}. That is no proof: "
            "it can be wrong, by a chance of one in a million. "
        )
    if radius <= _TIGHT * bound:
        proved = f"This radius is at most {excess(radius, bound)} above the best possible: {floor}."
        return f"{proved} {likely}".strip()
    advice = "A higher --effort may lower it."
    if solution.center_indices is None:
        advice = "Free centres get only loose bounds; --centers data gets tight ones."
    elif not how.is_certified:
        advice = "To prove how close it is, run it again with --certify."
        if not how.is_searched:
            advice = "To prove a radius, use --algorithm auto --certify."
        elif not how.is_in_memory:
            advice += " With many columns or with sites, that needs the rows in memory."
    start = "All that is proved" if likely else "It may well be the best, but all that is proved"
    known = f"{start} is that {floor}. " if floor else ""
    return f"This radius is not proved to be near the best. {likely}{known}{advice}"


def on_cover(outcome: Outcome, cover: Cover) -> Verdict:
    data, centers = outcome.data, _centers(outcome)
    lines = [
        f"With {centers}, {data.n_points - len(cover.outliers):,} of "
        f"{counted(data.n_points, 'row')} are within {data.length(cover.radius)}.",
        _mean(outcome),
        *_weight(outcome),
    ]
    if cover.upper_bound is None:
        is_loose = outcome.n_new > _TIGHT * (cover.lower_bound or 0) + 1
        doubt = ", though that bound may be far too low" * is_loose
        quality = (
            f"At least {cover.lower_bound:,} are needed{doubt}; a higher --effort may find fewer."
        )
        best = "no fewer centres can do it"
    else:
        most = (
            f"{math.ceil(cover.upper_bound):,}"
            if cover.upper_bound >= 1e5
            else number(cover.upper_bound)
        )
        quality = f"No {centers} can cover more than {most}; a higher --effort may come closer."
        best = f"no {centers} can cover more"
    if cover.is_optimal:
        quality = f"This is optimal: it is proved that {best}."
    return Verdict(lines, [], quality)


def on_sweep(settings: list[Setting]) -> str:
    """The footnote to a table in which a star marks each radius that is not proved."""
    unproved = [(radius, bound) for _, _, radius, bound in settings if bound < radius]
    if not unproved:
        return "Each radius is proved to be the smallest possible." * bool(settings)
    start = "* Not proved to be the smallest possible"
    if any(radius > _TIGHT * bound for radius, bound in unproved):
        return f"{start}. `kzcenter fit --certify` proves how close one is, and may lower it."
    worst = max(unproved, key=lambda pair: pair[0] / pair[1])
    return f"{start}, but at most {excess(*worst)} above it."


def _centers(outcome: Outcome) -> str:
    return counted(outcome.n_new, "centre" if outcome.depots.existing is None else "new centre")


def _weight(outcome: Outcome) -> list[str]:
    if outcome.data.matrix.weights is None:
        return []
    covered, total = float(outcome.weights.sum()), outcome.data.total_weight
    share = math.floor(round(1000 * covered / total, 6)) / 10  # So that 100% means all.
    return [f"The weight covered is {number(covered)} of {number(total)} ({share:g}%)."]


def _mean(outcome: Outcome) -> str:
    return f"The mean distance to a centre is {outcome.data.length(outcome.result.mean_distance)}."


def _rounded_down(bound: float) -> float:
    """So that the digits shown are a true bound too."""
    step = 10.0 ** min(np.floor(np.log10(bound)) - 5, 0 if bound < 1e15 else np.inf)
    return float(np.floor(bound / step) * step) if step > 1e-300 else 0.0


def excess(value: float, bound: float) -> str:
    """How far a value is above its bound, as a percentage that is rounded up."""
    percent = 100 * (value / bound - 1)
    return f"{math.ceil(percent)}%" if percent > 1 else f"{math.ceil(10 * percent) / 10:g}%"

"""Capacities as users give them, and whether they can hold the demand at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kzcenter.inputs.containers import as_array
from kzcenter.inputs.costs import TooHeavyError
from kzcenter.inputs.given import Given
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, NoPlanError, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Solution, Witness
from kzcenter.spaces.base import Nearest


def check_capacities(capacity: Any, given: Given, n_candidates: int) -> tuple[Floats, Floats]:
    """One for each candidate, and one for each existing centre."""
    n_built = 0 if given.existing is None else given.existing.shape[0]
    places = given.existing_places
    n_points = n_built if places is None else 0
    try:
        values = as_array(capacity, "capacity").astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"capacity must be a number, or an array of them, not {capacity!r}"
        ) from None
    if values.shape not in ((), (n_candidates + n_points,)):
        what = "row" if given.sites is None else "site"
        more = f" and then one for each existing centre ({n_points})" * bool(n_points)
        raise ValueError(
            f"capacity must be one number, or one for each {what} ({n_candidates}){more}; "
            f"it has shape {values.shape}"
        )
    if values.ndim and given.sites is None:
        values[given.unused_rows] = 0  # An absent row may hold anything here too.
    if not (values >= 0).all():
        place = f", but its entry {int(np.argmin(values >= 0))} is" if values.ndim else ", not"
        raise ValueError(
            f"capacity must be at least 0, or inf{place} {values.flat[np.argmin(values >= 0)]}"
        )
    values = np.broadcast_to(values, n_candidates + n_points)
    if places is None:
        return values[:n_candidates], values[n_candidates:]
    # A centre that is named twice is still one centre.
    is_first = np.isin(np.arange(n_built), np.unique(places, return_index=True)[1])
    return values, np.where(is_first, values[places], 0.0)


def with_capacities(request: Request) -> Capacitated:
    own, built = check_capacities(request.capacity, request.given, len(request.whole.candidates))
    own = own if request.sites is not None or request.present is None else own[request.present]
    free = np.delete(np.arange(len(own)), request.taken)
    return Capacitated(request.problem, own, built, request.built, free, request.dearest)


def with_given_centers(request: Request) -> Capacitated:
    """The centres that are to be measured are then the only candidates."""
    assert request.centers is not None
    _, numbers, space = request.centers
    count = len(space) if numbers is None else len(request.whole.candidates)
    given = request.given
    if numbers is None:  # Each is given as a point, and so is each existing centre.
        given = given._replace(sites=given.centers, existing_rows=None)
    own, built = check_capacities(request.capacity, given, count)
    problem = replace(request.problem, sites=space, k=len(space))
    own = own if numbers is None else own[numbers]
    return Capacitated(problem, own, built, request.built, np.arange(len(space)), request.dearest)


def check_room(request: Request, question: Capacitated, k: int) -> None:
    """Refuse at once if k centres and the existing ones cannot hold all but z of the demand."""
    weights, z = question.problem.weights, question.problem.z
    capacities = np.append(
        np.sort(question.capacities[question.free])[::-1][:k], question.built_capacities
    )
    largest = capacities.max(initial=0.0)
    heavy = np.flatnonzero(weights > allowance(largest))
    if weights[heavy].sum() > allowance(z):
        raise TooHeavyError(
            f"no centre can take these rows: {{rows}}; the heaviest weighs {weights.max():.12g}, "
            f"and the largest capacity is {largest:.12g}. Raise it, or split them, or leave them "
            f"out with n_outliers={np.ceil(weights[heavy].sum()):.0f}",
            request.user_rows(heavy),
        )
    if weights.min() == weights.max():  # Rows go whole.
        capacities = np.floor(allowance(1.0) * capacities / weights[0]) * weights[0]
    if allowance(room := capacities.sum()) + allowance(z) < weights.sum():
        less = f", less n_outliers={z:.0f}" * bool(z)
        raise ValueError(
            f"the capacities cannot hold the demand: {len(capacities):,} centres hold at most "
            f"{room:.12g}, and the rows weigh {weights.sum():.12g}{less}"
        )


@contextmanager
def explaining_no_plan(question: Capacitated, where: str = "") -> Iterator[None]:
    try:
        yield
    except NoPlanError as error:
        z = question.problem.z
        what = f"serves all but n_outliers={z:.0f} of the weight{where} within the capacities"
        raise ValueError(
            f"no plan {what}, since each row goes whole to one centre that reaches it"
            if error.is_proved
            else f"the search found no plan that {what}, and cannot prove that there is none; "
            "raise the capacities, the number of centres or n_outliers"
        ) from None


def describe_plan(request: Request, plan: Plan, radius: float | None = None) -> Solution:
    """A row that no centre serves, or that has no weight, gets its distance to the nearest."""
    rows: Ints | None
    if request.centers is None:
        points, rows = request.chosen(plan.centers)
        space = request.problem.candidates.take(plan.centers)
    else:
        points, rows, space = request.centers
    distances, labels = request.whole.measure(space).nearest
    is_served, present = plan.slots != UNSERVED, request.user_rows(np.arange(len(plan.slots)))
    distances[present[is_served]] = plan.distances[is_served]
    labels[present[is_served]] = plan.slots[is_served]
    radius = float(request.metric.outward(plan.radius)) if radius is None else radius
    return request.describe(
        points.copy(), rows, Nearest(distances, labels), radius, present[~is_served]
    )


def plan_solution(
    request: Request,
    question: Capacitated,
    plan: Plan,
    bound: float,
    witness: Witness | None,
    sampled: float = 0.0,
) -> Solution:
    solution, capacities = describe_plan(request, plan), question.capacities_of(plan.centers)
    return request.with_bound(solution, plan.radius, bound, witness, capacities, sampled)

"""Many values of k and z, each started from its neighbours' centres."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kzcenter.bounds.cheap import cheap_bound
from kzcenter.bounds.relaxation import Relaxation
from kzcenter.bounds.tight import tight_bound
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.capacities import Capacitated, NoPlanError, Plan
from kzcenter.model.net import arrange, restore
from kzcenter.model.problem import Problem, best_of
from kzcenter.model.quantiles import allowance
from kzcenter.search.capacity.first import filled_up
from kzcenter.search.capacity.radius import Planned, solve_capacitated
from kzcenter.search.capacity.starts import roomiest
from kzcenter.search.chain import Answer, is_loose, proof_for, refine, wants_tight_bound
from kzcenter.search.starts import first_trial, is_worth_sketching, make_sketch
from kzcenter.search.tiny import is_tiny, settle

#: A quick sweep stops asking HiGHS once it has failed on so many settings: later ones are harder.
_MOST_UNSETTLED = 2


def solve_grid(
    whole: Problem, ks: list[int], zs: list[int], rng: np.random.Generator, effort: float
) -> Iterator[tuple[int, int, Answer]]:
    """Each k and z with its answer. The values must be ascending."""
    widest = replace(whole, k=min(whole.k, len(whole)), z=float(zs[-1]), sites=None)
    sketch = (
        make_sketch(widest, rng)
        if whole.space.is_geometric and is_worth_sketching(widest)
        else None
    )
    found: dict[tuple[int, int], Ints] = {}
    n_unsettled = 0
    with stage("Trying each k and z", len(ks) * len(zs)) as advance:
        for i, j in np.ndindex(len(ks), len(zs)):
            problem = replace(whole, k=ks[i], z=float(zs[j]))
            earlier = [found[key] for key in ((i - 1, j), (i, j - 1)) if key in found]
            starts = (fill_up(problem, rows) for rows in earlier)
            start = best_of(first_trial(problem, rng, sketch), *starts)
            arranged, start = arrange(problem, start)
            relaxation = Relaxation(arranged)
            best = refine(arranged, start, rng, free=False, effort=effort, relaxation=relaxation)
            # From an effort of 1 on, the search has asked HiGHS itself.
            if 0 < effort < 1 and is_tiny(arranged) and relaxation.optimum < best.radius:
                best = settle(relaxation, best, rng, effort if n_unsettled < _MOST_UNSETTLED else 0)
                n_unsettled += relaxation.optimum < best.radius
            bound, proof = relaxation.optimum, proof_for(effort, certify=False)
            if bound < best.radius and wants_tight_bound(arranged, best, proof):
                tight = tight_bound(arranged, best, 0.0, thorough=False, relaxation=relaxation)
                bound = 0.0 if tight is None else tight.radius
            best = restore(problem, arranged, best)
            found[i, j] = best.data_rows
            if is_loose(bound, best):
                bound = max(bound, cheap_bound(problem, best.nearest.distances).radius)
            yield ks[i], zs[j], Answer(best, bound, None)
            advance(1)


def solve_capacitated_grid(
    whole: Capacitated, ks: list[int], zs: list[int], rng: np.random.Generator, effort: float
) -> Iterator[tuple[int, int, Planned | None]]:
    """As `solve_grid`, with None where no plan is found."""
    found: dict[tuple[int, int], Plan] = {}
    with stage("Trying each k and z", len(ks) * len(zs)) as advance:
        for i, j in np.ndindex(len(ks), len(zs)):
            question, planned = whole.asking(k=ks[i], z=float(zs[j])), None
            keys = [key for key in ((i - 1, j), (i, j - 1)) if key in found]
            earlier = tuple(filled_up(question, found[key], question.free) for key in keys)
            room = question.limits(roomiest(question, ks[i])).sum()
            with suppress(NoPlanError):
                if room + allowance(zs[j]) >= whole.problem.weights.sum():
                    planned = solve_capacitated(
                        question, rng, effort=effort, proof="cheap", earlier=earlier
                    )
                    found[i, j] = planned.plan
            yield ks[i], zs[j], planned
            advance(1)

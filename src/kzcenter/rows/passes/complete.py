"""A few rows against every candidate. No pair is missed, so a proof may read these lists."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Bools, Floats, Ints, Points
from kzcenter.model.problem import Problem
from kzcenter.neighbours.listing import as_costs, find_pairs
from kzcenter.neighbours.near_pairs import NearPairs, count_members
from kzcenter.rows.parts.blocks import Block, Blocks
from kzcenter.sampling import uniform_rows
from kzcenter.spaces.base import Nearest


class CompleteLists(NamedTuple):
    """The rows' problem on sparse costs. Its sites are the candidates that reach any of them."""

    problem: Problem
    #: The places of the centres among those sites.
    centers: Ints


def count_near(candidates: Blocks, rows: Points, radius: float, n_tried: int, seed: int) -> Floats:
    """For each row, an estimate of the candidates within the radius, from about so many."""
    task = partial(_count, rows=rows, radius=radius, share=n_tried / candidates.n_rows, seed=seed)
    return np.asarray(candidates.parts.add_up("Counting neighbours", *candidates.on_blocks(task)))


def _count(block: Block, *, rows: Points, radius: float, share: float, seed: int) -> Floats | int:
    if (size := len(block.weights)) == 0:
        return 0
    problem, (space,) = block.problem(rows)
    rng = np.random.default_rng([seed, block.first_row])
    tried = problem.space.take(uniform_rows(size, int(np.ceil(share * size)), rng))
    masks = space.masks(np.arange(len(space)), tried, radius)
    return np.bitwise_count(masks).sum(axis=1) * (size / len(tried))


def nearest_drawn(candidates: Blocks, rows: Points, share: float, seed: int) -> Floats:
    """Each row's distance from the nearest of a random share of the candidates."""
    task = partial(_nearest, rows=rows, share=share, seed=seed)
    found = candidates.parts.gather("Guessing the radius", *candidates.on_blocks(task))
    return np.min([one for one in found if one is not None], axis=0)


def _nearest(block: Block, *, rows: Points, share: float, seed: int) -> Floats | None:
    if len(present := np.flatnonzero(block.weights)) == 0:
        return None
    problem, (space,) = block.problem(rows)
    rng = np.random.default_rng([seed, block.first_row])
    drawn = present[uniform_rows(len(present), int(np.ceil(share * len(present))), rng)]
    return space.nearest(problem.space.take(drawn)).distances


def list_completely(
    candidates: Blocks, rows: Points, problem: Problem, centers: Ints, radius: float
) -> CompleteLists:
    """`problem` is that on the `rows`, and gives their weights, k, z and existing centres."""
    task = partial(_list, rows=rows, radius=radius)
    found = candidates.parts.gather("Measuring distances", *candidates.on_blocks(task))
    found = [piece for piece in found if piece is not None]
    is_used = np.concatenate([piece[0] for piece in found])
    places, pieces = np.cumsum(is_used) - 1, [piece[1] for piece in found]
    ends = np.cumsum([len(piece[0]) for piece in found])
    del found
    pairs = NearPairs.side_by_side(pieces, np.split(places, ends[:-1]))
    space, sites = as_costs(pairs, max(int(places[-1]) + 1, 1), radius)
    covered = problem.covered and Nearest(problem.covered.distances, np.full(len(space), -1))
    listed = Problem(space, problem.weights, problem.k, problem.z, covered, sites)
    return CompleteLists(listed, places[centers[is_used[centers]]])


def _list(block: Block, *, rows: Points, radius: float) -> tuple[Bools, NearPairs] | None:
    """Whether each of the block's candidates reaches any row, and the lists."""
    if len(block.weights) == 0:
        return None
    problem, (space,) = block.problem(rows)
    pairs = find_pairs(space, problem.space, radius)
    count_members(pairs.members, counts := np.zeros(len(problem), np.int64))
    return counts > 0, pairs

"""Euclidean distances through matrix products: the product proposes, differences decide.

|x|² - 2x·c + |c|² is fast but cancels. With each squared norm first shrunk by the most that
rounding can add, it becomes a lower bound on the squared distance, and whatever that cannot rule
out is recomputed with `gap`. Answers therefore equal those of the plain loops, bit for bit.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.base import SMALL_JOB, Nearest, Space
from kzcenter.spaces.pairs import gap

_MOST_CENTERS = 512
_TILE_ENTRIES = 128 * 1024
_TILE_VALUES = 1024 * 1024
_LEAST_ROWS = 528


class Factor(NamedTuple):
    """The centres' side of a product, and their squared norms as `shrink` leaves them."""

    values: Any
    norms: Array


class Tile(NamedTuple):
    """The products of some centres (rows) with a block of points (columns)."""

    products: Array
    center_norms: Array
    point_norms: Array
    first_center: int
    first_point: int


class ProductSpace(Space):
    """A Euclidean space whose rows can be multiplied."""

    #: The most terms in one dot product.
    n_terms: int

    @abstractmethod
    def _factor(self, centers: Self, group: slice) -> Factor:
        """Some centres, ready to be multiplied."""

    @abstractmethod
    def _multiply(self, centers: Factor, block: slice) -> tuple[Array, Floats]:
        """The products of the centres with a block of points, and the points' squared norms."""

    @property
    def bulk_cost(self) -> float:
        return self.pair_cost

    @property
    def _rounding(self) -> float:
        """Bounds the error of a squared distance, as a share of |x|² + |c|²."""
        in_products = (self.n_terms + 16) * float(np.finfo(self.bound_dtype).eps) / 2
        return in_products + 2 * self.n_terms * math.ulp(1.0)  # The norms and `gap` round too.

    @property
    def bound_tolerance(self) -> float:  # type: ignore[override]
        return min(max(16 * self._rounding, 1e-4), 0.02)

    def shrink(self, squared_norms: Floats) -> Array:
        """Take off what rounding and underflow could add. NaN marks a norm that may overflow."""
        limits, out = np.finfo(self.bound_dtype), np.empty(len(squared_norms), self.bound_dtype)
        underflow = (self.n_terms + 16) * float(limits.tiny)
        _shrink(squared_norms, 1 - self._rounding, underflow, float(limits.max) / 16, out)
        return out

    def assign(self, centers: Self, nearest: Nearest, first_label: int = 0) -> None:
        if len(centers) < 3 or self._is_small(centers):
            super().assign(centers, nearest, first_label)
            return

        def assign_tile(tile: Tile) -> None:
            _assign_tile(self.rows, centers.rows, tile, nearest, first_label)

        self._each_tile(centers, assign_tile)

    def cap_by_bounds(self, centers: Self, out: Array) -> None:
        # A lower bound is close enough if the squared distance is at least this share of the norms.
        trusted = self._rounding / (self.bound_tolerance * (1 - self.bound_tolerance)) * 1.1
        if self._is_small(centers):
            trusted = math.inf
        self._each_tile(
            centers, lambda tile: _lower_tile(self.rows, centers.rows, tile, trusted, out)
        )

    def _is_small(self, centers: Self) -> bool:
        return len(self) * len(centers) * self.pair_cost < SMALL_JOB

    def _each_tile(self, centers: Self, visit: Callable[[Tile], None]) -> None:
        n_groups = math.ceil(len(centers) / _MOST_CENTERS)
        group_size = math.ceil(len(centers) / max(n_groups, 1))
        groups = [(g.start, self._factor(centers, g)) for g in blocks(len(centers), group_size)]
        size = min(_TILE_ENTRIES // max(group_size, 1), _TILE_VALUES // self.n_terms)
        if group_size >= 64:  # BLAS repacks the centres for every block, so make it worth it.
            size = max(size, _LEAST_ROWS)

        def visit_block(block: slice) -> None:
            for first, group in groups:
                with np.errstate(all="ignore"):
                    products, squares = self._multiply(group, block)
                visit(Tile(products, group.norms, self.shrink(squares), first, block.start))

        parallel_map(visit_block, blocks(len(self), size))


@kernel()
def _shrink(squares: Floats, kept: float, underflow: float, limit: float, out: Array) -> None:
    for i in range(len(squares)):
        out[i] = squares[i] * kept - underflow if squares[i] < limit else np.nan


@kernel()
def _two_lowest(tile: Tile, lowest: Array, runner_up: Array, which: Array) -> None:
    """For each point, the two lowest values of |c|² - 2x·c, and the centre of the lowest."""
    for i in range(len(lowest)):
        lowest[i], runner_up[i], which[i] = np.inf, np.inf, 0
    for j in range(len(tile.center_norms)):
        products, norm, label = tile.products[j], tile.center_norms[j], np.int32(j)
        for i in range(len(lowest)):
            score, low, second = norm - (products[i] + products[i]), lowest[i], runner_up[i]
            loser = low if score < low else score
            runner_up[i] = loser if loser < second else second
            which[i] = label if score < low else which[i]
            lowest[i] = score if score < low else low
    for norm in tile.center_norms:
        if math.isnan(norm):  # Nothing rules this centre out, for any point.
            for i in range(len(lowest)):
                lowest[i] = runner_up[i] = -np.inf
            break


def _assign_tile(points: Any, centers: Any, tile: Tile, nearest: Nearest, label: int) -> None:
    scores = np.empty((2, len(tile.point_norms)), tile.products.dtype)
    _decide(points, centers, tile, nearest, label, scores, np.empty(scores.shape[1], np.int32))


@kernel()
def _decide(
    points: Any, centers: Any, tile: Tile, nearest: Nearest, label: int, scores: Array, which: Array
) -> None:
    lowest, runner_up = scores[0], scores[1]
    _two_lowest(tile, lowest, runner_up, which)
    for i in range(len(which)):
        row, norm = tile.first_point + i, np.float64(tile.point_norms[i])
        best = nearest.distances[row]
        if norm + lowest[i] > best * best:
            continue  # No centre can be closer than the point's own.
        winner = -1
        distance = gap(points, row, centers, tile.first_center + which[i])
        if distance < best:
            best, winner = distance, which[i]
        if not norm + runner_up[i] > best * best:  # Too close to call, or NaN: ask them all.
            for j in range(len(tile.center_norms)):
                lower_bound = norm + tile.center_norms[j] - 2.0 * tile.products[j, i]
                if j != which[i] and not lower_bound > best * best:
                    distance = gap(points, row, centers, tile.first_center + j)
                    if distance < best or (distance == best and j < winner):
                        best, winner = distance, j
        if winner >= 0:
            nearest.distances[row] = best
            nearest.labels[row] = label + tile.first_center + winner


@kernel()
def _lower_tile(points: Any, centers: Any, tile: Tile, trusted: float, out: Array) -> None:
    real = out.dtype.type
    limits = np.finfo(out.dtype)
    share, least = real(trusted), real(limits.tiny / limits.eps**2)
    for j in range(len(tile.center_norms)):
        products, norm = tile.products[j], tile.center_norms[j]
        lower_bounds = out[tile.first_center + j][tile.first_point :]
        upcoming = out[min(tile.first_center + j + 2, len(out) - 1)][tile.first_point :]
        prefetch_all(upcoming[: len(products)])
        doubtful = np.int32(0)
        for i in range(len(products)):
            norms = norm + tile.point_norms[i]
            square = norms - (products[i] + products[i])
            lower_bound, before = np.sqrt(square), lower_bounds[i]
            is_sure = (square > least) & ((square > share * norms) | (lower_bound >= before))
            lower_bounds[i] = min(before, lower_bound if is_sure else real(np.inf))
            products[i] = real(0 if is_sure else 1)
            doubtful |= np.int32(not is_sure)
        for i in range(len(products) if doubtful else 0):
            if products[i]:
                distance = gap(points, tile.first_point + i, centers, tile.first_center + j)
                lower_bound = real(min(distance, limits.max))
                if lower_bound > distance:  # Rounded up on its way into float32.
                    lower_bound = real(
                        distance * (1 - limits.eps) if lower_bound > limits.tiny else 0
                    )
                lower_bounds[i] = min(lower_bounds[i], lower_bound)

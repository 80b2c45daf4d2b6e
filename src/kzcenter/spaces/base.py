"""The interface that every algorithm is written against."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import Kernel, kernel
from kzcenter.kernels.threads import Item, Result, blocks, parallel_map
from kzcenter.spaces.pairs import gap

#: Work for one block, in units of `Space.pair_cost`: about a millisecond.
BLOCK_WORK = 4_000_000
#: Under this work, getting ready for a product takes longer than measuring the pairs one by one.
SMALL_JOB = 400_000
_CENTERS_AT_ONCE = 256
#: A column of one pair at a time costs as much as this many of a matrix product.
_PLAIN_SLOWNESS = 12


class Nearest(NamedTuple):
    """Each point's distance to its nearest centre so far, and that centre's label."""

    distances: Floats
    labels: Ints

    @classmethod
    def none(cls, n_rows: int) -> "Nearest":
        return cls(np.full(n_rows, np.inf), np.zeros(n_rows, np.int64))

    def take(self, rows: Ints) -> "Nearest":
        return Nearest(self.distances[rows], self.labels[rows])

    def copy(self) -> "Nearest":
        return Nearest(self.distances.copy(), self.labels.copy())


class Space(ABC):
    """Points under a metric that obeys the triangle inequality.

    Centres are a `Space` too, of the same family: rows taken from this one, or other points.
    """

    #: What kernels pass to `gap`.
    rows: Any
    #: The time of one distance, in columns of a dense row.
    pair_cost: int
    #: `lower_bounds` falls short of a distance by at most this share of it.
    bound_tolerance = 0.0
    bound_dtype: Any = np.float64
    #: False where the triangle inequality is only the user's promise.
    is_metric = True
    #: False for costs, which lead only from a row to a site.
    is_geometric = True
    #: True where each row lists the few sites that can reach it.
    has_lists = False
    #: True where rows are places, between which the mean distance is a trip.
    is_placed = False
    #: False where each distance is a call into Python.
    is_quick = True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Ints) -> Self:
        """The given rows, as a space of their own."""

    @abstractmethod
    def join(self, other: Self) -> Self:
        """These rows, followed by those of `other`."""

    @property
    def bulk_cost(self) -> float:
        """The time of one pair among very many, in columns of a float32 matrix product."""
        return _PLAIN_SLOWNESS * self.pair_cost

    def run(self, compiled: Kernel) -> Kernel:
        """The form of a kernel that can call `gap` on these rows."""
        return compiled

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """`parallel_map`, for work that measures these rows."""
        return parallel_map(function, items)

    def narrow_coordinates(self) -> Array | None:
        """The points as few Euclidean columns, if boxes around them can prune distances."""
        return None

    def means(self, labels: Ints, weights: Floats, count: int) -> Self | None:
        """The weighted mean of each label's rows, in a space that has means."""
        return None

    def assign(self, centers: Self, nearest: Nearest, first_label: int = 0) -> None:
        """Move each point to the closest of `centers`, if that is strictly closer than its own."""
        labels = (first_label, first_label + len(centers))

        def assign_block(block: slice) -> None:
            span = (block.start, block.stop)
            self.run(_assign)(self.rows, centers.rows, span, labels, nearest)

        parallel_map(assign_block, self._blocks(len(centers)))

    def nearest(self, centers: Self) -> Nearest:
        nearest = Nearest.none(len(self))
        self.assign(centers, nearest)
        return nearest

    def distances(self, centers: Self) -> Floats:
        """Every distance, of shape (centres, points)."""
        out = np.full((len(centers), len(self)), np.inf)
        Space.cap_by_bounds(self, centers, out)
        return out

    def lower_bounds(self, centers: Self) -> Array:
        """Like `distances`, but faster where it may fall short by `bound_tolerance`."""
        out = np.full((len(centers), len(self)), np.inf, self.bound_dtype)
        self.cap_by_bounds(centers, out)
        return out

    def cap_by_bounds(self, centers: Self, out: Array) -> None:
        """Lower each entry of `out` to the lower bound of its centre and point."""

        def lower_block(block: slice) -> None:
            self.run(_lower)(self.rows, centers.rows, block.start, block.stop, out)

        parallel_map(lower_block, self._blocks(len(centers)))

    def within(self, centers: Self, radius: float) -> Bools:
        """Whether each distance is at most `radius`, exactly; of shape (centres, points)."""
        lower_bounds = self.lower_bounds(centers)
        inside = lower_bounds <= np.float64(radius)
        if self.bound_tolerance:
            sure = radius * (1 - self.bound_tolerance)
            _confirm(self.rows, centers.rows, lower_bounds, sure, radius, inside)
        return inside

    def prepare_masks(self, centers: Self) -> None:  # noqa: B027
        """Do once, on all threads, what every call of `masks` with these centres would."""

    def masks(self, rows: Ints, centers: Self, radius: float) -> Array:
        """For each of `rows`, a bit for each centre that is closer than `radius`, in sixteens."""
        return as_masks(self.take(rows).within(centers, float(np.nextafter(radius, -1))))

    def _blocks(self, n_centers: int) -> list[slice]:
        return blocks(len(self), BLOCK_WORK // (self.pair_cost * max(n_centers, 1)))


def as_masks(flags: Bools) -> Array:
    """From flags of shape (centres, points), each point's as the bits of 16-bit masks."""
    words = np.zeros((-(-len(flags) // 64), flags.shape[1]), np.int64)
    _pack(np.ascontiguousarray(flags), words)
    return np.ascontiguousarray(words.T).view(np.uint16)


@kernel()
def _pack(flags: Bools, words: Ints) -> None:
    for j in range(len(flags)):
        line, out = flags[j], words[j >> 6]
        for i in range(len(line)):
            out[i] |= np.int64(line[i]) << (j & 63)


@kernel()
def _assign(
    points: Any, centers: Any, span: tuple[int, int], labels: tuple[int, int], nearest: Nearest
) -> None:
    first_label, n_centers = labels[0], labels[1] - labels[0]
    for first in range(0, n_centers, _CENTERS_AT_ONCE):  # So that the centres stay in cache.
        for i in range(span[0], span[1]):
            best, label = nearest.distances[i], nearest.labels[i]
            for j in range(first, min(first + _CENTERS_AT_ONCE, n_centers)):
                distance = gap(points, i, centers, j)
                if distance < best:
                    best, label = distance, first_label + j
            nearest.distances[i], nearest.labels[i] = best, label


@kernel()
def _lower(points: Any, centers: Any, start: int, stop: int, out: Floats) -> None:
    for first in range(start, stop, 32):  # So that the points stay in cache.
        for j in range(len(out)):
            for i in range(first, min(first + 32, stop)):
                out[j, i] = min(out[j, i], gap(points, i, centers, j))


@kernel()
def _confirm(
    points: Any, centers: Any, lower_bounds: Array, sure: float, radius: float, inside: Bools
) -> None:
    for j in range(lower_bounds.shape[0]):
        line, is_in_doubt = lower_bounds[j], False
        for i in range(len(line)):
            is_in_doubt |= (sure <= line[i]) & (line[i] <= radius)
        for i in range(len(line) if is_in_doubt else 0):
            if (sure <= line[i]) & (line[i] <= radius):
                inside[j, i] = gap(points, i, centers, j) <= radius

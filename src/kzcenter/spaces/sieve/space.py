"""What a space gains from having a sieve."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.spaces.base import SMALL_JOB, Nearest, Space
from kzcenter.spaces.sieve import nearest as through_sieve
from kzcenter.spaces.sieve.choice import Coders
from kzcenter.spaces.sieve.coders import Coder
from kzcenter.spaces.sieve.sieve import Sieve

#: What a pair costs beside its product, in the units of `bulk_cost`.
_COMPARISON_COST = 20


@with_fresh_properties
class SievedSpace(Space):
    """Without `coders`, its methods are those of the next class."""

    #: Fewer centres than this are quicker measured, unless the rows have been coded already.
    few_centers = 3

    @cached_property
    def coders(self) -> Coders | None:
        return self._choose_coders()

    @abstractmethod
    def _choose_coders(self) -> Coders | None: ...

    @property
    def _keeps_codes(self) -> bool:
        return True

    @cached_property
    def _sieves(self) -> dict[Coder, Sieve]:
        return {}

    def _handing_on(self, part: Self) -> Self:
        """A part of these rows is coded as they are."""
        part.coders = self.coders
        return part

    def sieve_by(self, coder: Coder) -> Sieve:
        if coder not in self._sieves:
            self._sieves[coder] = Sieve(self.rows, len(self), coder, kept=self._keeps_codes)
        return self._sieves[coder]

    def drop_copies(self) -> None:
        """Free what can be made again, if it is needed, from the rows as they were given."""
        self._sieves.clear()

    def __getstate__(self) -> dict[str, object]:
        """Codes depend on the processor, and are quickly made again."""
        return {
            name: kept for name, kept in vars(self).items() if name not in ("coders", "_sieves")
        }

    @property
    def sieve(self) -> Sieve | None:
        return self.coders and self.sieve_by(self.coders.quick)

    @property
    def has_sieved_bounds(self) -> bool:
        return self.coders is not None and self.coders.fine is not None

    @property
    def bulk_cost(self) -> float:
        """It is the same for bytes and for shorts, so that no choice depends on the processor."""
        return super().bulk_cost if self.coders is None else _COMPARISON_COST + self._coded_cost

    @property
    @abstractmethod
    def _coded_cost(self) -> float: ...

    def assign(self, centers: Self, nearest: Nearest, first_label: int = 0) -> None:
        is_small = len(self) * len(centers) * self.pair_cost < SMALL_JOB
        is_few = len(centers) < self.few_centers and not self._sieves
        if is_small or is_few or (sieve := self.sieve) is None:
            super().assign(centers, nearest, first_label)
        else:
            through_sieve.assign(sieve, centers.sieve_by(sieve.coder), *nearest, first_label)

    def cap_by_bounds(self, centers: Self, out: Array) -> None:
        if self.coders is None or (fine := self.coders.fine) is None:
            super().cap_by_bounds(centers, out)
        elif len(self):
            tolerance = self.coders.tolerance
            self.sieve_by(fine).cap_by_bounds(centers.sieve_by(fine), tolerance, out)

    @property
    def _sieve_for_masks(self) -> Sieve | None:
        """A large ball leaves many pairs in doubt, so narrow rows do better with finer codes."""
        if self.coders and self.coders.fine and self._coded_cost <= _COMPARISON_COST / 2:
            return self.sieve_by(self.coders.fine)
        return self.sieve

    def prepare_masks(self, centers: Self) -> None:
        if (sieve := self._sieve_for_masks) is not None:
            centers.sieve_by(sieve.coder).panels()

    def masks(self, rows: Ints, centers: Self, radius: float) -> Array:
        if (sieve := self._sieve_for_masks) is None:
            return super().masks(rows, centers, radius)
        found = sieve.masks(rows, centers.sieve_by(sieve.coder), radius, exact=True)
        return found.view(np.uint16)

"""The search and the bound on a net of parted data, as on data in memory."""

import numpy as np

from kzcenter.driver.chain import ProofLevel
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import build_index
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs
from kzcenter.driver.rounds import last_of, radius_rounds
from kzcenter.greedy.gonzalez import fill_up_near
from kzcenter.model.arrangement import restore, restore_witness
from kzcenter.model.solution import Witness
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.measuring import Measured
from kzcenter.rows.passes.nets import PartedNet, witness_on_rows
from kzcenter.strategy.choices import Strategy


class NetSearch:
    @classmethod
    def start(cls, data: PartedData, net: PartedNet, best: Measured) -> "NetSearch | None":
        """None if the net has no more cells than there are centres."""
        has_choice = np.count_nonzero(net.gathered.weights) > data.question.k
        return cls(data, net, best) if has_choice else None

    def __init__(self, data: PartedData, net: PartedNet, best: Measured) -> None:
        self._data, self._net, self._cells = data, net, np.flatnonzero(net.gathered.weights)
        self._local = local = net.gathered.take(self._cells)
        self._problem, (centers,) = data.question.problem(local.points, local.weights, best.centers)
        start, sizes = fill_up_near(self._problem, centers), sizes_of(self._problem)
        self._indexed, self._trial = build_index(self._problem, start, sizes, Strategy())
        self._arranged, self._relaxation = self._indexed.problem, relaxation_on_pairs(self._indexed)

    def refine(self, rng: np.random.Generator) -> Gathered:
        """The best centres after another turn."""
        arranged, relaxation = self._arranged, self._relaxation
        self._trial = last_of(
            radius_rounds(self._indexed, self._trial, rng, 1, relaxation=relaxation), self._trial
        )
        return self._local.take(restore(self._problem, arranged, self._trial).data_rows)

    @property
    def error(self) -> float:
        return self._net.error

    @property
    def is_sound(self) -> bool:
        """Moving rows onto the net leans on the triangle inequality."""
        return self._net.error == 0 or self._arranged.space.is_metric

    def bound(self, proof: ProofLevel) -> Witness | None:
        arranged, trial, net = self._arranged, self._trial, self._net
        if trial.radius == 0 or not self.is_sound or proof == "cheap":
            return None
        thorough, relaxation = proof == "thorough", self._relaxation
        found = radius_bound(
            self._indexed, relaxation, trial, 2 * net.error, at_any_cost=thorough, thorough=thorough
        )
        found = restore_witness(arranged, found)
        return found and witness_on_rows(self._data, net, self._cells[found.rows], found)

"""The search and the bound on a net of parted data, as on data in memory."""

import numpy as np

from kzcenter.bounds.relaxation import Relaxation
from kzcenter.bounds.tight import tight_bound
from kzcenter.driver.chain import Proof, refine, restore_witness, wants_tight_bound
from kzcenter.greedy.gonzalez import fill_up_near
from kzcenter.model.arrangement import arrange, restore
from kzcenter.model.solution import Witness
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.measuring import Measured
from kzcenter.rows.passes.nets import PartedNet, witness_on_rows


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
        self._arranged, self._trial = arrange(self._problem, fill_up_near(self._problem, centers))
        self._relaxation = Relaxation(self._arranged)

    def refine(self, rng: np.random.Generator) -> Gathered:
        """The best centres after another turn."""
        arranged, relaxation = self._arranged, self._relaxation
        self._trial = refine(
            arranged, self._trial, rng, free=False, effort=1, relaxation=relaxation
        )
        return self._local.take(restore(self._problem, arranged, self._trial).data_rows)

    @property
    def error(self) -> float:
        return self._net.error

    @property
    def is_sound(self) -> bool:
        """Moving rows onto the net leans on the triangle inequality."""
        return self._net.error == 0 or self._arranged.space.is_metric

    def bound(self, proof: Proof) -> Witness | None:
        arranged, trial, net = self._arranged, self._trial, self._net
        if trial.radius == 0 or not self.is_sound or not wants_tight_bound(arranged, trial, proof):
            return None
        thorough, relaxation = proof == "thorough", self._relaxation
        found = tight_bound(
            arranged, trial, 2 * net.error, thorough=thorough, relaxation=relaxation
        )
        found = restore_witness(arranged, found)
        return found and witness_on_rows(self._data, net, self._cells[found.rows], found)

"""A net of parted data of few dimensions, on which the driver searches and proves a bound.

A sample gives a net that all parts share. Each part adds its rows' weights to it, and sends only
the strays that it does not reach, as cells of their own.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.model.solution import Witness
from kzcenter.neighbours.ball_tree import Nodes, Tree, any_within
from kzcenter.neighbours.net import Net
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.samples import sample_rows
from kzcenter.sampling import concentrate

#: The shared net has at most this share of its sample's rows, and reaches this many times as far as
#: its cells do. Both make it unlikely that a row is a stray.
_NET_SHARE, _REACH = 1 / 3, 1.25
#: The finest spacing, and the widest that is of any use, as shares of the radius.
_FINEST, _WIDEST = 0.005, 0.3
#: While the strays are too many to send, a sample of them joins the net, and it widens by this.
_WIDENING = 1.3


class PartedNet(NamedTuple):
    gathered: Gathered
    #: No row is farther than this from the one that stands for it.
    error: float
    #: Each row's cell, and the first cell of each part's strays; None if every row was gathered.
    cells: tuple[Column, list[int]] | None = None
    n_shared: int = 0


def gather_net(data: PartedData, radius: float, rng: np.random.Generator) -> PartedNet | None:
    """None if even a coarse one does not fit in memory."""
    metric, most = data.question.metric, data.most_gathered
    sample = sample_rows(data, most, rng)
    spacing = _FINEST * radius
    while spacing <= _WIDEST * radius:
        tree = Tree(metric.space(sample.points), spacing / _REACH)
        net = Net.cut(tree, spacing / _REACH, _NET_SHARE * most)
        shared, spacing = sample.take(tree.order[net.pivots]), max(spacing, _REACH * net.error)
        tree = Tree(metric.space(shared.points), 0.0)
        shared = shared.take(tree.order)
        quota = math.ceil(most / len(data.weights))
        task = partial(_place, shared=shared.points, nodes=tree.nodes, spacing=spacing, quota=quota)
        kept, reports = data.keep("Choosing representative rows", task, rng=rng)
        strays = [found for found, _ in reports]
        if all(is_whole for _, is_whole in reports):
            weigh = partial(_weigh, len(shared.rows))
            shared = shared._replace(
                weights=data.parts.add_up("Counting the rows near each", weigh, kept, data.weights)
            )
            firsts = np.cumsum([len(shared.rows), *(len(part.rows) for part in strays)])
            cells = kept, firsts[:-1].tolist()
            return PartedNet(Gathered.join([shared, *strays]), spacing, cells, len(shared.rows))
        sample, spacing = Gathered.join([shared, *strays]), _WIDENING * spacing
    return None


def _place(
    part: Part, *, shared: Points, nodes: Nodes, spacing: float, quota: int
) -> tuple[tuple[Array], tuple[Gathered, bool]]:
    """Each row's cell, the strays' cells following the shared ones; those; and if they are all."""
    weights, cells, found, is_whole = part.weights, np.arange(0), part.send(np.arange(0)), True
    if len(weights):
        space, net_space = part.question.metric.spaces(part.points, shared)
        cells = any_within(nodes, net_space, space, spacing)
    if len(strays := np.flatnonzero((cells < 0) & (weights > 0))):
        tree = Tree(space.take(strays), spacing)
        net, strays = Net.cut(tree, spacing), strays[tree.order]
        cells[strays] = shared.shape[0] + net.cell_of(len(strays))
        rows, totals = strays[net.pivots], np.add.reduceat(weights[strays], net.begins)
        sent, is_whole = part.rng.permutation(len(rows)), len(rows) <= quota
        sent = np.sort(sent[:quota])
        found = part.send(rows[sent], totals[sent])
    return (cells.clip(min=0).astype(np.int32),), (found, is_whole)


def _weigh(n_shared: int, kept: tuple[Array], given: Any) -> Floats:
    weights = np.ones(len(kept[0])) if given is None else np.asarray(given, np.float64)
    return np.bincount(kept[0], weights, n_shared)[:n_shared].astype(np.float64)


def witness_on_rows(data: PartedData, net: PartedNet, cells: Ints, found: Witness) -> Witness:
    """A witness on some `cells` of the net, put on the rows that they stand for."""
    if net.cells is None:
        return replace(found, rows=net.gathered.rows[cells])
    shares = np.zeros(len(net.gathered.rows))
    shares[cells] = found.weights / net.gathered.weights[cells]
    kept, firsts = net.cells
    of_strays = [shares[a:b] for a, b in pairwise([*firsts, len(shares)])]
    task = partial(_spread, shares[: net.n_shared])
    columns = of_strays, kept, data.weights, data.parts.starts[:-1].tolist()
    pieces = data.parts.gather("Writing the proof", task, *columns)
    rows, weights = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    # Both a row and a centre may be that far from the ones that stand for them.
    return Witness(rows, weights, found.radius - 2 * net.error)


def _spread(
    shared: Floats, own: Floats, kept: tuple[Array], given: Any, first_row: int
) -> tuple[Ints, Floats]:
    weights = np.ones(len(kept[0])) if given is None else np.asarray(given, np.float64)
    shares = np.append(shared, own)
    rows = np.flatnonzero(shares[kept[0]] * weights)
    y = concentrate(kept[0][rows], weights[rows], shares)
    return first_row + rows[y > 0], y[y > 0]

"""Farthest-first over the number of rows, of columns and of picks."""

import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import kzcenter as kz
from benchmarks import peers
from benchmarks.measure import Row, race

COLUMNS, ROWS = (2, 3, 8, 32, 128, 1024), (10_000, 100_000, 1_000_000)
_OUR_LIMIT, _PEER_LIMIT = 60, 3


def shapes(out):
    """Farthest-first on uniform float32 points: speed-up over the fastest package, k by k."""
    timings = {}
    for n_columns in COLUMNS:
        for n_rows in ROWS:
            X = np.random.default_rng(0).random((n_rows, n_columns), np.float32)
            cells = {}
            for k in sorted({10, 1000, n_rows // 10}):
                too_long = k > 1000 and n_columns > 8 and cells[1000][0] * k / 1000 > _OUR_LIMIT
                if not too_long:
                    cells[k] = _cell(X, k)
            timings[n_columns, n_rows] = cells[1000]
            yield Row(
                f"{n_rows:,} × {n_columns:,}; k = {' / '.join(f'{k:,}' for k in cells)}",
                " / ".join(f"{ours:.2g}" for ours, *_ in cells.values()) + " s",
                " / ".join(f"{mark}{peer:.2g}" for _, peer, mark in cells.values()) + " s",
                min(peer / ours for ours, peer, _ in cells.values()),
                "> 1",
            )
    _plot(timings).savefig(out / "shapes.png", dpi=110)


def _cell(X, k):
    """Our time, the fastest peer's, and "~" if that is scaled up from fewer picks."""
    ours = partial(kz.farthest_first, X, k, start=0)
    estimates = {peer: _estimate(peer, X, k) for peer in peers.packages(*X.shape).values()}
    least = min(estimates.values())
    if least > 10 * _PEER_LIMIT:
        return race(ours, repeats=3, seconds=10)[0].seconds, least, "~"
    close = [peer for peer, seconds in estimates.items() if seconds <= 1.5 * least]
    runs = race(ours, *(partial(peer, X, k) for peer in close), repeats=3, seconds=5)
    return runs[0].seconds, min(run.seconds for run in runs[1:]), ""


def _estimate(peer, X, k):
    """A plain loop costs the same for every pick, so a slow one need not be run to the end."""

    def seconds(count):
        start = time.perf_counter()
        peer(X, count)
        return time.perf_counter() - start

    if peer not in (peers.skmatter, peers.k_center, peers.fpsample_plain):
        is_shallow = k * len(X) / 2 ** peer.keywords["height"] > 3e8  # Far slower than a deep one.
        return np.inf if is_shallow and peer.keywords["height"] < 9 else seconds(k)
    peer(X[:100], 2)
    count, earlier, taken = 0, (0, 0.0), 0.0
    while count < k and (taken < _PEER_LIMIT / 4 or earlier[0] == 0):
        earlier, count = (count, taken), min(max(3 * count, 3), k)
        taken = seconds(count)
    return taken + (k - count) * max(taken - earlier[1], taken / 4) / (count - earlier[0])


def _plot(timings):
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_rows, by_columns = figure.subplots(1, 2, sharey=True)
    for ax, lines, label in (
        (
            by_rows,
            {f"D = {d:,}": {n: timings[d, n] for n in ROWS} for d in (3, 32, 1024)},
            "rows, n",
        ),
        (
            by_columns,
            {f"n = {n:,}": {d: timings[d, n] for d in COLUMNS} for n in ROWS},
            "columns, D",
        ),
    ):
        for count, (name, line) in enumerate(lines.items()):
            ours, theirs, _ = zip(*line.values(), strict=True)
            ax.loglog(list(line), ours, f"o-C{count}", label=name)
            ax.loglog(list(line), theirs, f":C{count}")
        ax.set_xlabel(label)
        ax.legend(frameon=False)
    by_rows.set_ylabel("seconds")
    figure.suptitle("farthest_first, k = 1,000: ours (solid) and the fastest package (dotted)")
    return figure

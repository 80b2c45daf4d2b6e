"""The inverted file's lists alone: beside faiss on the phrases, and on a transformer's vectors."""

import time
from functools import partial

import numpy as np
from sklearn.preprocessing import normalize

import kzcenter as kz
from benchmarks import wide_data
from benchmarks.measure import Row, Run, faster, once_compiled
from benchmarks.million import COSINE, N_JOBS, share
from kzcenter.driver.cores import file_rows
from kzcenter.inputs.request import Request
from kzcenter.kernels.threads import using_threads
from kzcenter.rows.filed.listing import gather_lists
from kzcenter.rows.filed.probing import measure_probing
from kzcenter.rows.memory import InMemory
from kzcenter.strategy.choices import Strategy

RADIUS, RECALL, CELLS = 0.3, 0.98, 2048
#: The rows whose true neighbours are found, and those on which faiss' search is timed.
_CHECKED, _TIMED = 2000, 60_000
#: The neighbours that faiss' searches for a fixed number ask for. Fewer could not reach the recall.
_NEAREST = 256


def true_pairs(X, radius):
    """Of some random unit rows, with every other row, by NumPy."""
    rows, found = np.random.default_rng(0).choice(len(X), _CHECKED, replace=False), []
    for first in range(0, len(X), 2**15):
        own, others = np.nonzero(X[rows] @ X[first : first + 2**15].T >= 1 - radius)
        found.append(np.column_stack([rows[own], first + others]))
    pairs = np.concatenate(found)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def our_lists(X, radius, recall):
    """Building included. The depth is chosen as the search chooses it."""
    rows, rng, every = (
        InMemory(Request.check(X, 1, 0, "euclidean", None).problem),
        np.random.default_rng(0),
        np.arange(len(X)),
    )
    with using_threads(N_JOBS):
        filed = file_rows(rows, len(X), chord := np.sqrt(2 * radius), Strategy(), rng).rows
        queries, top = filed.queries(every), chord + 2 * filed.scatter
        probing = measure_probing(filed, filed.split(every), queries, len(X), top, rng)
        depth = probing.depth_for(recall)
        return (
            gather_lists(filed, every, queries, depth, top),
            depth,
            probing.work[depth - 1] / len(X) ** 2,
        )


def recall_of(lists, pairs):
    rows = np.unique(pairs[:, 0])
    own = lists.take(rows)
    return np.isin(pairs @ [2**32, 1], 2**32 * rows[own.owners] + own.members).mean()


def lists_beside_faiss(out):
    """All pairs of the phrases within 0.3, at a recall of 98%, building included.

    faiss gets the fewest probes that reach that recall once its lists are made symmetric, which is
    not timed. Its search is timed on 60,000 rows, and scaled up.
    """
    import faiss
    from faiss.contrib.big_batch_search import big_batch_search

    X = normalize(wide_data.phrases())
    pairs, ours = true_pairs(X, RADIUS), once_compiled(partial(our_lists, X, RADIUS, RECALL))
    yield Row("our recall", "", "", recall_of(ours.result[0], pairs), f">= {RECALL}")
    ours, rng = Run(ours.seconds, 0, None), np.random.default_rng(0)
    sample, timed = (X[rng.choice(len(X), size, replace=False)] for size in (40 * CELLS, _TIMED))
    ends, places = np.unique(pairs, return_inverse=True)

    def seconds(function, *arguments, **options):
        start = time.perf_counter()
        function(*arguments, **options)
        return time.perf_counter() - start

    flat = faiss.index_factory(256, f"IVF{CELLS},Flat", faiss.METRIC_INNER_PRODUCT)
    training = seconds(flat.train, sample)
    building = training + seconds(flat.add, X)
    probed = flat.quantizer.search(X[ends], 256)[1][places.reshape(-1, 2)]
    is_met = (probed[:, 0] == probed[:, 1, :1]) | (probed[:, 1] == probed[:, 0, :1])
    flat.nprobe = 1 + int(
        np.searchsorted(np.maximum.accumulate(is_met, axis=1).mean(axis=0), RECALL)
    )
    fast = faiss.IndexIVFPQFastScan(flat.quantizer, 256, CELLS, 128, 4, faiss.METRIC_INNER_PRODUCT)
    fast.nprobe, refined = flat.nprobe, faiss.IndexRefineFlat(fast)
    fast_building = training + seconds(refined.train, sample[:20_000]) + seconds(refined.add, X)
    for name, built, searched in (
        (
            "`IndexIVFFlat`'s range search",
            building,
            lambda: 10 * seconds(flat.range_search, timed[::10], 1 - RADIUS),
        ),
        (
            "`big_batch_search`",
            building,
            lambda: seconds(
                big_batch_search, flat, timed, _NEAREST, method="knn_function", verbose=0
            ),
        ),
        (
            "fast scan with refinement",
            fast_building,
            lambda: seconds(refined.search, timed, _NEAREST),
        ),
    ):
        peer = Run(built + searched() * len(X) / _TIMED, 0, None)
        yield faster(f"{flat.nprobe} probes", ours, peer, name, ">= 2")


def transformer(out):
    """all-MiniLM-L6-v2's vectors of 200,000 phrases, with z = 30%."""
    X = normalize(wide_data.transformer_vectors(200_000))
    for k in (1000, 10_000):
        run = once_compiled(partial(kz.solve, X, k, 0.3, **COSINE))
        radius, bound = run.result.radius, run.result.sampled_bound or np.nan
        yield Row(
            f"k = {k:,}: radius over `sampled_bound`",
            f"{radius:.5g}",
            f"{bound:.5g}",
            radius / bound,
        )
        yield share(f"k = {k:,}", run, X, np.inf)._replace(target="")
        lists, depth, work = our_lists(X, radius, 0.975)
        shown = f"{depth} cells for each row, {work:.1%} of the pairs"
        yield Row("the recall at that radius", shown, "", recall_of(lists, true_pairs(X, radius)))

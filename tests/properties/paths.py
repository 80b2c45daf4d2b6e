"""Every path that is chosen by size, with its thresholds lowered so that tiny inputs take it."""

from contextlib import contextmanager

import dask.array
import pytest

from kzcenter.rows.parts.disk import DiskParts
from tests.settings import override

_BRIEF = {
    "SEARCH.work": 300_000,
    "SEARCH.least_work": 30_000,
    "SEARCH.glue_work": 5000,
    "MEDOIDS.work_per_pair": 100,
    "CAPACITY_SEARCH.work_per_pair": 500,
    "ASSIGNMENT.least_work": 20_000,
    "KNAPSACKS.steps": 15,
    "CORE_ROUND.least_work": 3000,
}
_LARGE = {"PROOF_LIMITS.small": 0, "INDEX_LIMITS.cover_pairs": 0}
_SIEVED = {
    "spaces.dense._LEAST_SIEVED_VALUES": 0,
    "spaces.bits._LEAST_SIEVED_ROWS": 0,
    "spaces.directions._FEW_ROWS": 0,
    "spaces.sieve.space.SMALL_JOB": 0,
    "spaces.norms.SMALL_JOB": 0,
    "spaces.norms._LEAST_CENTERS": 1,
    "greedy.machinery.pools._WHOLE_POOL": 0,
    "greedy.machinery.pools._ROOT_FACTOR": 1,
}
_PRICED = (
    _LARGE
    | _SIEVED
    | {
        "ROUND_LIMITS.candidates": 0,
        "ROUND_LIMITS.candidates_per_center": 3,
        "ROUND_LIMITS.least_per_center": 2,
        "INDEX_LIMITS.tiny_pairs": 0,
        "START_LIMITS.many_outliers": 0,
    }
)
_SCREENED = {
    f"GENERATION.{field}": size
    for name in ("sampled", "summed", "joining")
    for field, size in ((name, 1), (f"{name}_per_center", 0))
}
_AFRESH = {"KEEPING.keeping_cost": 1e30}
_SAMPLED = {
    "TRIPS.all_rows": 2,
    "TRIPS.rows_per_center": 1,
    "TRIPS.rim": 1,
    "SAMPLER.few": 2,
    "SAMPLER.spread_per_center": 1,
    "SAMPLER.sampled_per_center": 1,
    "SAMPLER.candidates_per_center": 2,
    "SAMPLER.learned_per_center": 1,
    "START_LIMITS.not_worth_sketching": 0,
    "STARTS.sketch_least": 1,
    "STARTS.sketch_per_few": 1,
    "STARTS.most_far_rows": 2,
    "LISTS.rows_per_center": 1,
    "RESTARTS.rows": 3,
    "LISTS.safe_count": 1,
    "ROUND_LIMITS.priced_entries": 1,
    "EXCHANGES.near_pairs": 4,
}
_PARTED = {
    "rows.parts.data._LEAST_GATHERED": 4,
    "rows.parts.data._GATHERED_PER_CENTER": 3,
    "CORE_LIMITS.least_centers": 2,
    "CORE_LIMITS.least_row_work": 500,
    "SAMPLE_LIMITS.least_per_center": 1,
    "picks.in_parts._LEAST_TIES": 1,
    "rows.parts.base.Parts.gather_bytes": 1,
}
_CORE = {
    "CORE_LIMITS.most_exact_rows": 0,
    "CORE_LIMITS.least_columns": 1,
    "CORE_LIMITS.least_centers": 0,
    "CORE_LIMITS.least_row_work": 0,
    "CORE_LIMITS.most_started": 1,
    "INDEX_LIMITS.most_per_center": 0,
    "CORE.candidates": 0,
    "SITE_BOUND.free_work": 0,
    "CORE.candidates_per_center": 2,
    "CORE.tight_candidates_per_center": 2,
    "CORE.free_work": 0,
    "TURNS.few_outliers": 1.5,
}
_TREE = _LARGE | {
    "INDEX_LIMITS.least_tree_rows": 0,
    "greedy.gonzalez._BOXES_FROM": 0,
    "INDEX_LIMITS.most_rows_share": 1,
    "PROBES.node_cost": 0,
    "picks.clouds._MOST_ROWS": 0,
    "KNAPSACKS.rows": 3,
    "KNAPSACKS.rows_per_center": 2,
}
SETTINGS = {
    "plain": {},
    "tree": _TREE | _SCREENED,
    "a net of the rows": _TREE
    | _PRICED
    | {"TIGHT.most_rows": 3, "TIGHT.most_rows_per_center": 2, "ROUND_LIMITS.flat_cells": 0},
    "sieve": _SIEVED,
    "kept lists": _PRICED | {"KEEPING.keeping_cost": 0},
    "lists measured afresh": _PRICED | _AFRESH | _SCREENED | {"GENERATION.small_entries": 0},
    "samples": _PRICED | _AFRESH | _SAMPLED | {"strategy.proof._most_pairs": lambda *_: -1},
    "no sketch": _PRICED | {"START_LIMITS.large_sketch": 0, "COVER.few_centers": 0},
    "a core": _CORE,
    "disk": _PARTED,
    "dask": _PARTED,
}
IN_PARTS = ("disk", "dask")
IN_MEMORY = tuple(path for path in SETTINGS if path not in IN_PARTS)


@contextmanager
def taking(path):
    """Yields the function that hands X over as that path wants it."""

    def given(X):
        if path == "dask":
            return dask.array.from_array(X, (4, -1))
        if path != "disk":
            return X
        parts = DiskParts(X, 3 * (X[0].nbytes + 64))
        parts.gather_bytes = 40
        return parts

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        for name, value in (_BRIEF | SETTINGS[path]).items():
            override(patch, name, value)
        yield given

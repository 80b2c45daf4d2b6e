"""Every function and estimator takes the same inputs, and means the same by them."""

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from rdkit import DataStructs
from scipy import sparse

import kzcenter as kz
from kzcenter.rows.parts.disk import DiskParts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = np.array([[0.0, 1], [1, 1], [2, 2], [10, 1], [11, 3], [12, 1], [30, 5]])
SEEDED = {"random_state": 0}


def fitted(model, X, **options):
    return model.fit(X, sample_weight=options.get("sample_weight")).radius_


def metric_in(options):
    return {"metric": options.get("metric", "euclidean")}


WAYS_IN = {
    "solve": lambda X, **o: kz.solve(X, 2, **SEEDED, **o).radius,
    "exact": lambda X, **o: kz.exact(X, 2, **o).radius,
    "cover": lambda X, **o: kz.cover(X, 0.1, n_clusters=2, **SEEDED, **o).covered_weight,
    "sweep": lambda X, **o: kz.sweep(X, [2], [0], **SEEDED, **o)[0].radius,
    "evaluate": lambda X, **o: kz.evaluate(X, [1, 4], **o).radius,
    "select": lambda X, **o: kz.select(X, 2, start=0, **o).radius,
    "groups": lambda X, **o: kz.select(X, 2, start=0, groups=[0] * 7, **o).radius[0],
    "farthest_first": lambda X, **o: kz.farthest_first(X, 2, start=0, **o).radius,
    "bicriteria": lambda X, **o: kz.bicriteria(X, 1, 1, max_centers=3, **SEEDED, **o).radius,
    "randomized_greedy": lambda X, **o: kz.randomized_greedy(X, 2, 1, **SEEDED, **o).radius,
    "uniform_sample": lambda X, **o: list(kz.uniform_sample(X, 2, 1, size=4, **SEEDED, **o)[0]),
    "coreset": lambda X, **o: kz.coreset(X, 2, 0, size=4, **SEEDED, **o).error,
    "charikar": lambda X, **o: kz.charikar(X, 2, **o).radius,
    "lp_rounding": lambda X, **o: kz.lp_rounding(X, 2, **o).radius,
    "mccutchen_khuller": lambda X, **o: kz.mccutchen_khuller(X, 2, **o).radius,
    "a stream of chunks": lambda X, **o: kz.mccutchen_khuller(iter([X]), 2, **o).radius,
    "KCenter": lambda X, **o: fitted(kz.KCenter(2, **SEEDED, **metric_in(o)), X, **o),
    "StreamingKCenter": lambda X, **o: fitted(
        kz.StreamingKCenter(2, **SEEDED, **metric_in(o)), X, **o
    ),
    "score": lambda X, **o: (
        kz.KCenter(2, **SEEDED, **metric_in(o))
        .fit(X, sample_weight=o.get("sample_weight"))
        .score(X, sample_weight=o.get("sample_weight"))
    ),
}
every_way_in = pytest.mark.parametrize("run", WAYS_IN.values(), ids=WAYS_IN)


def containers(rows):
    frame = pd.DataFrame(rows, columns=["a", "b"])
    return {
        "lists": rows.tolist(),
        "pandas": frame,
        "nullable": frame.convert_dtypes(),
        "backed by Arrow": frame.convert_dtypes(dtype_backend="pyarrow"),
        "Polars": pl.from_pandas(frame),
        "an Arrow table": pa.Table.from_pandas(frame),
        "an Arrow column": pa.array(rows.tolist()),
        "a chunked column": pa.chunked_array([rows[:3].tolist(), rows[3:].tolist()]),
        "fixed lists": pa.FixedSizeListArray.from_arrays(rows.ravel(), 2),
        "xarray": xr.DataArray(rows, dims=("row", "column")),
        "masked": np.ma.masked_invalid(rows),
    }


@every_way_in
def test_every_container_gives_the_same_answer(run):
    expected = run(ROWS)
    assert {name: run(X) for name, X in containers(ROWS).items()} == dict.fromkeys(
        containers(ROWS), expected
    )


def with_a_gap():
    rows = ROWS.copy()
    rows[6, 0] = -9999
    masked = np.ma.masked_equal(rows, -9999)
    others = containers(masked.filled(np.nan))
    in_parts = dask.array.from_array(masked, (4, -1), asarray=False)
    return [masked, list(masked), in_parts, others["nullable"], others["Polars"], others["xarray"]]


@every_way_in
def test_a_masked_cell_is_missing(run):
    for X in with_a_gap():
        with pytest.raises(ValueError, match=r"row 6, column 0|in memory"):
            run(X)


@every_way_in
def test_a_row_of_weight_0_may_hold_anything(run):
    weights = [1, 1, 1, 1, 1, 1, 0]
    expected = run(ROWS, sample_weight=weights)
    masked, rows, _, *frames = with_a_gap()  # In parts, a seed gives other draws.
    assert all(run(X, sample_weight=weights) == expected for X in (masked, rows, *frames))
    zero = np.vstack([ROWS[:6], [0, 0]])
    assert run(zero, metric="cosine", sample_weight=weights) == pytest.approx(
        run(ROWS, metric="cosine", sample_weight=weights)
    )


@every_way_in
def test_a_masked_weight_is_missing(run):
    for weights in (
        np.ma.masked_equal([1.0, 1, 1, 1, 1, 1, 9999], 9999),
        pd.Series([1, 1, 1, 1, 1, 1, None], dtype="Int64"),
    ):
        with pytest.raises(ValueError, match=r"sample_weight.*\b6\b|\b6\b.*sample_weight"):
            run(ROWS, sample_weight=weights)


@every_way_in
def test_names_find_the_latitude(run):
    swapped = pd.DataFrame({"Lon": ROWS[:, 0], "lat": 60 + ROWS[:, 1]})
    assert run(swapped, metric="geo") == run(swapped.to_numpy()[:, ::-1], metric="geo")


@every_way_in
def test_integers_that_floats_would_merge(run):
    frame = pd.DataFrame({"a": 2**60 + np.arange(7), "b": 0.0})
    for X in (frame, frame.astype({"a": "Int64"}), pl.from_pandas(frame), [*frame.itertuples(0)]):
        with pytest.raises(ValueError, match=r"beyond 2\*\*53"):
            run(X)


def test_rounding_that_cannot_matter_is_only_warned_of():
    times = pd.DataFrame({"t": 17 * 10**17 + np.array([1, 2, 10**17, 10**17 // 2]), "v": 0.0})
    with pytest.warns(UserWarning, match="column 0 of X holds integers beyond"):
        assert kz.solve(times, 2).radius == 5e16


@pytest.mark.parametrize("n_parts", [1, 2, 3])
def test_rounding_is_judged_across_the_partitions(n_parts):
    def parted(values):
        frame = pd.DataFrame({"a": values, "b": 0.0})
        return dask.dataframe.from_pandas(frame, npartitions=n_parts)

    for close in (2**60 + np.arange(3), 2**53 + np.array([-1, 0, 1])):
        with pytest.raises(ValueError, match=r"column 0 of X holds integers beyond 2\*\*53"):
            kz.solve(parted(close), 1)
    with pytest.warns(UserWarning, match="are rounded") as caught:
        assert kz.select(parted([0, 1, 2**60 + 1, 2**60 + 2]), 1, start=0).radius == 2**60
    assert len(caught) == 1


def test_a_few_close_times_may_follow_many():
    times = pd.DataFrame({"t": 17 * 10**17 + np.array([1, 2, 10**17, 10**17 // 2]), "v": 0.0})
    first = times[:2]
    with pytest.warns(UserWarning, match="are rounded to floats"):
        assert kz.KCenter(3).fit(times).score_samples(first).tolist() == [0, 0]
        assert kz.solve(times, 1, existing=first).radius == 5e16
        assert kz.StreamingKCenter(2).partial_fit(first).partial_fit(times).n_samples_seen_ == 6
        assert kz.StreamingKCenter(2).partial_fit([*first.itertuples(0)]).n_samples_seen_ == 2


def test_rounding_beside_a_wide_column_is_only_warned_of():
    frame = pd.DataFrame({"id": 2**60 + np.arange(4), "x": [0, 1e9, 2e9, 3e9]})
    for X in (frame, dask.dataframe.from_pandas(frame, npartitions=4)):
        with pytest.warns(UserWarning, match="are rounded to floats"):
            assert kz.solve(X, 1).radius == 2e9


@every_way_in
@pytest.mark.parametrize("metric", ["jaccard", "hamming"])
def test_measurements_are_no_bits(run, metric):
    with pytest.warns(UserWarning, match="the values in X are no bits"):
        run(np.maximum(ROWS - 1.5, 0), metric=metric)


def test_the_advice_on_bits_ends_the_warning():
    with pytest.warns(UserWarning, match="pass X != 0"):
        radius = kz.select(ROWS, 1, start=0, metric="jaccard").radius
    for sets in (ROWS != 0, sparse.csr_array(ROWS)):
        assert kz.select(sets, 1, start=0, metric="jaccard").radius == radius == 0.5
    assert kz.select(ROWS, 1, start=0, metric="hamming").radius > 0  # These may be codes.


def test_costs_as_a_column_of_vectors():
    assert kz.solve(pd.Series([[1, 5], [9, 4]]), 1, metric="costs").radius == 5


def test_an_absent_row_is_an_outlier_wherever_it_is_kept():
    X, options = np.array([[1.0, 0], [0, 1], [0, 0]]), {"sample_weight": [1, 1, 0]}
    for given in (X, sparse.csr_array(X), DiskParts(X, 200), dask.array.from_array(X, (2, -1))):
        found = kz.solve(given, 1, metric="cosine", **options)
        assert found.radius == pytest.approx(1)
        assert (np.asarray(found.labels)[2], np.asarray(found.distances)[2]) == (-1, np.inf)
    with pytest.raises(ValueError, match="row 2"):
        kz.evaluate(X, [2], metric="cosine", **options)


def test_masks_in_new_rows_batches_and_other_points():
    masked = np.ma.masked_equal([[0.0], [1], [2], [-9999]], -9999)
    model, stream = kz.KCenter(1).fit(masked[:3]), kz.StreamingKCenter(1).fit(masked[:3])
    for use in (
        model.predict,
        model.transform,
        stream.partial_fit,
        lambda M: kz.select(M[None], 2),
        lambda M: kz.select([M, M], 2),
        lambda M: kz.enclosing_ball(M),
        lambda M: kz.solve([[0], [1]], 1, sites=M),
        lambda M: kz.solve([[0], [1]], 1, existing=M),
        lambda M: kz.evaluate([[0], [1]], M),
    ):
        with pytest.raises(ValueError, match="row 3"):
            use(masked)
    with pytest.raises(ValueError, match="capacity"):
        kz.solve(ROWS, 2, capacity=np.ma.masked_equal([9.0, 9, 9, 9, 9, 9, 1], 1))


def test_a_masked_cost_cannot_be_reached():
    masked = np.ma.masked_equal([[0.0, 5], [2, 4]], 0)
    for costs in (masked, pd.DataFrame(masked).convert_dtypes()):
        assert kz.solve(costs, 1, metric="costs").radius == 5
        model = kz.KCenter(1, metric="costs").fit(costs)
        assert (model.radius_, model.predict(costs).tolist()) == (5, [0, 0])


def test_xarray_over_dask_stays_in_parts():
    X = xr.DataArray(dask.array.from_array(ROWS, (4, -1)))
    assert isinstance(kz.solve(X, 2).labels, dask.array.Array)
    with pytest.raises(ValueError, match="one of its variables"):
        kz.solve(X.to_dataset(name="v"), 2)


@pytest.mark.parametrize("metric", ["jaccard", "packed_jaccard"])
def test_rdkit_bit_vectors(rng, metric):
    bits = rng.random((20, 72)) < 0.3
    vectors = [DataStructs.CreateFromBitString("".join(map(str, 1 * row))) for row in bits]
    expected = kz.evaluate(bits, [0, 1], metric="jaccard").distances
    for X in (vectors, pd.Series(vectors)):
        assert np.array_equal(kz.evaluate(X, vectors[:2], metric=metric).distances, expected)
        model = kz.KCenter(2, metric=metric).fit(X)
        assert np.array_equal(model.predict(X), model.labels_)


def test_a_dask_frame_as_a_stream():
    parted = dask.dataframe.from_pandas(pd.DataFrame(ROWS, columns=["a", "b"]), npartitions=2)
    model = kz.StreamingKCenter(2, **SEEDED)
    assert model.fit(parted).radius_ == fitted(kz.StreamingKCenter(2, **SEEDED), ROWS)
    assert model.partial_fit(parted).n_samples_seen_ == 14
    expected = kz.mccutchen_khuller(iter([ROWS[:4], ROWS[4:]]), 2).radius
    assert kz.mccutchen_khuller(iter(parted.partitions), 2, sample_weight=2).radius == expected


def test_groups_name_a_fault_by_its_place_in_all_of_the_input():
    with pytest.raises(ValueError, match="must be 2-D"):
        kz.select([0.0, 1, 2, 3], 1, groups=[0, 0, 1, 1])
    matrix = 1 - np.eye(4)
    matrix[2, 3] = -1
    with pytest.raises(ValueError, match=r"X\[2, 3\] is -1"):
        kz.select(matrix, 1, groups=[0, 0, 1, 1], metric="precomputed")


@every_way_in
def test_an_integer_that_no_float_holds(run):
    with pytest.raises(ValueError, match="row 6, column 1 is too large for a float"):
        run([*ROWS[:6].tolist(), [0, 10**400]])

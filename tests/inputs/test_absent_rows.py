"""Whatever a row of weight 0 holds, it changes no answer, no warning and no refusal."""

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pytest
from rdkit import DataStructs
from scipy import sparse
from scipy.spatial.distance import cdist

import kzcenter as kz
from tests.inputs.test_one_way_in import ROWS, every_way_in

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WEIGHTS = [1, 1, 1, 1, 1, 1, 0]
WHOLE, BITS, LARGE = ROWS.astype(int), (ROWS > 1) | [False, True], 2**60 + 1


def with_last(rows, last, dtype=None):
    return np.array([*rows[:6].tolist(), last], dtype)


#: The metric, plain rows, and the same with an odd last one.
CASES = {
    "a large integer": ("euclidean", ROWS, with_last(WHOLE, [LARGE, 1])),
    "a sparse one": ("cosine", ROWS, sparse.csr_array(with_last(WHOLE, [LARGE, 1]))),
    "one in a frame": (
        "euclidean",
        ROWS,
        pd.DataFrame({"a": [*WHOLE[:6, 0], LARGE], "b": ROWS[:, 1]}),
    ),
    "one in a list": ("euclidean", ROWS, [*ROWS[:6].tolist(), [LARGE, 0.5]]),
    "no vector": ("cosine", ROWS, pd.Series([*ROWS[:6], None])),
    "a null vector": ("euclidean", ROWS, pl.DataFrame({"v": [*ROWS[:6].tolist(), None]})),
    "no bits": ("jaccard", BITS, with_last(BITS, [5.5, 3.2])),
    "no codes": ("hamming", BITS, with_last(BITS, [5.5, 3.2])),
    "packed bits": ("jaccard", BITS, with_last(BITS, [255, 1], np.uint8)),
    "no bytes": ("packed_hamming", WHOLE, with_last(WHOLE, [1, 999])),
    "NaN for bytes": ("packed_jaccard", WHOLE, with_last(WHOLE, [np.nan, 1])),
}


@every_way_in
def test_the_answer_is_that_for_a_plain_row(run):
    for name, (metric, plain, odd) in CASES.items():
        expected, found = (run(X, metric=metric, sample_weight=WEIGHTS) for X in (plain, odd))
        assert found == pytest.approx(expected), name


@pytest.mark.parametrize("name", ["a large integer", "one in a frame", "no bits", "no bytes"])
@pytest.mark.parametrize("part_size", [4, 6])
def test_in_parts(name, part_size):
    metric, plain, odd = CASES[name]
    if isinstance(odd, pd.DataFrame):
        parted = dask.dataframe.from_pandas(odd, chunksize=part_size)
    else:
        parted = dask.array.from_array(odd, (part_size, -1))
    options = {"metric": metric, "start": 0, "sample_weight": WEIGHTS}
    assert kz.select(parted, 2, **options).radius == kz.select(plain, 2, **options).radius


@every_way_in
def test_an_absent_row_does_not_excuse_rounding(run):
    for last in (0.0, np.nan):
        close = pd.DataFrame({"t": [*(2**60 + WHOLE[:6, 0]), 0], "v": [*ROWS[:6, 1], last]})
        with pytest.raises(ValueError, match="which floats cannot tell apart"):
            run(close, sample_weight=WEIGHTS)


def test_an_absent_row_counts_where_it_is_named():
    frame = CASES["one in a frame"][2]
    parted = dask.dataframe.from_pandas(frame, npartitions=2)
    for X, named in ((frame, "existing"), (frame, "sites"), (parted, "existing")):
        with pytest.warns(UserWarning, match="are rounded to floats"):
            kz.solve(X, 1, sample_weight=WEIGHTS, **{named: [6]})
    with pytest.raises(ValueError, match="row 6 of X cannot be measured"):
        kz.solve(CASES["a large integer"][2], 1, sample_weight=WEIGHTS, existing=[6])


def test_minus_one_for_the_distances_of_an_absent_row():
    matrix = cdist(ROWS, ROWS)
    matrix[6], matrix[:, 6] = -1, -1
    found = kz.exact(matrix, 2, metric="precomputed", sample_weight=WEIGHTS)
    assert (found.radius, found.distances[6]) == (kz.exact(ROWS[:6], 2).radius, np.inf)


@pytest.mark.parametrize("estimator", [kz.KCenter, kz.StreamingKCenter])
def test_the_first_vector_may_be_missing(estimator):
    frame = pd.DataFrame({"v": [None, *ROWS]})
    model = estimator(2, random_state=0).fit(frame, sample_weight=[0] + [1] * 7)
    assert model.labels_.tolist() == [-1, *model.predict(ROWS)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a large integer", r"row 6 of X holds integers beyond 2\*\*53"),
        ("a sparse one", r"row 6 of X holds integers beyond 2\*\*53"),
        ("no vector", "row 6, column 0; the whole row is missing"),
        ("no bytes", "needs bytes.* in row 6"),
    ],
)
def test_the_same_row_is_named_if_it_has_weight(name, message):
    metric, _, odd = CASES[name]
    with pytest.raises(ValueError, match=message):
        kz.KCenter(2, metric=metric).fit(odd, sample_weight=WEIGHTS[::-1])


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_the_largest_integer_is_rounded_too(dtype):
    with pytest.raises(ValueError, match="row 1 of X holds integers"):
        kz.solve(np.array([[2**62], [np.iinfo(dtype).max]], dtype), 1)


@pytest.mark.parametrize("gap", [-1, np.nan])
def test_an_absent_new_row_leaves_the_fitted_row_of_its_number(gap):
    line = np.array([[0.0], [4], [10]])
    model = kz.KCenter(1, metric="precomputed").fit(cdist(line, line))
    new = cdist([[20.0], [0], [30]], line)
    new[1] = gap
    assert model.score(new, sample_weight=[1, 0, 1]) == -26


def test_a_gap_hides_no_large_integers():
    masked = np.ma.masked_equal([[2**60], [0], [2**60 + 2]], 0)
    for X in (masked, pl.Series([[2**60], None, [2**60 + 2]])):
        with pytest.raises(ValueError, match="which floats cannot tell apart"):
            kz.solve(X, 1, sample_weight=[1, 0, 1])


@pytest.mark.parametrize("metric", ["jaccard", "packed_jaccard"])
def test_a_molecule_that_has_no_fingerprint(metric):
    vectors = [None, *map(DataStructs.CreateFromBitString, ["11000000", "10100000", "11100000"])]
    found = kz.solve(vectors, 1, metric=metric, sample_weight=[0, 1, 1, 1])
    assert (found.radius, found.labels[0]) == (pytest.approx(1 / 3), -1)
    with pytest.raises(ValueError, match="NaN at row 0"):
        kz.solve(vectors, 1, metric=metric)


GAP = with_last(ROWS, [np.nan, 1])


def in_parts(rows, folder):
    np.save(folder / "a.npy", rows)
    frame = pd.DataFrame(rows, columns=["a", "b"])
    return [
        dask.array.from_array(rows, (4, -1)),
        dask.dataframe.from_pandas(frame, chunksize=4),
        np.load(folder / "a.npy", mmap_mode="r"),
    ]


@pytest.mark.parametrize("estimator", [kz.KCenter, kz.StreamingKCenter])
def test_an_estimator_passes_over_it_in_all_that_takes_weights(estimator, tmp_path, monkeypatch):
    monkeypatch.setattr("kzcenter.estimators.base._VALUES_AT_ONCE", 8)
    for X in (GAP, *in_parts(GAP, tmp_path)):
        model = estimator(2, random_state=0)
        distances = np.asarray(model.fit_transform(X, sample_weight=WEIGHTS))
        assert distances[:6] == pytest.approx(cdist(ROWS[:6], model.cluster_centers_))
        assert (distances[6] == np.inf).all()
        assert np.asarray(model.labels_)[6] == -1
        assert model.score(X, sample_weight=WEIGHTS) == pytest.approx(-model.radius_)
        with pytest.raises(ValueError, match="NaN at row 6"):
            model.score(X, sample_weight=WEIGHTS[::-1])


def test_a_new_row_is_named_by_its_place_in_all_parts(tmp_path, monkeypatch):
    monkeypatch.setattr("kzcenter.estimators.base._VALUES_AT_ONCE", 8)
    places = "at row 6", "in partition 1, .* at row 2", "at row 6"
    for X, place in zip(in_parts(GAP, tmp_path), places, strict=True):
        model = kz.KCenter(2).fit(X, sample_weight=WEIGHTS)
        with pytest.raises(ValueError, match=place):
            np.asarray(model.predict(X))


@pytest.mark.parametrize("column", [list, pd.Series, lambda cells: pl.DataFrame({"v": cells})])
def test_a_chunk_may_have_nothing_but_missing_vectors(column):
    chunks = [column(cells) for cells in ([None] * 2, ROWS.tolist(), [None])]
    weights = [0, 0], [1] * 7, [0]
    model = kz.StreamingKCenter(2, random_state=0)
    for chunk, given in zip(chunks, weights, strict=True):
        model.partial_fit(chunk, sample_weight=given)
    assert model.n_samples_seen_ == 10
    assert (ROWS[model.center_indices_ - 2] == model.cluster_centers_).all()
    found = kz.mccutchen_khuller(iter(chunks), 2, sample_weight=np.concatenate(weights))
    assert (found.center_indices - 2 == kz.mccutchen_khuller(iter([ROWS]), 2).center_indices).all()


def column_in_parts(cells):
    with dask.config.set({"dataframe.convert-string": False}):
        return dask.dataframe.from_pandas(pd.DataFrame({"v": cells}), chunksize=2)


def test_so_may_a_partition():
    X, weights = column_in_parts([None, None, *ROWS]), [0, 0] + [1] * 7
    found = kz.select(X, 2, start=2, sample_weight=weights)
    assert found.radius == kz.select(ROWS, 2, start=0).radius
    model = kz.KCenter(2, random_state=0).fit(X, sample_weight=weights)
    assert np.asarray(model.distances_)[:2].tolist() == [np.inf] * 2
    assert model.score(X, sample_weight=weights) == -model.radius_
    with pytest.raises(ValueError, match=r"row 2 of X has shape \(1,\), but earlier rows"):
        kz.solve(column_in_parts([*ROWS[:2], *ROWS[:2, :1]]), 1)


def test_it_needs_no_capacity_unless_it_is_a_centre():
    options = {"sample_weight": WEIGHTS, "capacity": [3] * 6 + [np.nan]}
    assert kz.exact(ROWS, 2, **options).radius == kz.exact(ROWS[:6], 2, capacity=3).radius
    assert kz.evaluate(ROWS, [1, 4], **options).radius == pytest.approx(5**0.5)
    with pytest.raises(ValueError, match="its entry 6 is nan"):
        kz.solve(ROWS, 1, existing=[6], **options)
    with pytest.raises(ValueError, match="its entry 6 is nan"):
        kz.evaluate(ROWS, [1, 6], **options)


@every_way_in
def test_pandas_mark_for_a_gap_among_objects(run):
    frame = pd.DataFrame({"a": [*ROWS[:6, 0], pd.NA], "b": ROWS[:, 1]})
    assert run(frame, sample_weight=WEIGHTS) == run(ROWS, sample_weight=WEIGHTS)


def test_such_a_mark_is_no_weight():
    fitted = kz.KCenter(2).fit(ROWS)
    for call in (fitted.score, kz.StreamingKCenter(2).partial_fit):
        with pytest.raises(ValueError, match="sample_weight must hold numbers"):
            call(ROWS, sample_weight=[pd.NA, *WEIGHTS[1:]])


@pytest.mark.parametrize("groups", [[None, *"aabbb"], [np.nan, 1, 1, 2, 2, 2]])
def test_it_needs_no_group_unless_it_is_a_centre(groups):
    options = {"groups": groups, "sample_weight": [0, 1, 1, 1, 1, 1], "start": 0}
    assert kz.select(ROWS[:6], 1, **options).indices.tolist() == [1, 3]
    with pytest.raises(ValueError, match="no label missing"):
        kz.select(ROWS[:6], 1, existing=[0], **options)


def test_a_row_without_distances_is_no_centre_in_parts():
    with pytest.raises(ValueError, match="row 6 of X cannot be measured"):
        kz.solve(dask.array.from_array(GAP, (4, -1)), 1, sample_weight=WEIGHTS, existing=[6])


@pytest.mark.parametrize(
    "column",
    [
        lambda cells: pd.Series(cells, dtype="Int64"),
        lambda cells: pd.array(cells, dtype="Int64"),
        lambda cells: pl.Series(cells),
        lambda cells: pl.Series(cells).to_arrow(),
        lambda cells: pl.Series(cells).cast(pl.Datetime("ns")).to_pandas(),
    ],
)
def test_its_missing_group_merges_no_others(column):
    groups = column([None, 2**60, 2**60, 2**60 + 1, 2**60 + 1])
    found = kz.select(ROWS[:5], 1, groups=groups, sample_weight=[0, 1, 1, 1, 1], start=0)
    assert found.indices.tolist() == [1, 3]
    with pytest.raises(ValueError, match="row 0 of X has none"):
        kz.select(ROWS[:5], 1, groups=groups)


def test_a_gap_in_one_of_pandas_own_arrays():
    with pytest.raises(ValueError, match="sample_weight must"):
        kz.solve(ROWS, 1, sample_weight=pd.array([None, *WEIGHTS[1:]], dtype="Int64"))


def test_its_cost_may_be_pandas_mark_for_a_gap():
    costs = pd.DataFrame([[1, pd.NA], [2, 3]])
    assert kz.solve(costs, 1, metric="costs", sample_weight=[0, 1]).radius == 2


def test_a_fraction_widens_the_range_of_large_integers():
    with pytest.warns(UserWarning, match="are rounded to floats"):
        assert kz.solve([[0.5], [LARGE], [LARGE + 2]], 1).radius == 2**60

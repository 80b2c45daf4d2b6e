import tracemalloc

import dask.array as da
import numpy as np
import pytest

import kzcenter as kz
from kzcenter.inputs.tensors import BrainFloats
from kzcenter.rows.parts.disk import DiskParts
from tests import reference


def assert_same(picks, solution):
    assert picks.indices.tolist() == solution.center_indices.tolist()
    assert picks.radius == solution.radius


def awkward(shape, n, width, rng):
    X = rng.random((n, width))
    return {
        "plain": X,
        "lattice": np.floor(3 * X) / 10,
        "far from the origin": X + 3e4 * (np.arange(n) % 2)[:, None],
        "few distinct": X[rng.integers(40, size=n)],
        "tiny": X * 1e-25,
        "huge": X * 1e25,
    }[shape]


SHAPES = ["plain", "lattice", "far from the origin", "few distinct", "tiny", "huge"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("n", "width", "dtype"), [(700, 3, "f4"), (333, 5, "f4"), (7000, 40, "f4"), (7000, 40, "f8")]
)
def test_picks_and_gaps_are_those_of_the_plain_loop(shape, n, width, dtype, rng):
    X = awkward(shape, n, width, rng).astype(dtype)
    picks = kz.select(X, 150, start=3)
    assert_same(picks, kz.farthest_first(X, 150, start=3, n_jobs=1))
    gaps = [kz.evaluate(X, picks.indices[:i]).radius for i in (1, 2, 30, 149)]
    assert picks.radii[[0, 1, 2, 30, 149]].tolist() == [np.inf, *gaps]


@pytest.mark.parametrize("metric", [*reference.METRICS, reference.taxicab])
def test_options_are_those_of_farthest_first_and_solve(metric, rng):
    X = reference.points_for(metric, 120, rng)
    options = {"metric": metric, "sample_weight": rng.integers(0, 3, 120), "random_state": 4}
    for more in ({}, {"existing": X[:2]}):
        assert_same(
            kz.select(X, 0.1, **options, **more), kz.farthest_first(X, 12, **options, **more)
        )
    assert_same(kz.select(X, 5, 6, **options), solution := kz.solve(X, 5, 6, **options))
    by_radius = kz.select(X, radius=solution.radius, **options)
    assert_same(by_radius, kz.farthest_first(X, radius=solution.radius, **options))
    fewer = kz.select(X, None, 6, radius=solution.radius, **options)
    assert fewer.radius <= solution.radius
    assert len(fewer.indices) <= len(by_radius.indices)


@pytest.mark.parametrize(
    ("width", "metric", "z"),
    [(3, "euclidean", 0), (2, "geo", 0), (12, "manhattan", 0), (3, "cosine", 4)],
)
@pytest.mark.parametrize("start", [{"random_state": 5}, {"start": 7}])
def test_batches_and_groups_equal_a_loop(width, metric, z, start, rng):
    batch, options = (
        rng.random((5, 200, width), "f4"),
        {"metric": metric} | ({"random_state": 1} if z else start),
    )
    picks = kz.select(batch, 20, z, **options)
    alone = [kz.select(cloud, 20, z, **options) for cloud in batch]
    assert picks.indices.tolist() == [one.indices.tolist() for one in alone]
    assert picks.radius.tolist() == [one.radius for one in alone]
    assert z or np.array_equal(picks.radii, [one.radii for one in alone])

    X, labels = batch[0], rng.permutation(np.repeat(["b", "c", "a"], [90, 100, 10]))
    members = [np.flatnonzero(labels == label) for label in "abc"]
    for size, counts in ((20, (10, 20, 20)), (0.1, (1, 9, 10))):
        expected = [
            rows[kz.select(X[rows], count, z, **options).indices]
            for rows, count in zip(members, counts, strict=True)
        ]
        assert np.array_equal(
            kz.select(X, size, z, groups=labels, **options).indices, np.concatenate(expected)
        )


def test_existing_rows_count_for_their_own_group():
    X, groups = np.arange(8.0)[:, None], [0, 0, 0, 0, 1, 1, 1, 1]
    assert kz.select(X, 1, groups=groups, existing=[0, 7]).indices.tolist() == [3, 4]


@pytest.mark.parametrize("shape", SHAPES[:4])
@pytest.mark.parametrize(
    "cut", [lambda X: DiskParts(X, 2**16), lambda X: da.from_array(X, (2500, -1))]
)
def test_parted_data_gives_the_same_picks(shape, cut, rng):
    X, weights = awkward(shape, 9000, 4, rng), rng.integers(0, 3, 9000)
    for options in (
        {"start": 8999},
        {"sample_weight": weights},
        {"existing": X[:3], "radius": 0.2},
    ):
        parted, whole = (kz.select(x, 60, random_state=2, **options) for x in (cut(X), X))
        assert (parted.indices.tolist(), parted.radius) == (whole.indices.tolist(), whole.radius)
        assert np.array_equal(parted.radii, whole.radii)


@pytest.mark.parametrize("kind", ["float16", "bfloat16"])
def test_half_precision_is_not_widened_whole(kind, rng):
    bits = (rng.random((150_000, 64), "f4").view(np.uint32) >> 16).astype(np.uint16)
    X = BrainFloats(bits) if kind == "bfloat16" else np.asarray(BrainFloats(bits), np.float16)
    expected = kz.select(np.asarray(X, np.float32), 30, metric="cosine", start=0)
    kz.select(X, 3, metric="cosine")  # Compiling takes memory too.
    tracemalloc.start()
    picks = kz.select(X, 30, metric="cosine", start=0, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(picks.indices, expected.indices)
    assert peak < bits.nbytes


def test_dlpack_alone_is_enough(rng):
    X = rng.random((50, 3))

    class Tensor:
        __dlpack__, __dlpack_device__ = (
            staticmethod(X.__dlpack__),
            staticmethod(X.__dlpack_device__),
        )

    assert_same(kz.select(Tensor(), 5, start=0), kz.farthest_first(X, 5, start=0))


def test_bfloat16_of_numpy():
    values = np.array([[0], [1], [5]], pytest.importorskip("ml_dtypes").bfloat16)
    assert kz.solve(values, 2).radius == kz.KCenter(2).fit(values).radius_ == 1


def test_tensors_of_pytorch():
    torch = pytest.importorskip("torch")
    for dtype in (torch.float32, torch.float16, torch.bfloat16):
        X = torch.tensor([[0.0], [1], [5]], dtype=dtype, requires_grad=True)
        assert kz.solve(X, 2).radius == kz.KCenter(2).fit(X).radius_ == 1
        assert kz.select(X[None], 2, start=0).indices.tolist() == [[0, 2]]


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.eye(3), {}, "give n_select or radius"),
        (np.eye(3), {"n_select": 4}, "n_select=4 must be at most"),
        (np.eye(3), {"n_select": 2, "n_outliers": 1, "start": 0}, "start needs n_outliers=0"),
        (np.eye(3), {"n_select": 1, "groups": [0, np.nan, 1]}, "no label missing"),
        (np.ones((2, 3, 3)), {"radius": 1}, "neither groups nor radius"),
        (
            np.array([np.eye(3), np.diag([1, np.nan, 1])], "f4"),
            {"n_select": 2},
            "cloud 1: .*NaN at row 1",
        ),
        (np.diag([1, 1, np.inf]), {"n_select": 1, "groups": [1, 1, 0]}, "infinity at row 2"),
        (np.diag([1, np.nan, 1]).astype("f4"), {"n_select": 3}, "NaN at row 1"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        kz.select(X, **options)

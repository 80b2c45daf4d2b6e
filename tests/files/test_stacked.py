"""A stacked array gives what the joined one would, and reads only what is asked for."""

import pickle
from operator import methodcaller

import numpy as np
import pytest

from kzcenter.files.stacked import MappedFile, StackedArray


@pytest.fixture
def pair(tmp_path, rng):
    X = rng.integers(99, size=(20, 3)).astype(np.float32)
    pieces = [X[:5].astype("f2"), np.asfortranarray(X[5:9]), X[9:16].astype(">i2")]
    files = []
    for number, piece in enumerate(pieces):
        np.save(path := tmp_path / f"{number}.npy", piece)
        files.append(MappedFile.of(np.load(path, mmap_mode="r")))
    return StackedArray.of([*files, X[16:]]), X


@pytest.mark.parametrize(
    "key",
    [
        *(slice(None), slice(5, 9), slice(3, 17), slice(9, 9), slice(20, 30), slice(-4, None)),
        *(slice(None, None, 3), 7, -1, [19, 0, 7, 0], np.arange(0), np.arange(20) % 3 == 0),
        *((slice(None), 1), ([9, 2], slice(None, None, -1))),
    ],
)
def test_indexing(pair, key):
    stacked, X = pair
    np.testing.assert_array_equal(np.asarray(stacked[key]), X[key], strict=True)


def test_rows_left_out_and_changed(pair):
    stacked, X = pair
    dropped = np.array([0, 5, 6, 7, 8, 12, 19])
    changed = stacked.through(methodcaller("take", [2, 0], axis=1), "f8").without(dropped)
    expected = np.delete(X, dropped, axis=0)[:, [2, 0]].astype("f8")
    for key in (slice(None), slice(2, 9), [12, 4, 3]):
        sent = pickle.loads(pickle.dumps(changed[key]))
        np.testing.assert_array_equal(np.asarray(sent), expected[key], strict=True)


def test_a_slice_opens_only_its_own_files_and_only_when_read(pair, tmp_path):
    stacked, X = pair
    (tmp_path / "0.npy").write_bytes(b"gone")
    first, later = stacked[:7][2:], stacked[5:]
    np.testing.assert_array_equal(later, X[5:])
    with pytest.raises(ValueError, match=r"0\.npy was cut short"):
        np.asarray(first)
    with pytest.raises(IndexError):
        stacked[[20]]

import numpy as np
import pytest
from sklearn.datasets import load_digits

import kzcenter as kz
from kzcenter.datasets import make_clusters, plant_outliers


def assert_planted(X, labels, radius):
    balls = [kz.enclosing_ball(X[labels == label]) for label in range(labels.max() + 1)]
    assert radius == max(reach for _, reach in balls)
    for center, reach in balls:
        assert np.linalg.norm(X[labels < 0] - center, axis=1).min() > reach


@pytest.mark.parametrize("width", [1, 2, 60])
def test_synthetic_data_is_the_papers(width):
    X, labels, radius = make_clusters(4000, width, 8, 0.05, random_state=0)
    assert X.shape == (4000, width)
    assert (labels < 0).sum() == 200
    assert X[labels == np.bincount(labels + 1)[1:].argmax()].var(axis=0).mean() == pytest.approx(
        10, rel=0.2
    )
    assert_planted(X, labels, radius)
    assert np.array_equal(X, make_clusters(4000, width, 8, 0.05, random_state=0).X)


def test_outliers_around_real_data():
    digits = load_digits()
    X, labels, radius = plant_outliers(digits.data, digits.target, 0.05, random_state=0)
    assert np.array_equal(X[:1797], digits.data)
    assert (labels[1797:] == -1).sum() == 89
    assert_planted(X, labels, radius)

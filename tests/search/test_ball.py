import numpy as np
import pytest

import kzcenter as kz


@pytest.mark.parametrize("width", [2, 10, 300])
def test_regular_simplex_among_inner_points(width, rng):
    X = np.vstack([rng.dirichlet(np.ones(width), 500), np.eye(width)])
    center, radius = kz.enclosing_ball(X, tol=1e-6)
    assert radius == pytest.approx(np.sqrt(1 - 1 / width), rel=1e-6)
    assert np.linalg.norm(X - center, axis=1).max() == pytest.approx(radius, rel=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_obtuse_triangle(scale):
    center, radius = kz.enclosing_ball(np.array([[0, 0], [4, 0], [1, 1]]) * scale)
    assert (center / scale).tolist() == pytest.approx([2, 0])
    assert radius / scale == pytest.approx(2)


def test_one_point_and_absent_rows():
    center, radius = kz.enclosing_ball([[3, 4], [90, 0]], sample_weight=[2, 0])
    assert (center.tolist(), radius) == ([3, 4], 0)


def test_ends_when_float32_is_too_coarse(rng):
    X = (1e6 + rng.normal(size=(3000, 20))).astype(np.float32)
    assert kz.enclosing_ball(X, tol=1e-9)[1] < 1.02 * kz.enclosing_ball(X.astype(float))[1]

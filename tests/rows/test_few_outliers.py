"""Parts that cannot be brought together, where any one row may decide the radius."""

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.parted import check_parts
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.passes.measuring import measure
from kzcenter.rows.passes.risks import Risks


@pytest.mark.parametrize(("width", "k"), [(6, 20), (32, 70)])
def test_the_radius_is_near_that_in_memory(width, k, rng):
    X = rng.normal(size=(12_000, width)).astype(np.float32)
    in_parts = kz.solve(DiskParts(X, X.nbytes // 10), k, random_state=0)
    assert in_parts.radius == kz.evaluate(X, in_parts.center_indices).radius
    assert in_parts.radius <= 1.03 * kz.solve(X, k, effort=0.4, random_state=0).radius


def test_rows_at_risk_are_far_from_a_second_centre():
    X = np.array([[0.0], [10.0], [5.0], [-4.0], [1.0], [40.0]])
    parts = DiskParts(X, 2**20)
    data = check_parts(parts, Arguments.of(parts, "euclidean", None), 2, 1)
    latest = measure(data, X[:2], np.arange(2))
    # Row 2 sets the radius, but has two centres as near. Row 5 is the outlier.
    assert Risks(data).gather(latest, 1).rows.tolist() == [3]

import numpy as np

from kzcenter.inputs.points import convert_points
from kzcenter.spaces.metrics import Metric


def test_every_float16_is_widened_as_numpy_does_it():
    halves = np.arange(2**18).astype(np.uint16).view(np.float16).reshape(512, 512).T
    widened = convert_points(halves, Metric.named("euclidean"))
    np.testing.assert_array_equal(widened.view("u4"), halves.astype("f4").view("u4"), strict=True)

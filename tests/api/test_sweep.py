import numpy as np

import kzcenter as kz


def test_radius_never_rises_and_is_near_that_of_solve(rng):
    X = rng.normal(size=(900, 2))
    settings = kz.sweep(X, [5, 2, 3, 4], [0.05, 0, 10], effort=0.3, random_state=0)
    table = np.array([setting.radius for setting in settings]).reshape(4, 3)
    assert (np.diff(table, axis=0) <= 0).all()
    assert (np.diff(table, axis=1) <= 0).all()
    k, z, radius, bound = settings[-1]
    assert (k, z) == (5, 45)
    assert bound < radius <= 1.03 * kz.solve(X, k, z, random_state=0).radius


def test_small_inputs_get_their_optima_with_a_proof(rng):
    X = rng.random((80, 2))
    for k, z, radius, bound in kz.sweep(X, [2, 5, 9], [0, 4], random_state=0):
        assert bound == radius == kz.exact(X, k, z).radius

"""Each theorem must succeed at least as often as it says, on data whose optimum is known."""

import math

import numpy as np
import pytest

import kzcenter as kz

K, Z, ETA, RUNS = 3, 12, 0.1, 150
ALGORITHM_1_CHANCE = (1 - ETA) * (1 - math.exp(-(1 - ETA) / 4))
# Segments of half-length 1, far apart, and outliers farther still: the optimum is 1, and the
# inliers have doubling dimension 1.
INLIERS = np.concatenate([100 * j + np.linspace(-1, 1, 41 + 20 * j) for j in range(K)])
X = np.concatenate([INLIERS, 1000 * np.arange(1, Z + 1)])[:, None]
ALGORITHM_2_CHANCE = (1 - Z / len(X)) * 0.5 ** (K - 1)


def chance(succeeds, n_runs=RUNS):
    return np.mean([succeeds(seed) for seed in range(n_runs)])


def relaxed(solution):
    return kz.evaluate(X, solution.center_indices, 2 * Z).radius


def test_the_optimum_is_as_stated():
    assert kz.exact(X, K, Z).radius == pytest.approx(1)


def test_theorem_1():
    assert (
        chance(lambda s: relaxed(kz.bicriteria(X, K, Z, random_state=s)) <= 2) >= ALGORITHM_1_CHANCE
    )


def test_theorem_2():
    assert (
        chance(lambda s: kz.bicriteria(X, K, Z, random_state=s).radius <= 4) >= ALGORITHM_1_CHANCE
    )


@pytest.mark.parametrize("is_relaxed", [True, False], ids=["theorem 3", "theorem 4"])
def test_algorithm_2(is_relaxed):
    def succeeds(seed):
        run = kz.randomized_greedy(X, K, Z, n_restarts=1, relaxed=is_relaxed, random_state=seed)
        return run.radius <= 2

    # The theorem is tight on this data, so allow three standard errors of the estimate.
    assert chance(succeeds, 2000) >= ALGORITHM_2_CHANCE - 3 * math.sqrt(0.25 * 0.75 / 2000)


def test_corollary_1():
    assert (
        chance(lambda s: kz.randomized_greedy(X, K, Z, random_state=s).radius <= 2)
        >= 1 - 1 / math.e
    )


def test_theorem_6():
    def succeeds(seed):
        return relaxed(kz.bicriteria(X, K, Z, doubling_dim=1, random_state=seed)) <= 1

    assert chance(succeeds) >= ALGORITHM_1_CHANCE


@pytest.mark.filterwarnings("ignore:mu=")
@pytest.mark.parametrize("doubling_dim", [1, None])
def test_theorem_7(doubling_dim):
    def succeeds(seed):
        return (
            kz.coreset(X, K, Z, mu=0.5, doubling_dim=doubling_dim, random_state=seed).error <= 0.5
        )

    assert chance(succeeds) >= ALGORITHM_1_CHANCE


def test_sizes_are_the_papers():
    first, later = math.ceil(math.log(10) / (1 - Z / len(X))), math.ceil(2 * math.log(10))
    n_rounds = math.ceil((K + math.sqrt(K)) / (1 - ETA))
    assert len(kz.bicriteria(X, K, Z).centers) == first + (n_rounds - 1) * later
    assert len(set(kz.bicriteria(X, K, Z, max_centers=24).center_indices)) == 24
    assert len(set(kz.bicriteria(X, K, Z, doubling_dim=500).center_indices)) == len(X)


def test_relaxed_reports_with_more_outliers():
    solution = kz.randomized_greedy(X, K, Z, relaxed=True, random_state=0)
    assert solution.radius == relaxed(solution)


def test_warns_when_the_cap_voids_the_guarantee():
    with pytest.warns(UserWarning, match="capped at 1024"):
        kz.randomized_greedy(X, 12, Z)

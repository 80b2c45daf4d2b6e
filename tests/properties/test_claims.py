"""What the manual says always holds, on every path, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import kzcenter as kz
from tests import reference
from tests.properties.cases import METRICS, POINT_METRICS, cases, examples
from tests.properties.paths import IN_MEMORY, IN_PARTS, SETTINGS, taking

seeds = st.integers(0, 100)
WITH_ROWS = tuple(metric for metric in METRICS if metric != "costs")


def cases_for(path, **options):
    return cases(
        **(options | {"metrics": POINT_METRICS, "most_rows": 16} if path in IN_PARTS else options)
    )


def assert_measured(case, found, radius):
    """The labels, distances and outliers are those of the centres, on every row."""
    rows, labels, distances = (
        found.center_indices,
        *map(np.asarray, (found.labels, found.distances)),
    )
    assert len(set(rows)) == len(rows)
    assert set(rows) <= set(case.free)
    np.testing.assert_allclose(distances, case.nearest(rows), rtol=0, atol=case.slack)
    assert np.array_equal(labels == -1, distances > radius)
    covered = np.flatnonzero(labels >= 0)
    own = case.table(rows)[labels[covered], covered]
    np.testing.assert_allclose(own, distances[covered], rtol=0, atol=case.slack)
    assert sorted(found.outliers) == list(np.flatnonzero(labels == -1))
    assert (np.diff(distances[found.outliers]) <= 0).all()
    weights = case.weights[covered]
    assert found.mean_distance * weights.sum() == pytest.approx(distances[covered] @ weights)
    for label, cluster_radius in enumerate(found.cluster_radii):
        assert cluster_radius == distances[(labels == label) & (case.weights > 0)].max(initial=0)


def assert_solved(case, found):
    assert len(found.center_indices) == case.k
    assert_measured(case, found, found.radius)
    assert abs(found.radius - case.radius(found.center_indices)) <= case.slack
    assert case.weights[found.outliers].sum() <= case.z + 1e-9
    assert found.lower_bound <= min(found.radius, case.optimum + case.slack)
    assert (found.sampled_bound or 0) <= case.optimum + case.slack
    if found.witness is not None:
        assert found.witness.radius <= case.optimum + case.slack
        assert kz.check_bound(case.X, found.witness, case.k, case.z, **case.options)


@pytest.mark.parametrize("path", SETTINGS)
@examples
@given(st.data(), seeds)
def test_solve(path, data, seed):
    case = data.draw(cases_for(path))
    before, options = case.X.copy(), case.options | {"random_state": seed}
    with taking(path) as handed:
        less, more, threaded = (
            kz.solve(handed(case.X), case.k, case.z, effort=effort, n_jobs=n_jobs, **options)
            for effort, n_jobs in ((data.draw(st.sampled_from((0, 0.4))), 1), (1.1, 1), (1.1, 3))
        )
    assert_solved(case, less)
    assert_solved(case, more)
    assert more.radius <= less.radius
    if case.z == 0 and case.options["metric"] != "costs" and path not in IN_PARTS:
        factor = (3 if "sites" in case.options else 2) ** (1 + (case.options["metric"] == "cosine"))
        assert less.radius <= factor * case.optimum + case.slack
    assert np.array_equal(more.center_indices, threaded.center_indices)
    assert more.lower_bound == threaded.lower_bound
    assert np.array_equal(case.X, before)


@pytest.mark.parametrize("path", IN_MEMORY)
@examples
@given(cases(), seeds)
def test_certify_exact_and_evaluate(path, case, seed):
    question, options = (case.X, case.k, case.z), case.options | {"random_state": seed}
    with taking(path):
        usual, certified = (kz.solve(*question, effort=0.4, certify=c, **options) for c in (0, 1))
        best = kz.exact(*question, **options)
        measured = kz.evaluate(case.X, usual.center_indices, case.z, **case.options)
    assert_solved(case, certified)
    assert np.array_equal(usual.center_indices, certified.center_indices)
    assert_solved(case, best)
    assert best.lower_bound == best.radius
    assert measured.radius == usual.radius
    assert np.array_equal(measured.labels, usual.labels)


@pytest.mark.parametrize("path", [*IN_MEMORY, "disk"])
@examples
@given(st.data(), st.floats(0, 1), seeds)
def test_cover(path, data, share, seed):
    case = data.draw(cases_for(path))
    radius = np.quantile(case.matrix, share, method="lower") + 2 * case.slack
    assume((abs(case.table(case.free) - radius) > case.slack).all())
    options = case.options | {"random_state": seed, "effort": 0.5}
    with taking(path) as handed:
        most = kz.cover(handed(case.X), radius, n_clusters=case.k, **options)
        if case.left_out(len(case.free), radius) > case.z + 1e-9:
            with pytest.raises(ValueError, match="no site reaches"):
                kz.cover(handed(case.X), radius, case.z, **options)
        else:
            fewest = kz.cover(handed(case.X), radius, case.z, **options)
            assert_measured(case, fewest, radius)
            assert case.weights[fewest.outliers].sum() <= case.z + 1e-9
            assert fewest.lower_bound <= fewest.n_clusters
            assert not fewest.lower_bound or case.left_out(fewest.lower_bound - 1, radius) > case.z
    assert_measured(case, most, radius)
    assert most.n_clusters == case.k
    assert most.covered_weight == pytest.approx(case.weights[most.labels >= 0].sum())
    assert most.upper_bound >= case.weights.sum() - case.left_out(case.k, radius) - 1e-9


def assert_farthest_first(case, rows, radii, radius, start=None):
    assert len(set(rows)) == len(rows)
    assert set(rows) <= set(case.free)
    for turn, (row, gap) in enumerate(zip(rows, radii, strict=True)):
        nearest = case.nearest(rows[:turn])
        assert gap == pytest.approx(nearest[row], abs=case.slack)
        if turn == 0 and start in case.free:
            assert row == start
        else:
            assert gap >= nearest[case.weights > 0].max() - case.slack
    assert radius == pytest.approx(case.nearest(rows)[case.weights > 0].max(), abs=case.slack)


@pytest.mark.parametrize("path", SETTINGS)
@examples
@given(st.data(), st.sampled_from((None, 0, 1)), seeds)
def test_select(path, data, start, seed):
    case = data.draw(cases_for(path, metrics=WITH_ROWS, sites=False))
    options = case.options | {"random_state": seed}
    with taking(path) as handed:
        picked = kz.select(handed(case.X), case.k, start=start, **options)
        robust = kz.select(handed(case.X), case.k, case.z, **options)
        solved = kz.solve(handed(case.X), case.k, case.z, **options)
        plain = kz.farthest_first(case.X, case.k, start=start, **options)
        reaching = kz.select(case.X, None, case.z, radius=robust.radius, **options)
    assert_farthest_first(case, picked.indices, picked.radii, picked.radius, start)
    assert np.array_equal(picked.indices, plain.center_indices)
    assert_solved(replace(case, z=0), plain)
    assert not case.z or np.array_equal(robust.indices, solved.center_indices)
    assert reaching.radius <= robust.radius
    assert reaching.radius == pytest.approx(case.radius(reaching.indices), abs=case.slack)


@pytest.mark.parametrize("path", ["plain", "tree", "sieve"])
@examples
@given(cases(WITH_ROWS, sites=False), seeds)
def test_groups(path, case, seed):
    groups = np.arange(len(case.X)) % 2
    with taking(path):
        picked = kz.select(case.X, case.k, groups=groups, random_state=seed, **case.options)
    assert (np.diff(groups[picked.indices]) >= 0).all()
    numbers = case.options.get("existing")
    for group, radius in enumerate(picked.radius):
        is_foreign = isinstance(numbers, list) and groups[numbers[0]] != group
        own = replace(
            case,
            options=case.options | {"sample_weight": case.weights * (groups == group)},
            built=case.built[:0] if is_foreign else case.built,
            free=case.free[groups[case.free] == group],
        )
        is_own = groups[picked.indices] == group
        assert is_own.sum() == min(case.k, len(own.free))
        assert_farthest_first(own, picked.indices[is_own], picked.radii[is_own], radius)


@pytest.mark.parametrize("path", ["plain", "sieve", *IN_PARTS])
@examples
@given(cases(("euclidean", "manhattan", "jaccard"), sites=False), seeds)
def test_a_coreset_keeps_every_radius_within_its_error(path, case, seed):
    options = {name: case.options[name] for name in ("metric", "sample_weight")}
    with taking(path) as handed:
        small = kz.coreset(handed(case.X), case.k, case.z, random_state=seed, **options)
    assert small.weights.sum() == pytest.approx(case.weights.sum())
    nearest = case.matrix[np.random.default_rng(seed).choice(len(case.X), case.k)].min(axis=0)
    on_all = reference.radius(nearest, case.z, case.weights)
    on_few = reference.radius(nearest[small.indices], case.z, small.weights)
    assert abs(on_all - on_few) <= small.error + case.slack


@examples
@given(cases(("euclidean",), sites=False, most_rows=7), st.floats(0.01, 0.6))
def test_a_weight_counts_copies_and_a_share_is_rounded_down(case, share):
    copies = np.ceil(case.weights).astype(int)
    weighted = kz.exact(case.X, case.k, share, sample_weight=copies)
    repeated = kz.exact(case.X.repeat(copies, axis=0), case.k, int(share * copies.sum() + 1e-9))
    assert weighted.radius == repeated.radius


@pytest.mark.parametrize("path", ["plain", "kept lists", "disk"])
@examples
@given(st.data(), seeds)
def test_sweep(path, data, seed):
    case = data.draw(cases_for(path))
    with taking(path) as handed:
        asked = handed(case.X), (1, case.k), (0, case.z)
        found = kz.sweep(*asked, random_state=seed, **case.options)
    for k, z, radius, bound in found:
        assert bound - case.slack <= replace(case, k=k, z=z).optimum <= radius + case.slack
        assert all(radius <= s.radius for s in found if s.n_clusters <= k and s.n_outliers <= z)


@examples
@given(cases(), st.floats(1e-6, 1e6), st.sampled_from(("own", "all", "random")), seeds)
def test_no_forged_witness_is_accepted(case, excess, forgery, seed):
    rng = np.random.default_rng(seed)
    witness = kz.solve(case.X, case.k, case.z, random_state=seed, **case.options).witness
    if forgery != "own":
        y = case.weights * (1 if forgery == "all" else rng.random(len(case.X)))
        groups = rng.integers(3, size=len(y)) if seed % 2 else None
        witness = kz.Witness(np.arange(len(y)), y, 0.0, groups)
    forged = replace(witness, radius=(case.optimum + 2 * case.slack) * (1 + excess))
    assert not kz.check_bound(case.X, forged, case.k, case.z, **case.options)

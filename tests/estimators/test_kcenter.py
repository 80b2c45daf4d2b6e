import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import kzcenter as kz
from kzcenter.api.algorithms import ALGORITHMS
from tests import reference

AS_FOR_KMEANS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "random draws differ between the two"
    for kind in ("dense", "sparse")
}


@pytest.mark.filterwarnings("ignore:only .* rows are distinct")
@parametrize_with_checks(
    [kz.KCenter(), kz.StreamingKCenter()], expected_failed_checks=lambda _: AS_FOR_KMEANS
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("metric", [*reference.METRICS, "precomputed", reference.taxicab])
def test_predict_equals_labels(algorithm, metric, rng):
    X = reference.points_for(metric, 50, rng)
    X = reference.distances(X, X) if metric == "precomputed" else X
    model = kz.KCenter(3, n_outliers=4, metric=metric, algorithm=algorithm, random_state=0).fit(X)
    assert np.array_equal(model.predict(X), model.labels_)
    assert np.array_equal(model.transform(X).min(axis=1), model.distances_)
    assert model.score(X) == -model.radius_


def test_pipeline_and_pickle(rng):
    X = rng.normal(size=(200, 3)) * [1, 100, 0.01]
    pipeline = make_pipeline(StandardScaler(), kz.KCenter(3, n_outliers=0.05, centers="free"))
    labels = pipeline.fit_predict(X)
    assert (labels < 0).sum() == 10
    assert np.array_equal(pickle.loads(pickle.dumps(pipeline)).predict(X), labels)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_keep_their_column_names(frame):
    X = frame({"a": [0.0, 1, 10], "b": [5, 5, 5]})
    model = kz.KCenter(2).fit(X)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    assert model.set_output(transform="pandas").transform(X).columns.tolist() == [
        "kcenter0",
        "kcenter1",
    ]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X[["b", "a"]])


def test_strings_and_coresets(rng):
    model = kz.KCenter(1, metric=lambda a, b: abs(len(a) - len(b))).fit(["a", "bb", "ccc"])
    assert model.predict(["dd", "eeeeeee"]).tolist() == [0, -1]
    summary = kz.coreset(rng.normal(size=(300, 3)), 2, 5, size=50, metric="cosine")
    model = kz.KCenter(2, n_outliers=5, algorithm="charikar").fit(summary)
    assert np.array_equal(model.predict(summary.points * 8), model.labels_)


@pytest.mark.parametrize(
    "options", [{"algorithm": "best"}, {"algorithm": "charikar", "centers": "free"}]
)
def test_options_are_never_ignored(options):
    with pytest.raises(ValueError, match="algorithm"):
        kz.KCenter(1, **options).fit(np.eye(3))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_save_and_load(form, rng, tmp_path):
    X = form(rng.normal(size=(60, 3)))
    model = kz.KCenter(3, n_outliers=0.1, metric="cosine", random_state=1).fit(X)
    model.save(tmp_path / "m")
    loaded = kz.KCenter.load(tmp_path / "m")
    assert loaded.get_params() == model.get_params()
    assert (loaded.radius_, loaded.lower_bound_) == (model.radius_, model.lower_bound_)
    assert np.array_equal(loaded.predict(X), model.labels_)
    assert loaded.score(X) == model.score(X)


def test_python_and_the_command_line_read_each_others_models(cli, rng):
    frame = pd.DataFrame(rng.normal(size=(60, 2)) * [1, 50], columns=["a", "b"])
    frame[["b", "a"]].to_csv("swapped.csv", index=False)
    frame.to_csv("in.csv", index=False)
    frame[:1].to_csv("built.csv", index=False)
    model = kz.KCenter(3, n_outliers=4).fit(frame)
    model.save("python.kzc")
    assert cli("predict python.kzc swapped.csv --json").json["labels"] == model.labels_.tolist()
    found = cli("fit in.csv -k 3 -z 4 --scale robust --existing built.csv --save m --json").json
    kz.KCenter.load("m").save("again")
    loaded = kz.KCenter.load("again")
    assert loaded.predict(frame).tolist() == cli("predict m in.csv --json").json["labels"]
    np.testing.assert_allclose(loaded.cluster_centers_, frame.iloc[found["center_rows"]])
    assert loaded.fit(frame).radius_ == pytest.approx(model.radius_, rel=0.05)


def test_a_callable_metric_cannot_be_saved(tmp_path):
    with pytest.raises(ValueError, match="callable metric cannot be saved"):
        kz.KCenter(1, metric=lambda a, b: abs(a - b)[0]).fit([[0], [1]]).save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", [kz.KCenter, kz.StreamingKCenter])
def test_scores_of_an_outlier_detector(kind):
    model, X = kind(2, n_outliers=1).fit([[0], [1], [2], [10], [1000]]), [[1], [2], [4], [10]]
    assert model.score_samples(X)[:3].tolist() == [0, -1, -3]
    assert model.decision_function(X)[:3].tolist() == [1, 0, -2]
    assert np.array_equal(model.decision_function(X) < 0, model.predict(X) == -1)

"""What picks and scores are good for: a classifier's accuracy, and the ranking of anomalies."""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances_argmin, roc_auc_score
from sklearn.preprocessing import StandardScaler, normalize

import kzcenter as kz
from benchmarks import data
from benchmarks.measure import Row

SEEDS = range(3)
#: The manual's recipes.
TRAINING_OUTLIERS, ANOMALY_CLUSTERS, ANOMALY_OUTLIERS = 0.3, 3, 0.3


def _nearest_to_means(X, k, seed):
    means = KMeans(k, n_init=1, max_iter=25, init="random", random_state=seed).fit(X)
    return np.unique(pairwise_distances_argmin(means.cluster_centers_, X))


def training(out):
    """Test accuracy of a logistic regression on the picks; means of three seeds and splits."""
    (vectors, classes), (images, garments) = data.banking(), data.fashion()
    pickers = {
        "recipe": lambda X, k, seed: kz.select(X, k, TRAINING_OUTLIERS, random_state=seed).indices,
        "uniform": lambda X, k, seed: np.random.default_rng(seed).choice(len(X), k, replace=False),
        "farthest first": lambda X, k, seed: kz.select(X, k, random_state=seed).indices,
        "nearest to k-means' centres": _nearest_to_means,
    }
    for name, X, y, n_pool, strength, budgets in (
        ("Banking77", normalize(vectors.astype("f4")), classes, 10_000, 100, (154, 400, 1000)),
        ("Fashion-MNIST", images[:25_000] / 255, garments[:25_000], 20_000, 1, (100, 300, 1000)),
        ("WordNet", normalize(data.wordnet()[0]), data.wordnet()[1], 100_000, 10, (1000,)),
    ):
        for k in budgets:
            scores = {picker: [] for picker in pickers}
            for seed in SEEDS:
                pool, test = np.split(np.random.default_rng(seed).permutation(len(X)), [n_pool])
                for picker, pick in pickers.items():
                    rows = pool[pick(X[pool], k, seed)]
                    model = LogisticRegression(C=strength, max_iter=500, tol=1e-3).fit(
                        X[rows], y[rows]
                    )
                    scores[picker].append(model.score(X[test], y[test]))
            ours, *others = (np.mean(values) for values in scores.values())
            shown = "; ".join(
                f"{n} {v:.3f}" for n, v in zip(list(pickers)[1:], others, strict=True)
            )
            yield Row(
                f"{name}, {k:,} picks: gain over uniform",
                f"{ours:.3f}",
                shown,
                ours - others[0],
                "> 0",
            )


def anomalies(out):
    """Area under the ROC curve on standardised ADBench sets; means of three seeds."""
    sets = {
        path.stem.split("_")[1]: (
            StandardScaler().fit_transform((found := np.load(path))["X"]),
            found["y"],
        )
        for path in sorted((data.SHARED / "adbench").glob("*.npz"))
    }

    def areas(make):
        return [
            np.mean(
                [roc_auc_score(y, -make(random_state=s).fit(X).score_samples(X)) for s in SEEDS]
            )
            for X, y in sets.values()
        ]

    def shown(values):
        return " / ".join(f"{value:.3f}" for value in values)

    forest, recipe = areas(IsolationForest), (ANOMALY_CLUSTERS, ANOMALY_OUTLIERS)
    for k, z in (recipe, (1, ANOMALY_OUTLIERS), (8, ANOMALY_OUTLIERS), (8, 0.05)):
        ours = areas(partial(kz.KCenter, k, n_outliers=z, effort=0.3))
        work = f"k = {k}, z = {z:.0%}, on {' / '.join(sets)}: mean, less `IsolationForest`'s"
        yield Row(
            work,
            shown(ours),
            shown(forest),
            np.mean(ours) - np.mean(forest),
            ">= -0.02" * ((k, z) == recipe),
        )

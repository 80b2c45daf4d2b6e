"""Learn a machine's normal states from a log with faults in it, and rank new readings."""

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import kzcenter as kz

rng = np.random.default_rng(0)
STATES = np.array([[20, 0, 1.0], [55, 1500, 2.5], [70, 2900, 4.0]])  # °C, rpm, bar


def readings(n_normal, n_faults):
    normal = STATES[rng.integers(3, size=n_normal)] + rng.normal(0, [2, 60, 0.1], (n_normal, 3))
    return np.vstack([normal, rng.uniform([0, 0, 0], [120, 4000, 6], (n_faults, 3))])


# Few centres and many outliers, so that no group of faults gets a centre of its own.
model = make_pipeline(StandardScaler(), kz.KCenter(3, n_outliers=0.3, random_state=0))
model.fit(readings(10_000, 100))

most_abnormal = model.score_samples(readings(1000, 20)).argsort()[:20]
print(f"{np.sum(most_abnormal >= 1000)} of the 20 most abnormal readings are among the 20 faults.")

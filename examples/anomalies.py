"""Learn a machine's normal states from a log with faults in it, and flag new readings."""

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

import kzcenter as kz

rng = np.random.default_rng(0)
STATES = np.array([[20, 0, 1.0], [55, 1500, 2.5], [70, 2900, 4.0]])  # °C, rpm, bar


def readings(n_normal, n_faults):
    normal = STATES[rng.integers(3, size=n_normal)] + rng.normal(0, [2, 60, 0.1], (n_normal, 3))
    return np.vstack([normal, rng.uniform([0, 0, 0], [120, 4000, 6], (n_faults, 3))])


model = make_pipeline(RobustScaler(), kz.KCenter(3, n_outliers=0.015, random_state=0))
model.fit(readings(10_000, 100))

is_flagged = model.predict(readings(1000, 20)) == -1
others, faults = np.split(is_flagged, [1000])
print(f"Flagged {faults.sum()} of 20 faults, and {others.sum()} of 1,000 normal readings.")

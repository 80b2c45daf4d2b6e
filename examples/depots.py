"""Place depots so that all but the remotest 1% of customers are near one, and draw the map."""

import numpy as np
from matplotlib import pyplot

import kzcenter as kz
from kzcenter import plot

# Made-up customers, as (latitude, longitude): around 40 towns, and thinly between them.
rng = np.random.default_rng(4)
towns = rng.normal([47, 3], [1.5, 2.6], (40, 2))
in_towns = towns[rng.integers(len(towns), size=3000)] + rng.normal(0, [0.16, 0.24], (3000, 2))
customers = np.vstack([in_towns, rng.uniform([42, -6], [52, 12], (45, 2))])
built = towns[:1]

solution = kz.solve(customers, 7, 0.01, metric="geo", existing=built, certify=True, random_state=0)
print(
    f"7 new depots put all but {len(solution.outliers)} customers within {solution.radius:.1f} km."
)
print(f"No 7 sites among the customers can do better than {int(solution.lower_bound)} km.")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
plot.clusters(customers, solution, metric="geo", existing=built, ax=left)
plot.distances(solution, ax=right)
figure.savefig("depots.png", dpi=100)

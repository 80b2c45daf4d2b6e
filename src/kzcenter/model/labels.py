"""From each row's nearest centre to its label."""

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel


@kernel()
def label_rows(
    distances: Floats, labels: Ints, weights: Floats, radius: float, radii: Floats
) -> tuple[float, float]:
    """Put existing centres' labels last, mark outliers with -1, and raise each cluster's radius.

    Returns the weighted distance of the covered rows, and their weight.
    """
    travel = covered = 0.0
    for i in range(len(labels)):
        label = labels[i] + len(radii) if labels[i] < 0 else labels[i]
        if distances[i] > radius:
            label = -1
        elif weights[i] > 0 and len(radii):
            radii[label] = max(radii[label], distances[i])
            travel, covered = travel + weights[i] * distances[i], covered + weights[i]
        labels[i] = label
    return travel, covered

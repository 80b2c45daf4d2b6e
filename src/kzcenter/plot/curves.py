"""The sorted distances, and the sweep."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kzcenter.kernels.arrays import Floats, fetched
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.style import COLORS, INK, OUTLIER, axes, short

_MOST_ROWS, _CURVE_POINTS = 1_000_000, 2000


def distances(solution: Solution | Cover, *, unit: str = "", ax: Axes | None = None) -> Axes:
    """Each row's distance to its centre, farthest first, and the cut after the outliers.

    A cliff at the cut means that z is about right. `unit`, such as "km", labels the distances.
    """
    ax, n_outliers, radius = axes(ax), len(solution.outliers), solution.radius
    for ranks, values, color, label in distance_curves(solution):
        ax.plot(ranks, values, color=color, marker="." if len(ranks) <= 200 else None, label=label)
    ax.axhline(
        radius,
        color=INK,
        linewidth=0.8,
        linestyle="--",
        label=f"radius {short(radius)} {unit}".strip(),
    )
    if n_outliers:
        ax.axvline(
            n_outliers + 0.5,
            color=INK,
            linewidth=0.8,
            linestyle=":",
            label="_cut" if isinstance(solution, Cover) else "the cut at z",
        )
    ax.set(xscale="log", xlabel="rows, farthest first")
    ax.set_ylabel("distance to the centre" + f" ({unit})" * bool(unit), parse_math=False)
    ax.set_ylim(bottom=0)
    ax.set_title("Sorted distances")
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def distance_curves(solution: Solution | Cover) -> Iterator[tuple[Floats, Floats, str, str]]:
    """For the outliers and for the other rows: ranks, distances, a colour and a name."""
    n_rows, n_outliers = len(solution.distances), len(solution.outliers)
    left_out = "not reached" if isinstance(solution, Cover) else "outliers"
    far = fetched(solution.distances, np.sort(solution.outliers))
    sample = np.asarray(solution.distances[:: 1 + n_rows // _MOST_ROWS])
    is_covered = np.asarray(solution.labels[:: 1 + n_rows // _MOST_ROWS]) >= 0
    near = np.append(sample[is_covered], solution.cluster_radii.max(initial=0))
    for values, first, count, color, label in (
        (far, 1, n_outliers, OUTLIER, f"{n_outliers:,} {left_out}"),
        (
            near[: n_rows - n_outliers],
            n_outliers + 1,
            n_rows - n_outliers,
            COLORS[0],
            "covered rows",
        ),
    ):
        if count:
            ranks = np.unique(np.geomspace(first, first + count - 1, _CURVE_POINTS).round())
            places = ((ranks - first) * len(values) / count).astype(int)
            yield ranks, np.sort(values)[::-1][places], color, label


def sweep(settings: Iterable[tuple[int, int, float, float]], *, ax: Axes | None = None) -> Axes:
    """The result of `kzcenter.sweep`: the radius against whichever of k and z has more values.

    A hollow mark is a radius that is not proved to be the least.
    """
    ax, table = axes(ax), np.array(list(settings), float).reshape(-1, 4)
    along, by = (0, 1) if len(set(table[:, 0])) >= len(set(table[:, 1])) else (1, 0)
    for count, value in enumerate(np.unique(table[:, by])):
        line = table[table[:, by] == value]
        color, label = COLORS[count % len(COLORS)], f"{'kz'[by]} = {value:,.0f}"
        ax.plot(line[:, along], line[:, 2], marker="o", markersize=5, color=color, label=label)
        unproved = line[line[:, 3] < line[:, 2]]
        ax.scatter(unproved[:, along], unproved[:, 2], s=9, color="white", linewidths=0, zorder=3)
    if (table[:, 3] < table[:, 2]).any():
        ax.scatter([], [], s=25, color="white", edgecolors=INK, label="not proved the least")
    ax.set(xlabel=("centres, k", "outliers, z")[along], ylabel="radius")
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_title("Radius for each k and z")
    ax.legend(frameon=False)
    return ax

"""What the pictures share."""

from matplotlib.axes import Axes

OUTLIER, INK = "#c1121f", "#1b1b1b"
LAND = {"coasts": "#7d8a96", "borders": "#c9c4b8"}
SEA, GROUND, UNUSED = "#dcebf5", "#f7f5ef", "#6b6b6b"
#: No red, which is the outliers' own.
COLORS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#8e6bbf",
    "#56b4e9",
    "#8c6d31",
    "#cc79a7",
    "#7f7f7f",
    "#a6b51e",
    "#17becf",
)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def short(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"

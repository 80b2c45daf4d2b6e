"""Names beside marks, which never cover each other or leave their panel."""

from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from kzcenter.kernels.arrays import Floats
from kzcenter.plot.style import INK

#: Where a name may stand, in the order of choice: its offset in points, and its alignment.
_CORNERS = (
    (5, 4, "left", "bottom"),
    (-5, 4, "right", "bottom"),
    (5, -4, "left", "top"),
    (-5, -4, "right", "top"),
)
#: Half the size of a mark, in points.
_MARK = 3.5
_LONGEST_NAME = 30


def write(ax: Axes, place: Floats, text: str) -> Annotation:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"fontsize": 8, "color": INK, "path_effects": halo, "parse_math": False}
    label = ax.annotate(text, tuple(place), (0, 4), textcoords="offset points", zorder=10, **style)
    label.set_in_layout(False)
    return label


class Names(Artist):
    """It draws nothing itself. Only when the figure is drawn is it known where a name has room."""

    def __init__(self, ax: Axes, places: Floats, names: Iterable[object]) -> None:
        super().__init__()
        self._ax, self._places, self._fixed = ax, places, list(ax.texts)
        pairs = zip(places, names, strict=False)
        self._labels = [write(ax, place, str(name)[:_LONGEST_NAME]) for place, name in pairs]
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        half, panel = renderer.points_to_pixels(_MARK), self._ax.bbox
        taken = [
            Bbox([spot - half, spot + half]) for spot in self._ax.transData.transform(self._places)
        ]
        taken += [text.get_window_extent(renderer) for text in self._fixed]
        for label in self._labels:
            label.set_visible(True)
            for x, y, across, up in _CORNERS:
                label.set(position=(x, y), horizontalalignment=across, verticalalignment=up)
                box = label.get_window_extent(renderer)
                is_inside = panel.contains(*box.min) and panel.contains(*box.max)
                if is_inside and not any(map(box.overlaps, taken)):
                    taken.append(box)
                    break
            else:
                label.set_visible(False)

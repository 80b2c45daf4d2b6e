"""The report's pictures as Plotly's figures, to be zoomed and hovered over.

Plotly reads a few tags in any text, so users' text is escaped here.
"""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.curves import distance_curves
from kzcenter.plot.scene import MOST_NAMED, Scene
from kzcenter.plot.style import INK, LAND, OUTLIER, short

#: A browser slows down past about this many points.
MOST_POINTS = 8000
Figure = dict[str, Any]


def cluster_figure(
    scene: Scene,
    solution: Solution | Cover,
    names_of: Callable[[Ints], list[str]],
    center_names: list[str],
    unit: str,
) -> Figure:
    def hover(rows: Ints, where: list[str]) -> list[str]:
        distances = np.asarray(solution.distances[rows]) if len(rows) else rows
        lines = zip(names_of(rows), distances, where, strict=True)
        return [
            f"<b>{_text(name)}</b><br>{short(d)} {_text(unit)} from {_text(to)}"
            for name, d, to in lines
        ]

    traces = [_line(lines, LAND[layer], 0.8, name=layer) for layer, lines in scene.land.items()]
    traces += [
        _line(ball, colour, 1) for ball, colour in zip(scene.balls, scene.colours, strict=False)
    ]
    colours, size = (
        [scene.colours[label] for label in scene.labels],
        4 if len(scene.rows) > 1500 else 7,
    )
    where = [center_names[label] for label in scene.labels]
    traces.append(
        _marks(
            scene.points, "rows", hover(scene.rows, where), color=colours, size=size, opacity=0.75
        )
    )
    where = ["the nearest centre"] * len(scene.outlier_rows)
    traces.append(
        _marks(
            scene.outliers,
            "outliers",
            hover(scene.outlier_rows, where),
            color=OUTLIER,
            size=7,
            symbol="x",
        )
    )
    texts = [
        f"<b>{_text(name)}</b><br>cluster {label}, radius {short(radius)} {_text(unit)}"
        for label, (name, radius) in enumerate(
            zip(center_names, solution.cluster_radii, strict=True)
        )
    ]
    for part, name, symbol in (
        (slice(scene.n_new), "centres", "circle"),
        (slice(scene.n_new, None), "existing centres", "square"),
    ):
        style = {"color": INK, "size": 10, "symbol": symbol, "line": {"color": "white", "width": 1}}
        traces.append(_marks(scene.centers[part], name, texts[part], **style))
        if len(scene.centers) <= MOST_NAMED:
            labels = [_text(name[:30]) for name in center_names[part]]
            traces[-1] |= {
                "mode": "markers+text",
                "text": labels,
                "textposition": "top right",
                "textfont": {"shadow": "auto", "color": INK},
            }
    layout = _layout(scene.note, *scene.view.labels)
    layout["yaxis"] |= {
        "scaleanchor": "x",
        "scaleratio": 1 if scene.view.aspect == "equal" else scene.view.aspect,
    }
    if scene.window is not None:
        for axis, limits in zip(("xaxis", "yaxis"), scene.window.T.tolist(), strict=True):
            layout[axis] |= {"range": limits, "showgrid": False}
    return {"data": [trace for trace in traces if trace["x"]], "layout": layout}


def distance_figure(solution: Solution | Cover, unit: str) -> Figure:
    traces = [
        _line(np.column_stack([ranks, values]), colour, 2, name=name)
        | {
            "showlegend": True,
            "hoverinfo": "x+y",
            "mode": "lines+markers" if len(ranks) <= 200 else "lines",
        }
        for ranks, values, colour, name in distance_curves(solution)
    ]
    ends = np.array([[1, solution.radius], [len(solution.distances), solution.radius]])
    traces.append(
        _line(ends, INK, 1, name=f"radius {short(solution.radius)} {_text(unit)}")
        | {"showlegend": True}
    )
    layout = _layout(
        "", "rows, farthest first", "distance to the nearest centre" + f" ({unit})" * bool(unit)
    )
    layout["xaxis"]["type"], layout["yaxis"]["rangemode"] = "log", "tozero"
    return {"data": traces, "layout": layout}


def _text(text: str) -> str:
    return escape(text, quote=False)


def _coordinates(places: Floats) -> dict[str, list[float | None]]:
    return {
        axis: [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]
        for axis, values in zip("xy", places.T, strict=True)
    }


def _line(places: Floats, colour: str, width: float, name: str = "") -> Figure:
    style = {"mode": "lines", "line": {"color": colour, "width": width}, "name": name}
    return _coordinates(places) | style | {"hoverinfo": "skip", "showlegend": False}


def _marks(places: Floats, name: str, texts: list[str], **marker: Any) -> Figure:
    style = {"mode": "markers", "name": name, "marker": marker}
    return _coordinates(places) | style | {"hovertext": texts, "hoverinfo": "text"}


def _layout(note: str, across: str, up: str) -> Figure:
    return {
        "title": {"text": _text(note), "font": {"size": 13}, "x": 0},
        "xaxis": {"title": {"text": _text(across)}, "zeroline": False},
        "yaxis": {"title": {"text": _text(up)}, "zeroline": False},
        "legend": {"orientation": "h", "y": -0.15},
        "margin": {"l": 60, "r": 10, "t": 36, "b": 40},
        "hovermode": "closest",
        "font": {"family": "system-ui, sans-serif"},
    }

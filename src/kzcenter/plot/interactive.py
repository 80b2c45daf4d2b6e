"""The report's pictures as Plotly's figures, to be zoomed and hovered over.

Plotly reads a few tags in any text, so users' text is escaped here.
"""

import math
from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, fetched
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.curves import distance_curves
from kzcenter.plot.maps import Map
from kzcenter.plot.scene import MOST_NAMED, Scene
from kzcenter.plot.style import GROUND, INK, LAND, OUTLIER, SEA, UNUSED, short
from kzcenter.plot.tiles import Tiles

#: A browser slows down past about this many points.
MOST_POINTS = 8000
_CLEAR = "rgba(0,0,0,0)"
Figure = dict[str, Any]


class Words(NamedTuple):
    """What a report calls things."""

    rows: str
    centers: str
    left_out: str
    distance: str
    radius: str


def cluster_figure(
    scene: Scene,
    solution: Solution | Cover,
    names_of: Callable[[Ints], list[str]],
    center_names: list[str],
    unit: str,
    words: Words,
    tiles: Tiles | None,
) -> Figure:
    def hover(rows: Ints, where: list[str]) -> list[str]:
        distances = fetched(solution.distances, rows)
        lines = zip(names_of(rows), distances, where, strict=True)
        return [
            f"<b>{_text(name)}</b><br>{short(d)} {_text(unit)} from {_text(to)}"
            for name, d, to in lines
        ]

    traces = [] if scene.map is None else _land(scene.map)
    traces += [
        _line(ball, colour, 1) for ball, colour in zip(scene.balls, scene.colours, strict=False)
    ]
    link_colours = np.array(scene.colours, object)[scene.link_labels]
    for colour in dict.fromkeys(link_colours):
        traces.append(
            _line(_joined(list(scene.links[link_colours == colour])), colour, 0.6, "links")
            | {"opacity": 0.45}
        )
    colours, size = (
        [scene.colours[label] for label in scene.labels],
        4 if len(scene.rows) > 1500 else 7,
    )
    where = [center_names[label] for label in scene.labels]
    traces.append(
        _marks(
            scene.points,
            words.rows,
            hover(scene.rows, where),
            color=colours,
            size=size,
            opacity=0.75,
        )
    )
    where = ["the nearest centre"] * len(scene.outlier_rows)
    traces.append(
        _marks(
            scene.outliers,
            words.left_out,
            hover(scene.outlier_rows, where),
            color=OUTLIER,
            size=7,
            symbol="x",
        )
    )
    ring = {"color": "white", "size": 8, "line": {"color": UNUSED, "width": 1.5}}
    traces.append(_marks(scene.unused, "sites not chosen", [], **ring) | {"hoverinfo": "name"})
    texts = [
        f"<b>{_text(name)}</b><br>number {label}, reaching {short(radius)} {_text(unit)}"
        for label, (name, radius) in enumerate(
            zip(center_names, solution.cluster_radii, strict=True)
        )
    ]
    for part, name, symbol in (
        (slice(scene.n_new), words.centers, "circle"),
        (slice(scene.n_new, None), f"existing {words.centers}", "square"),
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
    layout = _layout(*scene.view.labels)
    layout["yaxis"] |= {"scaleanchor": "x", "scaleratio": 1}
    figure = {"data": [trace for trace in traces if trace["x"]], "layout": layout}
    return figure if scene.map is None else _as_map(figure, scene.map, scene.view.aspect, tiles)


def _land(chart: Map) -> list[Figure]:
    if chart.land is None:
        return []
    areas = (("land", chart.land.shapes, GROUND), ("lakes", chart.land.lakes, SEA))
    filled = [
        _line(_joined(shapes), colour, 0, name) | {"fill": "toself", "fillcolor": colour}
        for name, shapes, colour in areas
    ]
    drawn = [_line(lines, LAND[name], 0.8, name) for name, lines in chart.land.lines.items()]
    # Plotly puts the uid in a trace's class, by which the page hides the land under streets.
    return [trace | {"uid": f"land{i}"} for i, trace in enumerate(filled + drawn)]


def _as_map(figure: Figure, chart: Map, aspect: float, tiles: Tiles | None) -> Figure:
    figure["data"].append(_line(chart.bar, INK, 3, "scale"))
    layout, heights = figure["layout"], [*chart.window[:, 1].tolist(), float(chart.bar[0, 1])]
    if tiles is not None:
        heights, aspect = list(map(_mercator, heights)), 1.0
        figure["tiles"] = {
            "pattern": tiles.pattern,
            "background": GROUND if chart.land is None else SEA,
            "faultOnDisk": tiles.fault_on_disk,
            "faultInLoading": tiles.fault_in_loading,
        }
        for trace in figure["data"]:
            trace["y"] = [None if y is None else _mercator(y) for y in trace["y"]]
    frame = {"visible": False, "constrain": "domain"}
    layout["xaxis"] = frame | {"range": chart.window[:, 0].tolist()}
    layout["yaxis"] = frame | {"range": heights[:2], "scaleanchor": "x", "scaleratio": aspect}
    corner = {"x": chart.bar[0, 0], "y": heights[2], "xanchor": "left", "yanchor": "bottom"}
    layout["annotations"] = [
        corner | {"text": chart.bar_label, "showarrow": False, "font": {"shadow": "auto"}}
    ]
    layout |= {
        "margin": {"l": 0, "r": 0, "t": 28, "b": 0},
        "dragmode": "pan",
        "paper_bgcolor": _CLEAR,
    }
    layout["plot_bgcolor"] = _CLEAR if tiles or chart.land is None else SEA
    return figure


def _mercator(latitude: float) -> float:
    return round(math.degrees(math.asinh(math.tan(math.radians(max(min(latitude, 85), -85))))), 7)


def _joined(lines: list[Floats]) -> Floats:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])


def distance_figure(solution: Solution | Cover, unit: str, words: Words) -> Figure:
    traces = [
        _line(
            np.column_stack([ranks, values]),
            colour,
            2,
            name=words.left_out if colour == OUTLIER else words.rows,
        )
        | {
            "showlegend": True,
            "hoverinfo": "x+y",
            "mode": "lines+markers" if len(ranks) <= 200 else "lines",
        }
        for ranks, values, colour, _ in distance_curves(solution)
    ]
    ends = np.array([[1, solution.radius], [len(solution.distances), solution.radius]])
    traces.append(
        _line(ends, INK, 1, name=f"{words.radius} {short(solution.radius)} {_text(unit)}")
        | {"showlegend": True}
    )
    layout = _layout(f"{words.rows}, farthest first", words.distance + f" ({unit})" * bool(unit))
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


def _layout(across: str, up: str) -> Figure:
    return {
        "xaxis": {"title": {"text": _text(across)}, "zeroline": False, "automargin": True},
        "yaxis": {"title": {"text": _text(up)}, "zeroline": False, "automargin": True},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "margin": {"l": 60, "r": 10, "t": 28, "b": 40},
        "hovermode": "closest",
        "font": {"family": "system-ui, sans-serif"},
    }

"""One HTML page that needs no other file. Only its own scripts run, and it asks only for tiles."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from kzcenter.plot.interactive import Figure
from kzcenter.plot.tiles import Tiles


class ReportTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str


class Picture(NamedTuple):
    title: str
    figure: Figure
    caption: str = ""
    #: A map or a scatter keeps its proportions, and a chart is low and wide.
    is_chart: bool = False


class Report(NamedTuple):
    """In the order of the page. All text is escaped here but the figures'."""

    title: str
    #: The few figures that sum the answer up, by name.
    summary: dict[str, str]
    sentences: list[str]
    warnings: list[str]
    #: Which columns the answer rests on.
    basis: str
    tables: list[ReportTable]
    pictures: list[Picture]
    #: It is folded away.
    details: ReportTable
    tiles: Tiles | None


def page(report: Report) -> str:
    summary = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in report.summary.items()
    )
    paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in report.sentences)
    sections = "\n".join(
        f"<section><h2>{escape(table.title)}</h2>{_table(table)}</section>"
        for table in report.tables
        if table.rows
    )
    # With no < in it, no text can end the element that holds it.
    figures = [picture.figure for picture in report.pictures]
    data = json.dumps(figures, separators=(",", ":")).replace("<", "\\u003c")
    style, script = (
        files(__package__).joinpath(f"report.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    scripts = [get_plotlyjs().replace("\r", "").replace("\0", "\\0"), script]
    hashes = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes)
    images = "data:" if report.tiles is None else f"data: {report.tiles.origin}"
    policy = (
        f"default-src 'none'; img-src {images}; style-src 'unsafe-inline'; script-src {allowed}"
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(report.title)}</title>
<style>{style}</style>
</head>
<body>
<h1>{escape(report.title)}</h1>
<dl>{summary}</dl>
{paragraphs}
<p class="note">{escape(report.basis)}</p>
{_warnings(report.warnings)}
<div class="row">{sections}</div>
<noscript><p>The pictures need JavaScript.</p></noscript>
{"".join(map(_picture, report.pictures))}
<details><summary>{escape(report.details.title)}</summary>{_table(report.details)}</details>
<script type="application/json" id="figures">{data}</script>
<script>{scripts[0]}</script>
<script>{scripts[1]}</script>
</body>
</html>
"""


def _warnings(warnings: list[str]) -> str:
    if not warnings:
        return ""
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<aside class="warnings"><h2>Warnings and notes</h2><ul>{items}</ul></aside>'


def _picture(picture: Picture) -> str:
    return (
        f"<h2>{escape(picture.title)}</h2><figure>"
        '<p class="warnings" role="status" hidden></p>'
        f'<div class="frame{" picture" * (not picture.is_chart)}">'
        '<div class="tiles"></div><div class="figure"></div></div>'
        f"<figcaption>{escape(picture.caption)}</figcaption></figure>\n"
    )


def _table(table: ReportTable) -> str:
    head = "".join(f"<th><button>{escape(heading)}</button></th>" for heading in table.headings)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>\n"
        for row in table.rows
    )
    return (
        f'<div class="table"><table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>'
        f'</div><p class="note">{escape(table.note)}</p>'
    )

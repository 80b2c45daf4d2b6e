"""One HTML page that needs no other file and no network. Only its own two scripts may run."""

import base64
import hashlib
import json
from collections.abc import Mapping
from html import escape

from plotly.offline import get_plotlyjs

from kzcenter.plot.interactive import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin-bottom: .4rem }
p { margin: .2rem 0 }
.row { display: flex; flex-wrap: wrap; gap: 0 2.5rem; align-items: flex-start; margin-top: 1.5rem }
.figure { height: 22rem; margin: 0 } .figure:first-of-type:not(:last-of-type) { height: 38rem }
section { max-width: 100%; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem }
th, td { padding: .2rem .6rem; text-align: right; max-width: 16rem;
         border-bottom: 1px solid #e3e3e3 }
th { border-bottom-color: #1b1b1b }
th button { all: unset; cursor: pointer } th button:focus-visible { outline: 2px solid }
th[aria-sort=ascending]::after { content: " ▲" } th[aria-sort=descending]::after { content: " ▼" }
"""
_SCRIPT = """
const config = { scrollZoom: true, responsive: true, displaylogo: false,
                 modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };
const figures = JSON.parse(document.getElementById("figures").textContent);
document.querySelectorAll(".figure").forEach((place, i) =>
  Plotly.newPlot(place, figures[i].data, figures[i].layout, config));

const number = text => text === "unreachable" ? Infinity : Number(text.replaceAll(",", "") || NaN);
document.querySelectorAll("th").forEach(heading => heading.addEventListener("click", () => {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const body = heading.closest("table").tBodies[0];
  const cell = row => row.cells[heading.cellIndex].textContent;
  const order = (a, b) => number(a) - number(b) || a.localeCompare(b, undefined, { numeric: true });
  body.append(...[...body.rows].sort((a, b) => sign * order(cell(a), cell(b))));
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
}));
"""


def page(
    title: str,
    sentences: list[str],
    figures: dict[str, Figure],
    tables: Mapping[str, tuple[list[str], list[list[str]], str]],
) -> str:
    """A table is its headings, its rows and a note. All text is escaped here but the figures'."""
    paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    places = "\n".join(
        f'<h2>{escape(name)}</h2><figure class="figure"></figure>' for name in figures
    )
    sections = "\n".join(_table(name, *table) for name, table in tables.items() if table[1])
    # With no < in it, no text can end the element that holds it.
    data = json.dumps(list(figures.values()), separators=(",", ":")).replace("<", "\\u003c")
    scripts = [get_plotlyjs().replace("\r", "").replace("\0", "\\0"), _SCRIPT]
    hashes = (
        base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts
    )
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {allowed}">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{paragraphs}
<noscript><p>The pictures need JavaScript.</p></noscript>
{places}
<div class="row">{sections}</div>
<script type="application/json" id="figures">{data}</script>
<script>{scripts[0]}</script>
<script>{scripts[1]}</script>
</body>
</html>
"""


def _table(name: str, headings: list[str], rows: list[list[str]], note: str) -> str:
    head = "".join(f"<th><button>{escape(heading)}</button></th>" for heading in headings)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>\n" for row in rows
    )
    return (
        f"<section><h2>{escape(name)}</h2><table><thead><tr>{head}</tr></thead>\n"
        f"<tbody>{body}</tbody></table><p>{escape(note)}</p></section>"
    )

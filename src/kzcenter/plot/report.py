"""One HTML page that needs no other file and runs no script."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin-bottom: .4rem }
p { margin: .2rem 0 }
.row { display: flex; flex-wrap: wrap; gap: 0 2.5rem; align-items: flex-start; margin-top: 1.5rem }
img { flex: 1 1 24rem; min-width: 0; max-width: 100% }
section { max-width: 100%; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem }
th, td { padding: .2rem .6rem; text-align: right; max-width: 16rem;
         border-bottom: 1px solid #e3e3e3 }
th { border-bottom-color: #1b1b1b }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(
    title: str,
    sentences: list[str],
    figures: dict[str, Figure],
    tables: dict[str, tuple[list[str], list[list[str]]]],
) -> str:
    """Every piece of text is escaped here, so callers pass it as it is."""
    paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    images = "\n".join(_image(description, figure) for description, figure in figures.items())
    sections = "\n".join(_table(name, *table) for name, table in tables.items() if table[1])
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{paragraphs}
<div class="row">{images}</div>
<div class="row">{sections}</div>
</body>
</html>
"""


def _image(description: str, figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _table(name: str, headings: list[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = line("th", headings) + "".join(line("td", row) for row in rows)
    return f"<section><h2>{escape(name)}</h2><table>\n{body}</table></section>"

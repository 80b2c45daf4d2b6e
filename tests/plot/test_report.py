"""The report, in a real browser."""

import io
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imsave
from playwright.sync_api import sync_playwright

from kzcenter.plot.interactive import MOST_POINTS

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
MARKUP = "</script><img src=x onerror=alert(1)><b>東&amp;"
FIGURE = "document.querySelector('.figure')"


@pytest.fixture
def visit():
    """Open a report offline, and fail on any request, error or dialog."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 1000})
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:")) or faults.append(request.url)
            ),
        )
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

        def open_report(name, width=1200):
            page.set_viewport_size({"width": width, "height": 1000})
            page.goto(Path(name).resolve().as_uri())
            page.wait_for_selector(".figure:not([data-drawn])", state="detached")
            return page

        yield open_report
        browser.close()
    assert faults == []


def test_a_map_to_explore(cli, visit):
    towns = {"name": ["Paris", "Rouen", "Caen", "Lyon", MARKUP], "people": [1200, 90, 9, 5, 1]}
    places = {"lat": [48.86, 49.44, 49.18, 45.76, 41.4], "lon": [2.35, 1.1, -0.37, 4.84, 2.17]}
    pl.DataFrame(towns | places).write_csv("<i>.csv")
    assert (
        cli("fit <i>.csv -k 3 -z 1 --metric geo --id name --weights people --report r.html").code
        == 0
    )
    page = visit("r.html")
    assert page.inner_text("h1").endswith("<i>.csv")
    assert page.locator("img, b, i").count() == 0
    assert page.get_by_role("cell", name=MARKUP).count() == 1
    traces = {trace["name"]: i for i, trace in enumerate(page.evaluate(f"{FIGURE}.data"))}
    assert {"coasts", "borders", "sites"} <= set(traces)
    assert "Lyon" in page.locator(".figure .textpoint").all_text_contents()

    page.locator(".figure").first.scroll_into_view_if_needed()
    cross = (
        page.locator(".figure .scatterlayer .trace")
        .nth(traces["left out"])
        .locator(".point")
        .bounding_box()
    )
    page.mouse.move(cross["x"] + cross["width"] / 2, cross["y"] + cross["height"] / 2)
    hover = page.wait_for_selector(".hovertext").text_content()
    assert MARKUP in hover and "km from" in hover

    span = f"{FIGURE}.layout.xaxis.range.reduce((a, b) => b - a)"
    before = page.evaluate(span)
    page.locator("[data-title='Zoom in']").first.click()
    assert page.evaluate(span) < 0.6 * before

    table = page.locator("table").first
    for expected in (["5", "99", "1,200"], ["1,200", "99", "5"]):
        table.get_by_role("button", name="load").click()
        assert table.locator("td:nth-child(3)").all_inner_texts() == expected


def test_many_points_are_thinned_and_it_says_so(cli, visit, rng):
    np.save("in.npy", rng.normal(size=(3 * MOST_POINTS, 3)))
    assert cli("fit in.npy -k 5 -z 10 --effort 0 --report r.html").code == 0
    page = visit("r.html")
    assert page.locator(".figure").first.locator(".point").count() <= 1.25 * MOST_POINTS
    assert "rows shown" in page.locator("figcaption").first.text_content()


# Pairs of parts that overlap, and parts that leave the page or their panel.
CLASHES = """() => {
  const faults = [], box = part => part.getBoundingClientRect();
  const all = (selector, root = document) => [...root.querySelectorAll(selector)]
    .filter(part => part.checkVisibility() && box(part).width);
  const apart = parts => parts.forEach((a, i) => parts.slice(0, i).forEach(b => {
    const p = box(a), q = box(b);
    if (Math.min(p.right, q.right) - Math.max(p.left, q.left) > 1 &&
        Math.min(p.bottom, q.bottom) - Math.max(p.top, q.top) > 1)
      faults.push([a.textContent.slice(0, 30), b.textContent.slice(0, 30)]);
  }));
  apart(all("h1, h2, p, dl > div, .table, .figure .svg-container, figcaption, summary"));
  for (const figure of all(".figure")) {
    const texts = all(".textpoint text, .legend, .xtitle, .ytitle, .annotation", figure);
    const q = box(figure);
    apart(texts);
    for (const p of texts.map(box))
      if (Math.max(q.left - p.left, p.right - q.right, q.top - p.top, p.bottom - q.bottom) > 1)
        faults.push("outside its panel");
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("too wide");
  return faults;
}"""


@pytest.mark.parametrize(
    "command",
    [
        "fit times.csv --pairs customer,depot,minutes -k 4",
        "fit customers.csv --metric geo --sites plots.csv -k 12 -z 3 --capacity 70 --id name",
        "cover customers.csv --metric geo --radius 80 -z 3 --id name",
        "fit sensors.csv -k 3 -z 1% --scale standard",
    ],
)
def test_no_two_parts_overlap(cli, visit, command):
    cli(f"example {command.split()[1]} plots.csv")
    assert cli(f"{command} --effort 0.1 --report r.html").code == 0
    for width in (1200, 375):
        page = visit("r.html", width)
        assert page.evaluate(CLASHES) == []
    text = page.inner_text("body")
    assert ("LGPL" in text) == ("geo" in command)
    if command.startswith("cover"):
        assert "Customers not reached" in text
        assert not re.search("(?i)outlier|k-center", text)


def test_tiles_come_from_the_server_that_is_named(cli):
    asked, tile = [], io.BytesIO()
    imsave(tile, np.zeros((2, 2)))

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, re.findall(r"\d+", self.path))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

    Path("in.csv").write_text("lat,lon\n37.77,-122.42\n37.8,-122.4\n37.74,-122.47\n")
    with HTTPServer(("127.0.0.1", 0), Tiles) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        cli(f"fit in.csv -k 1 --metric geo --report r.html --tiles {address} --tiles-credit Ours")
        page = playwright.chromium.launch(executable_path=BROWSER).new_page()
        page.goto(Path("r.html").resolve().as_uri(), wait_until="networkidle")
        assert page.locator(".tiles img").first.evaluate("image => image.naturalWidth") == 2
        assert "Ours" in page.inner_text("figcaption")
        server.shutdown()
    # San Francisco is in tile 655, 1583 at zoom 12.
    assert any((x << 20 >> z >> 8, y << 20 >> z >> 8) == (655, 1583) for z, x, y in asked)

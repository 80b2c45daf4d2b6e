"""The report, in a real browser."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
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

        def open_report(name):
            page.goto(Path(name).resolve().as_uri())
            page.wait_for_selector(".figure .point")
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
    assert {"coasts", "borders", "centres"} <= set(traces)
    assert "Lyon" in page.locator(".figure .textpoint").all_text_contents()

    cross = (
        page.locator(".figure .scatterlayer .trace")
        .nth(traces["outliers"])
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
        table.get_by_role("button", name="weight").click()
        assert table.locator("td:nth-child(5)").all_inner_texts() == expected


def test_many_points_are_thinned_and_it_says_so(cli, visit, rng):
    np.save("in.npy", rng.normal(size=(3 * MOST_POINTS, 3)))
    assert cli("fit in.npy -k 5 -z 10 --effort 0 --report r.html").code == 0
    page = visit("r.html")
    assert page.locator(".figure").first.locator(".point").count() <= 1.25 * MOST_POINTS
    assert "rows shown" in page.locator(".gtitle").first.text_content()

from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from scipy.spatial.distance import cdist

import kzcenter as kz
from kzcenter import plot
from kzcenter.plot.views import view_of


@pytest.fixture
def ax():
    return Figure().subplots()


def marked(ax, label):
    return next(c.get_offsets() for c in ax.collections if c.get_label() == label)


def test_centres_and_outliers_are_where_they_belong(ax, rng):
    X = rng.random((60, 2))
    solution = kz.solve(X, 3, 4, existing=[7], random_state=0)
    plot.clusters(X, solution, existing=[7], ax=ax)
    np.testing.assert_array_equal(marked(ax, "centres"), solution.centers)
    np.testing.assert_array_equal(marked(ax, "existing centres"), X[[7]])
    np.testing.assert_array_equal(marked(ax, "outliers"), X[solution.labels < 0])
    assert "projected" not in ax.get_title()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "geo", "haversine"])
def test_an_outline_is_at_its_radius(metric):
    center, radius = np.array([[1.0, 0.5]]), 0.3
    view = view_of(center, metric, None)
    line = view.outline(view.place(center)[0], radius)
    line = {"geo": line[:, ::-1], "haversine": np.radians(line[:, ::-1])}.get(metric, line)
    np.testing.assert_allclose(kz.evaluate(line, center, metric=metric).distances, radius, 1e-6)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "precomputed", "jaccard", "sparse"])
@pytest.mark.parametrize("width", [5, 80])
def test_a_projection_says_so(ax, rng, metric, width):
    X = rng.random((100, width)).round(1)
    X = {"precomputed": cdist(X, X), "sparse": sparse.csr_array(X)}.get(metric, X)
    metric = "cosine" if metric == "sparse" else metric
    plot.clusters(X, kz.farthest_first(X, 3, metric=metric), metric=metric, ax=ax)
    assert "projected from" in ax.get_title()
    assert np.isfinite(marked(ax, "centres")).all()


def test_the_distance_curve_is_cut_at_the_radius(ax):
    plot.distances(kz.evaluate(np.arange(10.0)[:, None], [0], 3), ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [[9, 8, 7], [6, 5, 4, 3, 2, 1, 0]]


def test_the_sweep_runs_along_the_longer_range(ax):
    plot.sweep([(3, z, 9 - z, 0) for z in range(4)], ax=ax)
    assert (ax.get_xlabel(), list(ax.lines[0].get_ydata())) == ("outliers, z", [9, 8, 7, 6])


@pytest.mark.parametrize("content", ["x\n1\n", "x\n1\n5\n9\n", "a,b,c\n1,1,1\n1,1,1\n"])
def test_the_smallest_tables_can_be_drawn(cli, content):
    Path("in.csv").write_text(content)
    outcome = cli("fit in.csv -k 1 --plot p.png")
    assert (outcome.code, "Warning" in outcome.err) == (0, False)
    assert cli("sweep in.csv -k 1 --plot s.svg").code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_text_stays_text_in_the_report_and_the_labels(cli):
    name = "<script>alert(1)</script>"
    Path("<b>.csv").write_text(f"id,$\\frac{{$,<i>東\n{name},0,0\n{name},1,1\n{name},9,9\n")
    assert cli("fit <b>.csv -k 1 -z 1 --id id --report r.html --plot p.svg").code == 0
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(Path("r.html").read_text())
    assert name in texts
    assert not {"script", "b", "i", "link"} & {tag for tag, _ in tags}
    assert [found["src"][:5] for tag, found in tags if tag == "img"] == ["data:", "data:"]

"""The code in the manual, the examples, the docstrings and `--help` must run."""

import doctest
import re
import runpy
from importlib import import_module
from pathlib import Path

import matplotlib
import numpy as np
import polars as pl
import pytest

from kzcenter.cli.commands import coreset, fit, predict, select, sweep

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
matplotlib.use("agg")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


@pytest.fixture
def files(cli, rng):
    """Small stand-ins for the files that the commands name."""
    X = rng.random((1100, 3))
    table = pl.DataFrame({"name": [f"n{i}" for i in range(len(X))], "lat": X[:, 0], "lon": X[:, 1]})
    for name in ("data", "train", "today", "pool"):
        table[:300].write_csv(f"{name}.csv")
    for name in ("depots", "labelled"):
        table[:3].write_csv(f"{name}.csv")
    table[:300].write_excel("shops.xlsx")
    for name in ("embeddings", "big"):
        pl.DataFrame({"vector": X}).write_parquet(f"{name}.parquet")
    for name in ("cloud", "big"):
        np.save(f"{name}.npy", X)


def assert_commands_succeed(cli, lines):
    for line in lines:
        # A cluster of the reader's own is not ours to call; tests/cli covers that option.
        if line.startswith("kzcenter ") and "tcp://" not in line:
            outcome = cli(line.removeprefix("kzcenter "))
            assert outcome.code == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_and_its_links_lead_somewhere(cli, files, page):
    assert_commands_succeed(cli, "".join(blocks(page, "sh")).splitlines())
    exec("\n".join(blocks(page, "python")), {})
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or f"# {anchor}\n".replace("-", " ") in path.read_text().lower(), anchor


@pytest.mark.parametrize("command", [fit, predict, select, coreset, sweep])
def test_the_examples_in_help(cli, files, command):
    assert_commands_succeed(cli, command.EXAMPLES)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("demo", r"solve +[\d.]+ +0 +90 "),
        ("depots", r"all but 30 customers"),
        ("training_data", r"two rounds .* accuracy [89]\d%"),
        ("anomalies", r"Flagged (19|20) of 20"),
    ],
)
def test_the_examples(tmp_path, monkeypatch, capsys, name, expected):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert re.search(expected, capsys.readouterr().out)


@pytest.mark.parametrize("module", ["api.solve", "estimators.kcenter"])
def test_docstrings(module):
    failed, attempted = doctest.testmod(import_module(f"kzcenter.{module}"))
    assert (failed, attempted > 0) == (0, True)

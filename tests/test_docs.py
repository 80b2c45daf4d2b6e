"""The code in the manual, the examples, the docstrings and `--help` must run."""

import doctest
import re
import runpy
import subprocess
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest

from kzcenter.cli.commands import coreset, cover, example, fit, predict, select, sweep
from kzcenter.cli.example_data import WRITERS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
matplotlib.use("agg")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def run_commands(cli, lines):
    """Returns all that they print."""
    printed = []
    for line in lines:
        # A cluster of the reader's own is not ours to call; tests/cli covers that option.
        if line.startswith("kzcenter ") and "tcp://" not in line:
            outcome = cli(line.removeprefix("kzcenter "))
            assert outcome.code == 0, f"{line}\n{outcome.err}"
            printed += outcome.out.splitlines()
        elif line.startswith("printf "):
            subprocess.run(line, shell=True, check=True)
    return printed


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_as_shown_and_its_links_lead_somewhere(cli, page):
    printed, names = [], {}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", PAGES[page].read_text(), re.S):
        if language == "sh":
            printed += run_commands(cli, code.replace("\\\n", "").splitlines())
        else:
            exec(code, names)
    # Several choices of centres may be optimal, so the rows that name them are not compared.
    for line in "".join(blocks(page, "text")).splitlines():
        assert line in printed or re.match(r" +\d+ +\d+ +[A-Z]|cluster|─", line)
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or f"# {anchor}\n".replace("-", " ") in path.read_text().lower(), anchor


@pytest.mark.parametrize("command", [fit, cover, predict, select, coreset, sweep, example])
def test_the_examples_in_help(cli, command):
    cli(f"example {' '.join(WRITERS)}")
    Path("today.csv").write_text("celsius,rpm,bar\n20,0,1\n")
    assert run_commands(cli, command.EXAMPLES) or command is example


def test_an_example_never_replaces_a_file(cli):
    Path("plots.csv").write_text("mine")
    assert "left as it is" in cli("example plots.csv").err
    assert Path("plots.csv").read_text() == "mine"
    assert "customers.csv" in cli("example other.csv").error


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("demo", r"solve +[\d.]+ +0 +90 "),
        ("depots", r"all but 30 customers"),
        ("training_data", r"two rounds .* accuracy [89]\d%"),
        ("anomalies", r"(19|20) of the 20 most abnormal"),
    ],
)
def test_the_examples(tmp_path, monkeypatch, capsys, name, expected):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert re.search(expected, capsys.readouterr().out)


@pytest.mark.parametrize("module", ["api.solve", "api.select", "api.cover", "estimators.kcenter"])
def test_docstrings(module):
    failed, attempted = doctest.testmod(import_module(f"kzcenter.{module}"))
    assert (failed, attempted > 0) == (0, True)

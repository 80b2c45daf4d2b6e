"""What `verbose` prints."""

import re

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.rows.parts.disk import DiskParts
from tests.strategy.table import CHECKPOINTS

TABLE = {reason for all_ in CHECKPOINTS.values() for one in all_ for reason in one.reasons}
X = np.random.default_rng(0).normal(size=(2600, 6))
RUNS = {
    "solve": lambda **options: kz.solve(X, 5, 20, effort=0.2, **options),
    "sites": lambda **options: kz.solve(X[:, :2], 5, sites=X[:50, :2], effort=0.2, **options),
    "capacity": lambda **options: kz.solve(X[:200], 4, capacity=55, effort=0.2, **options),
    "disk": lambda **options: kz.solve(DiskParts(X, 2**15), 3, 26, **options),
    "exact": lambda **options: kz.exact(X[:80], 3, **options),
    "cover": lambda **options: kz.cover(X[:300], 2.5, effort=0.2, **options),
    "cover with k": lambda **options: kz.cover(X[:300], 2, n_clusters=3, effort=0.2, **options),
}


def choices(text):
    return re.findall(r"^ +([\w ]+): (.+?) \((.*)\)$", text, re.MULTILINE)


def last(noun, text):
    return float(re.findall(rf" s .*\b{noun} ([\d.e+-]+)", text)[-1])


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_each_choice_is_a_row_of_the_table_and_changes_no_answer(run, capsys):
    quiet = run(random_state=0)
    assert capsys.readouterr() == ("", "")
    told = run(random_state=0, verbose=True)
    out, text = capsys.readouterr()
    assert out == ""
    assert len(choices(text)) >= 4
    assert set(choices(text)) <= TABLE
    assert told.center_indices.tolist() == quiet.center_indices.tolist()


def test_the_phases_end_on_the_answer_in_its_own_units(capsys):
    found = kz.solve(10 * X[:, :2], 5, 20, metric="geo", effort=0.4, random_state=0, verbose=True)
    text = capsys.readouterr().err
    assert re.search(r"^start +\d+\.\d\d s  radius [\d.]+$", text, re.MULTILINE)
    assert re.search(r"^round 1 +\d+\.\d\d s  radius [\d.]+ \(-[\d.]+%\)$", text, re.MULTILINE)
    assert last("radius", text) == pytest.approx(found.radius, 1e-5)
    assert last("bound", text) == pytest.approx(found.lower_bound, 1e-5)


def test_neither_effort_nor_certify_changes_the_choices_before_the_proof(capsys):
    told = []
    for options in ({"effort": 0.2}, {"effort": 0.6}, {"effort": 0.2, "certify": True}):
        kz.solve(X, 5, 20, random_state=0, verbose=True, **options)
        told.append(choices(capsys.readouterr().err)[:9])
    assert told[0] == told[1] == told[2]
    assert told[0][-1][0] == "candidates"


def test_no_effort_announces_no_step_that_it_leaves_out(capsys):
    found = kz.cover(X[:200], 2.0, effort=0, random_state=0, verbose=True)
    text = capsys.readouterr().err
    assert not {"HiGHS", "trips"} & {subject for subject, _, _ in choices(text)}
    assert re.search(rf"^first bound .* centres {found.n_clusters} ", text, re.MULTILINE)


def test_a_sweep_tells_of_each_setting_and_groups_only_of_their_time(capsys):
    kz.sweep(X[:100], [2, 3], [0, 1], verbose=True)
    assert capsys.readouterr().err.count("The least radius for 100 rows, k = 3, z = 1") == 1
    kz.select(X[:200], 3, 2, groups=np.arange(200) % 4, verbose=True)
    assert re.fullmatch(r"Picking took [\d.]+ s\n", capsys.readouterr().err)


@pytest.mark.parametrize("command", ["fit {} -k 3", "cover {} --radius 3", "select {} -k 3 -z 2"])
def test_the_command_tells_on_standard_error_alone(command, cli, tmp_path):
    np.save(path := tmp_path / "rows.npy", X[:200])
    quiet, told = (cli(f"{command.format(path)} --json{flag}") for flag in ("", " --verbose"))
    assert told.json == quiet.json
    assert not choices(quiet.err)
    assert TABLE >= set(choices(told.err)) != set()

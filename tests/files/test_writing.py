import csv
import errno
import os
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from kzcenter.cli.showing.outcome import Outcome
from kzcenter.storage.atomic import atomic_writer

TABLE = 'name,code,x\n"a, b",007,0.50\n c ,010,1\nd,,NA\nZoë,011,1e2\n'


def test_every_cell_comes_back_as_it_was(cli):
    Path("in.csv").write_text(TABLE)
    assert cli("fit in.csv -k 1 -z 1 --columns x --missing drop -o out.csv").code == 0
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert [row[:3] for row in rows] == list(csv.reader(TABLE.splitlines()))
    assert rows[0][3:] == ["cluster", "distance", "is_center", "is_outlier"]
    assert sorted(row[3:] for row in rows[1:3]) == [
        ["0", "0.0", "true", "false"],
        ["0", "0.5", "false", "false"],
    ]
    assert rows[3][3:] == [""] * 4
    assert (rows[4][3], rows[4][6]) == ("-1", "true")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "parquet", "jsonl", "xlsx"])
def test_our_output_reads_back_to_the_same_answer(cli, suffix):
    Path("in.csv").write_text("name;x\na;0,5\nb;1,75\nc;9\n")
    before = cli(f"fit in.csv -k 1 -z 1 --json -o out.{suffix}").json
    after = cli(f"fit out.{suffix} -k 1 -z 1 --json -o again.parquet").json
    assert (after["columns"], after["radius"]) == (["x"], before["radius"])
    assert pl.read_parquet("again.parquet")["cluster_2"].to_list() == [0, 0, -1]


def test_typed_outputs_keep_codes_and_long_numbers_as_text(cli):
    Path("in.csv").write_text(
        "id,zip,n,x\n9007199254740993,01234,3,0.5\n9007199254740995,98765,4,1\n"
    )
    cli("fit in.csv -k 1 -o out.parquet")
    assert pl.read_parquet("out.parquet").row(0)[:4] == ("9007199254740993", "01234", 3, 0.5)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_lists_and_dates_in_flat_formats(cli, suffix):
    pl.DataFrame({"v": [[1.0, 2], [3, 4]], "day": [date(2024, 1, 31)] * 2}).write_parquet(
        "in.parquet"
    )
    cli(f"fit in.parquet -k 1 -o out.{suffix}")
    frame = (
        pl.read_excel("out.xlsx")
        if suffix == "xlsx"
        else pl.read_csv("out.csv", try_parse_dates=True)
    )
    assert frame.row(0)[:2] == ("[1.0, 2.0]", date(2024, 1, 31))


def test_text_never_becomes_a_formula(cli):
    Path("in.csv").write_text("=name,x\n=1+1,-1\n@SUM(A1),2\n+44 20 7946,3\nhttp://a.example,4\n")
    cli("fit in.csv -k 1 -o out.xlsx")
    with zipfile.ZipFile("out.xlsx") as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet
    assert pl.read_excel("out.xlsx")["=name"][0] == "=1+1"

    def first_cells():
        return [line.split(",")[0] for line in Path("out.csv").read_text().splitlines()[:4]]

    assert "--verbatim" in cli("fit in.csv -k 1 -o out.csv").err
    assert first_cells() == ["'=name", "'=1+1", "'@SUM(A1)", "+44 20 7946"]
    cli("fit in.csv -k 1 -o out.csv --verbatim")
    assert first_cells() == ["=name", "=1+1", "@SUM(A1)", "+44 20 7946"]


FORMULAS = ["+1+1", "-A1", "-2*3", "+1-555-0100", " -A1", "@A1", "- item", "-1 -2", "\uff1d1+1"]
PLAIN = ["-1.5", "-1 234,5", "-1e-05", "-$12", "+5%", "-inf", "-33.9, -70.6", "-33°51′", "-", "--"]
PLAIN += ["+1 (555) 010-0100", "@bob", "@robert99", "a-1"]


def test_what_a_spreadsheet_would_work_out_stays_text(cli):
    pl.DataFrame({"name": FORMULAS + PLAIN, "x": 0.5}).write_parquet("in.parquet")
    cli("fit in.parquet -k 1 --columns x -o out.csv")
    assert pl.read_csv("out.csv")["name"].to_list() == [f"'{text}" for text in FORMULAS] + PLAIN


def test_a_guarded_heading_still_matches_its_column(cli):
    Path("in.csv").write_text("-logp,x\n0,0\n0,1\n9,9\n")
    cli("select in.csv -k 1 --start 0 -o picked.csv")
    assert Path("picked.csv").read_text().startswith("'-logp,")
    assert cli("select in.csv -k 1 --existing picked.csv").out == "2\n"


@pytest.mark.skipif(os.name != "posix", reason="this uses a POSIX terminal")
@pytest.mark.parametrize("options", ["", "--verbatim", "-o {terminal}"])
def test_rows_on_a_terminal_hold_nothing_that_it_would_obey(cli, monkeypatch, options):
    Path("in.csv").write_text("who\x1b[2J,x\n\x1b]0;t\x07,0\nb\x9b,1\n")
    cli("fit in.csv -k 1 --id 0 --save m.kzc")
    assert "\x1b]0;t\x07" in cli("predict m.kzc in.csv").out  # A pipe gets the cells as they are.
    screen, terminal = os.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "w") as stdout:
        with monkeypatch.context() as patch:
            patch.setattr("sys.stdout", stdout)
            cli(f"predict m.kzc in.csv --id 0 {options.format(terminal=os.ttyname(terminal))}")
        text = ""
        while "Labelled" not in text if "-o" in options else text.count("\n") < 3:
            text += shown.read(4096).decode()
    assert r"who\x1b[2J" in text and r"\x1b]0;t\x07,0" in text
    assert not {"\x1b", "\x07", "\x9b"} & set(text)


@pytest.mark.parametrize("rows", ["out.csv", "-"])
def test_if_one_output_fails_none_appears(cli, rows):
    pl.DataFrame({"x": [1.0, 2.0], "note": "n" * 40_000}).write_csv("in.csv")
    Path("sites.csv").write_text("x,note\n1,short\n2," + "n" * 40_000 + "\n")
    Path("out.csv").write_text("old")
    done = cli(f"fit in.csv -k 2 --sites sites.csv -o {rows} --centers-out c.xlsx --save m.kzc")
    assert "longer than" in done.error
    assert Path("out.csv").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"in.csv", "sites.csv", "out.csv"}


@pytest.mark.skipif(os.name != "posix", reason="these names are POSIX's")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_other_names_for_standard_output(cli, name):
    Path("in.csv").write_text("x\n1\n2\n4\n")
    Path("link").symlink_to("/dev/stdout")
    for command in ("fit -k 1", "select -k 2", "sweep -k 1", "coreset -k 1 --size 2"):
        dash, named = (cli(f"{command} in.csv -o {output}") for output in ("-", name))
        assert (named.code, named.out) == (0, dash.out)
        assert named.err.splitlines()[-1] == dash.err.splitlines()[-1]
    assert "both write" in cli(f"fit in.csv -k 1 -o - --centers-out {name}").error
    assert cli(f"fit in.csv -k 1 --report {name}").out.endswith("</html>\n")


@pytest.mark.parametrize("target", ["in.csv", "./in.csv", "link.csv", "hard.csv"])
@pytest.mark.parametrize("option", ["-o", "--save", "--report"])
def test_the_input_is_never_overwritten(cli, option, target):
    Path("in.csv").write_text("x\n1\n2\n")
    Path("link.csv").symlink_to("in.csv")
    Path("hard.csv").hardlink_to("in.csv")
    assert "overwrite the input" in cli(f"fit in.csv -k 1 {option} {target}").error
    assert Path("in.csv").read_text() == "x\n1\n2\n"


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_run_cut_short_leaves_the_old_file_and_no_draft(cli, monkeypatch, suffix, fault):
    columns = Outcome.row_columns

    def fail_later(outcome, rows):
        if rows.start:
            raise fault
        return columns(outcome, rows)

    monkeypatch.setattr(Outcome, "row_columns", fail_later)
    monkeypatch.setattr("kzcenter.files.columns.matrix.Workspace.batch_bytes", 4)
    Path("in.csv").write_text("x\n1\n5\n3\n9\n8\n7\n")
    Path(f"out.{suffix}").write_text("old")
    outcome = cli(f"fit in.csv -k 1 -o out.{suffix}")
    if isinstance(fault, OSError):
        assert outcome.error == f"out.{suffix}: No space left"
    else:
        assert (outcome.code, "Error" in outcome.err) == (130, False)
    assert Path(f"out.{suffix}").read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"in.csv", f"out.{suffix}"}


@pytest.mark.skipif(os.name != "posix", reason="modes are POSIX's")
def test_a_replaced_file_keeps_its_mode(tmp_path):
    path = tmp_path / "private"
    path.touch(0o600)
    with atomic_writer(path) as stream:
        stream.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)

"""A quote is text where every line has its cells, and still quotes where a cell has line breaks."""

import csv
import itertools
from pathlib import Path

import polars as pl
import pytest

from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.opening import open_table


def read(tmp_path, content, **options):
    (path := tmp_path / "a.txt").write_bytes(content.encode())
    said = []
    table = open_table(path, "a.txt", ReadOptions(said.append, **options))
    return [list(row) for batch in table.batches() for row in batch.rows()], said


def test_two_stray_quotes_join_no_lines(cli):
    lines = 'id,place,lat,lon/a,"Old Mill,48,2/b,ford,49,2/c,near the 5",50,2/d,weir,51,2'
    Path("a.tsv").write_text(lines.replace(",", "\t").replace("/", "\n"))
    done = cli("fit a.tsv -k 1 --json -o out.parquet")
    assert (done.json["n_rows"], "stray quotes" in done.err) == (4, True)
    places = pl.read_parquet("out.parquet")["place"].to_list()
    assert places == ['"Old Mill', "ford", 'near the 5"', "weir"]


@pytest.mark.parametrize(
    ("separator", "end", "position"),
    [("\t", "\n", 0), (",", "\r\n", 2), (";", "\r", 1), (" ", "\n", 0)],
)
def test_stray_quotes_in_any_order(tmp_path, separator, end, position):
    cells = ['"Old', '5"', '"'] + ['"Big"ger'] * (separator != " ")
    for first, second in itertools.product(cells, repeat=2):
        rows = [["x", "y"], ["1.5", "2"], ["3", "4"], ["5", "6"], ["7", "8"]]
        for row, text in zip(rows, ["name", first, "ford", second, "weir"], strict=True):
            row.insert(position, text)
        content = "".join(separator.join(row) + end for row in rows)
        assert read(tmp_path, content)[0] == rows[1:], content


@pytest.mark.parametrize("batch_bytes", [64, 2**20])
def test_stray_quotes_far_down_beside_proper_ones(tmp_path, batch_bytes):
    lines = [f'"a, {i}",b,{i}' for i in range(400)]
    lines[300:303] = ['"c, d","Old,1', "e,f,2", 'g,5",3']
    rows, _ = read(tmp_path, "\n".join(["p,q,x", *lines]), batch_bytes=batch_bytes)
    assert (len(rows), rows[300], rows[302]) == (400, ["c, d", '"Old', "1"], ["g", '5"', "3"])


@pytest.mark.parametrize("pair", [['"', '"'], ['"Old Mill', 'near the 5"']])
@pytest.mark.parametrize("end", ["\n", "\t\r\n", "\n\t\t\n"])
def test_two_stray_quotes_join_no_cells_of_a_tsv(tmp_path, pair, end):
    rows = [["town", "street", "x"], ["Vichy", "Rue", "1"], [*pair, "2"], ["Lyon", "Quai", "3"]]
    found, said = read(tmp_path, "".join("\t".join(row) + end for row in rows))
    assert found == rows[1:]
    assert f"as text, first on line {1 + 2 * end.count(chr(10))}," in said[0]


@pytest.mark.parametrize("text", ["x\t y", "x\ty", "x\t y\t z"])
@pytest.mark.parametrize("place", range(3))
def test_a_stray_pair_beside_a_proper_one(tmp_path, text, place):
    cells, written = ['"Old Mill', 'pipe 5"'], ['"Old Mill', 'pipe 5"']
    cells.insert(place, text)
    written.insert(place, f'"{text}"')
    rows = ["pqrxy", "abc12", [*written, "48", "2"], "def34"]
    found, said = read(tmp_path, "\n".join(map("\t".join, rows)))
    assert (found[1], "stray quotes" in said[0]) == ([*cells, "48", "2"], True)


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        (("Smith, J", "Rue A, Paris"), False),
        (("Smith", "Rue A, 12"), False),
        (("Smith", "Rue A,Paris"), True),
        (("Smith", "Rue A,Paris 5"), True),
    ],
)
def test_a_postcode_of_digits_splits_no_address(tmp_path, cells, is_doubted):
    line = ",".join(f'"{cell}"' for cell in cells) + ",75001,9,5"
    rows, said = read(tmp_path, f"p,q,zip,x,y,z\na,t,CB1 2AB,1,1,1\nb,u,N1 9GU,2,3,1\n{line}\n")
    assert (rows[2], len(said)) == ([*cells, "75001", "9", "5", None], is_doubted)


@pytest.mark.parametrize("separator", [",", ";", "\t", ", "])
@pytest.mark.parametrize("columns", ["x,y", "x,y,z"])
def test_quotes_that_join_other_cells_are_named(cli, separator, columns):
    def fit(line):
        rows = "a,b,c,0,0,0\n" * 60_000
        Path("a.csv").write_text(f"p,q,r,x,y,z\n{rows}{line}\n".replace(",", separator))
        return cli(f"fit a.csv -k 1 --columns {columns} --memory 16MB --json")

    assert "quotes on line 60002 makes one cell" in fit('"a,b","Old,the Mill",3,4,0').err
    assert fit('"a,b",Old,the Mill,3,4,0').json["radius"] == 5


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
def test_a_cell_of_two_lines_that_look_like_rows(tmp_path, quoting):
    rows = [["x", "note", "y"], [0, "a", 0], [3, "b", 4], [12, "Flat 1,3\n4,High St", 5]]
    with (tmp_path / "b").open("w", newline="") as stream:
        csv.writer(stream, quoting=quoting).writerows(rows)
    found, said = read(tmp_path, (tmp_path / "b").read_bytes().decode())
    assert found == [list(map(str, row)) for row in rows[1:]]
    assert ["quotes on line 4" in warning for warning in said] == [True]


def test_quoted_numbers_stay_in_a_row_that_stops_early(tmp_path):
    rows, said = read(tmp_path, 'x,y,z,note\n1,2,3,a\n4,5,6,b\n"7,8","9,1",c\n')
    assert (rows[2], said) == (["7,8", "9,1", "c", None], [])


@pytest.mark.parametrize(
    ("line", "advice", "followed"),
    [
        ('"Old 5" 48 2', "quotes make one cell of 'Old 5', so remove any", "Old 5 48 2"),
        ('"New York" 48 2', "write NA in an empty cell", '"New York" NA 48 2'),
    ],
)
def test_a_short_line_between_spaces_is_refused(cli, line, advice, followed):
    def fit(middle):
        Path("a.txt").write_text(f"place note x y\na b 45 2\nc d 46 2\n{middle}\ne f 47 2\n")
        return cli("select a.txt -k 1 --start 0 --json")

    assert advice in fit(line).error
    assert fit(followed).json["radius"] == 3


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ('"red,green",2', ["red,green", "2", None]),
        ('red,"1,234"', ["red", "1,234", None]),
        ('"one\n""a,b"",2\nend, at last",2,x', ['one\n"a,b",2\nend, at last', "2", "x"]),
    ],
)
def test_a_row_that_stops_early_keeps_its_quoted_comma(tmp_path, line, cells):
    rows, said = read(tmp_path, f"tags,x,note\nblue,1,a\nblue,5,b\n{line}\npink,3,c\n")
    assert (rows[2], said) == (cells, [])


def test_a_quoted_tab_before_a_cell_with_line_breaks(tmp_path):
    rows, said = read(tmp_path, 'p\tq\tx\na\tb\t1\n"c\td"\t"e\nf"\t2\ng\th\t3\n')
    assert (rows[1], said) == (["c\td", "e\nf", "2"], [])


@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize(
    "text", ["Hello, you\nfoo, bar", "one\ntwo", 'say "a"\n\n"b"', "a\tb", "if a:\n\tb\t", "1,2\n3"]
)
def test_quoted_cells_stay_whole(tmp_path, separator, text):
    rows = [["x", "text", "y"], *([str(i), text, "5"] for i in range(3))]
    with (tmp_path / "b").open("w", newline="") as stream:
        csv.writer(stream, delimiter=separator).writerows(rows)
    assert read(tmp_path, (tmp_path / "b").read_bytes().decode()) == (rows[1:], [])


def test_a_stray_quote_beside_proper_ones(tmp_path):
    rows, _ = read(tmp_path, 'x, name, y\n1, "Old, 2\n3, b, 4\n5, "d, e", 6\n7, "f", 8\n')
    assert [row[1].strip() for row in rows] == ['"Old', "b", "d, e", "f"]
    rows, _ = read(tmp_path, 'p,q,x,r\na,b,1,c\n"Old,near 5",2,"w"\nd,e,3,f\n'.replace(",", "\t"))
    assert rows[1] == ['"Old', 'near 5"', "2", "w"]


def test_a_space_before_a_quote_goes_only_between_cells(tmp_path):
    rows, _ = read(tmp_path, 'x,text\n1,"she said, ""no"""\n2, "a, b"\n3,"c, "\n')
    assert [text for _, text in rows] == ['she said, "no"', "a, b", "c, "]


@pytest.mark.parametrize(
    "text", ["Acme Ltd\n12, High St", "5 Rue X\n75001, Paris", "Great\n10/10, again\n9, times"]
)
def test_an_address_whose_last_line_looks_like_a_row(tmp_path, text):
    rows, said = read(tmp_path, f'price,address\n5,"{text}"\n2,c\n3,d\n')
    assert (rows, said) == ([["5", text], ["2", "c"], ["3", "d"]], [])


@pytest.mark.parametrize(
    "lines",
    [
        't,x/"Hi",1/"Yes",2/"Old,3/5",40',
        'id,place,lat,lon/a,b,1,2/c,d,3,4/a,"Old Mill,48,2/b,ford,49/c,near the 5",50,2',
    ],
)
def test_rows_that_quotes_may_have_swallowed_are_named(tmp_path, lines):
    rows, said = read(tmp_path, f"{lines}/".replace(",", "\t").replace("/", "\n"))
    assert (len(rows), "quotes on line 4 makes one cell" in said[0]) == (3, True)


@pytest.mark.parametrize("pair", [('"Old', 'near 5"'), ('"', '"')])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_where_a_space_follows_every_comma_it_marks_no_prose(tmp_path, pair, position):
    rows = [["x", "y"], ["1", "2"], ["20", "3"], ["3", "4"], ["4", "5"]]
    for row, text in zip(rows, ["t", "ford", *pair, "weir"], strict=True):
        row.insert(position, text)
    found, _ = read(tmp_path, "\n".join(map(", ".join, rows)))
    assert [[cell.strip() for cell in row] for row in found] == rows[1:]


def test_a_cell_that_is_only_a_line_break(tmp_path):
    rows, _ = read(tmp_path, 'x,t,u\n60,nb,nc\n22,nc,"Main St, "\n90,a,"\n"\n96,nc,"b"\n')
    assert [row[2] for row in rows] == ["nc", "Main St, ", "\n", "b"]

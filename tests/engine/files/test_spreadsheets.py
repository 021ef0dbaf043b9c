"""No row of delimited text is dropped or shifted in silence."""

import csv
import io
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine.files.spreadsheets import read_columns
from qgstat.engine.runtime.errors import FileError
from support.data import quiet


def read(text):
    job = quiet()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        path.write_bytes(text.encode("utf-8", "replace"))
        return read_columns(path, job), " ".join(job.feedback.warnings)


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("odd", [{2: '"', 5: '"'}, {2: '"', 3: '"'}, {2: '"wet'}, {7: '"wet'}])
def test_a_stray_quote_stays_in_its_cell_and_its_line_is_named(odd, column, delimiter):
    rows = [["x", "v"], *([f"{k}.5", f"{k}"] for k in range(1, 8))]
    for k, row in enumerate(rows):
        row.insert(column, odd.get(k, "ok") if k else "note")
    columns, said = read("\n".join(map(delimiter.join, rows)))
    assert columns["v"] == list("1234567")
    assert columns["note"] == [odd.get(k, "ok") for k in range(1, 8)]
    assert f" {min(odd) + 1}" in said


def test_two_ditto_marks_in_a_row_are_two_cells():
    assert read('a,b,v\nA,B,1\n",",2\nA,C,3')[0]["v"] == list("123")
    assert "line" in read('a;b;x;v\n";"";0.5;0\n";5";1.5;1\n;#;2.5;2')[1]


@pytest.mark.parametrize("delimiter", ", ")
def test_an_id_may_start_with_a_hash(delimiter):
    text = ["id x v", "#1 1.5 1", "# no sample on this day", "#2 2.5 2", "#3 3.5 3"]
    columns, said = read("\n".join(t if "day" in t else t.replace(" ", delimiter) for t in text))
    assert columns["id"] == ["#1", "#2", "#3"] and "line 3" in said


def test_a_missing_cell_is_named_unless_it_can_only_be_a_note():
    with pytest.raises(FileError, match="line 2"):
        read("x y v depth\n1 2   25\n3 4 5 25\n6 7 8 25")
    assert "line 2" in read("x,y,v,depth\n1,2,25\n3,4,5,25\n6,7,8,25")[1]
    assert "line 3" in read('a,x,v,b\nok,0.5,0,ok\n"wet,1.5,1,5"\nok,2.5,2,ok')[1]
    columns, said = read("x y v note\n1 2 3\n3 4 5 wet\n6 7 8 dry")
    assert columns["note"] == ["", "wet", "dry"] and not said


def test_names_may_be_years_and_all_values_limits():
    assert list(read("well,2020,2021\nA,1.5,2\nB,3,4")[0]) == ["well", "2020", "2021"]
    assert read("well;zinc\nA;<0,5\nB;<0,5")[0]["zinc"] == ["<0,5"] * 2


@settings(max_examples=100)
@given(
    st.lists(st.text('ab1 ,;"#\n', max_size=8).map(str.strip), min_size=4, max_size=9),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_written_table_reads_back_or_a_line_is_named(notes, delimiter, quoting):
    text = io.StringIO()
    rows = [("x", "note", "y", "v"), *((k + 0.5, note, 7, k) for k, note in enumerate(notes))]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    columns, said = read(text.getvalue())
    assert (columns["note"] == notes and len(columns["v"]) == len(notes)) or "line" in said


@settings(max_examples=150)
@given(st.text('ab12.,;|"# \t\n', max_size=60) | st.text())
def test_any_text_gives_even_columns_or_a_clear_error(text):
    with suppress(FileError):
        assert len(set(map(len, read(text)[0].values()))) == 1

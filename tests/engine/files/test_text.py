import numpy as np
import pytest

from qgstat.engine import InputError
from qgstat.engine.data.measurements import parse_numbers
from qgstat.engine.data.numbers import parse_list
from qgstat.engine.files.text import decode
from support.data import quiet


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (
            ["12.5", "1.2E3", "NA", "n/a", "", None, "0"],
            [12.5, 1200, np.nan, np.nan, np.nan, np.nan, 0],
        ),
        (["12,5", " 1 234,5 ", "1,234", "1.234,5", "\u22123,0"], [12.5, 1234.5, 1.234, 1234.5, -3]),
        (["1,234", "12.5", "1,234,567"], [1234, 12.5, 1234567]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["12.5", "12,5", "0,125"], [12.5, 12.5, 0.125]),
    ],
)
def test_numbers_in_any_spelling(texts, expected):
    job = quiet()
    assert parse_numbers(texts, "c", job) == pytest.approx(expected, nan_ok=True)
    assert not job.feedback.warnings


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,234", "7"], "ambiguous"),
        (["1.234", "1,5", "2.5"], "ambiguous"),
        (["1", "<0.05"], "detection limit"),
        (["clay"], "text"),
    ],
)
def test_what_could_be_misread_is_refused(texts, message):
    with pytest.raises(InputError, match=message):
        parse_numbers(texts, "c", quiet())


def test_a_stray_word_is_counted():
    job = quiet()
    assert np.isnan(parse_numbers(["1", "lost", "lost"], "c", job)).sum() == 2
    assert "2 values" in job.feedback.warnings[0]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding):
    assert decode("Matérn\r\n1\r2".encode(encoding)) == "Matérn\n1\n2"


def test_lists():
    assert parse_list("0,45, 90.5 135", "x") == (0, 45, 90.5, 135)
    assert parse_list("0,5; 1,5", "x") == (0.5, 1.5)
    with pytest.raises(InputError, match="ambiguous"):
        parse_list("0,5 1,5", "x")

"""Values are read as laboratories write them, and what can only be suspected gets a warning."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine import InputError, Samples
from qgstat.engine.data.measurements import parse_numbers, read_measurements
from qgstat.engine.data.missing_codes import likely_codes, warn_of_negative_limits
from qgstat.engine.data.units import read_unit
from support.data import quiet

BELOW = [
    *("<{}", "< {}", "<={}", "≤{}", "＜{}", "ND<{}", "ND < {}", "ND ({})", "n.d. (<{})", "ND({})"),
    *("{} U", "{}U", "{}UJ", "{} U J", "<{} U", "U {}", "{} (U)", "{} ND", "<LOQ ({})", "BDL {}"),
    *("<{} mg/l", "<{}mg/L U", "ND (DL={} mg/l)", "less than {}", "not detected at {}", "LT {}"),
]
EXACT = ["{}", "{} J", "{}j", "{} J+", "{} B", "{}*", "{} mg/l", "{}mg/L J", "{} mg L-1", "={}"]
ABOVE = [">{}", "≥ {}", ">{} mg/l", "greater than {}"]
FORMS = [(form, side) for side, forms in enumerate((BELOW, EXACT, ABOVE), -1) for form in forms]


def read(cells):
    job = quiet()
    values, sides = read_measurements(cells, "The field", job)
    return values.tolist(), sides.tolist(), " ".join(job.feedback.warnings)


@pytest.mark.parametrize("form", BELOW)
def test_a_limit_is_read_in_any_case_and_with_a_decimal_comma(form):
    for text in (form.format("0.5"), form.format("0,5").upper(), form.format(".5").lower()):
        assert read([text, "7"]) == ([0.5, 7], [-1, 0], "")


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.floats(1e-6, 1e6), st.sampled_from(FORMS)), min_size=1),
    st.sampled_from(["{:.2f}", "{:.4e}", "{:.6f}"]),
    st.sampled_from(".,"),
)
def test_written_results_read_back(results, digits, mark):
    numbers = [digits.format(number) for number, _ in results]
    cells = [form.format(n.replace(".", mark)) for n, (_, (form, _)) in zip(numbers, results)]
    assert read(cells) == (list(map(float, numbers)), [side for _, (_, side) in results], "")


@settings(max_examples=150)
@given(st.lists(st.text("0123456789.,<>-+eE NDUJT()/mgl", max_size=9) | st.text() | st.floats()))
def test_any_cells_give_values_or_a_clear_error_and_no_limit_is_skipped(cells):
    with suppress(InputError):
        values, sides, _ = read(cells)
        for cell, value, side in zip(cells, values, sides):
            assert not np.isinf(value)
            if side or str(cell).startswith("<0"):
                assert side and np.isfinite(value)


@pytest.mark.parametrize(
    "word", ["ND", "BDL", "n.d.", "N/D", "<LOD", "< L.O.Q.", "non-detect", "Not Detected", "U"]
)
def test_a_bare_nondetect_lies_below_the_stated_limit_or_the_least_detection(word):
    values, sides, said = read([word, "3", "0.7", "0"])
    assert (values[0], sides[0]) == (0.7, -1) and "least detected" in said
    assert read([word, "3", "<2", "<2", "<9"])[0][0] == 2
    with pytest.raises(InputError, match="bias") as refusal:
        parse_numbers([word, "3"], "The field", quiet())
    assert "NULL" not in str(refusal.value)


@pytest.mark.parametrize("cell", ["<0.5 or so", "ND-0.5", "<1.2.3", "0.1<x<0.5", "below the top"])
def test_a_limit_that_cannot_be_read_is_refused(cell):
    with pytest.raises(InputError, match="bias"):
        read([cell, "3"])


@pytest.mark.parametrize("cell", ["B12", "(5)", "5-7", "5 R", "2024-01-31", "12 apples", "3k"])
def test_what_only_resembles_a_result_is_counted_as_missing(cell):
    values, _, said = read([cell, "3"])
    assert np.isnan(values[0]) and cell in said


@pytest.mark.parametrize(
    "cell", ["L0.5", "0.5 UX", "＜０．５", "<0.5 MPN/100 mL", "none detected (0.5)"]
)
def test_rarer_notations_are_limits_too(cell):
    assert read([cell, "3"]) == ([0.5, 3], [-1, 0], "")


def test_a_trace_lies_between_zero_and_the_least_amount():
    values, sides, said = read(["T", "0", "0.2", "trace", "4"])
    assert values == [0.1, 0, 0.2, 0.1, 4] and not any(sides) and "2 traces" in said


def test_two_units_in_a_column_are_refused():
    with pytest.raises(InputError, match="mixes the units mg/l and µg/l"):
        read(["1 mg/l", "<5 µg/l"])


@pytest.mark.parametrize(
    ("first", "second", "ratio"),
    [
        *(("mg/L", "UG/L", 1000), ("μg/l", "µg L-1", 1), ("mg/l", "g/m³", 1), ("%", "mg/kg", 1e4)),
        *(("metres", "mm", 1000), ("mS/cm", "dS/m", 1), ("Mg/ha", "kg/ha", 1000)),
        *(("mg/l", "mg/kg", None), ("mg/l", "mmol/l", None), ("mg/l as N", "mg/l", None)),
    ],
)
def test_units_of_one_kind_have_a_ratio(first, second, ratio):
    first, second = read_unit(first), read_unit(second)
    assert (first.size / second.size if first.kind == second.kind else None) == ratio


@pytest.mark.parametrize(
    "codes", [[-9999, -8888], [-99, -88], [-9999, 9999], [-999, -99, 1e30], [-9999, -1234], []]
)
def test_every_missing_value_code_is_found(codes):
    values = np.random.default_rng(0).normal(20, 2, 99)
    assert likely_codes(np.append(values, codes * 3)) == codes


def test_negative_numbers_are_suspected_only_if_they_mirror_the_least_positive_one():
    def suspects(values):
        job = quiet()
        warn_of_negative_limits(values, "v", job, "")
        return bool(job.feedback.warnings)

    values = np.random.default_rng(0).lognormal(size=200)
    assert suspects(np.where(values < 0.5, -0.5, values))
    assert not suspects(np.round(3 * np.log(values) + 4))
    assert not suspects(np.log(values) + 2)


def test_a_frame_is_read_and_suspected_like_a_layer():
    pandas, job = pytest.importorskip("pandas"), quiet()
    frame = pandas.DataFrame(
        {
            "x": np.arange(12) % 6,
            "y": 0,
            "v": ["ND<0,5", "0.5 U", *range(1, 11)],
            "analyte": ["Zn"] * 6 + ["Cu"] * 6,
            "note": [None] * 11 + ["<"],
        }
    )
    samples = Samples.from_frame(frame, "v", feedback=job)
    assert samples.values[:3].tolist() == [0.5, 0.5, 1] and samples.censored.sum() == -2
    assert "note holds qualifiers" in job.feedback.warnings[0]
    assert "field analyte" in job.feedback.warnings[1]

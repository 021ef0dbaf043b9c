"""Times are read as people write them."""

from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine import InputError
from qgstat.engine.data.clock import Clock
from qgstat.engine.data.schedule import default_times, listed_times
from support.data import quiet


def labels(times, unit="days"):
    clock, numbers = Clock.of(times, unit, "The field", quiet())
    return clock.labels(numbers)


@pytest.mark.parametrize(
    "text",
    [
        *("2005-03-31", "2005/3/31", "2005.03.31", "20050331", "31.03.2005", "31. 3. 2005"),
        *("31/03/2005", "3/31/2005", "3/31/05", "31 March 2005", "31-Mar-05", " 31 MAR  2005 "),
        *("March 31, 2005", "Mar. 31st 2005", "Thu, 31 Mar 2005", "2005-Mar-31", "31Mar2005"),
        *("2005-03-31T00:00:00Z", "2005-03-30 24:00", "the 31st of March 2005"[4:]),
    ],
)
def test_a_date_is_read_in_any_plain_form(text):
    assert labels([text]) == ["2005-03-31"]


@pytest.mark.parametrize(
    "text",
    [
        *("2005-03-31 14:30", "2005-03-31T14:30:00.000Z", "2005-03-31T16:30+02:00", "200503311430"),
        *("3/31/2005 2:30 PM", "31.03.2005, 14h30", "2005/03/31 09:30:00-05", "20050331T143000Z"),
        *("31 Mar 2005 15:30 GMT+1", "2005-03-31 20:00 +0530", "2005-03-31 14:30:00 UTC"),
    ],
)
def test_a_time_of_day_is_converted_to_utc(text):
    assert labels([text], "hours") == ["2005-03-31T14:30:00Z"]


def test_months_and_objects_are_read():
    assert labels(["2005-03", "Apr 2005", "05/2005"]) == ["2005-03-01", "2005-04-01", "2005-05-01"]
    zoned = datetime(2005, 3, 31, 2, tzinfo=timezone(timedelta(hours=2)))
    assert labels([date(2005, 3, 31), zoned, np.datetime64("2005-03-31")]) == ["2005-03-31"] * 3
    assert labels(np.array(["1905-03-31"], "datetime64[ns]")) == ["1905-03-31"]


def test_numbers_stay_as_they_are_and_missing_times_are_nan():
    clock, numbers = Clock.of(["1,5", "2", "NA", None, ""], "hours", "The field", quiet())
    assert not clock.is_dated
    assert numbers == pytest.approx([1.5, 2, np.nan, np.nan, np.nan], nan_ok=True)
    assert np.isnan(Clock.of(["2005-01-01", "n/a"], "days", "The field", quiet())[1][1])


def test_one_date_settles_the_order_for_all():
    assert labels(["01/02/2005", "13/02/2005"]) == ["2005-02-01", "2005-02-13"]
    assert labels(["01/02/2005", "02/13/2005"]) == ["2005-01-02", "2005-02-13"]
    assert labels(["01/01/2005", "02/02/2005"]) == ["2005-01-01", "2005-02-02"]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["01/02/2005", "01/03/2005"], r"ambiguous.*2005-02-01 \(day first\) or 2005-01-02"),
        (["31/01/05"], "ambiguous.*year first"),
        (["13/02/2005", "02/13/2005"], "mixes orders"),
        (["2005-02-30"], "'2005-02-30', which is no date"),
        (["2005-02-03", "soon"], "'soon', which is no date"),
        (["2005-02-03", "17"], "'17', which is no date"),
        (["2005-02-03 25:00"], "no date"),
        (["2005-02-03 12:00 CST"], "time zone CST"),
    ],
)
def test_doubtful_dates_are_refused_with_the_cause(texts, cause):
    with pytest.raises(InputError, match=cause):
        labels(texts)


def test_time_zones_and_numbers_like_dates_are_stated():
    def said(times):
        job = quiet()
        Clock.of(times, "days", "The field", job)
        return " ".join(job.feedback.infos), " ".join(job.feedback.warnings)

    assert "no time zone" in said(["2005-01-01 12:00"])[0]
    assert "converted to UTC" in said(["2005-01-01 12:00+01"])[0]
    assert "taken as UTC" in said(["2005-01-01 12:00+01", "2005-01-01 13:00"])[1]
    assert "read as dates" in said([20050131, 20050201])[0]


@pytest.mark.parametrize("kind", [int, float, str, "{}.0".format])
def test_the_digits_of_a_date_are_a_date_in_a_field_of_any_type(kind):
    assert labels([kind(20050131), kind(20050201)]) == ["2005-01-31", "2005-02-01"]
    assert labels([kind(2005013114), kind(2005020100)])[0] == "2005-01-31T14:00:00Z"
    assert labels([kind(200512), kind(200601)]) == ["2005-12-01", "2006-01-01"]
    assert labels([kind(2005), kind(2006)]) == ["2005", "2006"]


def test_seconds_from_1970_stay_numbers_and_a_mistyped_compact_date_is_named():
    assert not Clock.of(1_801_011_200 + 3600 * np.arange(48), "days", "t", quiet())[0].is_dated
    with pytest.raises(InputError, match="20050132"):
        labels(np.arange(20050101, 20050133))


@pytest.mark.parametrize("form", ["%b-%y", "%y-%b", "%B %y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_months_are_read_in_the_one_way_that_gives_even_steps(form):
    months = [date(2020 + k // 12, k % 12 + 1, 1) for k in range(30) if k != 7]
    assert labels([f"{month:{form}}" for month in months]) == list(map(str, months))


def test_what_gives_even_steps_in_two_ways_is_refused():
    for texts in ([f"01/{k:02}/2020" for k in range(1, 13)], ["Jan-20", "Jan-21", "Jan-22"]):
        with pytest.raises(InputError, match="ambiguous"):
            labels(texts)


def test_two_digits_are_never_a_future_year():
    job, following = quiet(), date.today().year + 1
    clock, numbers = Clock.of([f"31 Mar {following % 100:02}"], "days", "The field", job)
    assert clock.labels(numbers) == [f"{following - 100}-03-31"]
    assert "two digits" in job.feedback.warnings[0]


def test_seasons_and_quarters_are_no_months():
    assert labels(["2001/02", "2002/03", "2012/13", "1999/2000"]) == [
        "2001",
        "2002",
        "2012",
        "1999",
    ]
    assert wanted("2002/03", ["2001/02", "2002/03"]) == ["2002"]
    assert labels(["2001/02", "2001/03"]) == ["2001-02-01", "2001-03-01"]
    assert labels(["2001-Q2", "Q4 2001"]) == ["2001-04-01", "2001-10-01"]


@pytest.mark.parametrize(
    ("times", "odd"),
    [
        ([f"2024-01-{day:02}" for day in range(1, 11)], "2204-01-01"),
        ([f"2024-01-{day:02}" for day in range(1, 11)], "2023-01-05"),
        ([f"{year}-06-01" for year in range(2000, 2025)], "2042-06-01"),
        (list(range(2000, 2025)), 204),
    ],
)
def test_a_year_far_from_the_rest_is_named(times, odd):
    job = quiet()
    Clock.of(times * 5, "days", "The field", job)
    assert not job.feedback.warnings
    Clock.of([*times * 5, odd], "days", "The field", job)
    assert f"others: {odd}," in job.feedback.warnings[0]


@settings(max_examples=150)
@given(st.lists(st.text("0123456789/-.: TZ+janmrq", max_size=20) | st.text() | st.floats()))
def test_any_cells_give_times_or_a_clear_error(cells):
    with suppress(InputError):
        assert len(Clock.of(cells, "days", "The field", quiet())[1]) == len(cells)


@settings(max_examples=60)
@given(
    st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d %B %Y %I:%M:%S %p", "%Y%m%dT%H%M%S"]),
    st.sampled_from(["days", "seconds", "years"]),
)
def test_a_written_time_reads_back(moment, form, unit):
    clock, numbers = Clock.of([moment.strftime(form)], unit, "The field", quiet())
    assert clock.moments(numbers) == [moment.replace(microsecond=0)]


def wanted(text, sampled, unit="days"):
    clock, numbers = Clock.of(sampled, unit, "The field", quiet())
    return clock.labels(listed_times(text, numbers, clock, quiet()))


def test_times_are_listed_singly_and_in_ranges():
    days = ["2005-01-01", "2005-01-02", "2005-01-03"]
    assert wanted("Jan 3, 2005, 2005-01-01, 2005-01-01", days) == [days[0], days[2]]
    assert wanted("2005-01-01 to 2005-01-03", days, "hours") == days
    assert wanted("2005-01-01 2005-01-03", days) == [days[0], days[2]]
    assert wanted("2005-01-01..2005-01-20 by 14; 2005-01-02", days) == [*days[:2], "2005-01-15"]
    assert wanted("2005-01-01 to 2005-01-02 by 12 hours", days)[1] == "2005-01-01T12:00:00Z"
    assert wanted("2005-01-31 to 2005-03-31 by month", days)[1:] == ["2005-02-28", "2005-03-31"]
    months = ["2005-01", "2005-02", "2005-03"]
    assert wanted("2005-02 to 2005-04", months) == ["2005-02-01", "2005-03-01", "2005-04-01"]
    assert wanted("1 to 1.3 by 0.1, 7", [1, 2]) == ["1", "1.1", "1.2", "1.3", "7"]
    assert wanted("02/01/2005", ["13/01/2005"]) == ["2005-01-02"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2005-01-03 to 2005-01-01", "ends before"),
        ("2005-01-01 to 2005-01-03 by 0", "step"),
        ("2005-01-01 to 2305-01-01", "limit"),
        ("5", "holds numbers"),
        ("01/02/2005", "ambiguous"),
    ],
)
def test_bad_times_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        wanted(text, ["2005-01-01", "2005-01-02"])


def test_scattered_records_are_mapped_at_a_few_round_times():
    job, times = quiet(), 13_000 + np.random.default_rng(0).random(500) * 5
    assert Clock().labels(default_times(times, Clock(), job))[:2] == [
        "2005-08-05T06:00:00Z",
        "2005-08-05T12:00:00Z",
    ]
    assert "Set TIMES" in job.feedback.warnings[0]

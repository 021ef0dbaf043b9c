"""Reading FROM and TO."""

from datetime import date

import numpy as np
import pytest

from qgstat.engine import InputError
from qgstat.engine.data.clock import Clock
from qgstat.engine.runtime.job import Job
from qgstat.engine.spacetime.periods import read_periods
from support.data import Log


def network(first, last, unit):
    """The times of three stations' records, in days."""
    moments = np.arange(first, last, dtype=f"datetime64[{unit}]")
    return np.repeat(moments.astype("datetime64[s]").astype(float) / 86_400, 3)


MONTHS, DAYS = network("2018-01", "2021-07", "M"), network("2020-01-01", "2020-09-01", "D")


def read(start, end, recorded=DAYS, clock=None, log=None):
    return read_periods(start, end, recorded, clock or Clock(), Job(log or Log()))


@pytest.mark.parametrize(
    ("text", "label", "count"),
    [
        ("2020-02-03", "2020-02-03", 1),
        (date(2020, 2, 3), "2020-02-03", 1),
        ("3 Feb 2020", "2020-02-03", 1),
        ("2020-02-03 12:00", "2020-02-03T12:00:00Z", 1),
        ("2020-02", "2020-02-01 to 2020-02-29", 29),
        ("Feb 2020", "2020-02-01 to 2020-02-29", 29),
        ("2020-Q1", "2020-01-01 to 2020-03-31", 91),
        ("2020-01 to 2020-02", "2020-01-01 to 2020-02-29", 60),
        (("2020-01-05", np.datetime64("2020-01-20")), "2020-01-05 to 2020-01-20", 16),
    ],
)
def test_a_text_stands_for_all_the_times_that_it_names(text, label, count):
    period = read(text, "2020-08-01")[0]
    assert (period.label, len(period.times)) == (label, count)


def test_a_year_is_its_months_and_one_that_the_records_cut_short_is_warned_of():
    log = Log()
    earlier, later = read("2018", 2021, MONTHS, log=log)
    assert (len(earlier.times), later.label) == (12, "2021-01-01 to 2021-06-01")
    assert len(log.warnings) == 1 and "TO reaches beyond the records" in log.warnings[0]


def test_a_day_of_hourly_records_is_all_its_hours():
    periods = read(
        "2020-01-01", "2020-01-02 to 2020-01-03", network("2020-01-01", "2020-01-05", "h")
    )
    assert [len(period.times) for period in periods] == [24, 48]


def test_the_times_of_an_outage_count_in_a_period():
    numbers = np.repeat([0.0, 1, 2, 3, 6, 7, 8, 9], 3)
    assert read("2 to 7", 9, numbers, Clock(is_dated=False))[0].times.tolist() == [2, 3, 4, 5, 6, 7]


def test_records_that_share_no_times_get_even_ones():
    numbers = np.sort(np.random.default_rng(0).uniform(0, 100, 400))
    times = read((10, 30), 90, numbers, Clock(is_dated=False))[0].times
    assert np.diff(times) == pytest.approx(20 / len(times)) and times.mean() == pytest.approx(20)


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2020-05", "2020-05", "are the same"),
        ("2020-05", "2020-03", "TO lies before FROM"),
        ("2020-01 to 2020-04", "2020-03 to 2020-06", "both hold 2020-03-01 to 2020-04-30"),
        ("2020-03-09 to 2020-03-01", "2020-06", "FROM ends before it starts"),
        ("2019", "2020-06", "FROM lies outside the records, which run from 2020-01-01 to 2020-08"),
        ("2020-02", "2020-10-01", "TO lies outside the records"),
        ("spring", "2020-06", "FROM"),
        ("2020-02", "", "TO is one time or one period"),
        ("2020-02", 17, "TO holds numbers"),
    ],
)
def test_periods_that_give_no_change_are_refused_with_the_cause(start, end, words):
    with pytest.raises(InputError, match=words):
        read(start, end)

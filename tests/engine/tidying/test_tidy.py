"""A delivered table becomes one point for each station, time and depth, and no row is lost."""

from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine import InputError
from qgstat.engine.data.clock import Clock
from qgstat.engine.data.columns import Column
from qgstat.engine.data.dates import DateOrder
from qgstat.engine.tidying.layout import ColumnsAre, Delivered, Layout
from qgstat.engine.tidying.tidy import tidy
from support.data import quiet

SITES = "name,x,y; MW 1,0,0; MW 2,100,0; 007,0,100"


def delivered(text):
    """A table from rows between semicolons, with cells between commas."""
    header, *rows = (row.strip().split(",") for row in text.split(";"))
    return Delivered("lab", dict(zip(header, map(Column.of, zip(*rows)))))


class Prepared:
    def __init__(self, text, sites=None, **layout):
        job = quiet()
        result = tidy(delivered(text), sites and delivered(sites), Layout(**layout), job)
        self.said, self.warned = " ".join(job.feedback.infos), " ".join(job.feedback.warnings)
        self.positions, self.depths = result.places.positions.tolist(), result.depths
        self.stations = result.places.stations and result.places.stations.tolist()
        times = result.times
        self.times = times and Clock("seconds", times.is_dated).labels(times.values)
        self.values = {variable.name: list(variable.cells()) for variable in result.variables}
        self.fates = {k: (rows + 1).tolist() for k, rows in result.ledger.rows_by_fate().items()}


def test_a_row_for_each_analyte_becomes_columns_at_the_sites_with_every_row_accounted_for():
    result = Prepared(
        """Well,Analyte,Sample date,Result,Units;
        mw1,Zinc,45322,ND<500,ug/l; MW 2,zinc,45322,2,mg/l; MW 2,Zinc,45322,4,mg/L;
        7,Zinc,45322,ND,; MW 1,pH,45322,7,; MW-3,Zinc,45322,1,mg/l; MW 2,pH,45322,,;
        MW 2,pH,45322,lost,""",
        SITES,
    )
    assert result.stations == ["MW 1", "MW 2", "007"] and result.times == ["2024-01-31"] * 3
    assert result.positions == [[0, 0], [100, 0], [0, 100]]
    assert result.values["Zinc"] == ["<0.5", "3", "<0.5"]
    assert result.values["pH"] == pytest.approx([7, np.nan, np.nan], nan_ok=True)
    assert list(result.fates.values()) == [[1, 4, 5], [2, 3], [7], [8], [6]]
    assert "left out: MW-3" in result.warned and "the unit from Units" in result.said


def test_sites_that_differ_only_in_a_space_stay_apart():
    result = Prepared("well,v; B1 1,5; B11,6", "well,x,y; B11,0,0; B1 1,9,9")
    assert result.positions == [[9, 9], [0, 0]]


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ("2024-01-31,2024-02-01", "2024-01-31"),
        ("X2024.01.31,X2024.02.01", "2024-01-31"),
        ("rain_2020,rain_2021", "2020-01-01"),
        ("Jan-20,Feb-20", "2020-01-01"),
    ],
)
def test_a_column_for_each_time_becomes_rows(names, first):
    result = Prepared(f"id,x,y,{names}; 1,0,0,1,T; 2,5,5,,4")
    assert result.values == {"value": [1, 0.5, 4]} and result.times[0] == first
    assert result.positions == [[0, 0], [0, 0], [5, 5]]


def test_years_after_different_names_are_variables():
    assert list(Prepared("x,y,Zn_2020,Cu_2020; 0,0,1,2").values) == ["Zn_2020", "Cu_2020"]


def test_a_column_for_each_day_joins_the_year_and_month_of_its_row():
    text, days = "x,y,year,month,d1,d2; 0,0,2024,3,5,6", ("d1", "d2")
    result = Prepared(text, values=days, columns_are=ColumnsAre.TIMES)
    assert result.times == ["2024-03-01", "2024-03-02"]


def test_a_column_for_each_station_becomes_rows():
    result = Prepared("date,mw1,MW 2,MW 9; 2024-01-01,1,2,3; 2024-01-02,4,,6", SITES)
    assert result.stations == ["MW 1", "MW 2", "MW 1"] and result.values == {"value": [1, 2, 4]}
    assert "MW 9" in result.warned


@pytest.mark.parametrize(
    ("names", "cells", "layout"),
    [
        ("v,qualifier", ("0.5,<", "2,"), {}),
        ("v,note", ("0.5,UJ", "2,J"), {}),
        ("v,detect_flag", ("0.5,N", "2,Y"), {}),
        ("v,censored", ("0.5,TRUE", "2,FALSE"), {}),
        ("v,flag,RL", (",U,0.5", "2,J,5"), {}),
        ("v,flag,LOD", ("0,U,0.5", "2,,0.5"), {}),
        ("v,limit", ("ND,0.5", "2,0.5"), {}),
        ("v,LOQ", ("0.1,0.5", "2,0.5"), {}),
        ("v,v_flag,w,w_flag", ("0.5,<,1,", "2,,1,<"), {}),
        ("v,v_LOD,w", ("ND,0.5,1", "2,0.5,1"), {}),
        ("v,v_unit,w", ("<0.5,mg/l,1", "2000,ug/l,1"), {}),
        ("v", ("-0.5", "2"), {"negative_limits": True}),
    ],
)
def test_each_convention_gives_the_same_limit(names, cells, layout):
    result = Prepared(f"x,y,{names}; 0,0,{cells[0]}; 1,1,{cells[1]}", **layout)
    assert result.values["v"] == ["<0.5", "2"]


def test_the_wells_of_a_site_are_the_stations_and_gases_are_no_ids():
    result = Prepared("site,well,x,y,NO,Nd; A,é,0,0,1.5,2; A,E\u0301,0,0,2.5,2; A,b,1,1,3,4")
    assert result.stations == ["é", "b"] and result.values == {"NO": [2, 3], "Nd": [2, 4]}


def test_units_that_belong_to_no_one_column_are_named():
    assert "several units" in Prepared("x,y,pH,Zn,unit; 0,0,7,1,mg/l; 1,0,7,9,ug/l").warned


def test_a_variable_without_any_number_is_named_and_a_ditto_mark_repeats():
    result = Prepared('x,y,analyte,v; 0,0,Hg,ND; 0,0,Cu,2; 1,0,",3')
    assert result.values == {"Cu": [2, 3]} and "for Hg" in result.warned


def test_a_step_of_a_day_gives_dates():
    text = "x,y,v,date; 0,0,1,2020-01-01 10:00; 0,0,3,2020-01-02 11:00; 1,0,3,2020-01-02 12:00"
    assert Prepared(text, time_step="day").times == ["2020-01-01", "2020-01-02", "2020-01-02"]


def test_a_legal_limit_censors_nothing():
    assert Prepared("x,y,v,limit; 0,0,1,50; 1,1,2,50").values == {"v": [1, 2]}


def test_codes_are_left_out_before_negative_values_become_limits():
    text = "x,y,v,flag; 0,0,-9999,; 1,0,-88.0,; 2,0,Dry,; 3,0,-1,; 4,0,5,R"
    result = Prepared(text, missing_values="-9999, -88, dry", negative_limits=True)
    assert result.values == {"v": ["<1"]} and list(result.fates.values()) == [[4], [1, 2, 3], [5]]


@pytest.mark.parametrize(
    ("units", "cause"),
    [("mg/l mg/kg mg/l", "cannot be converted"), ("mg/l ug/l ", "without a unit")],
)
def test_units_that_cannot_be_told_or_converted_are_refused(units, cause):
    rows = (f"{k},0,1,{unit}" for k, unit in enumerate(units.split(" ")))
    with pytest.raises(InputError, match=cause):
        Prepared(";".join(["x,y,v,unit", *rows]))


@pytest.mark.parametrize(
    ("names", "cells", "layout", "expected"),
    [
        ("day,month,year", "1,2,2024", {}, "2024-02-01"),
        ("a,b,c", "25,2,2024", {"times": ("a", "b", "c")}, "2024-02-25"),
        ("year,doy", "2024,32", {}, "2024-02-01"),
        ("a,b,c", "2024,Feb,1", {"times": ("a", "b", "c")}, "2024-02-01"),
        ("date", "01/02/2024", {"date_order": DateOrder.DAY_FIRST}, "2024-02-01"),
        ("date", "01/02/24", {"date_order": DateOrder.MONTH_FIRST}, "2024-01-02"),
        ("taken", "1 Feb 2024", {}, "2024-02-01"),
        ("date", "45323.5", {}, "2024-02-01T12:00:00Z"),
        ("date,time", "20240201,0930", {}, "2024-02-01T09:30:00Z"),
        ("date,time", "45323,0.75", {}, "2024-02-01T18:00:00Z"),
        ("year,month,day,hour", "2024,2,1,7", {}, "2024-02-01T07:00:00Z"),
        ("day", "17", {}, "17"),
    ],
)
def test_a_time_is_read_from_one_field_or_several(names, cells, layout, expected):
    result = Prepared(f"x,y,v,{names}; 0,0,1,{cells}", **layout)
    assert result.times == [expected] and list(result.values) == ["v"]


def test_a_given_order_that_the_dates_contradict_is_refused():
    with pytest.raises(InputError, match="DATE_ORDER"):
        Prepared("x,y,v,date; 0,0,1,13/02/2024", date_order=DateOrder.MONTH_FIRST)


def visits(days):
    rows = (f"{k},{k},0,1,{date(2020, 1, 30) + timedelta(day)}" for k, day in days)
    return ";".join(["well,x,y,v,date", *rows])


@pytest.mark.parametrize("step", ["rounds", "3", "7", "30", "90", "week", "monthly", "3 months"])
def test_eight_rounds_of_three_days_give_eight_times(step):
    text = visits((k, 91 * turn + k % 3) for turn in range(8) for k in range(6))
    result = Prepared(text, time_step=step)
    assert len(set(result.times)) == 8 and len(result.times) == 48
    assert "8 sampling rounds" in Prepared(text).warned


def test_a_daily_series_is_cut_at_the_calendar_and_staggered_visits_are_no_rounds():
    text = visits((0, day) for day in range(7))
    assert Prepared(text, time_step="month").times == ["2020-01-01", "2020-02-01"]
    assert Prepared(text, time_step="week").times == ["2020-01-27", "2020-02-03"]
    assert Prepared(text, time_step="5").times == ["2020-01-30", "2020-02-04"]
    with pytest.raises(InputError, match="no rounds"):
        Prepared(visits((day % 10, day) for day in range(50)), time_step="rounds")


def test_a_station_gets_one_position_and_a_far_one_is_named():
    result = Prepared(
        "well,year,x,y,v; A,2020,0,1,1; A,2021,1,1,1; a,2022,900,1,1; A,2023,,,1; B,2020,99,0,1"
    )
    assert result.positions == [[1, 1]] * 4 + [[99, 0]] and "of A lie far" in result.warned


def test_the_points_of_a_farm_are_not_moved_to_one():
    assert len(Prepared("site,x,y,v; A,0,0,1; A,5,0,2; B,900,0,3; B,905,0,4").positions) == 4


@pytest.mark.parametrize(
    "text", ["x,y,from,to,v; 0,0,0,30,1; 0,0,30,60,2", "x,y,depth,v; 0,0,0-30 cm,1; 0,0,45,2"]
)
def test_a_depth_interval_gives_its_middle(text):
    result = Prepared(text)
    assert result.depths.tolist() == [15, 45] and result.values == {"v": [1, 2]}


def test_a_depth_that_was_measured_is_a_variable():
    assert Prepared("x,y,depth; 0,0,3; 1,0,4").values == {"depth": [3, 4]}


def test_an_unused_column_that_tells_merged_rows_apart_is_named():
    rows = (f"{k // 2},0,{k},{('total', 'dissolved')[k % 2]}" for k in range(12))
    assert "field fraction" in Prepared(";".join(["x,y,v,fraction", *rows])).warned


NAMES = [
    *("well", "analyte", "date", "time", "year", "month", "day", "unit", "flag", "LOD", "depth"),
    *("top", "bottom", "2020", "2021", "w"),
]
CELLS = [
    "",
    "1",
    "-2",
    "0",
    "2020",
    "45000",
    "2020-01-31",
    "A",
    "U",
    "<1",
    "ND",
    "T",
    "mg/l",
    "0-5",
]


@settings(max_examples=150)
@given(st.data(), st.lists(st.sampled_from(NAMES), unique=True, max_size=5), st.integers(1, 6))
def test_any_table_is_accounted_for_or_refused(data, names, count):
    def cells(kinds):
        return data.draw(st.lists(st.sampled_from(kinds), min_size=count, max_size=count))

    columns = [cells(["0", "1", ""]), cells(["0", "1"]), *(cells(CELLS) for _ in ["v", *names])]
    text = ";".join(map(",".join, [["x", "y", "v", *names], *zip(*columns)]))
    with suppress(InputError):
        result = Prepared(text, time_step=data.draw(st.sampled_from(["", "2", "rounds", "year"])))
        assert sorted(np.concatenate([*result.fates.values()])) == list(range(1, count + 1))

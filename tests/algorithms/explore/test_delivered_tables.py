"""Tables as they are delivered: in Prepare samples, and given straight to the other algorithms."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from qgis import core

from support.data import field
from support.processing import RD_NEW, Recorder, columns, points
from support.workbooks import write_workbook

PLACES, VALUES = field(0, 30)
ROWS = [
    ["x", "y", "date", "v"],
    *([1000.5 + k, 2000.5 + k * k, date(2024, 1, 1 + k), "<0.5" if k else 2.5] for k in range(6)),
]


def days(layer):
    return [feature["time"].toPyDate() for feature in layer.getFeatures()]


def test_two_files_become_points_that_keep_their_limits(run):
    (run.folder / "lab.csv").write_text(
        "Well;Parameter;Date;Result;Unit\nb 1;Zn;31.01.2024;ND<0,5;mg/l\n"
        "B2;Zn;31.01.2024;2,5;mg/l\nB2;time;31.01.2024;3;s\n<b>;Zn;31.01.2024;1;mg/l\n"
    )
    sites = points([[10, 20], [30, 40]], code=["B1", "B2"])
    result = run("preparesamples", INPUT=str(run.folder / "lab.csv"), SITES=sites, REPORT=True)
    layer = result["OUTPUT"]
    assert layer.fields().names() == ["station", "time", "Zn", "time_2"]
    assert list(columns(layer)["Zn"]) == ["<0.5", "2.5"] and days(layer) == [date(2024, 1, 31)] * 2
    assert [f.geometry().asPoint().x() for f in layer.getFeatures()] == [10, 30]
    assert layer.crs().authid() == RD_NEW
    report = Path(result["REPORT"]).read_text("utf-8")
    assert "is not in samples</td><td>1</td><td>4</td>" in report and "&lt;b&gt;" in report


def test_coordinates_in_columns_get_the_given_crs_or_that_of_their_names(run):
    path = run.folder / "lab.csv"
    path.write_text("lon,lat,a,b,v\n5.1,52.1,1000,2000,1\n")
    assert run("preparesamples", INPUT=str(path))["OUTPUT"].crs().authid() == "EPSG:4326"
    given = {"INPUT": str(path), "X_FIELD": "a", "Y_FIELD": "b"}
    assert run("preparesamples", **given, CRS=RD_NEW)["OUTPUT"].crs().authid() == RD_NEW
    assert not run("preparesamples", **given)["OUTPUT"].crs().isValid() and run.warned("no CRS")
    run.refused("no degrees", "preparesamples", **given, CRS="EPSG:4326")


def test_every_role_can_be_given_for_columns_with_unusual_names(run):
    path = run.folder / "lab.csv"
    path.write_text(
        "x,y,a,b,c,d,e,f,g,h,Zn; total\n0,0,P,01/02/2024,0,20,Zn,ug/l,U,500,\n"
        "1,0,P,03/02/2024,20,40,Zn,mg/l,,,-2\n0,0,P,05/02/2024,40,60,Zn,mg/l,,,-99\n"
        "0,0,P,05/02/2024,60,80,Zn,mg/l,,,7\n"
    )
    given = {"STATION_FIELD": "a", "TIME_FIELDS": ["b"], "TOP_FIELD": "c", "BOTTOM_FIELD": "d"}
    given.update(VARIABLE_FIELD="e", UNIT_FIELD="f", QUALIFIER_FIELD="g", LIMIT_FIELD="h")
    given.update(VALUE_FIELDS=["Zn; total"], NEGATIVE_LIMITS=True, MISSING_VALUES="-99, -88")
    given.update(DATE_ORDER=1, TIME_STEP="month")
    layer = run("preparesamples", INPUT=str(path), **given)["OUTPUT"]
    table = columns(layer)
    assert list(table["Zn"]) == ["<0.5", "<2", "7"] and list(table["z"]) == [10, 30, 70]
    assert days(layer) == [date(2024, 2, 1)] * 3
    steps = points(PLACES[:1], t1=[5], t2=[6])
    table = run.table("preparesamples", INPUT=steps, COLUMNS_ARE=1)
    assert list(table["time"]) == [1, 2] and list(table["value"]) == [5, 6]


def test_preparing_can_be_canceled(run):
    output = run.folder / "out.gpkg"
    with pytest.raises(core.QgsProcessingException, match="Canceled"):
        run("preparesamples", Recorder(40), INPUT=points(PLACES, v=VALUES), OUTPUT=str(output))
    assert not output.exists()


@pytest.mark.parametrize("titles", [[], [["Results"], []]], ids=["plain", "titled"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbook_is_read_as_the_spreadsheet_shows_it(run, titles, from_1904):
    path = write_workbook(run.folder / "lab.xlsx", titles + ROWS, from_1904)
    layer = run("preparesamples", INPUT=core.QgsVectorLayer(path, "lab"))["OUTPUT"]
    assert days(layer) == [row[2] for row in ROWS[1:]]
    assert list(columns(layer)["v"]) == ["2.5"] + ["<0.5"] * 5
    assert run.warned("1904") == from_1904
    for name in ["x", "Field1"] if titles else ["x"]:
        assert run("describe", INPUT=path, FIELD=name)["MAXIMUM"] == 1005.5


def test_a_loaded_table_whose_names_are_years_is_read_by_them_or_by_their_numbers(run):
    path = run.folder / "rain.csv"
    path.write_text("x,y,2020,2021\n1,2,3,4\n5,6,7,8\n")
    layer = core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(str(path), "rain"))
    last = layer.fields().names()[-1]
    assert list(run.table("preparesamples", INPUT=layer)["value"]) == [3, 4, 7, 8]
    assert list(run.table("preparesamples", INPUT=layer, VALUE_FIELDS=[last])["2021"]) == [4, 8]
    core.QgsProject.instance().removeMapLayer(layer)


def test_a_row_of_totals_is_named_or_left_out(run):
    path = write_workbook(
        run.folder / "a.xlsx",
        [
            ["id", "x", "y", "v "],
            *([name, k, k, k] for k, name in enumerate(["a", "b", "c", "Total"])),
        ],
    )
    run("describe", INPUT=path, FIELD="v")
    assert run.warned("'Total'")
    assert list(run.table("preparesamples", INPUT=path)["station"]) == ["a", "b", "c"]


@pytest.mark.parametrize("provider", ["ogr", "delimitedtext"])
def test_a_stray_quote_in_the_file_of_a_layer_is_named(run, provider):
    path, notes = run.folder / "lab.csv", {2: '"', 6: '"'}
    rows = (f"{k}.5,{k * k}.5,{k},{notes.get(k, 'ok')}" for k in range(12))
    path.write_text("\n".join(["x,y,v,note", *rows]))
    uri = str(path) if provider == "ogr" else f"{path.as_uri()}?type=csv&xField=x&yField=y"
    run("describe", INPUT=core.QgsVectorLayer(uri, "lab", provider), FIELD="v")
    assert run.warned("line 4", "12 rows")


def weighted(run, places, **fields):
    at = points(PLACES[:2] + 1)
    run("inversedistanceatfeatures", INPUT=points(places, **fields), FIELD="v", LOCATIONS=at)


def test_a_qualifier_is_named_and_a_class_or_that_of_another_field_is_not(run):
    signs, classes = np.resize(["U", "", "J"], 30), np.resize(["U", "A", "F"], 30)
    weighted(run, PLACES, v=VALUES, lab=signs, use=classes, w=VALUES, w_flag=signs)
    (warning,) = run.feedback.warnings
    assert "field lab" in warning and "Prepare samples" in warning


@pytest.mark.parametrize(("name", "levels"), [("what", ["Zn", "pH"]), ("depth", [0.1, 0.5])])
def test_the_field_that_tells_duplicates_apart_is_named(run, name, levels):
    others = {"id": np.arange(120), "date": np.repeat(["2024-01-01", "2024-02-01"], 60)}
    others[name] = np.tile(np.repeat(levels, 30), 2)
    weighted(run, np.tile(PLACES, (4, 1)), v=np.tile(VALUES, 4), **others)
    assert run.warned("duplicates", f"field {name}") and run.warned("field date", "Space-time")


def test_a_covariate_of_mostly_nondetects_is_no_class(run):
    samples = points(PLACES, v=VALUES, zinc=np.resize(["ND", "ND<1", "4"], 30))
    run.refused("bias", "samplevariogram", INPUT=samples, FIELDS=["v"], COVARIATE_FIELDS=["zinc"])

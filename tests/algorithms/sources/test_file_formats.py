"""Tables come in from text as people save it, and go out without losing or changing values."""

import csv

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.layers.packages import PackageUpdate
from support.data import MEUSE, field
from support.processing import RD_NEW, columns, points

PLACES, VALUES = field(0)
ROWS = [[f"{x:.2f}", f"{y:.2f}", f"{v:.4f}"] for (x, y), v in zip(PLACES + 5000, VALUES)]


def text(header=("x", "y", "v"), rows=ROWS, delimiter=",", mark="."):
    return "".join(delimiter.join(row).replace(".", mark) + "\n" for row in [header, *rows])


def scores(run, content, name="samples.csv"):
    path = run.folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    layer = run("normalscores", INPUT=str(path), FIELD="v")["OUTPUT"]
    places = [feature.geometry().asPoint() for feature in layer.getFeatures()]
    return layer, np.column_stack([[(p.x(), p.y()) for p in places], columns(layer)["score"]])


@pytest.mark.parametrize(
    "content",
    [
        text(("Easting (m)", "Northing (m)", "v")),
        text().encode("utf-8-sig"),
        text(delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
        ("Mesures, été 2020;;\n\n" + text(delimiter=";", mark=",") + ";;\n").encode("cp1252"),
        text(("x", "y", "v", "note"), [[*row, '"wet; clay"'] for row in ROWS]),
        "sep=;\n" + text(delimiter=";"),
        "# A note\n" + text(delimiter="  "),
    ],
    ids=["names", "bom", "utf-16", "title and commas", "notes", "declared", "spaces"],
)
def test_a_csv_given_by_its_path_is_read_as_points(run, content):
    clean = scores(run, text())[1]
    assert clean[:, :2] == pytest.approx(PLACES + 5000, abs=0.006)
    assert scores(run, content)[1] == pytest.approx(clean)
    assert run.warned("Windows-1252") == (content[:7] == b"Mesures")


def test_a_csv_gets_its_crs_from_its_columns_or_a_prj_file(run):
    degrees = [[f"{float(x) / 1e4}", f"{float(y) / 1e3}", v] for x, y, v in ROWS]
    assert scores(run, text(("Longitude", "Latitude", "v"), degrees))[0].crs().isGeographic()
    assert not scores(run, text())[0].crs().isValid()
    assert run.warned("no CRS")
    (run.folder / "samples.prj").write_text(core.QgsCoordinateReferenceSystem(RD_NEW).toWkt())
    assert scores(run, text())[0].crs().authid() == RD_NEW


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(("a", "b", "v")), "columns are: a, b, v.*Create points layer"),
        (text(("lon", "lat", "v")), "more than degrees"),
        (text(rows=[*ROWS, ["1", "2", "3", "5"]]), f"line {len(ROWS) + 2}, has 4 cells"),
        (text(ROWS[0]), "no row of column names"),
    ],
    ids=["names", "degrees", "ragged", "header"],
)
def test_a_csv_that_is_not_plain_is_refused_with_the_remedy(run, content, message):
    (run.folder / "samples.csv").write_text(content)
    run.refused(message, "describe", INPUT=str(run.folder / "samples.csv"), FIELD="v")


def test_rows_without_coordinates_are_counted(run):
    path = run.folder / "samples.csv"
    path.write_text(text(rows=[["n/a", "12", "3"], *ROWS, ["7", "?", "4"]]))
    run("describe", INPUT=str(path), FIELD="v")
    assert run.warned("2 features with a null or empty geometry")
    uri = f"{path.as_uri()}?type=csv&xField=x&yField=y&crs={RD_NEW}"
    layer = core.QgsVectorLayer(uri, "samples", "delimitedtext")
    for subset in ("", "v > 0"):
        layer.setSubsetString(subset)
        run("describe", INPUT=layer, FIELD="v")
        assert run.warned("left out 2 rows", "samples")
    path.write_text(text())
    run("describe", INPUT=core.QgsVectorLayer(uri, "samples", "delimitedtext"), FIELD="v")
    assert not run.warned("left out")


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e14])
def test_a_shapefile_keeps_very_small_and_large_numbers(run, scale):
    given = {
        "INPUT": points(PLACES, v=VALUES * scale),
        "FIELD": "v",
        "LOCATIONS": points(PLACES[:5] + 1, own=VALUES[:5] * scale),
        "MODEL": f"{scale**2} Exp(300)",
    }
    exact = run.table("krigingatfeatures", **given)
    stored = run.table("krigingatfeatures", OUTPUT=str(run.folder / "out.shp"), **given)
    for name in ("own", "pred", "var"):
        assert stored[name] == pytest.approx(exact[name], rel=1e-8, abs=0)


def test_formulas_stay_text_in_a_csv_and_come_back_as_they_were(run):
    notes = ["=1+1", "@sum(A1)", "-2+3", "-1.5", "-", "plain"]
    samples = points(PLACES, **{"=v": VALUES, "note": np.resize(notes, len(VALUES))})
    path = run("normalscores", INPUT=samples, FIELD="=v", OUTPUT=str(run.folder / "a.csv"))[
        "OUTPUT"
    ]
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=v", "note", "score"]
    assert [row[1] for row in rows[:6]] == ["'=1+1", "'@sum(A1)", "'-2+3", "-1.5", "-", "plain"]
    lags = run("samplevariogram", INPUT=samples, FIELDS=["=v"], OUTPUT=str(run.folder / "b.csv"))
    for table in (lags["OUTPUT"], core.QgsVectorLayer(lags["OUTPUT"])):
        run("fitvariogram", INPUT=table, REPORT=str(run.folder / "fit.html"))
        report = (run.folder / "fit.html").read_text()
        assert "=v" in report
        assert "&#x27;=v" not in report


def test_a_table_in_a_package_is_replaced_whole_or_not_at_all(run, monkeypatch):
    package = run.folder / "all.gpkg"

    def write(table, source):
        output = f"ogr:dbname='{package}' table=\"{table}\" (geom)"
        return run("normalscores", INPUT=source, FIELD="zinc", OUTPUT=output)["OUTPUT"]

    def fill_then_fail(*arguments):
        fill(*arguments)
        raise RuntimeError("database or disk is full")

    other, replaced = write("other", MEUSE), write("Scores", MEUSE)
    few, fill = points(PLACES[:9], zinc=VALUES[:9]), PackageUpdate._copy_table
    with monkeypatch.context() as patch:
        patch.setattr(PackageUpdate, "_copy_table", fill_then_fail)
        with pytest.raises(core.QgsProcessingException, match="disk is full"):
            write("Scores", few)
    assert len(columns(replaced)["zinc"]) == 155
    assert write("Scores", few) == replaced
    assert columns(replaced)["zinc"] == pytest.approx(VALUES[:9])
    assert len(columns(other)["zinc"]) == 155
    layer = core.QgsVectorLayer(replaced)
    assert layer.crs().authid() == RD_NEW
    assert len(list(layer.getFeatures(layer.extent().buffered(1)))) == 9

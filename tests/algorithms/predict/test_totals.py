"""The Totals dialog: its table, its units, its messages and its report."""

import html
from pathlib import Path

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.reports.amounts import rounded
from support.data import field
from support.processing import box, columns, load, points, reproject, shapes

ORIGIN = np.array([155_000, 463_000])
PLACES, SCORES = field(2, 40, 900)
PLACES, VALUES = PLACES + ORIGIN, 50 * np.exp(0.7 * (SCORES - 10))
RASTER = (ORIGIN[0], 100, 0, ORIGIN[1] + 1000, 0, -100)


def square(west, south, east, north):
    return box(*(ORIGIN + (west, south)), *(ORIGIN + (east, north)))


def site(*wkts, **more):
    """The parameters for some polygons, or for the whole square."""
    polygons = shapes(wkts or [square(0, 0, 1000, 1000)], kind="MultiPolygon")
    return {"INPUT": points(PLACES, lead=VALUES), "FIELD": "lead", "POLYGONS": polygons, **more}


def test_each_polygon_gets_its_whole_and_each_threshold_as_on_the_map(run):
    halves = shapes([square(0, 0, 500, 1000), square(500, 0, 1000, 1000)], owner=["west", "east"])
    given = site(POLYGONS=halves, THRESHOLDS="100, 40", THICKNESS=0.5, FACTOR=1.6, REPORT=True)
    results = run("totals", **given)
    table = columns(results["OUTPUT"])
    assert not run.feedback.warnings
    assert list(table["owner"]) == ["west"] * 3 + ["east"] * 3
    assert np.array_equal(table["threshold"], [np.nan, 40, 100] * 2, equal_nan=True)
    assert table["total"] == pytest.approx(table["mean"] * table["size"] * 1.6)
    assert (table["size_unit"][0], table["total_unit"][0]) == ("m³", "lead × m³ × 1.6")
    for name in "mean", "size", "total":
        assert (table[f"{name}_lower"] <= table[name]).all()
        assert (table[f"{name}_upper"][1:3] > table[name][1:3]).all()
    assert table["size_lower"][0] == table["size_upper"][0] == pytest.approx(250_000)

    cells = [(x, y) for x in range(10, 500, 20) for y in range(10, 1000, 20)]
    asked = {"FIELDS": ["lead"], "LOCATIONS": points(ORIGIN + cells), "THRESHOLD": 100}
    mapped = run.table("automaticmapatfeatures", INPUT=given["INPUT"], **asked)
    assert table["mean"][0] == pytest.approx(mapped["pred"].mean(), rel=0.005)
    assert table["size"][2] == pytest.approx(250_000 * mapped["exceedance"].mean(), rel=0.01)

    page = html.unescape(Path(results["REPORT"]).read_text("utf-8"))
    assert "the 2 polygons of shapes together, the total of lead is" in page
    assert "over 500,000 m³" in page and "1: west" in page and page.count("<img") == 1
    assert f"{rounded(table['size'][5])} ({rounded(table['size_lower'][5])} to" in page


def test_the_layer_is_colored_by_the_rows_of_whole_polygons(run):
    given = site(square(0, 0, 500, 1000), square(500, 0, 1000, 1000), THRESHOLDS="40")
    layer = load(run, "totals", **given)["lead totals"]
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    context.expressionContext().appendScope(core.QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    drawn = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn.append(renderer.willRenderFeature(feature, context))
    renderer.stopRender(context)
    assert drawn == [True, False, True, False]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_areas_are_true_whatever_the_crs_of_the_samples(run, crs):
    moved = points(reproject(PLACES, "EPSG:28992", crs), crs, lead=VALUES)
    table = run.table("totals", **site(INPUT=moved))
    assert table["size"] == pytest.approx(1e6, rel=1e-3) and table["size_unit"][0] == "m²"
    assert table["mean"] == pytest.approx(VALUES.mean(), rel=0.15)


def test_a_thickness_raster_weighs_the_map_and_its_faults_are_named(run):
    depths = np.tile([2.0] * 5 + [0.0, 0.0, -1.0, np.nan, np.nan], (10, 1))
    table = run.table("totals", **site(THICKNESS_RASTER=run.write_raster(depths, RASTER)))
    assert run.warned("thickness is negative", "% of the polygon")
    assert run.warned("thickness has no value", "left out")
    west = run.table("totals", **site(square(0, 0, 500, 1000), THICKNESS=2))
    for name in "size", "total":
        assert table[name] == pytest.approx(west[name], rel=0.01)
    assert table["total_upper"] == pytest.approx(west["total_upper"], rel=0.03)
    upside_down = run.write_raster(-np.ones((10, 10)), RASTER)
    run.refused("negative everywhere", "totals", **site(THICKNESS_RASTER=upside_down))


def test_odd_polygons_are_measured_or_named(run):
    west, south = ORIGIN
    corners = [(0, 0), (200, 200), (200, 0), (0, 200), (0, 0)]
    bow_tie = "Polygon ((" + ", ".join(f"{west + x} {south + y}" for x, y in corners) + "))"
    parts = (square(x, 500, x + 100, 600).removeprefix("Polygon ") for x in (300, 800))
    overlapping, far = square(350, 500, 450, 600), square(3000, 0, 3100, 100)
    given = site(bow_tie, None, f"MultiPolygon ({', '.join(parts)})", overlapping, far)
    table = run.table("totals", **given)
    assert table["size"] == pytest.approx([2e4, np.nan, 2e4, 1e4, 1e4], nan_ok=True)
    assert run.warned("1 invalid polygon") and run.warned("(number 2)", "empty geometry")
    assert run.warned("overlap", "(number 3, 4)", "50%") and run.warned("(number 5)", "far from")
    assert len(run.feedback.warnings) == 4


@pytest.mark.slow
def test_3d_samples_give_the_volume_between_two_heights(run):
    depths = np.tile([0.5, 1.5, 2.5, 3.5], 15)
    lead = np.repeat(VALUES[:15], 4) / 20 + 100 - 20 * depths + np.sin(np.arange(60))
    cores = points(np.repeat(PLACES[:15], 4, axis=0), lead=lead, depth=depths)
    given = site(INPUT=cores, Z_FIELD="depth", THRESHOLDS="62")
    table = run.table("totals", Z_TOP=1, Z_BOTTOM=3, **given)
    assert table["size"] == pytest.approx([2e6, 1e6], rel=0.1) and table["size_unit"][0] == "m³"
    assert table["mean"] == pytest.approx([63, 72.5], rel=0.03)
    moved = reproject(np.repeat(PLACES[:15], 4, axis=0), "EPSG:28992", "EPSG:3857")
    stretched = {**given, "INPUT": points(moved, "EPSG:3857", lead=lead, depth=depths)}
    upside_down = run.table("totals", Z_TOP=3, Z_BOTTOM=1, **stretched)
    assert upside_down["total"][0] == pytest.approx(table["total"][0], rel=0.01)
    run("totals", Z_TOP=-1, Z_BOTTOM=-3, **given)
    assert run.warned("Z from 0.5 to 3.5", "signs")


def test_times_give_a_series_and_one_outside_the_records_is_named(run):
    years = np.repeat([2020, 2021, 2022], 12)
    lead = np.tile(SCORES[:12], 3) + 2 * (years - 2020) + np.sin(np.arange(36)) / 5
    dates = [f"{year}-06-01" for year in years]
    wells = points(np.tile(PLACES[:12], (3, 1)), lead=lead, date=dates)
    given = site(INPUT=wells, TIME_FIELD="date", THRESHOLDS="12")
    results = run("totals", REPORT=True, TIMES="2020-06-01, 2022-06-01, 2030-06-01", **given)
    table = columns(results["OUTPUT"])
    assert [date.year() for date in table["time"]] == [2020, 2020, 2022, 2022, 2030, 2030]
    assert table["mean"][[0, 2]] == pytest.approx(SCORES[:12].mean() + np.array([0, 4]), abs=0.4)
    assert table["size"][1] < 1e5 and table["size"][3] > 9e5
    assert run.warned("2030-06-01", "outside the records")
    assert Path(results["REPORT"]).read_text("utf-8").count("<img") == 3


@pytest.mark.parametrize(
    ("words", "given"),
    [
        ("THICKNESS.* must be above 0, not -2", {"THICKNESS": -2}),
        ("FACTOR.* must be above 0", {"FACTOR": 0}),
        ("Z_TOP.* needs 3-D samples", {"Z_TOP": 0, "Z_BOTTOM": 1}),
        ("needs a top and a bottom", {"Z_FIELD": "lead", "Z_TOP": 1}),
        ("Clear .*THICKNESS", {"Z_FIELD": "lead", "THICKNESS": 1}),
        ("needs the time of each sample", {"TIMES": "2020"}),
        ("through time cannot use .*MAXIMUM", {"TIME_FIELD": "lead", "MAXIMUM": 1000}),
        ("101 thresholds", {"THRESHOLDS": ", ".join(map(str, range(101)))}),
        ("between 0 and 100%", {"CONFIDENCE": 100}),
    ],
)
def test_settings_that_do_not_fit_are_refused(run, words, given):
    run.refused(words, "totals", **site(**given))

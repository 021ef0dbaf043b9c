"""Zones from rasters on any grids cover their mask, and make a prescription."""

from pathlib import Path

import numpy as np
import pytest
from qgis import core

from support.processing import RD_NEW, box, columns, load, pixels, reproject, shapes

X, Y = 150_000, 420_000
# A field of 300 by 200 m with a slanted side and a pond, whose corners lie on no cell's.
FIELD = (
    f"Polygon (({X + 3.3} {Y + 4.1}, {X + 291} {Y + 2}, {X + 262.7} {Y + 197}, {X + 5} {Y + 188}, "
    f"{X + 3.3} {Y + 4.1}), ({X + 90} {Y + 80}, {X + 111} {Y + 83}, {X + 99} {Y + 108}, "
    f"{X + 90} {Y + 80}))"
)


def strips(x, levels=(7.0, 3.0, 5.0)):
    return np.array(levels)[np.clip((x - X) // 100, 0, 2).astype(int)]


def crop(run, cell=5, noise=0.3, **more):
    x, _ = np.meshgrid(np.arange(cell / 2, 300, cell), np.arange(0, 200, cell))
    values = strips(X + x) + np.random.default_rng(0).normal(0, noise, x.shape)
    return run.write_raster(values, (X, cell, 0, Y + 200, 0, -cell), **more)


def soil_in_degrees(run):
    """South-up, larger than the field, and in a unit a million times as small."""
    lon, lat = reproject([(X - 50, Y - 50)], RD_NEW, "EPSG:4326")[0]
    x, y = np.meshgrid(lon + 1e-4 * np.arange(0.5, 60), lat + 1e-4 * np.arange(0.5, 30))
    east = reproject(np.column_stack([x.ravel(), y.ravel()]), "EPSG:4326", RD_NEW)[:, 0]
    values = 1e6 * strips(east, (1.0, 2.0, 3.0)).reshape(x.shape)
    return run.write_raster(values, (lon, 1e-4, 0, lat, 0, 1e-4), "EPSG:4326")


def geometries(layer):
    layer = core.QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return [feature.geometry() for feature in layer.getFeatures()]


def test_rasters_on_other_grids_give_zones_that_cover_the_mask(run):
    rasters, mask = [crop(run), soil_in_degrees(run)], shapes([FIELD])
    result = run("managementzones", RASTERS=rasters, MASK=mask, OUTPUT_RASTER=True, REPORT=True)
    table, zones = columns(result["OUTPUT"]), geometries(result["OUTPUT"])
    assert list(table) == ["zone", "area", "in0", "in1"] and table["zone"].tolist() == [1, 2, 3]
    assert table["in0"] == pytest.approx([3, 5, 7], abs=0.1)
    assert table["in1"] == pytest.approx([2e6, 3e6, 1e6], abs=5e4)
    field = core.QgsGeometry.fromWkt(FIELD)
    assert core.QgsGeometry.unaryUnion(zones).symDifference(field).area() < 0.01
    assert table["area"] == pytest.approx([zone.area() for zone in zones])
    assert table["area"].sum() == pytest.approx(field.area())
    assert pixels(result["OUTPUT_RASTER"])[30, [5, 30, 50]].tolist() == [3, 1, 2]
    assert not run.feedback.warnings
    page = Path(result["REPORT"]).read_text("utf-8")
    assert page.count("<img") == 2 and "One more zone would add" in page


def test_a_shapefile_with_rates_is_in_longitude_and_latitude(run, tmp_path):
    given = {"RASTERS": [crop(run)], "MASK": shapes([FIELD]), "RATES": "90, 120.5, 0"}
    layer = core.QgsVectorLayer(
        run("managementzones", OUTPUT=str(tmp_path / "rates.shp"), **given)["OUTPUT"]
    )
    assert layer.crs().authid() == "EPSG:4326" and 5 < layer.extent().xMinimum() < 6
    assert columns(layer)["rate"].tolist() == [90, 120.5, 0]
    whole = core.QgsGeometry.unaryUnion(geometries(layer))
    assert whole.area() == pytest.approx(sum(zone.area() for zone in geometries(layer)), rel=1e-9)
    assert len(whole.asPolygon()) == 2  # The only hole is the pond.
    path = str(tmp_path / "local.shp")
    run("managementzones", OUTPUT=path, TARGET_CRS=RD_NEW, **given)
    assert core.QgsVectorLayer(path).extent().xMinimum() == pytest.approx(X + 3.3)


@pytest.mark.parametrize(
    ("crs", "transform", "area"),
    [
        ("EPSG:4326", (179.999, 1e-4, 0, 60, 0, -1e-4), 2400 * 5.58 * 11.141),
        ("EPSG:3857", (0, 10, 0, 8_400_000, 0, -10), 2400 * 25.08),
        ("EPSG:2263", (1e6, 10, 0, 2e5, 0, -10), 2400 * 9.2903),
        (RD_NEW, (X, 3, 4, Y, 4, -3), 2400 * 25),
    ],
)
def test_areas_are_square_meters_on_any_grid(run, crs, transform, area):
    values = np.tile(np.repeat([1.0, 2.0], 30), (40, 1))
    table = run.table("managementzones", RASTERS=[run.write_raster(values, transform, crs)])
    assert table["area"] == pytest.approx([area / 2] * 2, rel=1e-3)


def test_a_finer_raster_divides_the_cells_of_the_first(run):
    result = run("managementzones", RASTERS=[crop(run, 20), crop(run, 5)], OUTPUT_RASTER=True)
    assert pixels(result["OUTPUT_RASTER"]).shape == (40, 60)


def test_a_mask_beyond_the_rasters_is_covered_with_a_warning(run):
    mask = shapes([box(X - 60, Y, X + 200, Y + 200), box(X + 150, Y, X + 300, Y + 200)])
    table = run.table("managementzones", RASTERS=[crop(run)], MASK=mask, COUNT=2, MIN_AREA=900)
    assert table["area"].sum() == pytest.approx(360 * 200) and len(table["zone"]) == 2
    assert run.warned("in0 has no value in 17%")


def test_the_legends_name_zones_and_rates(run):
    layers = load(run, "managementzones", RASTERS=[crop(run)], RATES="1, 2", OUTPUT_RASTER=True)
    labels = ["Zone 1: rate 1", "Zone 2: rate 2"]
    assert [kind.label() for kind in layers["Prescription"].renderer().categories()] == labels
    assert [kind.label for kind in layers["Zone raster"].renderer().classes()] == labels
    core.QgsProject.instance().clear()


def test_bad_input_is_refused_with_its_remedy(run):
    good, transform = crop(run), (X, 5, 0, Y + 200, 0, -5)
    far = run.write_raster(np.eye(9), (X + 9000, 5, 0, Y, 0, -5))
    empty = run.write_raster(np.full((40, 60), np.nan), transform)
    flat, bare = run.write_raster(np.ones((40, 60)), transform), crop(run, crs="")
    for match, given in {
        "in1 does not overlap.*CRS": {"RASTERS": [good, far]},
        "in1 has no value.*CRS": {"RASTERS": [good, far], "MASK": shapes([FIELD])},
        "in2 has no value": {"RASTERS": [good, empty]},
        "Nothing varies in in3": {"RASTERS": [flat]},
        "in4 has no CRS.*Assign": {"RASTERS": [bare], "TARGET_CRS": "EPSG:4326"},
        "2 rates for 3 zones": {"RATES": "1, 2", "COUNT": 3},
        "negative": {"RATES": "1, -2"},
        "no room for 3 zones.*MIN_AREA": {"COUNT": 3, "MIN_AREA": 25_000},
        "mask shapes has no polygons": {"MASK": shapes([None], kind="Polygon")},
    }.items():
        run.refused(match, "managementzones", **{"RASTERS": [good], **given})


def test_an_area_in_hectares_and_a_nodata_code_get_warnings(run):
    values = np.tile(np.arange(60.0), (40, 1))
    values[:3, :3] = -32768
    run("managementzones", RASTERS=[run.write_raster(values, (X, 5, 0, Y, 0, -5))], MIN_AREA=0.5)
    assert run.warned("hectares, give 5000") and run.warned("-32768", "no-data")

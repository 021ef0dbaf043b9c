"""Polygons and lines as samples, and lines as locations, from the toolbox."""

from pathlib import Path

import numpy as np
import pytest
from qgis import core

from support.data import MEUSE, SPH, reference
from support.districts import districts
from support.processing import Recorder, box, cell_centers, pixels, points, reproject, shapes

VALUES = np.array([3, 5, 4, 8, 2, 6, 9, 7, 4, 4, 10, 6.0])
MODEL = {"FIELD": "z", "MODEL": "9 Exp(120)"}


def trapezoids():
    def side(i, j):
        return 100 * i + 25 * ((i + j) % 2), 100 * j

    corners = [(i, j) for j in range(3) for i in range(4)]
    return [[side(i, j), side(i + 1, j), side(i + 1, j + 1), side(i, j + 1)] for i, j in corners]


def polygons(rings, crs="EPSG:28992", **fields):
    closed = [np.vstack([ring, ring[:1]]).tolist() for ring in rings]
    wkts = [f"Polygon (({', '.join(f'{x!r} {y!r}' for x, y in ring)}))" for ring in closed]
    return shapes(wkts, crs, **fields)


def test_lines_as_locations_get_the_averages_that_r_gives(run):
    lines = shapes(
        [
            "MultiLineString ((179200 330300, 179900 331000, 180300 332400))",
            "MultiLineString ((179400 330900, 179500 331100), (180800 332900, 181100 333300))",
            None,
        ]
    )
    given = {"INPUT": MEUSE, "LOCATIONS": lines, "MODEL": SPH, "TRANSFORM": 1}
    found = run.table("krigingatfeatures", FIELD="zinc", BACK_TRANSFORM=False, **given)
    expected = reference("lines")
    assert found["pred"][:2] == pytest.approx(expected["pred"], abs=0.005)
    assert found["var"][:2] == pytest.approx(expected["var"], rel=0.02)
    assert np.isnan(found["pred"][2]) and run.warned("1 of 3 locations have no value")
    in_units = run.table("krigingatfeatures", FIELD="zinc", **given)["pred"][:2]
    drawn = run.table(
        "gaussiansimulationatfeatures", FIELDS=["zinc"], REALIZATIONS=100, SEED=1, **given
    )
    assert np.mean(list(drawn.values()), axis=0)[:2] == pytest.approx(in_units, rel=0.05)


def test_points_and_polygons_get_what_krige0_and_vgm_area_give(run):
    given = {"INPUT": polygons(trapezoids(), z=VALUES), **MODEL}
    expected = reference("area_to_point")
    places = points(np.column_stack([expected["x"], expected["y"]]))
    found = run.table("arealkrigingatfeatures", LOCATIONS=places, **given)
    assert found["pred"] == pytest.approx(expected["pred"], abs=0.03)
    assert found["var"] == pytest.approx(expected["var"], rel=0.01)
    squares = shapes([box(50, 50, 250, 250), box(300, 70, 360, 130)])
    for more in ({}, {"DISCRETIZATION": 15, "SAMPLE_DISCRETIZATION": 8}):
        found = run.table("arealkrigingatfeatures", LOCATIONS=squares, **given, **more)
        assert found["pred"] == pytest.approx(reference("area_to_area")["pred"], abs=0.03)


def test_a_raster_covers_the_polygons_and_its_cells_average_back(run):
    squares = [box(x, y, x + 100, y + 100) for y in (200, 100, 0) for x in (0, 100, 200, 300)]
    given = {"INPUT": shapes(squares, z=VALUES), **MODEL}
    found = run.raster("arealkriging", CELL_SIZE=5, **given)
    assert found.reshape(3, 20, 4, 20).mean(axis=(1, 3)).ravel() == pytest.approx(VALUES, abs=0.01)
    assert found.max() > VALUES.max()
    blocks = run.raster("arealkriging", CELL_SIZE=50, BLOCK_CELLS=True, **given)
    assert blocks == pytest.approx(found.reshape(6, 10, 8, 10).mean(axis=(1, 3)), abs=0.02)


def test_longitude_and_latitude_give_the_same_as_a_projection(run):
    rings = np.array(trapezoids()) + (155_000, 463_000)
    places = rings[:, 0] + 30
    given = {"INPUT": polygons(rings, z=VALUES), "LOCATIONS": points(places), **MODEL}
    expected = run.table("arealkrigingatfeatures", **given)
    turned = [reproject(ring, "EPSG:28992", "EPSG:4326") for ring in rings]
    given["INPUT"] = polygons(turned, "EPSG:4326", z=VALUES)
    found = run.table("arealkrigingatfeatures", **given)
    assert found["pred"] == pytest.approx(expected["pred"], abs=0.03)
    assert found["var"] == pytest.approx(expected["var"], rel=0.01)


def test_lines_as_samples_are_honored(run):
    lines = shapes(
        [f"LineString (0 {9 * k}, 50 {9 * k + 7}, 90 {9 * k})" for k in range(12)], z=VALUES
    )
    found = run.table("arealkrigingatfeatures", INPUT=lines, LOCATIONS=lines, **MODEL)
    assert found["pred"] == pytest.approx(VALUES) and found["var"] == pytest.approx(0 * VALUES)


def test_a_covariate_adds_detail_and_the_report_shows_the_fit(run):
    made = districts(0, 30, "0.05 Exp(200)", cells=50)
    detail = np.random.default_rng(0).normal(size=(25, 25)).repeat(2, 0).repeat(2, 1)
    raster = run.write_raster(detail, made.grid.transform)
    layer = polygons(made.rings, z=made.means_of(made.truth + 2 * detail))
    given = {"INPUT": layer, "FIELD": "z", "COVARIATES": [raster], "TEMPLATE": raster}
    found = run("arealkriging", REPORT=True, OUTPUT_STDERR=True, **given)
    assert np.std(pixels(found["OUTPUT"]) - made.truth - 2 * detail) < 0.4
    assert np.array_equal(cell_centers(found["OUTPUT"]), cell_centers(raster))
    page = Path(found["REPORT"]).read_text("utf-8")
    assert page.count("<img") == 3 and "average over a polygon" in page
    again = run("arealkriging", MODEL=found["FITTED_MODEL"], **given)
    assert np.array_equal(pixels(again["OUTPUT"]), pixels(found["OUTPUT"]))


def test_rates_are_kriged_with_their_poisson_variances(run):
    people = np.array([1, 50, 2, 7, 300, 4, 1, 90, 13, 5, 2, 31]) * 1e4
    errors = 1e5 * np.average(VALUES, weights=people) / people
    layer = polygons(trapezoids(), z=VALUES, people=people, error=errors)
    given = {"INPUT": layer, "LOCATIONS": layer, **MODEL}
    found = run.table("arealkrigingatfeatures", POPULATION_FIELD="people", RATE_PER=1e5, **given)
    expected = run.table("arealkrigingatfeatures", ERROR_FIELD="error", **given)
    assert found["pred"] == pytest.approx(expected["pred"])
    moved = np.abs(found["pred"] - VALUES)
    assert moved[4] < 0.5 and moved[6] > 2


def test_unusable_features_are_counted_and_wrong_input_is_refused(run):
    wkts = [box(0, 0, 9, 9), box(9, 0, 20, 9), None, box(0, 9, 9, 20), box(9, 9, 9, 20)]
    given = {"INPUT": shapes(wkts, z=[1, 2, 3, -9999, 5]), "FIELD": "z", "CELL_SIZE": 5}
    found = run.raster("arealkriging", MODEL="1 Exp(9)", MISSING_VALUE=-9999, MAX_POINTS=1, **given)
    assert run.warned("2 features with no area", "1 feature with a NULL") and found.max() < 3
    run.refused("only 2 samples", "arealkriging", MISSING_VALUE=-9999, **given)
    run.refused("averages out", "arealkriging", MODEL="1 Nug(0)", **given)
    run.refused("flat samples", "arealkriging", Z_LEVELS="1", **given)
    run.refused("no polygons or lines", "arealkriging", INPUT=MEUSE, FIELD="zinc")


@pytest.mark.parametrize("percent", [10, 50])
def test_areal_kriging_can_be_canceled(run, percent):
    given = {"INPUT": polygons(trapezoids(), z=VALUES), "FIELD": "z", "CELL_SIZE": 4}
    with pytest.raises(core.QgsProcessingException, match="Canceled"):
        run("arealkriging", Recorder(cancel_at=percent), **given)
    assert not list(run.folder.glob("*.tif"))


def test_standard_errors_at_points_come_with_a_warning_unless_a_nugget_is_given(run):
    given = {"INPUT": polygons(trapezoids(), z=VALUES), "FIELD": "z"}
    for model, places, warns in (
        ("9 Exp(120)", points([[50, 50]]), True),
        ("1 Nug(0) + 9 Exp(120)", points([[50, 50]]), False),
        ("9 Exp(120)", shapes([box(50, 50, 250, 250)]), False),
    ):
        run("arealkrigingatfeatures", LOCATIONS=places, MODEL=model, **given)
        assert run.warned("single points may be off") == warns


def test_a_polygon_that_crosses_itself_is_repaired(run):
    squares = [box(x, y, x + 300, y + 300) for x, y in ((0, 0), (300, 0), (0, 300))]
    crossed = "Polygon ((300 300, 600 600, 600 300, 300 600, 300 300))"
    halves = (
        "MultiPolygon (((300 300, 450 450, 300 600, 300 300)), "
        "((600 600, 450 450, 600 300, 600 600)))"
    )
    maps = []
    for last in (halves, crossed):
        layer = shapes([*squares, last], kind="MultiPolygon", v=[5, 6, 7, 15])
        given = {"INPUT": layer, "FIELD": "v", "MODEL": "4 Exp(200)"}
        means = run.table("arealkrigingatfeatures", LOCATIONS=layer, **given)["pred"]
        assert means == pytest.approx([5, 6, 7, 15], abs=0.05)
        maps.append(run.raster("arealkriging", CELL_SIZE=100, **given))
    assert maps[1] == pytest.approx(maps[0])
    assert run.warned("1 invalid polygon (feature 4), repaired") and not run.warned("no area")
